//! The metastore: this coordinator's member of the Raft group that replicates the catalog and the taxonomies.
//!
//! Reads use the local copy ([`Metastore::state`]), which may lag a little. A caller that must see every committed change
//! first calls [`Metastore::catch_up`], which is Raft's ReadIndex. Changes are proposed through the leader.

mod collections;
mod consensus;
mod readiness;
mod rollback;

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use culet_replication::{GroupId, GroupStart, MemberId, RaftGroup, RaftHost};
use culet_shared::{NodeId, Result};
use tracing::warn;

pub use self::consensus::{from_raft, no_quorum};
use self::rollback::RollbackDetector;
use crate::compute::blocking;
use crate::peers::{BootstrapConfig, PeerTracker};
use crate::state::{ClusterState, MetastoreDir, MetastoreMachine};

/// The id of the coordinators' Raft group. No shard's group has it, because no epoch is 0.
const GROUP: GroupId = GroupId(0);

/// Reads and changes the cluster's replicated metadata.
pub struct Metastore {
    pub(crate) host: RaftHost,
    pub(crate) folder: MetastoreDir,
    pub(crate) machine: Arc<MetastoreMachine>,
    /// Set, like `group`, once this coordinator has bootstrapped or joined a cluster.
    pub(crate) bootstrap_config: OnceLock<BootstrapConfig>,
    pub(crate) group: OnceLock<RaftGroup<MetastoreMachine>>,
    pub(crate) rollback: RollbackDetector,
    peers: Arc<PeerTracker>,
    /// A random id that marks the commands which this process appends to the log.
    timeline: u64,
}

impl Metastore {
    /// Reads the state from disk, and opens the Raft group if this coordinator already belongs to a cluster.
    pub(crate) async fn open(host: RaftHost, folder: PathBuf, peers: Arc<PeerTracker>) -> Result<Self> {
        let (folder, bootstrap_config, machine) = blocking(move || {
            let folder = MetastoreDir::open(&folder)?;
            Ok((folder.clone(), BootstrapConfig::load(&folder)?, MetastoreMachine::open(folder)?))
        })
        .await?;
        let metastore = Self {
            host,
            folder,
            machine: Arc::new(machine),
            bootstrap_config: OnceLock::new(),
            group: OnceLock::new(),
            rollback: RollbackDetector::default(),
            peers,
            timeline: rand::random(),
        };
        if let Some(bootstrap_config) = bootstrap_config {
            metastore.open_group(bootstrap_config).await?;
        }
        Ok(metastore)
    }

    /// The local copy of the replicated state.
    pub(crate) fn state(&self) -> Arc<ClusterState> {
        self.machine.state()
    }

    pub(crate) fn id(&self) -> NodeId {
        NodeId(self.host.member().0)
    }

    pub(crate) async fn close(&self) {
        if let Some(group) = self.group.get() {
            group.close().await;
        }
        let machine = self.machine.clone();
        if let Err(cause) = tokio::task::spawn_blocking(move || machine.close()).await {
            warn!("cannot close the coordinator's store: {cause}");
        }
    }

    /// Opens the coordinators' Raft group. The bootstrap config must already be on disk.
    pub(crate) async fn open_group(&self, bootstrap_config: BootstrapConfig) -> Result<()> {
        self.host.join_cluster(culet_replication::ClusterId(bootstrap_config.cluster.0)).map_err(from_raft)?;
        self.learn_addresses(&bootstrap_config.initial_voters);
        let start = if bootstrap_config.initial_voters.contains_key(&self.id()) {
            GroupStart::Bootstrap(bootstrap_config.initial_voters.keys().map(|id| MemberId(id.0)).collect())
        } else {
            GroupStart::Join
        };
        let group = self.host.open_group(GROUP, self.machine.clone(), start).await.map_err(from_raft)?;
        self.bootstrap_config.get_or_init(|| bootstrap_config);
        self.group.get_or_init(|| group);
        Ok(())
    }

    /// Fills in unknown addresses from stored data. An address that a member has reported itself is newer, and is kept.
    pub(crate) fn learn_addresses<'a>(&self, members: impl IntoIterator<Item = (&'a NodeId, &'a String)>) {
        for (id, address) in members {
            if *id != self.id() && self.host.address(MemberId(id.0)).is_none() {
                self.host.set_address(MemberId(id.0), address);
            }
        }
    }
}
