//! Identifier newtypes.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

macro_rules! id {
    ($(#[$doc:meta])* $name:ident($inner:ty)) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
        #[serde(transparent)]
        // In the OpenAPI document an id is a plain number, and the field that holds it has the description.
        #[schemars(inline, description = "")]
        pub struct $name(pub $inner);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

id! {
    /// A label's number in its collection's taxonomy. A parent's ordinal is below its children's.
    Ordinal(u32)
}
id! {
    /// A shard's number in its collection, from 0.
    ShardId(u32)
}
id! {
    /// Identifies one data folder, and is that member's id in every Raft group.
    NodeId(u64)
}
id! {
    /// One generation of one collection. A reindex or replacement starts a new epoch. Epochs are unique in a cluster,
    /// so an epoch also identifies its collection.
    Epoch(u64)
}
id! {
    /// An operation's number in its cluster, from 1.
    OperationId(u64)
}
id! {
    /// A field of a schema, or one attribute of a pattern such as `specs.*`.
    ///
    /// The low 16 bits are the position in the schema of the field or the pattern. The high 32 bits are 0 for a field,
    /// and for an attribute they are the ordinal of its name. So a predicate or an operation can name an attribute, and
    /// a shard needs no list of them.
    FieldId(u64)
}

crate::proto_newtype!(Ordinal(u32), ShardId(u32), NodeId(u64), Epoch(u64), OperationId(u64), FieldId(u64), IdHash(u64));

impl Ordinal {
    /// The root of every taxonomy. The root's children are the fields.
    pub const ROOT: Self = Self(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl FieldId {
    const NUMBERS: u64 = 1 << 16;
    const NAMES: u64 = 1 << 17;

    /// Stands for the name of an attribute that no document has ever had.
    pub const UNKNOWN_NAME: Ordinal = Ordinal(u32::MAX);

    /// The position in the schema. An attribute has that of its pattern.
    pub fn index(self) -> usize {
        usize::from(self.0 as u16)
    }

    /// The field itself, or the pattern that an attribute belongs to.
    pub fn declared(self) -> Self {
        Self(self.index() as u64)
    }

    /// The attribute of this pattern that has the given name.
    pub fn attribute(self, name: Ordinal) -> Self {
        Self(self.declared().0 | u64::from(name.0) << 32)
    }

    /// The ordinal of an attribute's name. None for any other field.
    pub fn attribute_name(self) -> Option<Ordinal> {
        Some(Ordinal((self.0 >> 32) as u32)).filter(|&name| name != Ordinal::ROOT)
    }

    /// A float field that has only the numbers of this `auto` attribute.
    pub fn numbers(self) -> Self {
        Self(self.0 | Self::NUMBERS)
    }

    pub fn is_numbers(self) -> bool {
        self.0 & Self::NUMBERS != 0
    }

    /// A keyword field whose values are the names of this pattern's attributes. A document has the name of each
    /// attribute in which it has a value.
    pub fn names(self) -> Self {
        Self(self.declared().0 | Self::NAMES)
    }

    pub fn is_names(self) -> bool {
        self.0 & Self::NAMES != 0
    }
}

/// The hash of a document's id. The low half picks the shard. The high half breaks ties in sorting, and is used for
/// sampling.
///
/// The hash determines where documents are stored, so it is part of the stored format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct IdHash(pub u64);

impl IdHash {
    pub fn of(id: &str) -> Self {
        Self(xxhash_rust::xxh3::xxh3_64(id.as_bytes()))
    }

    /// The shard, of `shards`, that holds this id.
    pub fn shard(self, shards: u32) -> ShardId {
        ShardId((((self.0 & 0xFFFF_FFFF) * u64::from(shards)) >> 32) as u32)
    }

    pub fn high(self) -> u32 {
        (self.0 >> 32) as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hash_is_xxh3_and_never_changes() {
        assert_eq!(IdHash::of(""), IdHash(0x2D06_8005_38D3_94C2));
        assert_eq!(IdHash::of("").shard(16), ShardId(3));
    }

    #[test]
    fn ids_spread_evenly_over_shards() {
        let mut sizes = [0; 6];
        (0..60_000).for_each(|id| sizes[IdHash::of(&id.to_string()).shard(6).0 as usize] += 1);
        assert!(sizes.iter().all(|size| (9_600..10_400).contains(size)), "{sizes:?}");
    }
}
