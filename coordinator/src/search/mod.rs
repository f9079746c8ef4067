//! The coordinator's search: validate and plan ([`query`]), gather and refine ([`gather`], [`refine`]), fetch and label.
//!
//! Each facet, and the hits, is an ordinary async function that awaits its asks. [`gather`] runs them all until each
//! waits, and sends what they asked as one round, so every step of every facet shares its round trip with the rest.

mod attempt;
mod export;
mod export_slots;
mod facet;
mod gather;
mod hits;
mod keys;
mod metrics;
mod once;
mod pacing;
mod pages;
mod query;
mod queue;
mod refine;
mod route;
mod run;
mod sampling;
mod spelling;
mod sums;

use std::sync::Arc;
use std::time::Instant;

use culet_shared::Result;
use culet_shared::search::{FacetAnswer, FacetValue, SearchAnswer, SearchRequest};
use futures::FutureExt;

use self::attempt::Purpose;
pub(crate) use self::export_slots::ExportSlots;

pub use self::gather::InProcess;
pub(crate) use self::queue::HeavyQueue;
pub(crate) use self::spelling::LiveSpellings;
use crate::Coordinator;

impl Coordinator {
    /// Lets searches call the node in this process without a socket.
    pub fn count_in_process(&self, counting: InProcess) {
        self.own_node.get_or_init(|| counting);
    }

    pub async fn search(&self, collection: &str, request: &SearchRequest) -> Result<SearchAnswer> {
        let start = Instant::now();
        let (answer, attempt) = self
            .attempt(collection, request, Purpose::Search, |run: Arc<run::Run>| {
                async move { run.answer().await }.boxed()
            })
            .await?;
        let mut answer = attempt.annotate(answer);
        if answer.partial {
            mark_inexact(&mut answer.facets);
        }
        answer.took_ms = milliseconds(start.elapsed());
        Ok(answer)
    }
}

fn mark_inexact(facets: &mut [FacetAnswer]) {
    fn within(values: &mut [FacetValue]) {
        for value in values {
            within(&mut value.children);
            mark_inexact(&mut value.facets);
        }
    }
    for facet in facets {
        facet.exact = false;
        within(&mut facet.values);
    }
}

/// To the microsecond.
fn milliseconds(duration: std::time::Duration) -> f64 {
    duration.as_micros() as f64 / 1e3
}

/// Runs `work`, and if it is `heavy`, first lets tokio move this thread's other tasks elsewhere.
fn compute<T>(heavy: bool, work: impl FnOnce() -> T) -> T {
    let can_move = || tokio::runtime::Handle::current().runtime_flavor() == tokio::runtime::RuntimeFlavor::MultiThread;
    if heavy && can_move() { tokio::task::block_in_place(work) } else { work() }
}
