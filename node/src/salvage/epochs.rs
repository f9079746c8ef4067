//! Decides which epoch of each collection to save, from assignments that may be of different ages. No I/O.
//!
//! A draft is named `NAME@OPERATION` until it is swapped in, and epochs only grow. So the current epoch is the highest
//! that any node knows by the plain name.

use std::collections::BTreeMap;
use std::sync::Arc;

use culet_shared::Epoch;
use culet_shared::protocol::{CollectionAssignment, NodeAssignment};
use culet_shared::schema::Schema;

/// One epoch of a collection, as the nodes' stored assignments describe it.
#[derive(Clone, Debug)]
pub struct StoredEpoch {
    pub name: String,
    pub schema: Arc<Schema>,
    /// The draft that was being built to replace this epoch.
    pub draft: Option<Box<StoredEpoch>>,
    pub(super) epoch: Epoch,
    /// The number of shards, if an assignment states it.
    pub(super) shards: Option<u32>,
    /// One more than the highest shard that any assignment names.
    pub(super) fewest_shards: u32,
    /// The lowest number of replicas of any shard.
    pub(super) replicas: usize,
    pub(super) warnings: Vec<String>,
}

/// An epoch as one node's assignment lists it.
type Mention<'a> = (&'a NodeAssignment, &'a CollectionAssignment);

/// The epoch to save of each collection, in the order of their names.
pub(super) fn choose(assignment: &[&NodeAssignment]) -> Vec<StoredEpoch> {
    let mut collections = BTreeMap::<&str, BTreeMap<Epoch, Vec<Mention>>>::new();
    for &assignment in assignment {
        for collection in &assignment.collections {
            let epochs = collections.entry(plain_name(&collection.name)).or_default();
            epochs.entry(collection.epoch).or_default().push((assignment, collection));
        }
    }
    let choose_one = |epochs: BTreeMap<Epoch, Vec<Mention>>| {
        let mut draft = None;
        for mentions in epochs.values().rev() {
            let (mut stored, is_gone) =
                (StoredEpoch::of(mentions)?, is_missing_from_newer_orders(mentions, assignment));
            if stored.name == plain_name(&stored.name) {
                let gone = "a node with a newer assignment no longer has it, so it may have been dropped or replaced";
                stored.warnings.extend(is_gone.then(|| gone.into()));
                return Some(StoredEpoch { draft: draft.map(Box::new), ..stored });
            }
            // A draft's replicas are never moved, so a draft that is gone was abandoned.
            if draft.is_none() && !is_gone {
                stored.warnings.push("it is a draft, and may not have been filled to its end".into());
                draft = Some(stored);
            }
        }
        draft
    };
    collections.into_values().filter_map(choose_one).collect()
}

impl StoredEpoch {
    fn of(mentions: &[Mention]) -> Option<Self> {
        let (_, newest) = mentions.iter().max_by_key(|(assignment, _)| assignment.version)?;
        let replicas = || mentions.iter().flat_map(|(_, collection)| &collection.replicas);
        Some(Self {
            name: newest.name.clone(),
            schema: newest.schema.clone(),
            draft: None,
            epoch: newest.epoch,
            shards: newest.shards.or(newest.schema.shards),
            fewest_shards: replicas().map(|replica| replica.shard.0 + 1).max()?,
            replicas: replicas().map(|replica| replica.target_voters.len()).min()?,
            warnings: Vec::new(),
        })
    }

    /// Whether the assignment gives this epoch to another collection, as can happen after a coordinator's disk is
    /// restored.
    pub(super) fn is_contradicted_by(&self, assignment: &Option<NodeAssignment>) -> bool {
        let mut collections = assignment.iter().flat_map(|assignment| &assignment.collections);
        collections.any(|other| other.epoch == self.epoch && plain_name(&other.name) != plain_name(&self.name))
    }
}

fn plain_name(name: &str) -> &str {
    name.split_once('@').map_or(name, |(plain, _)| plain)
}

/// Whether a node that should hold the epoch has a newer assignment than all that list it.
fn is_missing_from_newer_orders(mentions: &[Mention], all: &[&NodeAssignment]) -> bool {
    mentions.iter().max_by_key(|(assignment, _)| assignment.version).is_some_and(|(last, collection)| {
        let should_hold = |assignment: &NodeAssignment| {
            collection.replicas.iter().any(|it| it.target_voters.contains(&assignment.node))
        };
        all.iter().any(|assignment| assignment.version > last.version && should_hold(assignment))
    })
}

#[cfg(test)]
mod tests {
    use culet_shared::protocol::{CatalogVersion, ReplicaAssignment, ReplicaOrigin};
    use culet_shared::{NodeId, ShardId};

    use super::*;

    /// Node 1 has an older assignment than node 2, and every epoch should be on both. Returns each chosen epoch, with
    /// its draft and its number of warnings.
    fn chosen(older: &[(&str, u64)], newer: &[(&str, u64)]) -> Vec<(String, u64, Option<u64>, usize)> {
        let assignment = |node, epochs: &[(&str, u64)]| {
            let (origin, target_voters) = (ReplicaOrigin::Join, vec![NodeId(1), NodeId(2)]);
            let replica = ReplicaAssignment { shard: ShardId(0), origin, target_voters, reconfiguration: None };
            let collection = |&(name, epoch): &(&str, u64)| CollectionAssignment {
                name: name.into(),
                epoch: Epoch(epoch),
                schema: Arc::default(),
                shards: None,
                replicas: vec![replica.clone()],
            };
            let (version, collections) = (CatalogVersion(node), epochs.iter().map(collection).collect());
            NodeAssignment { node: NodeId(node), version, collections, ..NodeAssignment::default() }
        };
        let epochs = choose(&[&assignment(1, older), &assignment(2, newer)]).into_iter();
        epochs.map(|it| (it.name, it.epoch.0, it.draft.map(|draft| draft.epoch.0), it.warnings.len())).collect()
    }

    #[test]
    fn the_newest_assignment_decides_what_became_of_a_draft() {
        let rebuilding = [("shop", 1), ("shop@7", 2)];
        assert_eq!(chosen(&rebuilding, &rebuilding), [("shop".into(), 1, Some(2), 0)]);
        assert_eq!(chosen(&rebuilding, &[("shop", 2)]), [("shop".into(), 2, None, 0)]);
        assert_eq!(chosen(&rebuilding, &[("shop", 1)]), [("shop".into(), 1, None, 0)]);
        assert_eq!(chosen(&rebuilding, &[("shop", 1), ("shop@7", 3)]), [("shop".into(), 1, Some(3), 0)]);
    }

    #[test]
    fn a_lone_draft_and_a_dropped_collection_are_saved_with_a_warning() {
        assert_eq!(chosen(&[], &[("shop@7", 2)]), [("shop@7".into(), 2, None, 1)]);
        assert_eq!(chosen(&[("shop", 1)], &[]), [("shop".into(), 1, None, 1)]);
    }
}
