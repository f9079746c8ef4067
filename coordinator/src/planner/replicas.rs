//! Where each shard's replicas should be.
//!
//! A place for a replica has a [`Rank`], and a replica moves only to a place that ranks better than the one it leaves.
//! Each such move lowers, in this order, the pairs of replicas that share a zone, the sum of squares of each
//! collection's replicas on each node, and the sum of squares of the nodes' weights. So the moving ends.
//!
//! The open nodes of each zone are kept in order, so a pass over n replicas takes O(n · zones · log nodes).

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use super::{Goal, Node, Shard, Standing, collections};

/// A replica weighs its bytes plus those of an average shard, or at least these. Evening out weight evens out both
/// the number of replicas and their bytes, and small differences between small shards don't count.
const LEAST_OVERHEAD: u64 = 1 << 20;
/// Sizes change with every merge, so no replica is moved for less than this share of a node's weight.
const TOLERANCE: u64 = 20;
/// How many of a node's replicas are compared, to give the one that has the best place to go.
const CHOICE: usize = 4;

/// Lower is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// The shard's other replicas in the node's zone.
    neighbours: usize,
    burden: Burden,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Burden {
    /// Replicas of the collection at hand. They come first: a search waits for its busiest node, whatever the others hold.
    own: usize,
    weight: u64,
    node: usize,
}

struct Scales<'a> {
    nodes: &'a [Node],
    overhead: u64,
    burdens: Vec<Burden>,
    /// The open nodes of each zone.
    takers: BTreeMap<usize, BTreeSet<Burden>>,
}

pub fn arrange(nodes: &[Node], shards: &mut [Shard], goal: Goal) {
    let mut scales = Scales::new(nodes, shards);
    for collection in collections(shards) {
        scales.with_collection(collection, |scales, shards| {
            shards.iter_mut().filter(|shard| shard.leader.is_some()).for_each(|shard| scales.mend(shard));
        });
    }
    let mut has_moved = goal == Goal::Balance;
    while std::mem::take(&mut has_moved) {
        for collection in collections(shards) {
            has_moved |= scales.with_collection(collection, Scales::level);
        }
    }
}

impl<'a> Scales<'a> {
    fn new(nodes: &'a [Node], shards: &[Shard]) -> Self {
        let average = shards.iter().map(|shard| shard.bytes).sum::<u64>() / shards.len().max(1) as u64;
        let overhead = average.max(LEAST_OVERHEAD);
        let mut burdens: Vec<_> = (0..nodes.len()).map(|node| Burden { own: 0, weight: 0, node }).collect();
        for shard in shards {
            shard.nodes.iter().for_each(|&node| burdens[node].weight += shard.bytes + overhead);
        }
        let mut takers = BTreeMap::<_, BTreeSet<_>>::new();
        for (node, burden) in nodes.iter().zip(&burdens).filter(|(node, _)| node.standing == Standing::Open) {
            takers.entry(node.zone).or_default().insert(*burden);
        }
        Self { nodes, overhead, burdens, takers }
    }

    /// Outside this call every `own` is 0, so turning to a collection costs its replicas, and not all the nodes.
    fn with_collection<T>(&mut self, shards: &mut [Shard], work: impl FnOnce(&mut Self, &mut [Shard]) -> T) -> T {
        shards.iter().flat_map(|shard| &shard.nodes).for_each(|&node| self.update(node, |burden| burden.own += 1));
        let outcome = work(self, shards);
        shards.iter().flat_map(|shard| &shard.nodes).for_each(|&node| self.update(node, |burden| burden.own = 0));
        outcome
    }

    fn mend(&mut self, shard: &mut Shard) {
        while shard.nodes.len() > shard.copies {
            let need = |&&node: &&usize| (self.nodes[node].standing, self.rank(shard, node));
            let Some(&surplus) = shard.nodes.iter().max_by_key(need) else { break };
            self.take_off(shard, surplus);
        }
        while let Some(&leaving) = shard.nodes.iter().find(|&&node| self.nodes[node].standing == Standing::Leaving)
            && let Some(place) = self.best_place(shard, Some(leaving))
        {
            self.take_off(shard, leaving);
            self.put_on(shard, place.burden.node);
        }
        while shard.nodes.len() < shard.copies
            && let Some(place) = self.best_place(shard, None)
        {
            self.put_on(shard, place.burden.node);
        }
    }

