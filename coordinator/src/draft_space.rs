//! Keeps a draft from filling the disks that the live collections write to.
//!
//! A node refuses documents once its disk is down to the reserve. A draft must leave some [`headroom`] above that, which
//! is checked three times: when the draft is placed, before each batch that is written to it, and by the leading
//! coordinator while the draft exists, since merges, live writes and other programs use up space too.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use culet_shared::protocol::ShardChange;
use culet_shared::{Code, Epoch, Error, NodeId, Result};
use tokio::time::{Instant, sleep};

use crate::catalog::{Catalog, DraftProgress, Rebuild, RebuildSource, RebuildStep, is_draft};
use crate::{Collection, Metastore, NodeRegistry, NodeTracker};

pub(crate) const NOT_ENOUGH_SPACE: &str = "NOT_ENOUGH_SPACE";
/// How long to wait for space that a merge, the Raft log or a discarded draft is about to give back.
pub(crate) const SPACE_TIMEOUT: Duration = Duration::from_secs(10);

const MIB: u64 = 1 << 20;
const MIN_HEADROOM: u64 = 8 * MIB;
/// No merge makes a larger segment.
const LARGEST_MERGE: u64 = 1_024 * MIB;
/// A bulk load can use this much between two heartbeats, counting the segments that it still has in memory. With less
/// than this to spare, nodes are asked for their free space, and each batch is flushed to disk.
const NEARLY_FULL: u64 = 512 * MIB;
/// A batch goes into the Raft log and into a segment, and others are written at the same time.
const BATCH_FACTOR: u64 = 4;
const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// The free space that a draft of this size must leave on a node: for its own merges, and for live writes.
fn headroom(draft_bytes: u64) -> u64 {
    MIN_HEADROOM + (draft_bytes / 2).min(LARGEST_MERGE)
}

/// One node's free space, and how much of it a draft needs.
#[derive(Clone, Copy, Debug)]
pub struct NodeSpace {
    pub node: NodeId,
    free: u64,
    needed: u64,
}

impl NodeSpace {
    /// The node that lacks the most space, if any lacks some.
    fn shortest(nodes: impl IntoIterator<Item = Self>) -> Option<Self> {
        nodes.into_iter().filter(|space| space.free < space.needed).max_by_key(|space| space.needed - space.free)
    }

    pub fn error(self, catalog: &Catalog, collection: &str) -> Error {
        let message = format!(
            "node {} has too little disk space for a new build of {collection}: it has {} MiB free above its reserve, \
             and needs {} MiB. Free some space, or add a node",
            catalog.name_of(self.node),
            self.free / MIB,
            self.needed.div_ceil(MIB)
        );
        Error::new(Code::FailedPrecondition, NOT_ENOUGH_SPACE, message)
    }
}

/// Checks that the nodes have disk space for a rebuild's draft.
pub struct DraftSpaceMonitor {
    pub(crate) metastore: Arc<Metastore>,
    pub(crate) nodes: Arc<NodeTracker>,
    pub(crate) registry: Arc<NodeRegistry>,
}

impl DraftSpaceMonitor {
    /// A node that would run out of space if the rebuild's next draft had these `shards`. A reindex is taken to be as
    /// large as the collection is now. The size of a replacement is not known.
    pub fn lacks_space(&self, catalog: &Catalog, rebuild: &Rebuild, shards: &[Vec<NodeId>]) -> Option<NodeSpace> {
        let shard_sizes = catalog.reindex_source(rebuild).into_iter().flat_map(|record| {
            record.placements().filter_map(move |(shard, placement)| {
                let reports = placement.nodes().filter_map(|node| self.nodes.replica_report(node, record.epoch, shard));
                reports.map(|report| report.disk_bytes).max()
            })
        });
        let replica_bytes = shard_sizes.sum::<u64>() / u64::from(rebuild.shards);
        NodeSpace::shortest(replicas_by_node(shards.iter().flatten().copied()).filter_map(|(node, replicas)| {
            // The present draft is discarded before the next one is made.
            let freed = rebuild.draft.map_or(0, |draft| self.bytes_on(node, draft.epoch));
            let bytes = replicas * replica_bytes;
            Some(NodeSpace { node, free: self.free_bytes(node)? + freed, needed: bytes + headroom(bytes) })
        }))
    }

