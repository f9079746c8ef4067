//! Balances replicas over nodes and zones.
//!
//! Each possible node for a replica has a [`Rank`], and a replica moves only to a better rank. Each move lowers, in
//! lexicographic order, the number of replica pairs that share a zone, the sum of squares of each collection's replicas
//! on each node, and the sum of squares of the nodes' weights. So the search terminates.
//!
//! The open nodes of each zone are kept sorted, so a pass over n replicas takes O(n · zones · log nodes).

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use super::{BalanceGoal, LayoutNode, LayoutShard, NodeState, collections};

/// A replica weighs its bytes plus those of an average shard, or at least these. Evening out weight evens out both
/// the number of replicas and their bytes, and small differences between small shards don't count.
const MIN_OVERHEAD: u64 = 1 << 20;
/// Sizes change with every merge, so no replica is moved for less than this share of a node's weight.
const TOLERANCE: u64 = 20;
/// How many of a node's replicas are compared, to give the one that has the best place to go.
const REPLICAS_COMPARED: usize = 4;

/// How good a node is for one replica. Lower is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// The shard's other replicas in the node's zone.
    neighbours: usize,
    load: NodeLoad,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct NodeLoad {
    /// Replicas of the current collection. They count first: a search waits for its busiest node, whatever else nodes
    /// hold.
    own: usize,
    weight: u64,
    node: usize,
}

struct ReplicaBalancer<'a> {
    nodes: &'a [LayoutNode],
    overhead: u64,
    loads: Vec<NodeLoad>,
    /// The open nodes of each zone.
    open_nodes: BTreeMap<usize, BTreeSet<NodeLoad>>,
}

pub fn arrange(nodes: &[LayoutNode], shards: &mut [LayoutShard], goal: BalanceGoal) {
    let mut balancer = ReplicaBalancer::new(nodes, shards);
    for collection in collections(shards) {
        balancer.with_collection(collection, |balancer, shards| {
            shards.iter_mut().filter(|shard| shard.leader.is_some()).for_each(|shard| balancer.repair(shard));
        });
    }
    let mut has_moved = goal == BalanceGoal::Balance;
    while std::mem::take(&mut has_moved) {
        for collection in collections(shards) {
            has_moved |= balancer.with_collection(collection, ReplicaBalancer::balance);
        }
    }
}

impl<'a> ReplicaBalancer<'a> {
    fn new(nodes: &'a [LayoutNode], shards: &[LayoutShard]) -> Self {
        let average = shards.iter().map(|shard| shard.bytes).sum::<u64>() / shards.len().max(1) as u64;
        let overhead = average.max(MIN_OVERHEAD);
        let mut loads: Vec<_> = (0..nodes.len()).map(|node| NodeLoad { own: 0, weight: 0, node }).collect();
        for shard in shards {
            shard.nodes.iter().for_each(|&node| loads[node].weight += shard.bytes + overhead);
        }
        let mut open_nodes = BTreeMap::<_, BTreeSet<_>>::new();
        for (node, load) in nodes.iter().zip(&loads).filter(|(node, _)| node.state == NodeState::Open) {
            open_nodes.entry(node.zone).or_default().insert(*load);
        }
        Self { nodes, overhead, loads, open_nodes }
    }

    /// Outside this call every `own` is 0, so switching collections takes time in proportion to replicas, and not to
    /// nodes.
    fn with_collection<T>(&mut self, shards: &mut [LayoutShard], work: fn(&mut Self, &mut [LayoutShard]) -> T) -> T {
        shards.iter().flat_map(|shard| &shard.nodes).for_each(|&node| self.update(node, |load| load.own += 1));
        let outcome = work(self, shards);
        shards.iter().flat_map(|shard| &shard.nodes).for_each(|&node| self.update(node, |load| load.own = 0));
        outcome
    }

    fn repair(&mut self, shard: &mut LayoutShard) {
        while shard.nodes.len() > shard.copies {
            let need = |&&node: &&usize| (self.nodes[node].state, self.rank(shard, node));
            let Some(&surplus) = shard.nodes.iter().max_by_key(need) else { break };
            self.remove_replica(shard, surplus);
        }
        while let Some(&leaving) = shard.nodes.iter().find(|&&node| self.nodes[node].state == NodeState::Leaving)
            && let Some(place) = self.best_place(shard, Some(leaving))
        {
            self.remove_replica(shard, leaving);
            self.add_replica(shard, place.load.node);
        }
        while shard.nodes.len() < shard.copies
            && let Some(place) = self.best_place(shard, None)
        {
            self.add_replica(shard, place.load.node);
        }
    }

