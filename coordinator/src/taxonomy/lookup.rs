//! Looks up a batch's labels in the tree, and collects the missing ones into a chunk to propose.

use culet_shared::document::{BatchLabel, BatchOrdinals, DocumentBatch};
use culet_shared::{Error, Ordinal, Result};

use super::tree::spelling_identity;
use super::{LABELS_PER_LOCK, LabelChunk, LabelText, ParentRef, Taxonomy};

/// Half of what a Raft entry may hold. Only a batch with more new labels than this takes several proposals.
const PROPOSAL_BYTES: usize = culet_replication::MAX_COMMAND_BYTES / 2;

/// Marks a label that has no ordinal yet. No label has the root's.
pub const UNKNOWN_ORDINAL: Ordinal = Ordinal::ROOT;

/// Labels that need ordinals, each parent before its children.
pub trait LabelSource: Send + Sync + 'static {
    /// Whether a later spelling of a label needs an ordinal too.
    const HAS_SPELLINGS: bool = true;

    fn labels(&self) -> impl ExactSizeIterator<Item = BatchLabel<'_>>;
}

impl LabelSource for DocumentBatch {
    fn labels(&self) -> impl ExactSizeIterator<Item = BatchLabel<'_>> {
        DocumentBatch::labels(self)
    }
}

impl Taxonomy {
    /// Fills in the spellings of labels that all have ordinals. Returns the first of the spellings that the tree lacks,
    /// whose text is kept in `new`.
    pub fn look_up_spellings<'a, 'b>(
        &self,
        labels: impl Iterator<Item = BatchLabel<'b>>,
        ordinals: &mut BatchOrdinals,
        new: &'a mut Vec<(Ordinal, String)>,
    ) -> LabelChunk<'a> {
        let (mut tree, mut bytes) = (self.tree.read(), 0);
        for (position, (label, &ordinal)) in labels.zip(&ordinals.labels).enumerate() {
            if position % LABELS_PER_LOCK == 0 {
                parking_lot::RwLockReadGuard::bump(&mut tree);
            }
            match tree.spelling(ordinal, label.label) {
                Some(spelling) if spelling == ordinal => {}
                Some(spelling) => {
                    if ordinals.spellings.is_empty() {
                        ordinals.spellings.clone_from(&ordinals.labels);
                    }
                    ordinals.spellings[position] = spelling;
                }
                None if bytes >= PROPOSAL_BYTES => break,
                None => {
                    let normalized = spelling_identity(label.label);
                    bytes += LabelChunk::bytes_of(LabelText::new(label.label, &normalized));
                    new.push((ordinal, normalized));
                }
            }
        }
        let mut chunk = LabelChunk::default();
        for (label, normalized) in &*new {
            chunk.push(ParentRef::Known(*label), LabelText::new(&normalized[1..], normalized));
        }
        chunk
    }

    /// The names of attributes among these labels that the tree lacks.
    pub fn new_attribute_names<'a>(&self, labels: impl Iterator<Item = BatchLabel<'a>>) -> Vec<String> {
        let tree = self.tree.read();
        let is_new_name = |label: &BatchLabel| {
            let pattern = tree.field(label.field).filter(|&top| label.parent.is_none() && tree.is_pattern(top));
            pattern.is_some_and(|pattern| tree.child(pattern, label.normalized).is_none())
        };
        labels.filter(is_new_name).map(|label| label.label.into()).collect()
    }

    /// Fills in the `ordinals` that were unknown and are in the tree. Returns the first of the labels that are not.
    pub fn look_up<'a>(
        &self,
        labels: impl Iterator<Item = BatchLabel<'a>>,
        ordinals: &mut [Ordinal],
    ) -> Result<LabelChunk<'a>> {
        let (mut chunk, mut bytes) = (LabelChunk::default(), 0);
        // How a child names each label as its parent.
        let mut names: Vec<ParentRef> = Vec::with_capacity(ordinals.len());
        let mut tree = self.tree.read();
        for (position, label) in labels.enumerate() {
            if position % LABELS_PER_LOCK == 0 {
                parking_lot::RwLockReadGuard::bump(&mut tree);
            }
            let parent = match label.parent {
                Some(parent) => names[parent],
                None => {
                    ParentRef::Known(tree.field(label.field).ok_or_else(|| Error::internal("a field has no ordinal"))?)
                }
            };
            if let (UNKNOWN_ORDINAL, ParentRef::Known(parent)) = (ordinals[position], parent) {
                ordinals[position] = tree.child(parent, label.normalized).unwrap_or(UNKNOWN_ORDINAL);
            }
            if ordinals[position] != UNKNOWN_ORDINAL {
                names.push(ParentRef::Known(ordinals[position]));
                continue;
            }
            let label = LabelText::new(label.label, label.normalized);
            names.push(chunk.push(parent, label));
            bytes += LabelChunk::bytes_of(label);
            if bytes >= PROPOSAL_BYTES {
                break;
            }
        }
        Ok(chunk)
    }
}

#[cfg(test)]
mod tests {
    use culet_shared::FieldId;

    use super::*;
    use crate::taxonomy::tree::tests::schema;

    fn date(parts: [(&'static str, &'static str); 3]) -> [BatchLabel<'static>; 3] {
        std::array::from_fn(|at| {
            let (label, normalized) = parts[at];
            BatchLabel { field: FieldId(1), parent: at.checked_sub(1), label, normalized }
        })
    }

    #[test]
    fn a_new_path_takes_one_proposal_and_a_known_one_takes_none() {
        let taxonomy = Taxonomy::new(&schema());
        let labels = || date([("2012", "2012"), ("March", "march"), ("20", "20")]).into_iter();
        let mut ordinals = [UNKNOWN_ORDINAL; 3];
        let chunk = taxonomy.look_up(labels(), &mut ordinals).unwrap();
        taxonomy.apply(&chunk).unwrap();
        taxonomy.apply(&chunk).unwrap();
        assert_eq!(taxonomy.look_up(labels(), &mut ordinals).unwrap().len(), 0);
        assert_eq!((ordinals, taxonomy.read().len()), ([2, 3, 4].map(Ordinal), 5));
    }

    #[test]
    fn rival_proposals_agree_and_the_first_spelling_stands() {
        let taxonomy = Taxonomy::new(&schema());
        let first = || date([("2012", "2012"), ("März", "märz"), ("20", "20")]).into_iter();
        let second = || date([("2012", "2012"), ("MÄRZ", "märz"), ("21", "21")]).into_iter();
        let mut ordinals = [UNKNOWN_ORDINAL; 3];
        let chunks = [first(), second()].map(|labels| taxonomy.look_up(labels, &mut ordinals).unwrap());
        chunks.iter().for_each(|chunk| taxonomy.apply(chunk).unwrap());
        assert_eq!(taxonomy.look_up(second(), &mut ordinals).unwrap().len(), 0);
        assert_eq!(ordinals, [2, 3, 5].map(Ordinal));
        assert_eq!(taxonomy.read().label(Ordinal(3)), "März");
    }
}
