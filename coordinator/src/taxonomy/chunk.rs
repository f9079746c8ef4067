//! A chunk: a run of labels to add to a tree. It is what a proposal carries, and what the disk holds.
//!
//! A parent is an ordinal or an earlier label of the same chunk, so a whole new path fits in one chunk although nobody
//! knows its ordinals yet. Adding a label that the tree has is no change, which makes a chunk idempotent, and lets two
//! coordinators propose the same label at once. Identities are in the chunk, so replicas cannot differ by their Unicode
//! tables.

use std::collections::HashSet;
use std::ops::Range;

use culet_shared::codec::{storage, unreadable};
use culet_shared::{Code, Error, Ordinal, Result};

use super::LabelTree;
use super::arena::{Identity, LabelText};

/// How a label in a chunk refers to its parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ParentRef {
    Known(Ordinal),
    /// The label at this position in the same chunk.
    New(u32),
}

/// Labels with their parents, each parent before its children.
#[derive(Debug, Default)]
pub struct LabelChunk<'a> {
    labels: Vec<(ParentRef, LabelText<'a>)>,
}

/// About what a label takes in an encoded chunk beside its text.
const OVERHEAD_BYTES: usize = 8;

impl<'a> LabelChunk<'a> {
    /// The first of a tree's `ordinals`, as many as fill `most_bytes`, and at least one if there is one.
    pub fn of(tree: &'a LabelTree, ordinals: Range<usize>, most_bytes: usize) -> Self {
        let (mut chunk, mut bytes) = (Self::default(), 0);
        for ordinal in ordinals.map(|index| Ordinal(index as u32)) {
            let label = tree.entry(ordinal);
            chunk.push(ParentRef::Known(tree.parent(ordinal)), label);
            bytes += Self::bytes_of(label);
            if bytes >= most_bytes {
                break;
            }
        }
        chunk
    }

    pub fn bytes_of(label: LabelText) -> usize {
        label.bytes() + OVERHEAD_BYTES
    }

    /// Returns how later labels of this chunk name this one as their parent.
    pub fn push(&mut self, parent: ParentRef, label: LabelText<'a>) -> ParentRef {
        self.labels.push((parent, label));
        ParentRef::New(self.labels.len() as u32 - 1)
    }

    pub fn len(&self) -> usize {
        self.labels.len()
    }

    /// The chunk as it is stored. `coordinator.proto` explains the numbers.
    pub fn pack(&self) -> storage::Labels {
        let mut packed = storage::Labels::default();
        for &(parent, LabelText { spelling, normalized }) in &self.labels {
            packed.parents.push(match parent {
                ParentRef::Known(ordinal) => ordinal.0.into(),
                ParentRef::New(position) => -1 - i64::from(position),
            });
            let (kind, normalized) = match normalized {
                Identity::Spelling => (0, ""),
                Identity::AsciiLowercase => (1, ""),
                Identity::Other(normalized) => (2, normalized),
            };
            packed.spellings.push(spelling.len() as u32);
            packed.identities.push(kind + normalized.len() as u32);
            packed.text.extend([spelling, normalized]);
        }
        packed
    }

    pub fn unpack(packed: &'a storage::Labels) -> Result<Self> {
        let storage::Labels { parents, spellings, identities, text } = packed;
        let mut rest = text.as_str();
        let mut take = |length: u32| {
            let taken;
            (taken, rest) = rest.split_at_checked(length as usize)?;
            Some(taken)
        };
        let labels = parents.iter().enumerate().map(|(at, &parent)| {
            let parent = match u32::try_from(parent) {
                Ok(ordinal) => ParentRef::Known(Ordinal(ordinal)),
                Err(_) => ParentRef::New((-1 - parent).try_into().ok()?),
            };
            let spelling = take(*spellings.get(at)?)?;
            let normalized = match *identities.get(at)? {
                0 => Identity::Spelling,
                1 => Identity::AsciiLowercase,
                length => Identity::Other(take(length - 2)?),
            };
            Some((parent, LabelText { spelling, normalized }))
        });
        let labels = labels.collect::<Option<_>>().ok_or_else(|| unreadable("its lists of labels do not match"))?;
        Ok(Self { labels })
    }

    /// How many names of attributes the chunk would add to the tree.
    pub(super) fn new_attribute_names(&self, tree: &LabelTree) -> usize {
        // A name is its own normalized key.
        let names = self.labels.iter().filter_map(|&(parent, label)| match parent {
            ParentRef::Known(pattern) if tree.is_pattern(pattern) => Some((pattern, label.spelling)),
            _ => None,
        });
        names.filter(|&(pattern, name)| tree.child(pattern, name).is_none()).collect::<HashSet<_>>().len()
    }

    /// Adds the labels at `positions`. `ordinals` holds those of the labels before them, and gains theirs.
    pub(super) fn apply(
        &self,
        positions: Range<usize>,
        ordinals: &mut Vec<Ordinal>,
        tree: &mut LabelTree,
    ) -> Result<()> {
        let mut scratch = String::new();
        for &(parent, label) in &self.labels[positions] {
            let parent = match parent {
                ParentRef::Known(ordinal) => Some(ordinal).filter(|ordinal| (1..tree.len()).contains(&ordinal.index())),
                ParentRef::New(position) => ordinals.get(position as usize).copied(),
            };
            let parent = parent.ok_or_else(|| {
                Error::new(Code::DataLoss, "DAMAGED_LABELS", format!("the label {:?} has no parent", label.spelling))
            })?;
            if tree.len() == LabelTree::CAPACITY {
                let message = format!("the taxonomy holds {} labels, and can take no more", LabelTree::CAPACITY);
                return Err(Error::new(Code::ResourceExhausted, "TAXONOMY_FULL", message));
            }
            ordinals.push(tree.insert(parent, label, label.identity_in(&mut scratch)));
        }
        Ok(())
    }
}