    /// Tries to move each replica of one collection, always from the most loaded node. Returns whether any moved.
    fn balance(&mut self, shards: &mut [LayoutShard]) -> bool {
        let mut unseen = BTreeMap::<usize, Vec<usize>>::new();
        for (at, shard) in shards.iter().enumerate().filter(|(_, shard)| shard.leader.is_some()) {
            for &node in shard.nodes.iter().filter(|&&node| self.nodes[node].state != NodeState::Down) {
                unseen.entry(node).or_default().push(at);
            }
        }
        let mut sources: BinaryHeap<_> = unseen.into_iter().map(|(node, held)| (self.loads[node], held)).collect();
        let mut has_moved = false;
        while let Some((NodeLoad { node, .. }, mut held)) = sources.pop() {
            let mut movable = Vec::new();
            while movable.len() < REPLICAS_COMPARED
                && let Some(at) = held.pop()
            {
                movable.extend(self.better_place(&shards[at], node).map(|(gain, place)| (gain, place, at)));
            }
            movable.sort_unstable_by_key(|&(gain, place, _)| (gain, Reverse(place.load)));
            if let Some((_, place, at)) = movable.pop() {
                self.remove_replica(&mut shards[at], node);
                self.add_replica(&mut shards[at], place.load.node);
                held.extend(movable.into_iter().map(|(.., at)| at));
                sources.push((self.loads[node], held));
                has_moved = true;
            }
        }
        has_moved
    }

    /// A better node for the replica on `from`, and how many fewer replicas of the shard would share its zone there.
    fn better_place(&self, shard: &LayoutShard, from: usize) -> Option<(usize, Rank)> {
        let (here, there) = (self.rank(shard, from), self.best_place(shard, Some(from))?);
        let weight = self.weight(shard);
        let margin = (weight / 4).max(here.load.weight / TOLERANCE);
        let with_it = (there.neighbours, there.load.own + 1, there.load.weight + weight + margin);
        (with_it < (here.neighbours, here.load.own, here.load.weight))
            .then(|| (here.neighbours - there.neighbours, there))
    }

    /// The best node for an additional replica, or for the one that is now on `instead_of`.
    fn best_place(&self, shard: &LayoutShard, instead_of: Option<usize>) -> Option<Rank> {
        let places = self.open_nodes.iter().filter_map(|(&zone, open_nodes)| {
            let &load = open_nodes.iter().find(|load| !shard.nodes.contains(&load.node))?;
            Some(Rank { neighbours: self.neighbours(shard, zone, instead_of), load })
        });
        places.min()
    }

    fn rank(&self, shard: &LayoutShard, holder: usize) -> Rank {
        Rank { neighbours: self.neighbours(shard, self.nodes[holder].zone, Some(holder)), load: self.loads[holder] }
    }

    fn neighbours(&self, shard: &LayoutShard, zone: usize, except: Option<usize>) -> usize {
        shard.nodes.iter().filter(|&&node| Some(node) != except && self.nodes[node].zone == zone).count()
    }

    fn weight(&self, shard: &LayoutShard) -> u64 {
        shard.bytes + self.overhead
    }

    fn add_replica(&mut self, shard: &mut LayoutShard, node: usize) {
        let weight = self.weight(shard);
        shard.nodes.push(node);
        self.update(node, |load| (load.own, load.weight) = (load.own + 1, load.weight + weight));
    }

    fn remove_replica(&mut self, shard: &mut LayoutShard, node: usize) {
        let weight = self.weight(shard);
        shard.nodes.retain(|&holder| holder != node);
        self.update(node, |load| (load.own, load.weight) = (load.own - 1, load.weight - weight));
    }

    fn update(&mut self, node: usize, change: impl FnOnce(&mut NodeLoad)) {
        let before = self.loads[node];
        change(&mut self.loads[node]);
        if let Some(open_nodes) = self.open_nodes.get_mut(&self.nodes[node].zone)
            && open_nodes.remove(&before)
        {
            open_nodes.insert(self.loads[node]);
        }
    }
}
