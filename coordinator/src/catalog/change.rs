//! The changes that can be made to the catalog.
//!
//! A proposer that loses its leader cannot know whether its change was committed, and proposes it again. So every
//! change is idempotent: it describes a target state, and does nothing where that already holds.

use std::collections::BTreeMap;
use std::sync::Arc;

use culet_shared::api::UpdateSettingsRequest;
use culet_shared::codec::version::FormatVersion;
use culet_shared::protocol::CatalogVersion;
use culet_shared::schema::Schema;
use culet_shared::{Code, Epoch, Error, NodeId, OperationId, Result};

use super::{Catalog, KeyHash, KeyRecord, MoveTransition, NodeRecord, OperationRecord, RebuildStep};

/// A change to the catalog. Old logs are replayed by new releases, so the effect of a variant must never change.
#[derive(Clone, Debug, PartialEq)]
pub enum CatalogChange {
    /// Records the initial coordinators.
    Bootstrap(BTreeMap<NodeId, String>),
    /// Records a coordinator's address. A new id replaces any other at that address, which must have lost its disk.
    AdmitCoordinator {
        id: NodeId,
        address: String,
        even_if_removed: bool,
    },
    RemoveCoordinator(NodeId),
    /// A node joins, or has another name, zone or address. `succeeds` is the dead node whose name it takes over.
    RegisterNode {
        id: NodeId,
        record: NodeRecord,
        succeeds: Option<NodeId>,
    },
    /// Does nothing if the name is taken. `shards` holds the nodes of each.
    Create {
        name: String,
        schema: Arc<Schema>,
        replicas: u32,
        shards: Vec<Vec<NodeId>>,
        index_version: u32,
    },
    Drop(Epoch),
    /// Begins an operation, unless its request id has already begun one.
    Begin(OperationRecord),
    Cancel(OperationId),
    /// The moves are given by their positions in the operation.
    TransitionMoves(OperationId, Vec<(usize, MoveTransition)>),
    /// Records the number of replicas of a collection whose shards already have that many.
    SetReplicas(Epoch, u32),
    Drain {
        node: NodeId,
        drained: bool,
    },
    RemoveNode {
        node: NodeId,
        force: bool,
    },
    Configure(UpdateSettingsRequest),
    Rebuild(OperationId, RebuildStep),
    AddKey(Arc<KeyRecord>),
    RevokeKey(KeyHash),
    /// Does nothing unless the catalog is still the one whose members were found to read this format.
    RaiseFormat {
        format: FormatVersion,
        checked_at: CatalogVersion,
    },
}

impl Catalog {
    /// The catalog after a change, or `None` if the change leaves it as it is.
    pub fn after(&self, change: CatalogChange) -> Result<Option<Self>> {
        let mut next = self.clone();
        match change {
            CatalogChange::Bootstrap(initial_voters) if self.coordinators.is_empty() => {
                next.coordinators = initial_voters
            }
            CatalogChange::Bootstrap(_) => {}
            CatalogChange::AdmitCoordinator { id, address, even_if_removed } => {
                next.admit(id, address, even_if_removed)
            }
            CatalogChange::RemoveCoordinator(id) => next.dismiss(id)?,
            CatalogChange::RegisterNode { id, record, succeeds } => next.register(id, record, succeeds)?,
            CatalogChange::Create { name, schema, replicas, shards, index_version } => {
                next.create(name, schema, replicas, shards, index_version)?
            }
            CatalogChange::Drop(epoch) => next.collections.retain(|_, collection| collection.epoch != epoch),
            CatalogChange::Begin(operation) => next.begin(operation)?,
            CatalogChange::Rebuild(id, step) => next.step_rebuild(id, step)?,
            CatalogChange::Cancel(id) => next.cancel(id),
            CatalogChange::TransitionMoves(id, transitions) => next.apply_transitions(id, transitions),
            CatalogChange::SetReplicas(epoch, replicas) => next.set_replicas(epoch, replicas),
            CatalogChange::Drain { node, drained } => next.drain(node, drained),
            CatalogChange::RemoveNode { node, force } => next.remove_node(node, force)?,
            CatalogChange::Configure(update) => next.settings = self.settings.with(update),
            CatalogChange::AddKey(key) => next.add_key(key)?,
            CatalogChange::RevokeKey(key_hash) => next.revoke_key(key_hash),
            CatalogChange::RaiseFormat { format, checked_at } if checked_at == self.version => {
                next.format = self.format.max(format);
            }
            CatalogChange::RaiseFormat { .. } => {}
        }
        let nodes = std::mem::take(&mut next.nodes).into_iter();
        next.nodes = nodes.filter(|(id, node)| !node.superseded || next.replicas_on(*id) > 0).collect();
        next.drained.retain(|node| next.nodes.contains_key(node));
        if next == *self {
            return Ok(None);
        }
        next.version.0 += 1;
        Ok(Some(next))
    }

