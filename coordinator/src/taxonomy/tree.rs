//! An append-only tree of labels, as flat arrays indexed by ordinal.
//!
//! Ordinal 0 is the root, the fields that have labels are its children, and a parent's ordinal is below its
//! children's. A label costs 28 bytes in the arrays and 10 to 21 in the hash index, beside its text.
//!
//! A label has the text that came first. Each later spelling, such as `RED` after `Red`, gets an ordinal too. Its parent
//! is the label, but it is not among the label's children.

use culet_shared::limits::LIMIT_EXCEEDED;
use culet_shared::validate::MAX_ATTRIBUTE_NAMES;

use culet_shared::schema::Schema;
use culet_shared::{Error, FieldId, Ordinal, Result};
use hashbrown::{HashMap, HashTable};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::arena::{LabelArena, LabelSpan, LabelText};

/// The root is nobody's child or sibling, so in those arrays its ordinal means "none".
const NONE: Ordinal = Ordinal::ROOT;

/// The labels of one collection, with lookups by ordinal and by parent and text.
pub struct LabelTree {
    parent: Vec<Ordinal>,
    youngest_child: Vec<Ordinal>,
    older_sibling: Vec<Ordinal>,
    spans: Vec<LabelSpan>,
    arena: LabelArena,
    /// Finds an ordinal by its parent and its identity.
    index: HashTable<IndexEntry>,
    /// Random, so that no file of labels can be made to collide. Ordinals don't depend on it.
    seed: u64,
    fields: Vec<Option<Ordinal>>,
    /// The ordinals of the patterns, in order.
    patterns: Vec<Ordinal>,
    attribute_names: usize,
    /// The later spellings of each label that has any, oldest first.
    later_spellings: HashMap<Ordinal, Vec<Ordinal>>,
}

/// The identity of a later spelling. No label's own identity begins with a space.
pub(super) fn spelling_identity(spelling: &str) -> String {
    format!(" {spelling}")
}

/// An entry of the hash index. It keeps its hash so that the index can grow without reading any text.
#[derive(Clone, Copy)]
struct IndexEntry {
    hash: u32,
    ordinal: Ordinal,
}

