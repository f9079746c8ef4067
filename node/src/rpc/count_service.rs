//! The gRPC stream that carries a search's rounds.
//!
//! A search lasts as long as its stream. While the stream is open its snapshots stay pinned. When it ends, for whatever
//! reason, the future that waits for the counting is dropped, which cancels the counting.

use std::sync::Arc;
use std::time::Duration;

use culet_proto::internal::count_service_server::{CountService, CountServiceServer};
use culet_shared::codec::{FromProto, rpc};
use culet_shared::protocol::search::SearchRound;
use culet_shared::{Error, Limits, Result};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;
use tonic::{Request, Response, Status, Streaming};

use crate::replica::SnapshotChoice;
use crate::replica_manager::ReplicaManager;
use crate::search::pools::CountingPools;
use crate::search::session::SearchSession;
use crate::shard_key::ShardKey;

/// A search that sends nothing for this long loses its snapshots. Only an export to a stalled client is that slow.
const LONGEST_PAUSE: Duration = Duration::from_secs(600);

/// How many searches may be open for each counting thread. More are rejected at once, as they would only queue.
const SEARCHES_PER_THREAD: usize = 128;

/// One direction of a search's stream.
pub type MessageStream<T> = BoxStream<'static, Result<T>>;

/// Serves searches, over gRPC or within the process, and bounds how many are open.
#[derive(Clone)]
pub(crate) struct CountRpc {
    manager: Arc<ReplicaManager>,
    limits: Arc<Limits>,
    pools: Arc<CountingPools>,
    open_searches: Arc<Semaphore>,
}

impl CountRpc {
    pub fn new(manager: Arc<ReplicaManager>, limits: Limits, threads: usize) -> Result<Self> {
        let pools = Arc::new(CountingPools::new(threads)?);
        let open_searches = Arc::new(Semaphore::new(pools.threads() * SEARCHES_PER_THREAD));
        Ok(Self { manager, limits: Arc::new(limits), pools, open_searches })
    }

    /// Starts a search, and returns the stream of replies to its rounds.
    pub fn open(&self, rounds: MessageStream<rpc::SearchRound>) -> Result<MessageStream<rpc::RoundReply>> {
        let permit = self.open_searches.clone().try_acquire_owned();
        let permit =
            permit.map_err(|_| Error::unavailable("OVERLOADED", "the node has too many searches under way"))?;
        let search = Search { service: self.clone(), rounds, session: None, _permit: permit };
        let replies = futures::stream::try_unfold(search, |mut search| async move {
            Ok(search.next_reply().await?.map(|reply| (reply, search)))
        });
        Ok(replies.boxed())
    }

    /// The gRPC service. It has no limit on a message's size, since the coordinator's limits bound a round.
    pub fn into_service(self) -> CountServiceServer<Self> {
        CountServiceServer::new(self).max_decoding_message_size(usize::MAX)
    }

    /// Pins the shards that the round is the first to name, and runs it.
    async fn run(&self, mut session: SearchSession, round: SearchRound) -> Result<(SearchSession, rpc::RoundReply)> {
        let plan = &session.plan;
        let unpinned = round.shards.iter().map(|(shard, _)| *shard).filter(|&shard| !session.has(shard));
        let pinning = unpinned.map(|shard| async move {
            let of_leader = if plan.latest { SnapshotChoice::Latest } else { SnapshotChoice::Leader };
            let of_any = if plan.only_recent { SnapshotChoice::Recent } else { SnapshotChoice::Any };
            let choice = if plan.any_replica.contains(&shard) { of_any } else { of_leader };
            (shard, self.manager.snapshot(ShardKey { epoch: plan.epoch, shard }, choice).await)
        });
        for (shard, snapshot) in futures::future::join_all(pinning).await {
            session.pin(shard, snapshot);
        }

        self.pools.run(session, round).await
    }
}

#[tonic::async_trait]
impl CountService for CountRpc {
    type CountStream = BoxStream<'static, Result<rpc::RoundReply, Status>>;

    async fn count(
        &self,
        request: Request<Streaming<rpc::SearchRound>>,
    ) -> Result<Response<Self::CountStream>, Status> {
        Ok(Response::new(self.open(request.into_inner().err_into().boxed())?.err_into().boxed()))
    }
}

struct Search {
    service: CountRpc,
    rounds: MessageStream<rpc::SearchRound>,
    /// None before the first round, and while a round runs.
    session: Option<SearchSession>,
    _permit: OwnedSemaphorePermit,
}

impl Search {
    async fn next_reply(&mut self) -> Result<Option<rpc::RoundReply>> {
        let message = timeout(LONGEST_PAUSE, self.rounds.try_next()).await;
        let message = message.map_err(|_| Error::unavailable("SEARCH_EXPIRED", "the search paused for too long"))?;
        let Some(message) = message? else { return Ok(None) };
        let mut round = SearchRound::from_proto(message)?;

        let limits = &self.service.limits;
        let new = |plan| SearchSession::new(plan, limits.clone());
        let session = self.session.take().or_else(|| round.plan.take().map(new));
        let session = session.ok_or_else(|| Error::internal("a search's first round has no plan"))?;
        let ms = session.plan.timeout_ms;
        let outcome = timeout(Duration::from_millis(ms), self.service.run(session, round)).await;
        let (session, reply) = outcome.map_err(|_| limits.out_of_time(ms))??;
        self.session = Some(session);
        Ok(Some(reply))
    }
}
