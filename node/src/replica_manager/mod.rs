//! Keeps a node's replicas in line with its assignment, the list of replicas that the coordinators want it to hold.
//!
//! An assignment arrives in a heartbeat response or an `Assign` call, and [`ReplicaManager::accept`] keeps the newest.
//! The loop in `reconcile` then deletes the replicas that the assignment lacks, saves it, and starts a `handle` for
//! each new replica.

mod handle;
mod reconcile;
pub(crate) mod recovery;

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use culet_replication::fs::sync_parent;
use culet_replication::{self as replication, RaftHost};
use culet_shared::codec::version::{FormatVersion, MemberVersion};
use culet_shared::protocol::{CatalogVersion, NodeAssignment, ReplicaReport, reason};
use culet_shared::{Code, Epoch, Error, ShardId};
use futures::future::join_all;
use parking_lot::RwLock;
use tokio::sync::watch;
use tokio::time::timeout;

use self::handle::{ReplicaHandle, Shutdown};
use crate::config::NodeOptions;
use crate::error::{Result, StorageError};
use crate::meta_file::MetaFile;
use crate::replica::{Replica, SHORT_WAIT, SnapshotChoice, catching_up};
use crate::resources::NodeResources;
use crate::shard_key::ShardKey;
use crate::snapshot::ShardSnapshot;
use crate::store::Commit;

/// The folder, within the data folder, that holds [`ASSIGNMENT_FILE`] and a folder for each replica.
pub(crate) const SHARDS_FOLDER: &str = "shards";
/// The file with the newest assignment, from which a node opens its replicas and finds its peers without a coordinator.
pub(crate) const ASSIGNMENT_FILE: &str = "orders";
/// How long a search waits for a new leader to catch up before it is sent to another replica.
const SNAPSHOT_WAIT: Duration = Duration::from_secs(10);

impl MetaFile for NodeAssignment {
    fn format(&self) -> FormatVersion {
        self.format
    }
}

/// Owns the node's replicas, and finds the one that a request names.
pub(crate) struct ReplicaManager {
    pub(crate) host: RaftHost,
    pub(crate) resources: Arc<NodeResources>,
    folder: PathBuf,
    handles: RwLock<BTreeMap<ShardKey, Arc<ReplicaHandle>>>,
    /// The newest assignment that the node has seen.
    pub(crate) assignment: watch::Sender<Option<Arc<NodeAssignment>>>,
    /// The version of the assignment that was read from disk. It is not saved again, so a node can start on a full
    /// disk.
    saved_at_start: CatalogVersion,
    /// The version of the last assignment whose replicas all have handles.
    applied: watch::Sender<CatalogVersion>,
}

impl ReplicaManager {
    /// Reads the stored assignment. It blocks, and refuses a folder that a newer Culet has written.
    pub(crate) fn load(host: RaftHost, options: &NodeOptions) -> Result<Self> {
        let folder = host.path().join(SHARDS_FOLDER);
        fs::create_dir_all(&folder)?;
        sync_parent(&folder)?;
        for entry in fs::read_dir(&folder)? {
            if let Err(newer @ StorageError::NewerFormat(_)) = Commit::of(&entry?.path()) {
                return Err(newer);
            }
        }
        let assignment = NodeAssignment::read(&folder.join(ASSIGNMENT_FILE))?;
        Ok(Self {
            saved_at_start: assignment.as_ref().map(|assignment| assignment.version).unwrap_or_default(),
            assignment: watch::Sender::new(assignment.map(Arc::new)),
            resources: Arc::new(NodeResources::new(folder.clone(), options)),
            host,
            folder,
            handles: RwLock::default(),
            applied: watch::Sender::default(),
        })
    }

    /// Adopts an assignment unless the node has a newer one. The first assignment makes the node a member of its
    /// cluster.
    pub(crate) async fn accept(&self, assignment: NodeAssignment) -> Result<(), Error> {
        let refusal = |reason, message| Error::new(Code::FailedPrecondition, reason, message);
        if assignment.node.0 != self.host.member().0 {
            return Err(refusal("OTHER_NODE", format!("this is node {}, not {}", self.host.member(), assignment.node)));
        }
        MemberVersion::default().check_reads(assignment.format)?;
        let cluster = replication::ClusterId(assignment.cluster.0);
        if self.host.cluster() != Some(cluster) {
            let host = self.host.clone();
            let joined = self.resources.maintenance.run(move || Ok(host.join_cluster(cluster))).await?;
            joined.map_err(|cause| match cause {
                replication::Error::OtherCluster { .. } => refusal("OTHER_CLUSTER", cause.to_string()),
                _ => Error::unavailable(reason::NOT_READY, cause.to_string()),
            })?;
        }
        let mut outcome = Ok(());
        self.assignment.send_if_modified(|newest| match newest {
            Some(held) if held.version >= assignment.version => false,
            Some(held) if assignment.history.contradicts(held.position) => {
                let message = "the coordinators' log lacks changes that this node has carried out, as after a restore \
                               from a disk snapshot, so the node keeps its replicas and takes no assignment from them";
                outcome = Err(refusal(reason::COORDINATORS_ROLLED_BACK, message.into()));
                false
            }
            _ => {
                *newest = Some(Arc::new(assignment));
                true
            }
        });
        outcome
    }

    /// Waits until an assignment of at least this version is applied, and each replica has opened or has failed to.
    pub(crate) async fn opened(&self, version: CatalogVersion) {
        let _ = self.applied.subscribe().wait_for(|applied| *applied >= version).await;
        join_all(self.all_handles().iter().map(|handle| handle.open_attempted())).await;
    }

    pub(crate) async fn replica(&self, epoch: Epoch, shard: ShardId) -> Result<Arc<Replica>, Error> {
        let key = ShardKey { epoch, shard };
        let find = || self.handles.read().get(&key).cloned();
        let mut handle = find();
        if handle.is_none() && self.may_be_coming(key) {
            self.resources.heartbeat_now.send_replace(());
            let _ = timeout(SHORT_WAIT, self.applied.subscribe().wait_for(|_| find().is_some())).await;
            handle = find();
        }
        let missing = || format!("this node has no replica of shard {shard} in epoch {epoch}");
        handle.ok_or_else(|| Error::unavailable(reason::NO_SUCH_SHARD, missing()))?.replica().await
    }

    /// The snapshot for a search. Fails with `UNAVAILABLE` if another replica may do better.
    pub(crate) async fn snapshot(&self, key: ShardKey, choice: SnapshotChoice) -> Result<Arc<ShardSnapshot>, Error> {
        let replica = self.replica(key.epoch, key.shard).await?;
        let snapshot = timeout(SNAPSHOT_WAIT, replica.snapshot(choice)).await.map_err(|_| catching_up())?;
        snapshot.map_err(|refusal| refusal.error)
    }

    /// Whether this node may be about to open the replica, because the caller knows of a collection before the node
    /// does.
    fn may_be_coming(&self, key: ShardKey) -> bool {
        self.assignment.borrow().as_ref().is_none_or(|assignment| {
            reconcile::assignments(assignment).any(|(named, ..)| named == key)
                || assignment.collections.iter().all(|collection| collection.epoch < key.epoch)
        })
    }

    pub(crate) fn reports(&self) -> Vec<ReplicaReport> {
        self.all_handles().iter().map(|handle| handle.report()).collect()
    }

    pub(crate) async fn close(&self) {
        join_all(self.all_handles().iter().map(|handle| handle.close(Shutdown::Close))).await;
    }

    fn all_handles(&self) -> Vec<Arc<ReplicaHandle>> {
        self.handles.read().values().cloned().collect()
    }
}
