//! Moving replicas: an operator's calls, and repair.
//!
//! Each takes a [`Survey`] of the cluster, says what it wants changed, and has the [`planner`](crate::planner) find the
//! moves. Those become an operation in the catalog, which [`drive`] carries out.

mod abandoned;
mod drive;
mod progress;
mod repair;
mod retire;
mod survey;

use std::time::Duration;

use culet_shared::api::{
    DrainNodeRequest, MoveReplicaRequest, Plan, RebalanceRequest, SetReplicasRequest, Settings, UpdateSettingsRequest,
};
use culet_shared::error::did_you_mean;
use culet_shared::schema::Schema;
use culet_shared::{Code, Error, NodeId, Result};
use tokio::time::{Instant, sleep};

use self::abandoned::abandoned_moves;
use self::survey::Survey;
use crate::Coordinator;
use crate::catalog::{Catalog, Change, CollectionRecord, Moves, Purpose, Work};
use crate::collections::no_such_collection;
use crate::planner::{self, Goal, Standing, Step};
use crate::state::State;

const ELECTION_PATIENCE: Duration = Duration::from_secs(5);

/// What a call asks for.
struct Intent<'a> {
    purpose: Purpose,
    title: String,
    survey: Survey<'a>,
    steps: Vec<Step>,
}

impl Coordinator {
    /// Besides evening out, it empties drained nodes, and gives each shard the replicas that it should have.
    pub async fn rebalance(&self, request: &RebalanceRequest) -> Result<Plan> {
        self.plan_moves(request.apply, &request.request_id, |state| {
            let mut survey = self.survey(&state.catalog);
            state.catalog.drained.iter().for_each(|&node| survey.set_standing(node, Standing::Leaving));
            survey.set_copies(|record, _| record.replicas as usize);
            let steps = planner::plan(&survey.layout, Goal::Balance);
            Ok(Intent { purpose: Purpose::Rebalance, title: "rebalance".into(), survey, steps })
        })
        .await
    }

    pub async fn move_replica(&self, request: &MoveReplicaRequest) -> Result<Plan> {
        let MoveReplicaRequest { collection, shard, from, to, apply, request_id } = request;
        self.plan_moves(*apply, request_id, |state| {
            let (record, survey) = (collection_named(state, collection)?, self.survey(&state.catalog));
            let placement = record.shards.get(shard.0 as usize).ok_or_else(|| {
                let message = format!("{collection} has no shard {shard}: its last is {}", record.shards.len() - 1);
                Error::new(Code::NotFound, "NO_SUCH_SHARD", message)
            })?;
            state.catalog.check_idle(&[record.epoch])?;
            let (source, target) = (node_named(&state.catalog, from)?, node_named(&state.catalog, to)?);
            let place = format!("shard {collection}/{shard}");
            let obstacle = if !placement.is_on(source) {
                let holders: Vec<_> = placement.nodes().map(|node| state.catalog.name_of(node)).collect();
                Some(format!("{place} is not on node {from}, but on {}", holders.join(", ")))
            } else if placement.is_on(target) {
                Some(format!("{place} is on node {to} already"))
            } else if self.roster.avowed_leader(record.epoch, *shard, placement).is_none() {
                Some(format!("{place} has no leader to copy it from"))
            } else {
                self.unfit_for_replicas(&state.catalog, target).map(|fault| format!("node {to} {fault}"))
            };
            if let Some(message) = obstacle {
                return Err(Error::new(Code::FailedPrecondition, "CANNOT_MOVE", message));
            }
            let steps = survey.step(record.epoch, *shard, source, target).into_iter().collect();
            let title = format!("move {collection}/{shard} from {from} to {to}");
            Ok(Intent { purpose: Purpose::Move, title, survey, steps })
        })
        .await
    }

    /// A shard that has no leader stays, and fails the operation once the others have moved.
    pub async fn drain_node(&self, request: &DrainNodeRequest) -> Result<Plan> {
        let name = &request.node;
        self.plan_moves(request.apply, &request.request_id, |state| {
            let (node, mut survey) = (node_named(&state.catalog, name)?, self.survey(&state.catalog));
            survey.set_standing(node, Standing::Leaving);
            survey.include_leaderless();
            let steps = planner::plan(&survey.layout, Goal::Mend);
            survey.check_outcome(&steps).map_err(|error| error.within(format_args!("cannot drain node {name}")))?;
            Ok(Intent { purpose: Purpose::Drain(node), title: format!("drain {name}"), survey, steps })
        })
        .await
    }

