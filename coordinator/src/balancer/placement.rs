//! Places a new collection's replicas, as a pure function of the nodes and their current load.
//!
//! Each shard takes the least loaded nodes, from as many zones as possible, and no node twice. Its first replica, the
//! preferred leader, goes on the node among them that leads the fewest shards.

use std::cmp::Reverse;
use std::collections::HashMap;

use culet_shared::validate::MAX_SHARDS;
use culet_shared::{Code, Error, NodeId, Result};

/// A node that may take replicas, with its load from other collections.
#[derive(Clone, Debug)]
pub struct PlacementCandidate<'a> {
    pub id: NodeId,
    /// Nodes with no zone count as one zone.
    pub zone: Option<&'a str>,
    pub replicas: usize,
    pub leaders: usize,
}

/// A collection's numbers of shards and replicas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CollectionShape {
    pub shards: u32,
    /// Copies of each shard, the leader's included.
    pub replicas: u32,
}

impl CollectionShape {
    /// Fills in the defaults for a cluster with `nodes` assignable nodes. Nodes that are down count too, because a
    /// collection keeps its shape long after an outage is over.
    pub fn new(shards: Option<u32>, replicas: Option<u32>, nodes: usize) -> Result<Self> {
        let nodes = nodes as u32;
        if nodes == 0 {
            return Err(no_nodes());
        }
        let replicas = replicas.unwrap_or(nodes.min(3));
        if replicas > nodes {
            let message = format!(
                "{replicas} replicas need {replicas} nodes that are not drained, and the cluster has {nodes}: add \
                 nodes, or ask for fewer"
            );
            return Err(Error::new(Code::FailedPrecondition, "TOO_FEW_NODES", message));
        }
        Ok(Self { shards: shards.unwrap_or(2 * nodes).min(MAX_SHARDS), replicas })
    }

    /// How many copies an acknowledged write must have.
    pub fn majority(self) -> usize {
        self.replicas as usize / 2 + 1
    }
}

pub fn no_nodes() -> Error {
    Error::unavailable("NO_NODES", "no node is up to hold the collection: start one with `culet node --join`")
}

/// The nodes of each shard, the one that should lead first. With fewer candidates than replicas, each shard
/// gets all of them, and repair adds the rest when there are nodes.
pub fn place(shape: CollectionShape, candidates: &[PlacementCandidate]) -> Vec<Vec<NodeId>> {
    // The collection's own replicas count first: a search waits for its busiest node, whatever else the nodes hold.
    let mut own_replicas = vec![0_usize; candidates.len()];
    let mut own_leaders = vec![0_usize; candidates.len()];
    let mut shards: Vec<Vec<usize>> = Vec::new();
    for _ in 0..shape.shards {
        let mut chosen: Vec<usize> = Vec::new();
        let mut in_zone: HashMap<Option<&str>, usize> = HashMap::new();
        for _ in 0..shape.replicas {
            let best = (0..candidates.len()).filter(|at| !chosen.contains(at)).min_by_key(|&at| {
                let node = &candidates[at];
                let neighbours = in_zone.get(&node.zone).copied().unwrap_or(0);
                (neighbours, own_replicas[at], node.replicas, own_leaders[at], node.id)
            });
            let Some(best) = best else { break };
            *in_zone.entry(candidates[best].zone).or_default() += 1;
            own_replicas[best] += 1;
            chosen.push(best);
        }
        chosen.sort_by_key(|&at| (own_leaders[at], candidates[at].leaders));
        chosen.iter().take(1).for_each(|&leader| own_leaders[leader] += 1);
        shards.push(chosen);
    }
    while even_out(&mut shards, &mut own_leaders) {}
    shards.iter().map(|shard| shard.iter().map(|&at| candidates[at].id).collect()).collect()
}

/// Choosing leaders shard by shard can leave them uneven. This moves one leadership from a node that has more to one
/// that has at least two less, if there is a way.
fn even_out(shards: &mut [Vec<usize>], leaders: &mut [usize]) -> bool {
    let mut busiest_first = Vec::from_iter(0..leaders.len());
    busiest_first.sort_by_key(|&node| Reverse(leaders[node]));
    // A node that could not relieve a busier node cannot relieve a less busy one either.
    let mut tried = vec![false; leaders.len()];
    let relieve = |node: usize| !tried[node] && transfer_leadership(node, leaders[node], shards, leaders, &mut tried);
    busiest_first.into_iter().any(relieve)
}

