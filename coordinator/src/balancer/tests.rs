use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::sample::{Index, select, subsequence};

use super::*;

const OPEN: LayoutNode = LayoutNode { zone: 0, state: NodeState::Open };

/// One collection, placed round-robin on the first `on` nodes.
fn round_robin(nodes: usize, on: usize, shards: usize, copies: usize) -> ClusterLayout {
    let shard = |at: usize| {
        let nodes: Vec<_> = (0..copies).map(|copy| (at * copies + copy) % on).collect();
        LayoutShard { collection: 0, bytes: 1 << 30, copies, leader: Some(nodes[at % copies]), nodes }
    };
    ClusterLayout { nodes: vec![OPEN; nodes], shards: (0..shards).map(shard).collect() }
}

fn spread(counts: impl Iterator<Item = u32> + Clone) -> u32 {
    counts.clone().max().unwrap() - counts.min().unwrap()
}

fn copied(steps: &[BalanceStep]) -> usize {
    steps.iter().filter(|step| step.to.is_some()).count()
}

#[test]
fn growing_copies_no_more_than_it_must() {
    for (before, after) in (3..7).flat_map(|before| (before..13).map(move |after| (before, after))) {
        for (shards, copies) in [(6, 3), (12, 3), (24, 1), (30, 2), (64, 3)] {
            let layout = round_robin(after, before, shards, copies);
            let steps = plan(&layout, BalanceGoal::Balance);
            let loads = layout.after(&steps).loads();
            let case = format!("{shards} shards of {copies}, from {before} nodes to {after}");
            assert!(spread(loads.iter().map(|load| load.replicas)) <= 1, "{case}");
            assert!(spread(loads.iter().map(|load| load.leaders)) <= 1, "{case}");
            // The old nodes may keep the remainder.
            let (share, remainder) = (shards * copies / after, shards * copies % after);
            assert_eq!(copied(&steps), share * (after - before) + remainder.saturating_sub(before), "{case}");
        }
    }
}

#[test]
fn large_and_small_collections_change_places() {
    let shard =
        |collection, bytes, node| LayoutShard { collection, bytes, nodes: vec![node], copies: 1, leader: Some(node) };
    let shards = vec![shard(0, 1 << 30, 0), shard(1, 1 << 30, 0), shard(2, 0, 1), shard(3, 0, 1)];
    let layout = ClusterLayout { nodes: vec![OPEN; 2], shards };
    let loads = layout.after(&plan(&layout, BalanceGoal::Balance)).loads();
    assert_eq!(loads, [NodeUsage { replicas: 2, leaders: 2, bytes: 1 << 30 }; 2]);
}

#[test]
fn fewer_copies_cost_the_dead_one_first() {
    let mut layout = round_robin(3, 3, 1, 3);
    (layout.nodes[1].state, layout.shards[0].copies) = (NodeState::Down, 2);
    assert_eq!(plan(&layout, BalanceGoal::Repair), [BalanceStep { shard: 0, from: Some(1), to: None, leader: None }]);
}

fn layouts(states: &'static [NodeState], zones: usize) -> impl Strategy<Value = ClusterLayout> {
    let node = (0..zones, select(states)).prop_map(|(zone, state)| LayoutNode { zone, state });
    prop::collection::vec(node, 1..12).prop_flat_map(move |nodes| {
        let holders = subsequence(Vec::from_iter(0..nodes.len()), 1..=nodes.len().min(4));
        let leader = prop::option::weighted(0.9, any::<Index>());
        let parts = (0..4_usize, 0..1_u64 << 32, holders, 1..5_usize, leader);
        let shard = parts.prop_map(|(collection, bytes, nodes, copies, leader)| {
            let leader = leader.map(|leader| *leader.get(&nodes));
            LayoutShard { collection, bytes, copies, leader, nodes }
        });
        prop::collection::vec(shard, 0..40).prop_map(move |mut shards| {
            shards.sort_by_key(|shard| shard.collection);
            ClusterLayout { nodes: nodes.clone(), shards }
        })
    })
}