    /// Looks at each replica of one collection, always on the node that is most burdened by then. Tells if any moved.
    fn level(&mut self, shards: &mut [Shard]) -> bool {
        let mut unseen = BTreeMap::<usize, Vec<usize>>::new();
        for (at, shard) in shards.iter().enumerate().filter(|(_, shard)| shard.leader.is_some()) {
            for &node in shard.nodes.iter().filter(|&&node| self.nodes[node].standing != Standing::Down) {
                unseen.entry(node).or_default().push(at);
            }
        }
        let mut givers: BinaryHeap<_> = unseen.into_iter().map(|(node, held)| (self.burdens[node], held)).collect();
        let mut has_moved = false;
        while let Some((Burden { node, .. }, mut held)) = givers.pop() {
            let mut movable = Vec::new();
            while movable.len() < CHOICE
                && let Some(at) = held.pop()
            {
                movable.extend(self.better_place(&shards[at], node).map(|(gain, place)| (gain, place, at)));
            }
            movable.sort_unstable_by_key(|&(gain, place, _)| (gain, Reverse(place.burden)));
            if let Some((_, place, at)) = movable.pop() {
                self.take_off(&mut shards[at], node);
                self.put_on(&mut shards[at], place.burden.node);
                held.extend(movable.into_iter().map(|(.., at)| at));
                givers.push((self.burdens[node], held));
                has_moved = true;
            }
        }
        has_moved
    }

    /// With how many fewer neighbours the replica would have there.
    fn better_place(&self, shard: &Shard, from: usize) -> Option<(usize, Rank)> {
        let (here, there) = (self.rank(shard, from), self.best_place(shard, Some(from))?);
        let weight = self.weight(shard);
        let margin = (weight / 4).max(here.burden.weight / TOLERANCE);
        let with_it = (there.neighbours, there.burden.own + 1, there.burden.weight + weight + margin);
        (with_it < (here.neighbours, here.burden.own, here.burden.weight))
            .then(|| (here.neighbours - there.neighbours, there))
    }

    /// For one more replica, or for the one that is on `instead_of`.
    fn best_place(&self, shard: &Shard, instead_of: Option<usize>) -> Option<Rank> {
        let places = self.takers.iter().filter_map(|(&zone, takers)| {
            let &burden = takers.iter().find(|burden| !shard.nodes.contains(&burden.node))?;
            Some(Rank { neighbours: self.neighbours(shard, zone, instead_of), burden })
        });
        places.min()
    }

    fn rank(&self, shard: &Shard, holder: usize) -> Rank {
        Rank { neighbours: self.neighbours(shard, self.nodes[holder].zone, Some(holder)), burden: self.burdens[holder] }
    }

    fn neighbours(&self, shard: &Shard, zone: usize, except: Option<usize>) -> usize {
        shard.nodes.iter().filter(|&&node| Some(node) != except && self.nodes[node].zone == zone).count()
    }

    fn weight(&self, shard: &Shard) -> u64 {
        shard.bytes + self.overhead
    }

    fn put_on(&mut self, shard: &mut Shard, node: usize) {
        let weight = self.weight(shard);
        shard.nodes.push(node);
        self.update(node, |burden| (burden.own, burden.weight) = (burden.own + 1, burden.weight + weight));
    }

    fn take_off(&mut self, shard: &mut Shard, node: usize) {
        let weight = self.weight(shard);
        shard.nodes.retain(|&holder| holder != node);
        self.update(node, |burden| (burden.own, burden.weight) = (burden.own - 1, burden.weight - weight));
    }

    fn update(&mut self, node: usize, change: impl FnOnce(&mut Burden)) {
        let before = self.burdens[node];
        change(&mut self.burdens[node]);
        if let Some(takers) = self.takers.get_mut(&self.nodes[node].zone)
            && takers.remove(&before)
        {
            takers.insert(self.burdens[node]);
        }
    }
}