/// The table takes its position from the low bits and its tag from the high ones.
fn widen(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

impl LabelTree {
    /// The most labels that a tree can hold.
    pub const CAPACITY: usize = u32::MAX as usize;

    /// The root, and below it the schema's keyword and path fields and its patterns, in the schema's order.
    pub fn new(schema: &Schema) -> Self {
        let mut arena = LabelArena::default();
        let mut tree = Self {
            parent: vec![Ordinal::ROOT],
            youngest_child: vec![NONE],
            older_sibling: vec![NONE],
            spans: vec![arena.push(LabelText::new("", ""))],
            arena,
            index: HashTable::new(),
            seed: rand::random(),
            fields: Vec::new(),
            patterns: Vec::new(),
            attribute_names: 0,
            later_spellings: HashMap::new(),
        };
        for (id, name, field) in schema.iter() {
            let ordinal = (field.kind.has_labels() || schema.is_pattern(id))
                .then(|| tree.insert(Ordinal::ROOT, LabelText::new(name, name), name));
            tree.fields.push(ordinal);
            tree.patterns.extend(ordinal.filter(|_| schema.is_pattern(id)));
        }
        tree
    }

    /// The number of ordinals, the root's included: every ordinal below it has a label.
    pub fn len(&self) -> usize {
        self.parent.len()
    }

    /// The parent of a field's labels, if it has any. A pattern's labels are the names of its attributes, and an
    /// attribute's labels are below its name.
    pub fn field(&self, field: FieldId) -> Option<Ordinal> {
        match field.attribute_name() {
            Some(name) => (name.index() < self.len()).then_some(name),
            None => *self.fields.get(field.index())?,
        }
    }

    /// Whether the children of this ordinal are the names of attributes.
    pub fn is_pattern(&self, ordinal: Ordinal) -> bool {
        self.patterns.binary_search(&ordinal).is_ok()
    }

    /// The number of names below all patterns.
    pub fn attribute_names(&self) -> usize {
        self.attribute_names
    }

    /// Fails unless the tree can take this many more names of attributes.
    pub fn check_room_for_names(&self, new: usize) -> Result<()> {
        let known = self.attribute_names;
        if known + new <= MAX_ATTRIBUTE_NAMES {
            return Ok(());
        }
        let message = format!(
            "the write adds {new} attribute names to the collection's {known}: the limit is {MAX_ATTRIBUTE_NAMES}. \
             A reindex frees the names that no document has any more"
        );
        Err(Error::invalid(LIMIT_EXCEEDED, message))
    }

    /// The field that this label is in, or is. The root is in none.
    pub fn field_of(&self, ordinal: Ordinal) -> Option<FieldId> {
        let top = self.ancestry(ordinal).last()?;
        self.fields.iter().position(|field| *field == Some(top)).map(|index| FieldId(index as u64))
    }

    #[inline]
    pub fn child(&self, parent: Ordinal, normalized: &str) -> Option<Ordinal> {
        self.find(self.hash(parent, normalized), parent, normalized)
    }

    /// The root is its own parent.
    pub fn parent(&self, ordinal: Ordinal) -> Ordinal {
        self.parent[ordinal.index()]
    }

    /// The spelling that was loaded first.
    pub fn label(&self, ordinal: Ordinal) -> &str {
        self.entry(ordinal).spelling
    }

    /// The ordinal of one spelling of a label. The first spelling has the label's own.
    pub fn spelling(&self, label: Ordinal, spelling: &str) -> Option<Ordinal> {
        if self.label(label) == spelling { Some(label) } else { self.child(label, &spelling_identity(spelling)) }
    }

    /// Oldest first.
    pub fn later_spellings(&self, label: Ordinal) -> &[Ordinal] {
        self.later_spellings.get(&label).map_or(&[], Vec::as_slice)
    }

    /// The labels that have several spellings, in no order.
    pub fn respelled(&self) -> impl ExactSizeIterator<Item = Ordinal> {
        self.later_spellings.keys().copied()
    }

    /// The label that this ordinal is a spelling of.
    pub fn label_of(&self, ordinal: Ordinal) -> Ordinal {
        let parent = self.parent(ordinal);
        if self.later_spellings(parent).binary_search(&ordinal).is_ok() { parent } else { ordinal }
    }

    /// The number of ordinals that are not later spellings.
    pub fn labels(&self) -> usize {
        self.len() - self.later_spellings.values().map(Vec::len).sum::<usize>()
    }

    /// The youngest first, which is by falling ordinal.
    pub fn children(&self, parent: Ordinal) -> impl Iterator<Item = Ordinal> {
        self.siblings_from(self.youngest_child[parent.index()])
    }

    /// The children of its parent that come after this one in [`LabelTree::children`].
    pub fn older_siblings(&self, ordinal: Ordinal) -> impl Iterator<Item = Ordinal> {
        self.siblings_from(self.older_sibling[ordinal.index()])
    }

    /// This ordinal and each one above it, up to its field's.
    pub fn ancestry(&self, ordinal: Ordinal) -> impl Iterator<Item = Ordinal> {
        std::iter::successors(Some(ordinal), |&ordinal| Some(self.parent(ordinal)))
            .take_while(|&ordinal| ordinal != Ordinal::ROOT)
    }

    #[cfg(test)]
    pub fn memory_bytes(&self) -> usize {
        let links = self.parent.capacity() + self.youngest_child.capacity() + self.older_sibling.capacity();
        links * size_of::<Ordinal>()
            + self.spans.capacity() * size_of::<LabelSpan>()
            + self.index.allocation_size()
            + self.arena.memory_bytes()
    }

    pub(super) fn entry(&self, ordinal: Ordinal) -> LabelText<'_> {
        self.arena.get(self.spans[ordinal.index()])
    }

    /// The ordinal of a label, which is the next free one if the label is new. `normalized` is the label's, as text.
    pub(super) fn insert(&mut self, parent: Ordinal, label: LabelText, normalized: &str) -> Ordinal {
        let hash = self.hash(parent, normalized);
        if let Some(known) = self.find(hash, parent, normalized) {
            return known;
        }
        assert!(self.len() < Self::CAPACITY, "callers check that there is room");
        let ordinal = Ordinal(self.len() as u32);
        let older = if parent != Ordinal::ROOT && normalized.starts_with(' ') {
            self.later_spellings.entry(parent).or_default().push(ordinal);
            NONE
        } else {
            std::mem::replace(&mut self.youngest_child[parent.index()], ordinal)
        };
        self.attribute_names += usize::from(self.is_pattern(parent));
        push(&mut self.parent, parent);
        push(&mut self.youngest_child, NONE);
        push(&mut self.older_sibling, older);
        push(&mut self.spans, self.arena.push(label));
        self.index.insert_unique(widen(hash), IndexEntry { hash, ordinal }, |entry| widen(entry.hash));
        ordinal
    }

    fn siblings_from(&self, first: Ordinal) -> impl Iterator<Item = Ordinal> {
        std::iter::successors(Some(first), |ordinal| Some(self.older_sibling[ordinal.index()]))
            .take_while(|&ordinal| ordinal != NONE)
    }

    #[inline]
    fn hash(&self, parent: Ordinal, normalized: &str) -> u32 {
        xxh3_64_with_seed(normalized.as_bytes(), self.seed.wrapping_add(widen(parent.0))) as u32
    }

    #[inline]
    fn find(&self, hash: u32, parent: Ordinal, normalized: &str) -> Option<Ordinal> {
        let is_it = |entry: &IndexEntry| {
            let at = entry.ordinal.index();
            entry.hash == hash && self.parent[at] == parent && self.arena.has_identity(self.spans[at], normalized)
        };
        self.index.find(widen(hash), is_it).map(|entry| entry.ordinal)
    }
}

