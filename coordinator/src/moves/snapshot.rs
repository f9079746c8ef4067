//! Translates between the cluster and the balancer, which knows nodes and shards only by their indices.

use std::collections::{HashMap, HashSet};

use culet_shared::api::{Plan, PlannedMove, PlannedNode};
use culet_shared::{Code, Epoch, Error, NodeId, Result, ShardId};

use super::MoveService;
use super::abandoned::abandoned_moves;
use crate::balancer::{BalanceStep, ClusterLayout, LayoutNode, LayoutShard, NodeState};
use crate::catalog::{Catalog, CollectionRecord, Move, MoveState};

/// The catalog and the nodes' reports as a [`ClusterLayout`], in which nothing needs to change yet.
pub struct ClusterSnapshot<'a> {
    catalog: &'a Catalog,
    pub layout: ClusterLayout,
    /// Sorted by name, so that plans read in order.
    nodes: Vec<NodeId>,
    shards: Vec<(&'a str, &'a CollectionRecord, ShardId)>,
}

impl MoveService {
    pub(super) fn cluster_snapshot<'a>(&self, catalog: &'a Catalog) -> ClusterSnapshot<'a> {
        let mut nodes = Vec::from_iter(catalog.nodes.keys().copied());
        nodes.sort_by_key(|id| &catalog.nodes[id].name);
        let positions: HashMap<NodeId, usize> = nodes.iter().copied().zip(0..).collect();
        let (mut layout, mut zones, mut shards) = (ClusterLayout::default(), HashMap::new(), Vec::new());
        for &id in &nodes {
            let next = zones.len();
            let zone = *zones.entry(&catalog.nodes[&id].zone).or_insert(next);
            let state = match self.nodes.unfit_for_replicas(catalog, id) {
                None => NodeState::Open,
                Some(_) if self.nodes.is_up(id) => NodeState::Closed,
                Some(_) => NodeState::Down,
            };
            layout.nodes.push(LayoutNode { zone, state });
        }
        let abandoned: HashSet<_> = abandoned_moves(catalog).iter().map(|step| (step.epoch, step.shard)).collect();
        for ((name, record), collection) in catalog.collections.iter().zip(0..) {
            for (shard, placement) in record.placements() {
                let leader = self.nodes.reported_leader(record.epoch, shard, placement);
                let report = leader.and_then(|leader| self.nodes.replica_report(leader, record.epoch, shard));
                // A shard with an abandoned move counts as already moved, and is left alone until that move is
                // finished.
                let (holders, leader) = match abandoned.contains(&(record.epoch, shard)) {
                    true => (Vec::from_iter(placement.target_voters()), None),
                    false => (Vec::from_iter(placement.nodes()), leader),
                };
                let nodes: Vec<_> = holders.iter().filter_map(|node| positions.get(node).copied()).collect();
                let bytes = report.map_or(0, |report| report.disk_bytes);
                let leader = leader.and_then(|leader| positions.get(&leader).copied());
                layout.shards.push(LayoutShard { collection, bytes, copies: nodes.len(), leader, nodes });
                shards.push((name.as_str(), record, shard));
            }
        }
        ClusterSnapshot { catalog, layout, nodes, shards }
    }
}