    fn admit(&mut self, id: NodeId, address: String, even_if_removed: bool) {
        // Before the initial coordinators are recorded, this one would become the only wanted voter.
        if self.coordinators.is_empty() || (self.removed_coordinators.contains(&id) && !even_if_removed) {
            return;
        }
        self.removed_coordinators.remove(&id);
        if !self.coordinators.contains_key(&id) {
            self.coordinators.retain(|_, known| *known != address);
        }
        self.coordinators.insert(id, address);
    }

    fn dismiss(&mut self, id: NodeId) -> Result<()> {
        self.coordinators.remove(&id);
        self.removed_coordinators.insert(id);
        if self.coordinators.is_empty() {
            let message = "a cluster's only coordinator cannot be removed: add another first";
            return Err(Error::new(Code::FailedPrecondition, "LAST_COORDINATOR", message));
        }
        Ok(())
    }

    fn register(&mut self, id: NodeId, record: NodeRecord, succeeds: Option<NodeId>) -> Result<()> {
        if self.removed.contains_key(&id) {
            return Ok(());
        }
        let namesake = self.node_named(&record.name).filter(|&(holder, _)| holder != id && !record.superseded);
        if let Some((holder, held)) = namesake {
            let has_a_name = self.nodes.get(&id).is_some_and(|node| !node.superseded);
            if succeeds != Some(holder) || has_a_name {
                return Err(held.name_is_taken());
            }
            self.supersede(holder, id);
        }
        self.nodes.insert(id, record);
        Ok(())
    }

    /// Passes a name to a new data folder. The replicas stay assigned to `gone` until a repair has rebuilt them, which
    /// needs a quorum. So starting with an unmounted disk loses nothing, even on every node at once.
    fn supersede(&mut self, gone: NodeId, successor: NodeId) {
        self.nodes.entry(gone).and_modify(|node| node.superseded = true);
        self.drain(successor, self.drained.contains(&gone));
    }
}