/// Grows by a quarter: doubling would leave up to half of a large array unused.
fn push<T>(array: &mut Vec<T>, item: T) {
    if array.len() == array.capacity() {
        array.reserve_exact(array.len() / 4 + 16);
    }
    array.push(item);
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub fn schema() -> Schema {
        let fields = r#"{"fields": {"price": {"type": "float"}, "Date": {"type": "path"}}}"#;
        serde_json::from_str(fields).unwrap()
    }

    fn add(tree: &mut LabelTree, parent: Ordinal, spelling: &str, normalized: &str) -> Ordinal {
        tree.insert(parent, LabelText::new(spelling, normalized), normalized)
    }

    #[test]
    fn a_path_takes_one_ordinal_for_each_part() {
        let mut tree = LabelTree::new(&schema());
        assert_eq!((tree.field(FieldId(0)), tree.field(FieldId(1))), (None, Some(Ordinal(1))));
        let year = add(&mut tree, Ordinal(1), "2012", "2012");
        let march = add(&mut tree, year, "March", "march");
        let day = add(&mut tree, march, "20", "20");
        let april = add(&mut tree, year, "April", "april");
        assert_eq!([year, march, day, april], [2, 3, 4, 5].map(Ordinal));
        assert_eq!(tree.children(year).collect::<Vec<_>>(), [april, march]);
        assert_eq!(tree.older_siblings(april).collect::<Vec<_>>(), [march]);
        assert_eq!(tree.ancestry(day).collect::<Vec<_>>(), [day, march, year, Ordinal(1)]);
        assert_eq!((tree.field_of(day), tree.field_of(Ordinal::ROOT)), (Some(FieldId(1)), None));
        assert_eq!(tree.child(april, "20"), None);
    }

    #[test]
    fn a_label_is_found_by_its_identity_and_keeps_its_first_spelling() {
        let mut tree = LabelTree::new(&schema());
        let field = Ordinal(1);
        for (first, second, normalized) in [("red", "RED", "red"), ("Blue", "blue", "blue"), ("Maße", "MASSE", "masse")]
        {
            let ordinal = add(&mut tree, field, first, normalized);
            assert_eq!(add(&mut tree, field, second, normalized), ordinal);
            assert_eq!(tree.child(field, normalized), Some(ordinal));
            assert_eq!(tree.label(ordinal), first);
        }
        assert_eq!(tree.child(field, "Blue"), None);
    }

    #[test]
    fn a_label_costs_at_most_64_bytes_beyond_its_text() {
        let mut tree = LabelTree::new(&schema());
        let mut text = 0;
        for n in 0..300_000 {
            let spelling = format!("Seller {n}");
            text += spelling.len();
            add(&mut tree, Ordinal(1), &spelling, &spelling.to_lowercase());
            if n >= 150_000 && n % 1_000 == 0 {
                assert!(tree.memory_bytes() <= text + 64 * tree.len(), "{} bytes at {n}", tree.memory_bytes());
            }
        }
        for n in (0..300_000).step_by(997) {
            assert_eq!(tree.child(Ordinal(1), &format!("seller {n}")), Some(Ordinal(n + 2)));
            assert_eq!(tree.label(Ordinal(n + 2)), format!("Seller {n}"));
        }
    }
}
