//! The client of the shards. It finds a shard's leader, and retries through elections and failures.
//!
//! A request tries the shard's replicas in turn, the likely leader first, until one accepts it or the deadline passes.
//! A write keeps its sequence number across those attempts, so the shard deduplicates it.

mod cutover;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use culet_replication::{MemberId, PeerChannel};
use culet_shared::protocol::{
    DocumentSources, RequestId, RpcError, RpcReply, Sequencer, ShardCall, ShardChange, ShardGet, ShardWrite,
    WriteResult, WriteSeq, call_shard, reason,
};
use culet_shared::{Epoch, Error, NodeId, Result, ShardId};
use futures::future::try_join_all;
use tokio::time::{Instant, sleep, timeout};

use crate::catalog::Catalog;
use crate::{Collection, Metastore, NodeTracker};

const DEADLINE: Duration = Duration::from_secs(30);
/// How long to keep retrying a shard when a majority of its nodes is known to be down. One of them may be restarting.
const NO_MAJORITY_TIMEOUT: Duration = Duration::from_secs(3);
/// How long to keep retrying after a leader has reported a full disk. It may be about to transfer its leadership.
const FULL_DISK_TIMEOUT: Duration = Duration::from_secs(3);
/// How long to wait for a replica that is not thought to lead. A live follower refuses much sooner.
const FOLLOWER_TIMEOUT: Duration = Duration::from_secs(2);
/// The errors that are not retried on another replica, because all would return them.
const FINAL_REASONS: [&str; 4] =
    [reason::WRITE_TOO_OLD, reason::SEALED, reason::JOURNAL_LOST, reason::COORDINATOR_BEHIND];
const MIN_BACKOFF: Duration = Duration::from_millis(5);
const MAX_BACKOFF: Duration = Duration::from_millis(100);

/// A connection to a node that holds a replica.
#[derive(Clone, Debug)]
pub struct ReplicaClient {
    pub node: NodeId,
    pub name: String,
    pub channel: PeerChannel,
    /// Whether the node is up, according to its heartbeats.
    pub up: bool,
}

impl ReplicaClient {
    pub async fn call<R: ShardCall>(&self, request: &R) -> RpcReply<R::Response> {
        call_shard(self.channel.clone(), request).await
    }
}

/// How many nodes a shard needs, how many it has, and the names of those that are out.
type Shortfall = (usize, usize, String);

/// Sends requests to shards' leaders, and retries them through elections, failures and cutovers.
pub struct ShardClient {
    metastore: Arc<Metastore>,
    nodes: Arc<NodeTracker>,
    sequencer: Sequencer,
}

impl ShardClient {
    pub fn new(metastore: Arc<Metastore>, nodes: Arc<NodeTracker>) -> Self {
        Self { sequencer: Sequencer::default(), metastore, nodes }
    }

    /// A shard's replicas: the likely leader first, and those thought dead last. Empty if the epoch is gone.
    pub fn replicas(&self, epoch: Epoch, shard: ShardId) -> Vec<ReplicaClient> {
        let catalog = &self.metastore.state().catalog;
        let leader = self.nodes.likely_leader(epoch, shard);
        let Some(placement) = catalog.placement(epoch, shard) else { return Vec::new() };
        let mut replicas: Vec<_> = placement.nodes().filter_map(|node| self.replica_on(catalog, node)).collect();
        if placement.reconfiguration.is_some() {
            // A copy that is still being filled would keep a search waiting.
            for replica in &mut replicas {
                replica.up &= self.nodes.is_voter(replica.node, epoch, shard);
            }
        }
        replicas.sort_by_key(|replica| (!replica.up, Some(replica.node) != leader));
        replicas
    }

    /// The replicas whose nodes have sent a heartbeat. Before that, nothing rules out that this coordinator was
    /// restored from a snapshot, and would give the node's ordinals the wrong labels.
    pub fn reported_replicas(&self, epoch: Epoch, shard: ShardId) -> Vec<ReplicaClient> {
        let mut replicas = self.replicas(epoch, shard);
        replicas.retain(|replica| self.nodes.report(replica.node).is_some());
        replicas
    }

    pub fn replica_on(&self, catalog: &Catalog, node: NodeId) -> Option<ReplicaClient> {
        let recorded = || self.metastore.host.channel_to(&catalog.nodes.get(&node)?.address).ok();
        let member = MemberId(node.0);
        let channel = self.metastore.host.channel(member).or_else(recorded)?.addressed_to(member);
        Some(ReplicaClient { node, name: catalog.name_of(node), channel, up: !self.nodes.is_down(node) })
    }