impl NodeRecord {
    /// The error for another node that asks for this one's name. It is retryable, because this node may go away.
    pub fn name_is_taken(&self) -> Error {
        let Self { name, address, .. } = self;
        let message = format!("the node at {address} is already named {name:?}: give this one its own --name");
        Error::unavailable("NAME_TAKEN", message)
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    pub fn register(id: u64, name: &str, succeeds: Option<u64>) -> CatalogChange {
        let record = NodeRecord { name: name.into(), zone: None, address: format!("{name}:7420"), superseded: false };
        CatalogChange::RegisterNode { id: NodeId(id), record, succeeds: succeeds.map(NodeId) }
    }

    pub fn create(name: &str, nodes: &[u64]) -> CatalogChange {
        let schema = serde_json::from_str(r#"{"fields": {"color": {"type": "keyword"}}}"#).unwrap();
        let shards = vec![nodes.iter().copied().map(NodeId).collect()];
        let (replicas, index_version) = (nodes.len() as u32, FormatVersion::OLDEST.index_version());
        CatalogChange::Create { name: name.into(), schema, replicas, shards, index_version }
    }

    pub fn key(name: &str, secret: &str) -> KeyRecord {
        KeyRecord {
            key_hash: KeyHash::of(secret),
            name: name.into(),
            collections: vec!["shop".into()],
            ..KeyRecord::default()
        }
    }

    pub fn add_key(name: &str, secret: &str) -> CatalogChange {
        CatalogChange::AddKey(Arc::new(key(name, secret)))
    }

    fn admit(id: u64, address: &str, even_if_removed: bool) -> CatalogChange {
        CatalogChange::AdmitCoordinator { id: NodeId(id), address: address.into(), even_if_removed }
    }

    /// Applies the changes, and checks that each is idempotent.
    pub fn apply(catalog: &mut Catalog, changes: impl IntoIterator<Item = CatalogChange>) {
        for change in changes {
            *catalog = catalog.after(change.clone()).unwrap().expect("a change");
            assert_eq!(catalog.after(change), Ok(None));
        }
    }

    pub fn three_nodes() -> Catalog {
        let mut catalog = Catalog::default();
        let initial_voters = CatalogChange::Bootstrap([(NodeId(101), "a".into()), (NodeId(102), "b".into())].into());
        apply(&mut catalog, [initial_voters]);
        apply(&mut catalog, [1, 2, 3].map(|id| register(id, &format!("n{id}"), None)));
        catalog
    }

    fn holders(catalog: &Catalog, name: &str) -> Vec<u64> {
        catalog.collections[name].shards[0].nodes().map(|node| node.0).collect()
    }

    #[test]
    fn an_epoch_is_never_given_twice() {
        let mut catalog = three_nodes();
        apply(&mut catalog, [create("shop", &[1]), CatalogChange::Drop(Epoch(1)), create("shop", &[2])]);
        assert_eq!(catalog.collections["shop"].epoch, Epoch(2));
        assert_eq!(catalog.after(CatalogChange::Drop(Epoch(1))), Ok(None));
    }

    #[test]
    fn the_format_is_not_raised_past_a_node_that_joined_after_the_check() {
        let mut catalog = three_nodes();
        let raise =
            |catalog: &Catalog| CatalogChange::RaiseFormat { format: FormatVersion(3), checked_at: catalog.version };
        let overtaken = raise(&catalog);
        apply(&mut catalog, [register(4, "n4", None), create("old", &[1])]);
        assert_eq!(catalog.after(overtaken), Ok(None));
        let timely = raise(&catalog);
        apply(&mut catalog, [timely]);
        assert!(catalog.outdated().map(|(name, _)| name).eq(["old"]));
    }

    #[test]
    fn a_name_passes_only_from_a_node_that_is_gone() {
        let catalog = three_nodes();
        assert_eq!(catalog.after(register(9, "n1", None)).unwrap_err().reason, "NAME_TAKEN");
        assert_eq!(catalog.after(register(2, "n1", Some(1))).unwrap_err().reason, "NAME_TAKEN");
    }

    #[test]
    fn an_emptied_node_takes_the_name_and_the_old_folder_keeps_its_replicas() {
        let mut catalog = three_nodes();
        apply(&mut catalog, [create("copied", &[1, 2, 3]), create("single", &[1]), register(9, "n1", Some(1))]);
        assert_eq!((holders(&catalog, "copied"), holders(&catalog, "single")), (vec![1, 2, 3], vec![1]));
        assert_eq!(catalog.after(create("late", &[1])).unwrap_err().reason, "NODES_CHANGED");

        apply(&mut catalog, [register(1, "n1", Some(9))]);
        assert_eq!((holders(&catalog, "copied"), holders(&catalog, "single")), (vec![1, 2, 3], vec![1]));
        assert!(catalog.nodes.keys().map(|id| id.0).eq([1, 2, 3]));
    }

    #[test]
    fn a_new_coordinator_replaces_the_one_at_its_address_and_a_known_one_only_moves() {
        let mut catalog = three_nodes();
        apply(&mut catalog, [admit(103, "a", false), admit(102, "a", false)]);
        assert!(catalog.coordinators.keys().map(|id| id.0).eq([102, 103]));
    }

    #[test]
    fn a_dismissed_coordinator_returns_only_by_invitation_and_the_last_one_stays() {
        let mut catalog = three_nodes();
        apply(&mut catalog, [CatalogChange::RemoveCoordinator(NodeId(101))]);
        assert_eq!(catalog.after(admit(101, "a", false)), Ok(None));
        assert_eq!(
            catalog.after(CatalogChange::RemoveCoordinator(NodeId(102))).unwrap_err().reason,
            "LAST_COORDINATOR"
        );
        apply(&mut catalog, [admit(101, "a", true)]);
        assert!(catalog.removed_coordinators.is_empty());
    }
}