    pub async fn set_replicas(&self, request: &SetReplicasRequest) -> Result<Plan> {
        let SetReplicasRequest { collection, replicas, apply, request_id } = request;
        self.plan_moves(*apply, request_id, |state| {
            let (record, mut survey) = (collection_named(state, collection)?, self.survey(&state.catalog));
            Schema { replicas: Some(*replicas), ..Schema::clone(&record.schema) }.validate()?;
            state.catalog.check_idle(&[record.epoch])?;
            survey.set_copies(|other, held| if other.epoch == record.epoch { *replicas as usize } else { held });
            let (steps, title) =
                (planner::plan(&survey.layout, Goal::Mend), format!("replicas {collection} {replicas}"));
            survey.check_outcome(&steps)?;
            Ok(Intent { purpose: Purpose::Replicas(record.epoch, *replicas), title, survey, steps })
        })
        .await
    }

    /// With nothing to change, it only reads them.
    pub async fn update_settings(&self, request: &UpdateSettingsRequest) -> Result<Settings> {
        if *request == UpdateSettingsRequest::default() {
            self.catch_up_if_possible().await?;
        } else {
            self.change_catalog(Change::Configure(*request)).await?;
            self.call_on(self.machine.state().catalog.nodes.keys().copied()).await?;
        }
        Ok(self.machine.state().catalog.settings)
    }

    async fn plan_moves(
        &self,
        apply: bool,
        request_id: &Option<String>,
        intend: impl FnOnce(&State) -> Result<Intent<'_>>,
    ) -> Result<Plan> {
        self.catch_up().await?;
        if let Some(operation) = self.operation_by_request(request_id.as_deref()) {
            return Ok(Plan { operation: Some(operation), ..Plan::default() });
        }
        self.call_on(self.machine.state().catalog.nodes.keys().copied()).await?;
        self.await_elections().await;
        let state = self.machine.state();
        let Intent { purpose, title, survey, steps } = intend(&state)?;
        if purpose == Purpose::Rebalance {
            state.catalog.check_idle(&Vec::from_iter(state.catalog.collections.values().map(|record| record.epoch)))?;
        }
        let mut plan = survey.describe(&steps);
        // A node is not empty while it has a part in an abandoned move.
        let mut moves = abandoned_moves(&state.catalog);
        moves.retain(|step| {
            matches!(purpose, Purpose::Drain(node) if step.placement(&state.catalog).is_some_and(|on| on.is_on(node)))
        });
        moves.extend(survey.moves(&steps));
        match purpose {
            _ if !apply => {}
            _ if !moves.is_empty() => {
                let work = Work::Moves(Moves { purpose, moves });
                plan.operation = Some(self.begin_operation(request_id.clone(), title, work).await?);
            }
            Purpose::Drain(node) => self.change_catalog(Change::Drain { node, drained: true }).await?,
            Purpose::Replicas(epoch, replicas) => self.change_catalog(Change::SetReplicas(epoch, replicas)).await?,
            Purpose::Rebalance | Purpose::Move | Purpose::Repair | Purpose::ConcurrentRepair => {}
        }
        Ok(plan)
    }

    /// A plan leaves out a shard that has no leader, which must not be for want of a moment's patience.
    async fn await_elections(&self) {
        let is_led = |record: &CollectionRecord| {
            record.placements().all(|(shard, on)| self.roster.avowed_leader(record.epoch, shard, on).is_some())
        };
        let began = Instant::now();
        while began.elapsed() < ELECTION_PATIENCE && !self.machine.state().catalog.collections.values().all(is_led) {
            sleep(Duration::from_millis(25)).await;
        }
    }
}

fn collection_named<'a>(state: &'a State, name: &str) -> Result<&'a CollectionRecord> {
    state.catalog.collections.get(name).ok_or_else(|| no_such_collection(name, state))
}

fn node_named(catalog: &Catalog, name: &str) -> Result<NodeId> {
    catalog.node_named(name).map(|(id, _)| id).ok_or_else(|| {
        let hint = did_you_mean(name, catalog.nodes.values().map(|node| node.name.as_str()));
        Error::new(Code::NotFound, "NO_SUCH_NODE", format!("there is no node {name:?}{hint}"))
    })
}
