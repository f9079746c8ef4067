//! Moves replicas between nodes, on an operator's request or for repair.
//!
//! Each request takes a [`ClusterSnapshot`], marks in it what should change, and has the [`balancer`] compute the
//! moves. Those become an operation in the catalog, which the leading coordinator carries out in `execute`.

mod abandoned;
mod decommission;
mod execute;
mod repair;
mod snapshot;

use std::sync::Arc;
use std::time::Duration;

use culet_shared::api::{
    DrainNodeRequest, MoveReplicaRequest, Plan, RebalanceRequest, SetReplicasRequest, Settings, UpdateSettingsRequest,
};
use culet_shared::error::did_you_mean;
use culet_shared::schema::Schema;
use culet_shared::{Code, Error, NodeId, Result, ShardId};
use tokio::time::{Instant, sleep};

use self::abandoned::abandoned_moves;
use self::snapshot::ClusterSnapshot;
use crate::balancer::{self, BalanceGoal, BalanceStep, NodeState};
use crate::catalog::{Catalog, CatalogChange, CollectionRecord, MovePurpose, Moves, OperationWork};
use crate::state::ClusterState;
use crate::{Metastore, NodeRegistry, NodeTracker, OperationService};

const ELECTION_TIMEOUT: Duration = Duration::from_secs(5);

/// A planned set of moves, with the snapshot that it was planned on.
struct MoveRequest<'a> {
    purpose: MovePurpose,
    title: String,
    snapshot: ClusterSnapshot<'a>,
    steps: Vec<BalanceStep>,
}

/// Plans and carries out moves of replicas: rebalances, drains and repairs.
pub struct MoveService {
    pub(crate) metastore: Arc<Metastore>,
    pub(crate) nodes: Arc<NodeTracker>,
    pub(crate) registry: Arc<NodeRegistry>,
    pub(crate) operations: Arc<OperationService>,
}

impl MoveService {
    /// Evens out the load. It also empties drained nodes, and gives each shard the number of replicas that it should
    /// have.
    pub async fn rebalance(&self, request: &RebalanceRequest) -> Result<Plan> {
        self.plan_moves(request.apply, &request.request_id, |state| {
            let mut snapshot = self.cluster_snapshot(&state.catalog);
            state.catalog.drained.iter().for_each(|&node| snapshot.set_node_state(node, NodeState::Leaving));
            snapshot.set_copies(|record, _| record.replicas as usize);
            let steps = balancer::plan(&snapshot.layout, BalanceGoal::Balance);
            Ok(MoveRequest { purpose: MovePurpose::Rebalance, title: "rebalance".into(), snapshot, steps })
        })
        .await
    }

    pub async fn move_replica(&self, request: &MoveReplicaRequest) -> Result<Plan> {
        let MoveReplicaRequest { collection, shard, from, to, apply, request_id } = request;
        self.plan_moves(*apply, request_id, |state| {
            let (record, snapshot) = (state.record(collection)?, self.cluster_snapshot(&state.catalog));
            let placement = record.shards.get(*shard as usize).ok_or_else(|| {
                let message = format!("{collection} has no shard {shard}: its last is {}", record.shards.len() - 1);
                Error::new(Code::NotFound, "NO_SUCH_SHARD", message)
            })?;
            state.catalog.check_idle(&[record.epoch])?;
            let (source, target) = (node_named(&state.catalog, from)?, node_named(&state.catalog, to)?);
            let place = format!("shard {collection}/{shard}");
            let blocker = if !placement.is_on(source) {
                let holders: Vec<_> = placement.nodes().map(|node| state.catalog.name_of(node)).collect();
                Some(format!("{place} is not on node {from}, but on {}", holders.join(", ")))
            } else if placement.is_on(target) {
                Some(format!("{place} is on node {to} already"))
            } else if self.nodes.reported_leader(record.epoch, ShardId(*shard), placement).is_none() {
                Some(format!("{place} has no leader to copy it from"))
            } else {
                self.nodes.unfit_for_replicas(&state.catalog, target).map(|fault| format!("node {to} {fault}"))
            };
            if let Some(message) = blocker {
                return Err(Error::new(Code::FailedPrecondition, "CANNOT_MOVE", message));
            }
            let steps = snapshot.step(record.epoch, ShardId(*shard), source, target).into_iter().collect();
            let title = format!("move {collection}/{shard} from {from} to {to}");
            Ok(MoveRequest { purpose: MovePurpose::Move, title, snapshot, steps })
        })
        .await
    }

