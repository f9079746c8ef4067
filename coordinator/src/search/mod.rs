//! The search path. A request is compiled ([`query`]), routed to one replica of each shard ([`route`], [`retry`]), and
//! then run in rounds ([`gather`]).
//!
//! Each facet ([`facet`]) and the hits ([`hits`]) are ordinary async functions that await shard operations. [`gather`]
//! runs them all until each is waiting, and sends everything that they queued as one round. For example, a search with
//! two facets and ten hits usually takes two rounds:
//!
//! 1. The total, each shard's top values of both facets, and each shard's top ten hits.
//! 2. The counts that are still missing for an exact top-k ([`top_k`]), and the documents of the ten best hits.
//!
//! A search with text has one more round before these, and three if it has a typo ([`text`]).

mod context;
mod defaults;
mod display;
mod export;
mod export_slots;
mod facet;
mod gather;
mod highlight;
mod hits;
mod labels;
mod merge;
mod metrics;
mod once;
mod pacing;
mod pages;
mod query;
mod queue;
mod respond;
mod retry;
mod route;
mod sampling;
mod spelling;
mod suggest;
mod text;
mod text_options;
mod top_k;

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use culet_shared::api::search::{
    FacetResult, SearchRequest, SearchResponse, SuggestFacetsRequest, SuggestFacetsResponse,
};
use culet_shared::schema::Schema;
use culet_shared::{Limits, Result};
use futures::FutureExt;

use self::context::SearchContext;
pub(crate) use self::defaults::DefaultsChecker;
use self::export_slots::ExportSlots;
pub use self::gather::LocalNode;
use self::gather::{NamedScope, milliseconds};
use self::labels::LabelLookup;
use self::sampling::FacetScopes;

use self::query::{CompiledFacet, SearchPurpose};
use self::queue::HeavyQueue;
pub(crate) use self::spelling::LiveSpellings;
use crate::access::{Caller, fields, redact, restrict};
use crate::metrics::SearchTimer;
use crate::{Metastore, NodeTracker, ShardClient};

/// Runs searches and exports across a collection's shards.
pub struct SearchService {
    metastore: Arc<Metastore>,
    nodes: Arc<NodeTracker>,
    shards: Arc<ShardClient>,
    limits: Limits,
    /// The counting service of the node in this process, if there is one.
    own_node: OnceLock<LocalNode>,
    heavy_searches: HeavyQueue,
    pub(crate) exports: ExportSlots,
    /// A search that takes this long is logged.
    slow_search: Duration,
}

impl SearchService {
    pub(crate) fn new(
        metastore: Arc<Metastore>,
        nodes: Arc<NodeTracker>,
        shards: Arc<ShardClient>,
        limits: Limits,
        slow_search: Duration,
    ) -> Self {
        let (heavy_searches, exports) = (HeavyQueue::new(&limits), ExportSlots::new(&limits));
        Self { metastore, nodes, shards, limits, own_node: OnceLock::new(), heavy_searches, exports, slow_search }
    }

    /// Lets searches call the node in this process without a socket.
    pub fn count_in_process(&self, counting: LocalNode) {
        self.own_node.get_or_init(|| counting);
    }

    pub(crate) async fn search(&self, collection: &str, request: &SearchRequest) -> Result<SearchResponse> {
        let start = Instant::now();
        let respond = |context: Arc<SearchContext>| async move { context.answer().await }.boxed();
        let (answer, attempt) = self.run_with_retries(collection, request, SearchPurpose::Search, respond).await?;
        let mut answer = attempt.annotate(answer);
        if answer.partial {
            mark_inexact(&mut answer.facets);
        }
        answer.took_ms = milliseconds(start.elapsed());
        Ok(answer)
    }

    pub async fn search_as(&self, caller: &Caller, name: &str, request: SearchRequest) -> Result<SearchResponse> {
        if request.explain {
            // `explain` shows each shard's segments, memory and strategies, which depend on every document.
            caller.check_sees_all().map_err(|error| error.within("explain"))?;
        }
        let request = restrict(caller, request);
        let mut timer = SearchTimer::begin(self.slow_search, caller.key().map(|key| key.name.as_str()), name, &request);
        let mut answer = timer.record(self.search(name, &request).await)?;
        if caller.check_sees_all().is_err() {
            redact(&self.metastore.collection(name).await?.schema, &request.facets, &mut answer.facets);
        }
        Ok(answer)
    }

    /// Suggests facets from the fields and the documents that the caller may see. All its searches share one timeout.
    pub async fn suggest_facets_as(
        &self,
        caller: &Caller,
        name: &str,
        request: SuggestFacetsRequest,
    ) -> Result<SuggestFacetsResponse> {
        let declared = self.metastore.collection(name).await?.schema.clone();
        let mut schema =
            caller.fields().map_or_else(|| Schema::clone(&declared), |allowed| fields::mask(&declared, allowed));
        schema.fields.retain(|name, _| declared.fields.contains_key(name));
        let requested_ms = request.query.as_ref().and_then(|query| query.timeout_ms);
        let timeout_ms = requested_ms.unwrap_or(u64::MAX).min(self.limits.query_ms.max as u64);
        let search = |search| self.search_as(caller, name, search);
        let suggesting = suggest::suggest_facets(schema, name, &self.limits, request, search);
        let outcome = tokio::time::timeout(Duration::from_millis(timeout_ms), suggesting).await;
        outcome.map_err(|_| self.limits.out_of_time(timeout_ms))?
    }
}

fn mark_inexact(facets: &mut [FacetResult]) {
    let mark = |facets: &mut [FacetResult]| facets.iter_mut().for_each(|facet| facet.exact = false);
    mark(facets);
    spelling::each_value(facets, &mut |value| mark(&mut value.facets));
}
