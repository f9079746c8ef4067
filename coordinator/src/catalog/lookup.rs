//! Lookups in the catalog that several services need.

use std::collections::BTreeSet;

use culet_shared::{Epoch, NodeId};

use super::{Catalog, CollectionRecord, Rebuild, RebuildSource};

impl Catalog {
    /// The registered nodes that may be given replicas, whether they are up or down.
    pub fn assignable_nodes(&self) -> impl Iterator<Item = NodeId> {
        self.nodes.keys().copied().filter(|&node| self.takes_replicas(node))
    }

    /// `node n1`, or `nodes n1, n2`.
    pub fn describe_nodes(&self, nodes: impl IntoIterator<Item = NodeId>) -> String {
        let mut names = Vec::from_iter(nodes.into_iter().map(|node| self.name_of(node)));
        names.sort();
        format!("{} {}", if names.len() == 1 { "node" } else { "nodes" }, names.join(", "))
    }

    pub fn record_of(&self, epoch: Epoch) -> Option<&CollectionRecord> {
        self.collections.values().find(|record| record.epoch == epoch)
    }

    /// The epoch that a reindex copies from. None for a replacement.
    pub fn reindex_source(&self, rebuild: &Rebuild) -> Option<&CollectionRecord> {
        self.collections.get(&rebuild.name).filter(|_| rebuild.source == RebuildSource::Reindex)
    }
}

impl CollectionRecord {
    pub fn nodes(&self) -> BTreeSet<NodeId> {
        self.shards.iter().flat_map(|placement| placement.nodes()).collect()
    }
}