    /// Returns once a majority of the shard's replicas have the change on disk. `request` is the entry's id, and a
    /// hash of the client's whole request.
    pub async fn write_to_shard(
        &self,
        collection: &Collection,
        shard: ShardId,
        change: ShardChange,
        request: Option<(RequestId, u64)>,
        wait: bool,
    ) -> Result<WriteResult> {
        // Followers must append whatever their leader does, so only this check keeps documents out of their disk
        // reserves.
        if matches!(change, ShardChange::Upsert(_) | ShardChange::Replace { .. })
            && let Some(error) = self.full_majority(collection.epoch, shard)
        {
            return Err(error.within(format_args!("shard {}/{shard}", collection.name)));
        }
        let open = self.sequencer.begin();
        let (request, body_hash) = request.map_or((None, 0), |(id, hash)| (Some(id), hash));
        let mut write =
            ShardWrite { request, body_hash, ..self.new_write(collection, shard, open.seq(), change, wait) };
        loop {
            match self.send_write(collection, &mut write).await {
                Err(error) if error.reason == reason::SEALED => self.wait_for_cutover(collection, shard).await?,
                answer => return check_same_body(answer?, body_hash),
            }
        }
    }

    /// Sends a write. A node refuses it if this coordinator's log is behind what the node has seen. A coordinator that
    /// merely lags catches up and retries. One that was restored from a snapshot cannot, and detects that from the
    /// node's heartbeat.
    async fn send_write(&self, collection: &Collection, write: &mut ShardWrite) -> Result<WriteResult> {
        let began = Instant::now();
        loop {
            match self.call_leader(collection, write.shard, write).await {
                Err(error) if error.reason == reason::COORDINATOR_BEHIND && began.elapsed() < DEADLINE => {}
                answer => return answer,
            }
            self.metastore.catch_up().await?;
            let (position, state) = self.metastore.machine.position();
            if position == write.position {
                sleep(MAX_BACKOFF).await;
            }
            (write.position, write.history) = (position, state.history.clone());
        }
    }

    fn new_write(
        &self,
        collection: &Collection,
        shard: ShardId,
        seq: WriteSeq,
        change: ShardChange,
        wait: bool,
    ) -> ShardWrite {
        let (position, state) = self.metastore.machine.position();
        ShardWrite {
            epoch: collection.epoch,
            shard,
            seq,
            request: None,
            body_hash: 0,
            change,
            wait,
            format: state.catalog.format,
            position,
            history: state.history.clone(),
        }
    }

    /// Reads the documents for a prefix of `ids`: at least one, and all of them unless they are large.
    pub async fn read_from_shard(
        &self,
        collection: &Collection,
        shard: ShardId,
        ids: Vec<String>,
    ) -> Result<DocumentSources> {
        let asked = ids.len();
        let get = ShardGet { epoch: collection.epoch, shard, ids };
        let sources: DocumentSources = loop {
            match self.call_leader(collection, shard, &get).await {
                Err(error) if error.reason == reason::SEALED => self.wait_for_cutover(collection, shard).await?,
                answer => break answer?,
            }
        };
        if !(1..=asked).contains(&sources.len()) {
            let given = sources.len();
            return Err(Error::internal(format_args!("shard {shard} gave {given} documents for {asked} ids")));
        }
        Ok(sources)
    }

    async fn call_leader<R: ShardCall>(
        &self,
        collection: &Collection,
        shard: ShardId,
        request: &R,
    ) -> Result<R::Response> {
        let (epoch, began) = (collection.epoch, Instant::now());
        let place = || format!("shard {}/{shard}", collection.name);
        let mut backoff = MIN_BACKOFF;
        let (mut first_refusal, mut full_since) = (None, None);
        loop {
            // A write that was prepared before a rollback was detected may use ordinals that mean something else.
            self.metastore.rollback.check()?;
            let mut untried = VecDeque::from(self.replicas(epoch, shard));
            let mut is_first = true;
            while let Some(replica) = untried.pop_front() {
                let attempt = self.call_while_likely_leader(epoch, shard, &replica, request);
                let RpcError { error, leader } = match timeout(DEADLINE.saturating_sub(began.elapsed()), attempt).await
                {
                    Ok(Ok(answer)) => {
                        self.nodes.record_leader(epoch, shard, replica.node);
                        return Ok(answer);
                    }
                    Ok(Err(refusal)) => refusal,
                    Err(_) => no_answer(),
                };
                self.metastore.rollback.record_refusal(&replica.name, &error)?;
                let error = error.within(format_args!("node {}", replica.name));
                let stays_full = error.reason == reason::DISK_FULL
                    && (full_since.get_or_insert_with(Instant::now).elapsed() > FULL_DISK_TIMEOUT
                        || self.full_majority(epoch, shard).is_some());
                if !error.is_retryable() || stays_full || FINAL_REASONS.contains(&&*error.reason) {
                    self.metastore.check_epoch(collection)?;
                    return Err(error.within(place()));
                }
                if error.reason == reason::OVERLOADED || began.elapsed() >= DEADLINE {
                    untried.clear();
                } else if let Some(named) = untried.iter().position(|other| Some(other.node) == leader) {
                    untried.swap(0, named);
                }
                if std::mem::take(&mut is_first) {
                    first_refusal = Some(error);
                }
            }
            self.metastore.check_epoch(collection)?;
            if let Some(error) = self.lost_majority(epoch, shard).filter(|_| began.elapsed() > NO_MAJORITY_TIMEOUT) {
                return Err(error.within(place()));
            }
            if began.elapsed() >= DEADLINE {
                let Error { reason, message, .. } = first_refusal.unwrap_or_else(|| no_answer().error);
                let reason = if reason == reason::OVERLOADED { reason::OVERLOADED } else { SHARD_UNAVAILABLE };
                let message = format!("no leader took the request within {} s ({message})", DEADLINE.as_secs());
                return Err(Error::unavailable(reason, message).within(place()));
            }
            sleep(backoff.mul_f64(rand::random_range(0.5..1.0))).await;
            backoff = MAX_BACKOFF.min(2 * backoff);
        }
    }

