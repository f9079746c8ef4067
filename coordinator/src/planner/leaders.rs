//! Which replica of each shard should lead. Leaders answer the searches, so each collection's are spread evenly, and
//! where that leaves a choice, all collections' together.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::{Goal, Node, Shard, Standing, collections};

struct Tally<'a> {
    nodes: &'a [Node],
    /// For each node, the shards that it leads of the collection at hand, and of all.
    led: Vec<(usize, usize)>,
}

pub fn arrange(nodes: &[Node], shards: &mut [Shard], goal: Goal) {
    let mut tally = Tally { nodes, led: vec![(0, 0); nodes.len()] };
    shards.iter().filter_map(|shard| shard.leader).for_each(|leader| tally.led[leader].1 += 1);
    for collection in collections(shards) {
        tally.with_collection(collection, Tally::replace_the_departed);
    }
    let mut has_changed = goal == Goal::Balance;
    while std::mem::take(&mut has_changed) {
        for collection in collections(shards) {
            has_changed |=
                tally.with_collection(collection, |tally, shards| tally.hand_over(shards) || tally.relay(shards));
        }
    }
}

impl Tally<'_> {
    fn with_collection<T>(&mut self, shards: &mut [Shard], work: impl FnOnce(&mut Self, &mut [Shard]) -> T) -> T {
        shards.iter().filter_map(|shard| shard.leader).for_each(|leader| self.led[leader].0 += 1);
        let outcome = work(self, shards);
        shards.iter().filter_map(|shard| shard.leader).for_each(|leader| self.led[leader].0 = 0);
        outcome
    }

    fn replace_the_departed(&mut self, shards: &mut [Shard]) {
        for shard in shards.iter_mut().filter(|shard| shard.leader.is_some_and(|leader| !shard.nodes.contains(&leader)))
        {
            if let Some(&heir) =
                shard.nodes.iter().min_by_key(|&&node| (self.nodes[node].standing, self.led[node], node))
            {
                self.appoint(shard, heir);
            }
        }
    }

    /// Gives each shard to a follower that would then lead less than its leader does now.
    fn hand_over(&mut self, shards: &mut [Shard]) -> bool {
        let mut has_changed = false;
        for shard in shards {
            if let Some(leader) = shard.leader
                && let Some(heir) = self.candidates(shard).min_by_key(|&node| (self.led[node], node))
                && (self.led[heir].0 + 1, self.led[heir].1 + 1) < self.led[leader]
            {
                self.appoint(shard, heir);
                has_changed = true;
            }
        }
        has_changed
    }

    /// A busy node may share no shard with an idle one. This finds chains of hand-overs between them.
    fn relay(&mut self, shards: &mut [Shard]) -> bool {
        let mut led_by = BTreeMap::<usize, Vec<usize>>::new();
        for (at, shard) in shards.iter().enumerate() {
            shard.leader.into_iter().for_each(|leader| led_by.entry(leader).or_default().push(at));
        }
        let mut givers = Vec::from_iter(led_by.keys().copied().filter(|&node| self.led[node].0 > 1));
        givers.sort_by_key(|&node| Reverse(self.led[node]));
        // Where a busier node found no taker, a less busy one will find none.
        let (mut seen, mut has_changed) = (BTreeSet::new(), false);
        for giver in givers {
            for (at, heir) in self.chain(giver, shards, &led_by, &mut seen) {
                self.appoint(&mut shards[at], heir);
                has_changed = true;
            }
        }
        has_changed
    }

    /// The shortest chain through unseen nodes to one that leads two less than `giver`: shards, and their new leaders.
    fn chain(
        &self,
        giver: usize,
        shards: &[Shard],
        led_by: &BTreeMap<usize, Vec<usize>>,
        seen: &mut BTreeSet<usize>,
    ) -> Vec<(usize, usize)> {
        let mut reached_by = BTreeMap::new();
        let mut frontier = VecDeque::from_iter(seen.insert(giver).then_some(giver));
        while let Some(node) = frontier.pop_front() {
            for &at in led_by.get(&node).into_iter().flatten() {
                for heir in self.candidates(&shards[at]).filter(|&heir| seen.insert(heir)) {
                    reached_by.insert(heir, (at, node));
                    if self.led[heir].0 + 2 <= self.led[giver].0 {
                        let heirs =
                            std::iter::successors(Some(heir), |heir| reached_by.get(heir).map(|&(_, from)| from));
                        return heirs.filter_map(|heir| Some((reached_by.get(&heir)?.0, heir))).collect();
                    }
                    frontier.push_back(heir);
                }
            }
        }
        Vec::new()
    }

    fn candidates(&self, shard: &Shard) -> impl Iterator<Item = usize> {
        shard.nodes.iter().copied().filter(|&node| self.nodes[node].standing == Standing::Open)
    }

    fn appoint(&mut self, shard: &mut Shard, heir: usize) {
        if let Some(former) = shard.leader.replace(heir) {
            self.led[former] = (self.led[former].0 - 1, self.led[former].1 - 1);
        }
        self.led[heir] = (self.led[heir].0 + 1, self.led[heir].1 + 1);
    }
}
