//! Balances leaders. Leaders serve the searches, so each collection's are spread evenly, and ties are broken by the
//! nodes' totals over all collections.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::{BalanceGoal, LayoutNode, LayoutShard, NodeState, collections};

struct LeaderBalancer<'a> {
    nodes: &'a [LayoutNode],
    /// For each node, how many shards it leads in the current collection, and in all collections.
    led: Vec<(usize, usize)>,
}

pub fn arrange(nodes: &[LayoutNode], shards: &mut [LayoutShard], goal: BalanceGoal) {
    let mut balancer = LeaderBalancer { nodes, led: vec![(0, 0); nodes.len()] };
    shards.iter().filter_map(|shard| shard.leader).for_each(|leader| balancer.led[leader].1 += 1);
    for collection in collections(shards) {
        balancer.with_collection(collection, LeaderBalancer::replace_lost_leaders);
    }
    let mut has_changed = goal == BalanceGoal::Balance;
    while std::mem::take(&mut has_changed) {
        for collection in collections(shards) {
            has_changed |= balancer.with_collection(collection, |balancer, shards| {
                balancer.transfer_directly(shards) || balancer.transfer_along_chains(shards)
            });
        }
    }
}

impl LeaderBalancer<'_> {
    fn with_collection<T>(&mut self, shards: &mut [LayoutShard], work: fn(&mut Self, &mut [LayoutShard]) -> T) -> T {
        shards.iter().filter_map(|shard| shard.leader).for_each(|leader| self.led[leader].0 += 1);
        let outcome = work(self, shards);
        shards.iter().filter_map(|shard| shard.leader).for_each(|leader| self.led[leader].0 = 0);
        outcome
    }

    fn replace_lost_leaders(&mut self, shards: &mut [LayoutShard]) {
        let has_lost_leader = |shard: &LayoutShard| shard.leader.is_some_and(|leader| !shard.nodes.contains(&leader));
        for shard in shards.iter_mut().filter(|shard| has_lost_leader(shard)) {
            let rank = |&node: &usize| (self.nodes[node].state, self.led[node], node);
            if let Some(target) = shard.nodes.iter().copied().min_by_key(rank) {
                self.set_leader(shard, target);
            }
        }
    }

    /// Gives each shard to a follower that would then lead less than its leader does now.
    fn transfer_directly(&mut self, shards: &mut [LayoutShard]) -> bool {
        let mut has_changed = false;
        for shard in shards {
            if let Some(leader) = shard.leader
                && let Some(target) = self.candidates(shard).min_by_key(|&node| (self.led[node], node))
                && (self.led[target].0 + 1, self.led[target].1 + 1) < self.led[leader]
            {
                self.set_leader(shard, target);
                has_changed = true;
            }
        }
        has_changed
    }

    /// A busy node may share no shard with an idle one. This finds chains of leadership transfers between them.
    fn transfer_along_chains(&mut self, shards: &mut [LayoutShard]) -> bool {
        let mut led_by = BTreeMap::<usize, Vec<usize>>::new();
        for (at, shard) in shards.iter().enumerate() {
            shard.leader.into_iter().for_each(|leader| led_by.entry(leader).or_default().push(at));
        }
        let mut sources = Vec::from_iter(led_by.keys().copied().filter(|&node| self.led[node].0 > 1));
        sources.sort_by_key(|&node| Reverse(self.led[node]));
        // A node that could not relieve a busier node cannot relieve a less busy one either.
        let (mut seen, mut has_changed) = (BTreeSet::new(), false);
        for source in sources {
            for (at, target) in self.find_transfer_chain(source, shards, &led_by, &mut seen) {
                self.set_leader(&mut shards[at], target);
                has_changed = true;
            }
        }
        has_changed
    }

    /// A breadth-first search through unseen nodes for one that leads at least two fewer than `source`. Returns the
    /// shards along the path, with their new leaders.
    fn find_transfer_chain(
        &self,
        source: usize,
        shards: &[LayoutShard],
        led_by: &BTreeMap<usize, Vec<usize>>,
        seen: &mut BTreeSet<usize>,
    ) -> Vec<(usize, usize)> {
        let mut reached_by = BTreeMap::new();
        let mut frontier = VecDeque::from_iter(seen.insert(source).then_some(source));
        while let Some(node) = frontier.pop_front() {
            for &at in led_by.get(&node).into_iter().flatten() {
                for target in self.candidates(&shards[at]).filter(|&target| seen.insert(target)) {
                    reached_by.insert(target, (at, node));
                    if self.led[target].0 + 2 <= self.led[source].0 {
                        let targets =
                            std::iter::successors(Some(target), |target| reached_by.get(target).map(|&(_, from)| from));
                        return targets.filter_map(|target| Some((reached_by.get(&target)?.0, target))).collect();
                    }
                    frontier.push_back(target);
                }
            }
        }
        Vec::new()
    }

    fn candidates(&self, shard: &LayoutShard) -> impl Iterator<Item = usize> {
        shard.nodes.iter().copied().filter(|&node| self.nodes[node].state == NodeState::Open)
    }

    fn set_leader(&mut self, shard: &mut LayoutShard, target: usize) {
        if let Some(former) = shard.leader.replace(target) {
            self.led[former] = (self.led[former].0 - 1, self.led[former].1 - 1);
        }
        self.led[target] = (self.led[target].0 + 1, self.led[target].1 + 1);
    }
}