    /// Moves all replicas off a node. A shard with no leader stays, and fails the operation once the others have moved.
    pub async fn drain_node(&self, request: &DrainNodeRequest) -> Result<Plan> {
        let name = &request.node;
        self.plan_moves(request.apply, &request.request_id, |state| {
            let (node, mut snapshot) = (node_named(&state.catalog, name)?, self.cluster_snapshot(&state.catalog));
            snapshot.set_node_state(node, NodeState::Leaving);
            snapshot.include_leaderless();
            let steps = balancer::plan(&snapshot.layout, BalanceGoal::Repair);
            snapshot.check_outcome(&steps).map_err(|error| error.within(format_args!("cannot drain node {name}")))?;
            Ok(MoveRequest { purpose: MovePurpose::Drain(node), title: format!("drain {name}"), snapshot, steps })
        })
        .await
    }

    pub async fn set_replicas(&self, request: &SetReplicasRequest) -> Result<Plan> {
        let SetReplicasRequest { collection, replicas, apply, request_id } = request;
        self.plan_moves(*apply, request_id, |state| {
            let (record, mut snapshot) = (state.record(collection)?, self.cluster_snapshot(&state.catalog));
            Schema { replicas: Some(*replicas), ..Schema::clone(&record.schema) }.validate()?;
            state.catalog.check_idle(&[record.epoch])?;
            snapshot.set_copies(|other, held| if other.epoch == record.epoch { *replicas as usize } else { held });
            let (steps, title) =
                (balancer::plan(&snapshot.layout, BalanceGoal::Repair), format!("replicas {collection} {replicas}"));
            snapshot.check_outcome(&steps)?;
            Ok(MoveRequest { purpose: MovePurpose::Replicas(record.epoch, *replicas), title, snapshot, steps })
        })
        .await
    }

    /// Changes the settings and returns them. An empty request only reads them.
    pub async fn update_settings(&self, request: &UpdateSettingsRequest) -> Result<Settings> {
        if *request == UpdateSettingsRequest::default() {
            self.metastore.catch_up_if_possible().await?;
        } else {
            self.metastore.change_catalog(CatalogChange::Configure(*request)).await?;
            self.registry.push_assignments(self.metastore.state().catalog.nodes.keys().copied()).await?;
        }
        Ok(self.metastore.state().catalog.settings)
    }

    async fn plan_moves(
        &self,
        apply: bool,
        request_id: &Option<String>,
        make_request: impl FnOnce(&ClusterState) -> Result<MoveRequest<'_>>,
    ) -> Result<Plan> {
        self.metastore.catch_up().await?;
        if let Some(operation) = self.operations.operation_by_request(request_id.as_deref()) {
            return Ok(Plan { operation: Some(operation), ..Plan::default() });
        }
        self.registry.push_assignments(self.metastore.state().catalog.nodes.keys().copied()).await?;
        self.await_elections().await;
        let state = self.metastore.state();
        let MoveRequest { purpose, title, snapshot, steps } = make_request(&state)?;
        if purpose == MovePurpose::Rebalance {
            state.catalog.check_idle(&Vec::from_iter(state.catalog.collections.values().map(|record| record.epoch)))?;
        }
        let mut plan = snapshot.describe(&steps);
        // A node is not empty while it has a part in an abandoned move.
        let mut moves = abandoned_moves(&state.catalog);
        moves.retain(|step| {
            matches!(purpose, MovePurpose::Drain(node) if step.placement(&state.catalog).is_some_and(|on| on.is_on(node)))
        });
        moves.extend(snapshot.moves(&steps));
        match purpose {
            _ if !apply => {}
            _ if !moves.is_empty() => {
                let work = OperationWork::Moves(Moves { purpose, moves });
                plan.operation = Some(self.operations.begin_operation(request_id.clone(), title, work).await?);
            }
            MovePurpose::Drain(node) => {
                self.metastore.change_catalog(CatalogChange::Drain { node, drained: true }).await?
            }
            MovePurpose::Replicas(epoch, replicas) => {
                self.metastore.change_catalog(CatalogChange::SetReplicas(epoch, replicas)).await?
            }
            MovePurpose::Rebalance | MovePurpose::Move | MovePurpose::Repair | MovePurpose::ConcurrentRepair => {}
        }
        Ok(plan)
    }

    /// Waits briefly for elections to finish, because a plan leaves out any shard that has no leader.
    async fn await_elections(&self) {
        let is_led = |record: &CollectionRecord| self.nodes.leaderless_shards(record).is_empty();
        let began = Instant::now();
        while began.elapsed() < ELECTION_TIMEOUT && !self.metastore.state().catalog.collections.values().all(is_led) {
            sleep(Duration::from_millis(25)).await;
        }
    }
}

fn node_named(catalog: &Catalog, name: &str) -> Result<NodeId> {
    catalog.node_named(name).map(|(id, _)| id).ok_or_else(|| {
        let hint = did_you_mean(name, catalog.nodes.values().map(|node| node.name.as_str()));
        Error::new(Code::NotFound, "NO_SUCH_NODE", format!("there is no node {name:?}{hint}"))
    })
}
