//! Builds a coordinator's services, and starts and stops their background tasks.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use culet_replication::RaftHost;
use culet_shared::{Error, Limits, Result};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::warn;

use crate::compute::{ComputePool, blocking};
use crate::executor::Executor;
use crate::ingest::{IngestService, WriteAdmission};
use crate::rpc::MemberRpc;
use crate::{
    AccessService, AdminService, BackupService, CollectionService, DraftSpaceMonitor, MembershipService, Metastore,
    MoveService, NodeRegistry, NodeTracker, OperationService, PeerTracker, RebuildService, SearchService,
    SearchSettingsService, ShardClient, TaxonomyService,
};

/// The configuration of a coordinator.
#[derive(Clone, Debug)]
pub struct CoordinatorOptions {
    /// The coordinator's directory, inside the host's. It is created if it is missing.
    pub folder: PathBuf,
    /// The initial voters, including this coordinator. With none, it bootstraps a cluster alone. If the peers are
    /// already a cluster, an empty coordinator joins it.
    pub peers: Vec<String>,
    pub limits: Limits,
    /// A search that takes this long is logged.
    pub slow_search: Duration,
}

/// Builds a service from clones of the variables that are named like its fields.
macro_rules! service {
    ($service:ident: $($field:ident),*) => {
        Arc::new($service { $($field: $field.clone()),* })
    };
}

/// The services of one coordinator.
pub struct Coordinator {
    pub metastore: Arc<Metastore>,
    pub membership: Arc<MembershipService>,
    pub access: Arc<AccessService>,
    pub search: Arc<SearchService>,
    pub search_settings: Arc<SearchSettingsService>,
    pub taxonomy: Arc<TaxonomyService>,
    pub ingest: Arc<IngestService>,
    pub collections: Arc<CollectionService>,
    pub backups: Arc<BackupService>,
    pub operations: Arc<OperationService>,
    pub moves: Arc<MoveService>,
    pub rebuilds: Arc<RebuildService>,
    pub admin: Arc<AdminService>,
    pub rpc: MemberRpc,
    pub limits: Limits,
    stop: CancellationToken,
    tasks: TaskTracker,
}

impl Coordinator {
    /// Reads the state from disk. Bootstrapping or joining goes on in the background, so the port need not serve yet.
    pub async fn start(host: RaftHost, options: CoordinatorOptions) -> Result<Arc<Self>> {
        let CoordinatorOptions { folder, peers, limits, slow_search } = options;
        crate::metrics::register();
        for address in &peers {
            host.channel_to(address).map_err(|cause| Error::invalid("INVALID_ADDRESS", format!("--peers: {cause}")))?;
        }

        let (peers, nodes, compute) =
            (Arc::new(PeerTracker::new(peers)), Arc::new(NodeTracker::default()), ComputePool::new());
        let metastore = Arc::new(Metastore::open(host, folder, peers.clone()).await?);
        let shards = Arc::new(ShardClient::new(metastore.clone(), nodes.clone()));
        let registry = service!(NodeRegistry: metastore, nodes, shards);
        let membership = service!(MembershipService: metastore, peers);
        let access = Arc::new(AccessService::new(metastore.clone(), peers.clone(), nodes.clone(), limits.clone()));
        let search =
            Arc::new(SearchService::new(metastore.clone(), nodes.clone(), shards.clone(), limits.clone(), slow_search));
        let search_settings = service!(SearchSettingsService: metastore, compute, limits);
        let taxonomy = service!(TaxonomyService: metastore, search, compute, limits);
        let space = service!(DraftSpaceMonitor: metastore, nodes, registry);
        let admission = WriteAdmission::new(&limits);
        let ingest = service!(IngestService: metastore, shards, search, taxonomy, space, compute, limits, admission);
        let collections = service!(CollectionService: metastore, nodes, registry, search);
        let backups = service!(BackupService: metastore, nodes, search, search_settings, taxonomy);
        let operations = service!(OperationService: metastore, nodes, limits);
        let moves = service!(MoveService: metastore, nodes, registry, operations);
        let rebuilds =
            service!(RebuildService: metastore, nodes, shards, registry, search, taxonomy, space, ingest, operations);
        let executor = service!(Executor: metastore, nodes, membership, moves, rebuilds);
        let admin = service!(AdminService: metastore, peers, nodes, shards, registry, membership, operations);
        let rpc =
            MemberRpc { metastore: metastore.clone(), registry: registry.clone(), membership: membership.clone() };

        let (stop, tasks) = (CancellationToken::new(), TaskTracker::new());
        tasks.spawn(stop.clone().run_until_cancelled_owned(membership.clone().run_discovery()));
        tasks.spawn(stop.clone().run_until_cancelled_owned(registry.detect_rollback()));
        tasks.spawn(stop.clone().run_until_cancelled_owned(membership.clone().run_reconfiguration()));
        tasks.spawn(stop.clone().run_until_cancelled_owned(executor.run_while_leader()));
        // This task is not cancelled halfway, because no checkpoint may be written after the shutdown.
        tasks.spawn(run_maintenance(metastore.clone(), nodes, stop.clone()));
        Ok(Arc::new(Self {
            metastore,
            membership,
            access,
            search,
            search_settings,
            taxonomy,
            ingest,
            collections,
            backups,
            operations,
            moves,
            rebuilds,
            admin,
            rpc,
            limits,
            stop,
            tasks,
        }))
    }

    /// Stops the background tasks, and closes the Raft group and its files. The host should transfer its leaderships
    /// first.
    pub async fn shutdown(&self) {
        self.stop.cancel();
        self.tasks.close();
        self.tasks.wait().await;
        self.metastore.close().await;
    }
}

async fn run_maintenance(metastore: Arc<Metastore>, nodes: Arc<NodeTracker>, stop: CancellationToken) {
    while stop.run_until_cancelled(tokio::time::sleep(Duration::from_secs(1))).await.is_some() {
        nodes.sync_with(&metastore.state().catalog);
        let machine = metastore.machine.clone();
        if let Err(cause) = blocking(move || machine.checkpoint_if_due().map_err(Error::internal)).await {
            warn!("cannot write a checkpoint, so the coordinators' log cannot be cut: {cause}");
        }
    }
}
