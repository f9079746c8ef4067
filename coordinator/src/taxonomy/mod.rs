//! A collection's taxonomy: a tree that gives an ordinal to every label that its documents have ever had, as in Lucene.
//!
//! Ordinal 0 is the root, and the fields come next. In a new collection whose only field is the path `date`, the value
//! `2012/March` gives `date` = 1, `2012` = 2 and `March` = 3.
//!
//! Shards count ordinals and never see a label, so an ordinal must mean the same everywhere. Ordinals are assigned in
//! the order of the coordinators' log, and are committed before any document uses them. Each coordinator's copy is
//! always a prefix of the true tree: what it has is right, and only a missing label requires catching up.

mod arena;
mod chunk;
mod lookup;
mod tree;

use std::ops::Deref;

pub use arena::LabelText;
pub use chunk::{LabelChunk, ParentRef};
use culet_shared::Result;
use culet_shared::schema::Schema;
use culet_shared::validate::MAX_ATTRIBUTE_NAMES;
pub use lookup::{LabelSource, UNKNOWN_ORDINAL};
use parking_lot::RwLock;
pub use tree::LabelTree;

/// How many labels a write adds or looks up before it releases the lock for searches.
const LABELS_PER_LOCK: usize = 2048;

/// A [`LabelTree`] behind a lock.
pub struct Taxonomy {
    tree: RwLock<LabelTree>,
}

impl Taxonomy {
    pub fn new(schema: &Schema) -> Self {
        Self { tree: RwLock::new(LabelTree::new(schema)) }
    }

    /// A read lock. It blocks new labels, so hold it briefly. Taking it twice on one thread can deadlock.
    pub fn read(&self) -> impl Deref<Target = LabelTree> {
        self.tree.read()
    }

    /// Adds the labels that the tree lacks. The chunk must be a committed one. If it has too many new names of
    /// attributes, nothing is added.
    pub fn apply(&self, chunk: &LabelChunk) -> Result<()> {
        self.check_attribute_names(chunk)?;
        let mut ordinals = Vec::with_capacity(chunk.len());
        (0..chunk.len()).step_by(LABELS_PER_LOCK).try_for_each(|start| {
            chunk.apply(start..chunk.len().min(start + LABELS_PER_LOCK), &mut ordinals, &mut self.tree.write())
        })
    }

    /// Fails if the chunk would take the tree past the limit on names of attributes.
    pub fn check_attribute_names(&self, chunk: &LabelChunk) -> Result<()> {
        let tree = self.tree.read();
        let is_far_from_limit = tree.attribute_names() + chunk.len() <= MAX_ATTRIBUTE_NAMES;
        if is_far_from_limit { Ok(()) } else { tree.check_room_for_names(chunk.new_attribute_names(&tree)) }
    }

    /// Exchanges trees with another copy of the same taxonomy.
    pub fn swap(&self, other: &Self) {
        std::mem::swap(&mut *self.tree.write(), &mut *other.tree.write());
    }
}

#[cfg(test)]
mod tests {
    use culet_shared::{FieldId, Ordinal};

    use super::*;

    #[test]
    fn past_the_limit_on_attribute_names_a_chunk_adds_nothing() {
        let taxonomy = Taxonomy::new(&serde_json::from_str(r#"{"fields": {"*": {"type": "auto"}}}"#).unwrap());
        let pattern = taxonomy.read().field(FieldId(0)).unwrap();
        let apply = |parent: Ordinal, names: &[String]| {
            let mut chunk = LabelChunk::default();
            names.iter().for_each(|name| _ = chunk.push(ParentRef::Known(parent), LabelText::new(name, name)));
            taxonomy.apply(&chunk)
        };
        apply(pattern, &Vec::from_iter((1..MAX_ATTRIBUTE_NAMES).map(|name| name.to_string()))).unwrap();
        assert_eq!(apply(pattern, &["a".into(), "b".into()]).unwrap_err().reason, "LIMIT_EXCEEDED");
        assert_eq!(taxonomy.read().child(pattern, "a"), None);
        apply(pattern, &["a".into(), "a".into(), "7".into()]).unwrap();
        let known = taxonomy.read().child(pattern, "a").unwrap();
        apply(known, &["a new value".into()]).unwrap();
    }
}