const ANY: &[NodeState] =
    &[NodeState::Open, NodeState::Open, NodeState::Open, NodeState::Closed, NodeState::Leaving, NodeState::Down];

proptest! {
    #[test]
    fn a_plan_leaves_nothing_to_plan(layout in layouts(ANY, 4), goal in select(&[BalanceGoal::Repair, BalanceGoal::Balance][..])) {
        prop_assert_eq!(plan(&layout.after(&plan(&layout, goal)), goal), []);
    }

    #[test]
    fn every_step_can_be_taken(layout in layouts(ANY, 4), goal in select(&[BalanceGoal::Repair, BalanceGoal::Balance][..])) {
        let mut now = layout.clone();
        for step in plan(&layout, goal) {
            let (first, shard) = (&layout.shards[step.shard], &now.shards[step.shard]);
            prop_assert!(first.leader.is_some());
            prop_assert!(step.from.is_none_or(|from| shard.nodes.contains(&from) && first.nodes.contains(&from)));
            prop_assert!(step.to.is_none_or(|to| !shard.nodes.contains(&to) && now.nodes[to].state == NodeState::Open));
            now = now.after(&[step]);
            prop_assert!(now.shards[step.shard].nodes.len() >= first.nodes.len().min(first.copies));
        }
        prop_assert!(now.shards.iter().all(|shard| shard.leader.is_none_or(|leader| shard.nodes.contains(&leader))));
    }

    #[test]
    fn only_a_lack_of_nodes_leaves_a_shard_unrepaired(layout in layouts(ANY, 4), goal in select(&[BalanceGoal::Repair, BalanceGoal::Balance][..])) {
        let ClusterLayout { nodes, shards } = layout.after(&plan(&layout, goal));
        for shard in shards.iter().filter(|shard| shard.leader.is_some()) {
            prop_assert!(shard.nodes.len() <= shard.copies);
            if shard.nodes.len() < shard.copies || shard.nodes.iter().any(|&at| nodes[at].state == NodeState::Leaving) {
                prop_assert!((0..nodes.len()).all(|at| nodes[at].state != NodeState::Open || shard.nodes.contains(&at)));
            }
        }
    }

    #[test]
    fn repair_touches_only_shards_that_need_it(layout in layouts(ANY, 4)) {
        for step in plan(&layout, BalanceGoal::Repair).into_iter().filter(|step| step.from.is_some() == step.to.is_some()) {
            let shard = &layout.shards[step.shard];
            let is_leaving = step.from.is_some_and(|from| layout.nodes[from].state == NodeState::Leaving);
            prop_assert!(is_leaving || shard.nodes.len() > shard.copies);
        }
    }

    #[test]
    fn a_shard_spans_as_many_zones_as_it_can(layout in layouts(&[NodeState::Open], 4)) {
        let ClusterLayout { nodes, shards } = layout.after(&plan(&layout, BalanceGoal::Balance));
        let zones = BTreeSet::from_iter(nodes.iter().map(|node| node.zone)).len();
        for shard in shards.iter().filter(|shard| shard.leader.is_some()) {
            let spanned = BTreeSet::from_iter(shard.nodes.iter().map(|&at| nodes[at].zone)).len();
            prop_assert_eq!(spanned, zones.min(shard.nodes.len()));
        }
    }

    #[test]
    fn in_one_zone_each_collection_is_even(mut layout in layouts(&[NodeState::Open], 1)) {
        layout.shards.retain(|shard| shard.leader.is_some());
        let ClusterLayout { nodes, mut shards } = layout.after(&plan(&layout, BalanceGoal::Balance));
        for collection in collections(&mut shards) {
            let loads = ClusterLayout { nodes: nodes.clone(), shards: collection.to_vec() }.loads();
            prop_assert!(spread(loads.iter().map(|load| load.replicas)) <= 1);
        }
    }
}
