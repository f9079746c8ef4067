//! The counting threads, and the scheduling that keeps heavy searches from delaying light ones.
//!
//! A search's cost is not known in advance, so each begins in the foreground pool. If it has used its time slice while
//! another round waits for a thread, its round is cancelled and run again in the background pool. The threads there
//! have a lower priority, so the operating system gives the foreground a core at once.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use culet_shared::codec::{ToProto, rpc};
use culet_shared::protocol::search::SearchRound;
use culet_shared::{Code, Error, Result};
use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio::sync::{Semaphore, oneshot};

use super::session::SearchSession;
use crate::cancellation::Cancellation;

/// How long a round may run in the foreground while another waits. It is divided by the number that are waiting.
const TIME_SLICE: Duration = Duration::from_millis(10);
const SHORTEST_SLICE: Duration = Duration::from_millis(2);
const LOOK_EVERY: Duration = Duration::from_millis(1);

/// The foreground and background thread pools.
pub struct CountingPools {
    foreground: ThreadPool,
    background: ThreadPool,
    /// One for each background thread. A rayon thread that waits for a shard would otherwise start other rounds, which
    /// would then end together, and their clients' next searches would all queue for the foreground at once.
    background_permits: Semaphore,
    /// The number of rounds that wait for a foreground thread.
    waiting: Arc<AtomicUsize>,
}

impl CountingPools {
    pub fn new(threads: usize) -> Result<Self> {
        let pool = |name: &'static str| {
            ThreadPoolBuilder::new().num_threads(threads).thread_name(move |index| format!("{name}-{index}"))
        };
        Ok(Self {
            foreground: pool("count").build().map_err(Error::internal)?,
            background: pool("count-heavy").start_handler(|_| lower_priority()).build().map_err(Error::internal)?,
            background_permits: Semaphore::new(threads),
            waiting: Arc::default(),
        })
    }

    pub fn threads(&self) -> usize {
        self.foreground.current_num_threads()
    }

    /// Runs one round. The counting is cancelled if this future is dropped.
    pub async fn run(
        &self,
        mut session: SearchSession,
        mut round: SearchRound,
    ) -> Result<(SearchSession, rpc::RoundReply)> {
        let mut is_heavy = session.spent > 10 * TIME_SLICE;
        loop {
            let _permit = if is_heavy { self.background_permits.acquire().await.ok() } else { None };
            let (cancel, began) = (Cancellation::default(), Arc::new(OnceLock::new()));
            let (_cancel_on_drop, (done, mut result)) = (cancel.on_drop(), oneshot::channel());
            let waiting = (!is_heavy).then(|| self.waiting.clone());
            waiting.iter().for_each(|waiting| _ = waiting.fetch_add(1, Ordering::Relaxed));
            let (own_cancel, own_began) = (cancel.clone(), began.clone());
            let count = move || {
                waiting.iter().for_each(|waiting| _ = waiting.fetch_sub(1, Ordering::Relaxed));
                let began = *own_began.get_or_init(Instant::now);
                // A panic fails only this search, and not the node with all its replicas.
                let reply = catch_unwind(AssertUnwindSafe(|| {
                    let shards = session.run(&mut round, &own_cancel);
                    let was_cancelled =
                        shards.iter().any(|shard| shard.as_ref().is_err_and(|error| error.code == Code::Cancelled));
                    (!was_cancelled).then(|| rpc::RoundReply { shards: shards.to_proto() })
                }));
                // The receiver is gone if the search was cancelled.
                _ = done.send(reply.ok().map(|reply| (session, round, reply, began.elapsed())));
            };
            if is_heavy { &self.background } else { &self.foreground }.spawn(count);
            let result = tokio::select! {
                biased;
                result = &mut result => result,
                () = self.must_yield(&began), if !is_heavy => {
                    drop(cancel.on_drop());
                    result.await
                }
            };
            let (reply, took);
            (session, round, reply, took) =
                result.ok().flatten().ok_or_else(|| Error::internal("counting failed; the node's log says why"))?;
            session.spent += took;
            match reply {
                Some(reply) => return Ok((session, reply)),
                None => is_heavy = true,
            }
        }
    }

    async fn must_yield(&self, began: &OnceLock<Instant>) {
        tokio::time::sleep(SHORTEST_SLICE).await;
        let slice = || Some(TIME_SLICE.checked_div(self.waiting.load(Ordering::Relaxed) as u32)?.max(SHORTEST_SLICE));
        while began.get().zip(slice()).is_none_or(|(began, slice)| began.elapsed() < slice) {
            tokio::time::sleep(LOOK_EVERY).await;
        }
    }
}

/// Only Linux has a priority for each thread. Elsewhere the two pools share the cores evenly.
fn lower_priority() {
    #[cfg(target_os = "linux")]
    if let Err(cause) = rustix::process::nice(10) {
        tracing::debug!("cannot lower the priority of heavy searches: {cause}");
    }
}
