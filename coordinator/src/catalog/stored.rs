//! The catalog and its changes as the messages of `catalog.proto`.

use culet_shared::codec::{Stored, storage};
use culet_shared::{proto_oneof, proto_struct};

use super::{Catalog, CatalogChange, CollectionRecord, KeyRecord, NodeRecord};

proto_struct! {
    Catalog = storage::Catalog {
        version, format, last_revocation, last_epoch, coordinators, removed_coordinators, nodes, collections, drained,
        removed, settings, operations, keys,
    }
    NodeRecord = storage::NodeRecord { name, zone, address, superseded }
    CollectionRecord = storage::CollectionRecord { epoch, schema, replicas, shards, predecessor, index_version }
    KeyRecord = storage::KeyRecord { key_hash, name, access, collections, filter, created, fields, expires }
}

proto_oneof! {
    CatalogChange = storage::CatalogChange, in storage::catalog_change {
        Bootstrap[initial_voters],
        AdmitCoordinator { id, address, even_if_removed },
        RemoveCoordinator(id),
        RegisterNode { id, record, succeeds },
        Create { name, schema, replicas, shards, index_version },
        Drop(epoch),
        Begin(operation),
        Cancel(operation),
        TransitionMoves[operation, transitions],
        SetReplicas[epoch, replicas],
        Drain { node, drained },
        RemoveNode { node, force },
        Configure(update),
        Rebuild[operation, step],
        AddKey(key),
        RevokeKey(key_hash),
        RaiseFormat { format, checked_at },
    }
}

impl Stored for Catalog {
    type Message = storage::Catalog;
}