impl ClusterSnapshot<'_> {
    pub fn set_node_state(&mut self, node: NodeId, state: NodeState) {
        if let Some(at) = self.position(node) {
            self.layout.nodes[at].state = state;
        }
    }

    /// `copies` is given a shard's collection, and how many replicas the shard has.
    pub fn set_copies(&mut self, copies: impl Fn(&CollectionRecord, usize) -> usize) {
        for (shard, (_, record, _)) in self.layout.shards.iter_mut().zip(&self.shards) {
            shard.copies = copies(record, shard.nodes.len());
        }
    }

    /// Keeps the balancer from moving these collections.
    pub fn exclude(&mut self, epochs: &[Epoch]) {
        for (shard, (_, record, _)) in self.layout.shards.iter_mut().zip(&self.shards) {
            shard.leader = shard.leader.filter(|_| !epochs.contains(&record.epoch));
        }
    }

    /// Has the balancer move the shards that have no leader too. Each such move waits a while for one, and is then left
    /// out.
    pub fn include_leaderless(&mut self) {
        let ClusterLayout { nodes, shards } = &mut self.layout;
        for shard in shards.iter_mut().filter(|shard| shard.leader.is_none()) {
            shard.leader = shard.nodes.iter().copied().min_by_key(|&at| nodes[at].state == NodeState::Leaving);
        }
    }

    /// The move of one replica. If that replica leads, so will its replacement.
    pub fn step(&self, epoch: Epoch, shard: ShardId, from: NodeId, to: NodeId) -> Option<BalanceStep> {
        let shard = self.shards.iter().position(|&(_, record, id)| (record.epoch, id) == (epoch, shard))?;
        let (from, to) = (Some(self.position(from)?), Some(self.position(to)?));
        Some(BalanceStep { shard, from, to, leader: to.filter(|_| self.layout.shards[shard].leader == from) })
    }

    /// Fails if the steps leave a shard on a node that is leaving, or with another number of replicas than it should have.
    pub fn check_outcome(&self, steps: &[BalanceStep]) -> Result<()> {
        let after = self.layout.after(steps);
        let is_misplaced = |(_, shard): &(usize, &LayoutShard)| {
            shard.nodes.len() != shard.copies
                || shard.nodes.iter().any(|&at| after.nodes[at].state == NodeState::Leaving)
        };
        let Some((at, shard)) = after.shards.iter().enumerate().find(is_misplaced) else { return Ok(()) };
        let (name, record, id) = self.shards[at];
        self.catalog.check_idle(&[record.epoch])?;
        if shard.leader.is_none() {
            let message = format!("shard {name}/{id} has no leader to copy it from");
            return Err(Error::new(Code::FailedPrecondition, "CANNOT_MOVE", message));
        }
        let message = format!(
            "there are too few nodes that are up and not drained for {} replicas of shard {name}/{id}: add a node, or \
             ask for fewer with `culet admin replicas`",
            shard.copies
        );
        Err(Error::new(Code::FailedPrecondition, "TOO_FEW_NODES", message))
    }

    pub fn moves(&self, steps: &[BalanceStep]) -> Vec<Move> {
        let to_move = |step: &BalanceStep| {
            let (name, record, shard) = self.shards[step.shard];
            let [from, to, leader] = [step.from, step.to, step.leader].map(|node| node.map(|at| self.nodes[at]));
            let bytes = to.map_or(0, |_| self.layout.shards[step.shard].bytes);
            let (collection, epoch) = (name.into(), record.epoch);
            Move { collection, epoch, shard, from, to, leader, bytes, stage: MoveState::Waiting }
        };
        steps.iter().map(to_move).collect()
    }

    pub fn describe(&self, steps: &[BalanceStep]) -> Plan {
        let describe_move = |Move { collection, shard, from, to, leader, bytes, .. }| {
            let [from, to, leader] = [from, to, leader].map(|node| node.map(|node| self.catalog.name_of(node)));
            PlannedMove { collection, shard: shard.0, from, to, leader, bytes }
        };
        let moves: Vec<_> = self.moves(steps).into_iter().map(describe_move).collect();
        let loads = self.layout.loads().into_iter().zip(self.layout.after(steps).loads());
        let nodes = self.nodes.iter().zip(loads).map(|(&id, (before, after))| PlannedNode {
            name: self.catalog.name_of(id),
            zone: self.catalog.nodes[&id].zone.clone(),
            replicas_before: before.replicas,
            replicas_after: after.replicas,
            leaders_before: before.leaders,
            leaders_after: after.leaders,
            bytes_before: before.bytes,
            bytes_after: after.bytes,
        });
        Plan { bytes: moves.iter().map(|step| step.bytes).sum(), moves, nodes: nodes.collect(), operation: None }
    }

    fn position(&self, node: NodeId) -> Option<usize> {
        self.nodes.iter().position(|&id| id == node)
    }
}