    /// Calls a replica, and gives up when heartbeats show another leader. A paused or partitioned node neither responds
    /// nor disconnects.
    async fn call_while_likely_leader<R: ShardCall>(
        &self,
        epoch: Epoch,
        shard: ShardId,
        replica: &ReplicaClient,
        request: &R,
    ) -> RpcReply<R::Response> {
        let (began, first_guess) = (Instant::now(), self.nodes.likely_leader(epoch, shard));
        let give_up = async {
            loop {
                sleep(MAX_BACKOFF).await;
                let guess = self.nodes.likely_leader(epoch, shard);
                let another_leads = guess.is_some_and(|leader| leader != replica.node);
                let is_unlikely = another_leads || self.nodes.is_down(replica.node);
                if (another_leads && guess != first_guess) || (is_unlikely && began.elapsed() > FOLLOWER_TIMEOUT) {
                    break;
                }
            }
        };
        tokio::select! {
            reply = replica.call(request) => reply,
            () = give_up => Err(no_answer()),
        }
    }

    /// An error if so many of the shard's nodes are down that it cannot elect a leader.
    fn lost_majority(&self, epoch: Epoch, shard: ShardId) -> Option<Error> {
        let (needed, all, down) = self.shortfall(epoch, shard, |node| self.nodes.is_down(node))?;
        let message = format!("it has no quorum: it needs {needed} of its {all} nodes, and these are down: {down}");
        Some(Error::unavailable(SHARD_UNAVAILABLE, message))
    }

    /// An error if so many of the shard's nodes have full disks that no majority can take a write.
    fn full_majority(&self, epoch: Epoch, shard: ShardId) -> Option<Error> {
        let is_full = |node| !self.nodes.is_down(node) && self.nodes.report(node).is_some_and(|it| it.disk_full);
        let (needed, all, full) = self.shortfall(epoch, shard, is_full)?;
        let message = format!("it needs {needed} of its {all} nodes, and the disk is full on: {full}");
        Some(Error::unavailable(reason::DISK_FULL, message))
    }

    /// `None` unless the nodes that are out leave the shard no majority.
    fn shortfall(&self, epoch: Epoch, shard: ShardId, is_out: impl Fn(NodeId) -> bool) -> Option<Shortfall> {
        let catalog = &self.metastore.state().catalog;
        // During a move the catalog cannot tell which of the replicas vote.
        let placement = catalog.placement(epoch, shard).filter(|placement| placement.reconfiguration.is_none())?;
        let out: Vec<_> = placement.nodes().filter(|&node| is_out(node)).map(|node| catalog.name_of(node)).collect();
        let (all, needed) = (placement.holders.len(), placement.majority());
        (all - out.len() < needed).then(|| (needed, all, out.join(", ")))
    }

    /// Refreshes these shards: returns when every write that they have acknowledged is searchable.
    pub async fn wait_for_shards(&self, collection: &Collection, shards: impl Iterator<Item = ShardId>) -> Result<()> {
        try_join_all(shards.map(|shard| self.write_to_shard(collection, shard, ShardChange::Noop, None, true))).await?;
        Ok(())
    }
}

const SHARD_UNAVAILABLE: &str = "SHARD_UNAVAILABLE";

/// Fails if a deduplicated result belongs to a different request with the same id.
pub fn check_same_body(answer: WriteResult, body_hash: u64) -> Result<WriteResult> {
    if [0, body_hash].contains(&answer.body_hash) || body_hash == 0 {
        return Ok(answer);
    }
    let message = "this request_id was used for a request with another body: give each request an id of its own";
    Err(Error::new(culet_shared::Code::AlreadyExists, "REQUEST_ID_REUSED", message))
}

fn no_answer() -> RpcError {
    Error::unavailable("UNREACHABLE", "it did not answer").into()
}