/// Transfers one of `node`'s leaderships to a follower that leads at least two fewer than `most`, or that can pass one
/// on in turn. This is a search for an augmenting path.
fn transfer_leadership(
    node: usize,
    most: usize,
    shards: &mut [Vec<usize>],
    leaders: &mut [usize],
    tried: &mut [bool],
) -> bool {
    tried[node] = true;
    for shard in 0..shards.len() {
        let followers = if shards[shard].first() == Some(&node) { 1..shards[shard].len() } else { 0..0 };
        for at in followers {
            let follower = shards[shard][at];
            if !tried[follower]
                && (leaders[follower] + 2 <= most || transfer_leadership(follower, most, shards, leaders, tried))
            {
                leaders[node] -= 1;
                leaders[follower] += 1;
                shards[shard].swap(0, at);
                return true;
            }
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use proptest::prelude::*;

    use super::*;

    fn nodes(zones: &[Option<&'static str>]) -> Vec<PlacementCandidate<'static>> {
        let candidate = |(&zone, id)| PlacementCandidate { id: NodeId(id), zone, replicas: 0, leaders: 0 };
        zones.iter().zip(0..).map(candidate).collect()
    }

    /// The difference between the most and the least frequent node in `ids`.
    fn spread(nodes: usize, ids: impl Iterator<Item = NodeId>) -> usize {
        let mut counts = vec![0; nodes];
        ids.for_each(|id| counts[id.0 as usize] += 1);
        counts.iter().max().unwrap() - counts.iter().min().unwrap()
    }

    #[test]
    fn defaults_follow_the_number_of_nodes() {
        assert_eq!(CollectionShape::new(None, None, 1), Ok(CollectionShape { shards: 2, replicas: 1 }));
        assert_eq!(CollectionShape::new(None, None, 5), Ok(CollectionShape { shards: 10, replicas: 3 }));
        assert_eq!(CollectionShape::new(None, None, 0).unwrap_err().reason, "NO_NODES");
        assert_eq!(CollectionShape::new(None, Some(3), 2).unwrap_err().reason, "TOO_FEW_NODES");
    }

    #[test]
    fn small_collections_go_where_there_is_least() {
        let mut candidates = nodes(&[None; 3]);
        candidates[0].replicas = 4;
        candidates[1].leaders = 1;
        assert_eq!(place(CollectionShape { shards: 1, replicas: 2 }, &candidates), [[NodeId(2), NodeId(1)]]);
    }

    #[test]
    fn replicas_and_leaders_are_even() {
        for count in 1..10 {
            for (shards, replicas) in (1..40).flat_map(|shards| (1..=count.min(4) as u32).map(move |r| (shards, r))) {
                let placed = place(CollectionShape { shards, replicas }, &nodes(&vec![None; count]));
                assert_eq!(placed.len(), shards as usize);
                assert!(spread(count, placed.iter().flatten().copied()) <= 1, "{placed:?}");
                assert!(spread(count, placed.iter().map(|shard| shard[0])) <= 1, "{placed:?}");
            }
        }
    }

    proptest! {
        #[test]
        fn a_shard_spans_as_many_zones_as_it_can(zones in prop::collection::vec(0_usize..4, 3..10)) {
            let zones: Vec<_> = zones.iter().map(|&zone| [None, Some("a"), Some("b"), Some("c")][zone]).collect();
            let all = zones.iter().collect::<HashSet<_>>().len();
            for shard in place(CollectionShape { shards: 12, replicas: 3 }, &nodes(&zones)) {
                prop_assert_eq!(shard.iter().collect::<HashSet<_>>().len(), 3);
                prop_assert_eq!(shard.iter().map(|id| zones[id.0 as usize]).collect::<HashSet<_>>().len(), all.min(3));
            }
        }
    }
}