    /// Holds back a batch for a draft until the nodes have space for it, and fails after a timeout. Returns whether a
    /// disk is nearly full, so that the batch should be flushed at once. Other collections pass unchecked.
    pub async fn admit_to_draft(&self, draft: &Collection, entries: &[Vec<ShardChange>]) -> Result<bool> {
        if !is_draft(&draft.name) {
            return Ok(false);
        }
        let size = |entry: &ShardChange| if let ShardChange::Upsert(bytes) = entry { bytes.len() as u64 } else { 0 };
        let incoming = BATCH_FACTOR * entries.iter().flatten().map(size).sum::<u64>() / u64::from(draft.shards);
        let began = Instant::now();
        loop {
            let nearly_full = self.nearly_full_nodes(draft.epoch, incoming).await?;
            let state = self.metastore.state();
            // During the swap live requests wait for this batch, which is small.
            let before_cutover = state.catalog.running().find_map(|(id, _)| {
                let (_, rebuild) = self.metastore.rebuild(id)?;
                let own = rebuild.draft.filter(|own| own.epoch == draft.epoch)?;
                (own.progress != DraftProgress::Sealing).then_some((id, rebuild))
            });
            let (Some(short), Some((id, rebuild))) = (NodeSpace::shortest(nearly_full.iter().copied()), before_cutover)
            else {
                return Ok(!nearly_full.is_empty());
            };
            if began.elapsed() >= SPACE_TIMEOUT {
                let error = short.error(&state.catalog, &rebuild.name);
                // A reindex ends with its copier's error. A client might leave the draft on disk until its lease ends.
                if rebuild.source != RebuildSource::Reindex {
                    self.metastore.step_rebuild(id, RebuildStep::GiveUp(Some(error.clone()))).await?;
                }
                return Err(error);
            }
            sleep(POLL_INTERVAL).await;
        }
    }

    /// Fails if half of the headroom is gone on one of the draft's nodes. Writes to the draft have paused well before.
    pub async fn check_headroom(&self, name: &str, draft: Epoch) -> Result<()> {
        let nearly_full = self.nearly_full_nodes(draft, 0).await?;
        match nearly_full.into_iter().find(|space| space.free < space.needed / 2) {
            Some(short) => Err(short.error(&self.metastore.state().catalog, name)),
            None => Ok(()),
        }
    }

    /// The draft's nodes that are nearly full, by reports made just now. `incoming` bytes are added for each replica.
    async fn nearly_full_nodes(&self, draft: Epoch, incoming: u64) -> Result<Vec<NodeSpace>> {
        let state = self.metastore.state();
        let placements = state.catalog.record_of(draft).into_iter().flat_map(|record| &record.shards);
        let holders = Vec::from_iter(replicas_by_node(placements.flat_map(|placement| placement.nodes())));
        let nearly_full = || {
            let spaces = holders.iter().filter_map(|&(node, replicas)| {
                let needed = replicas * incoming + headroom(self.bytes_on(node, draft));
                Some(NodeSpace { node, free: self.free_bytes(node)?, needed })
            });
            Vec::from_iter(spaces.filter(|space| space.free < space.needed + NEARLY_FULL))
        };
        let suspects = nearly_full();
        if suspects.is_empty() {
            return Ok(suspects);
        }
        self.registry.push_assignments(suspects.into_iter().map(|space| space.node)).await?;
        Ok(nearly_full())
    }

    /// None if the node is not up, or its file system does not tell.
    fn free_bytes(&self, node: NodeId) -> Option<u64> {
        let report = self.nodes.report(node).filter(|_| self.nodes.is_up(node))?;
        if report.disk_full { Some(0) } else { report.free_bytes }
    }

    fn bytes_on(&self, node: NodeId, epoch: Epoch) -> u64 {
        let Some(report) = self.nodes.report(node) else { return 0 };
        report.replicas.values().filter(|replica| replica.epoch == epoch).map(|replica| replica.disk_bytes).sum()
    }
}

fn replicas_by_node(holders: impl Iterator<Item = NodeId>) -> impl Iterator<Item = (NodeId, u64)> {
    let mut replicas = BTreeMap::new();
    holders.for_each(|node| *replicas.entry(node).or_default() += 1);
    replicas.into_iter()
}
