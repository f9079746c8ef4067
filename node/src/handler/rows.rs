//! From a document to its codes.

use culet_shared::{Error, Result};

use super::many::Many;
use super::narrow::{Narrow, Widen, with_width};
use super::table::Table;
use super::{Code, NO_PARENT};

pub enum Rows {
    /// One code for each document, and the code that stands for none, which is one past the last.
    Single(Narrow, Code),
    /// The same for a path field, with the code of the path's last part. The parts above it follow from the tree.
    Leaf(Narrow, Code),
    /// For each document, one bit for each code.
    Mask(Narrow),
    Many(Many),
}

impl Rows {
    pub(super) fn new(table: &Table) -> Self {
        let none = table.values.len() as Code;
        if table.rows().all(|codes| codes.len() <= 1) {
            Self::Single(last_codes(table), none)
        } else if none <= 64 {
            let masks = table.rows().map(|codes| codes.iter().fold(0, |mask, code| mask | 1 << code));
            Self::Mask(Narrow::new(u64::MAX >> (64 - none), masks))
        } else {
            Self::Many(Many::new(table, Vec::new()))
        }
    }

    pub(super) fn weighted(table: &Table, weights: Vec<f64>) -> Result<Self> {
        if weights.len() != table.codes.len() {
            return Err(Error::internal("a segment has another number of weights than of values"));
        }
        Ok(Self::Many(Many::new(table, weights)))
    }

    /// Whether no document has more than one code.
    pub fn is_single(&self) -> bool {
        matches!(self, Self::Single(..))
    }

    /// The weight that a document gives to a code of a weighted field, if it has that code.
    pub fn weight(&self, doc: u32, code: Code) -> Option<f64> {
        if let Self::Many(many) = self { many.weight(doc, code) } else { None }
    }

    pub(super) fn count(&self, docs: &[u32], counts: &mut [u32]) {
        match self {
            Self::Single(codes, _) | Self::Leaf(codes, _) => {
                with_width!(codes, codes => docs.iter().for_each(|&doc| counts[codes[doc as usize].widen() as usize] += 1));
            }
            Self::Mask(_) => self.visit(docs, &[], |_, code| counts[code as usize] += 1),
            Self::Many(many) => many.visit_codes(docs, |code| counts[code as usize] += 1),
        }
    }

    #[inline]
    pub(super) fn visit(&self, docs: &[u32], parents: &[Code], mut visit: impl FnMut(u32, Code)) {
        match self {
            Self::Single(codes, none) => with_width!(codes, codes => for &doc in docs {
                let code = codes[doc as usize].widen() as Code;
                if code != *none {
                    visit(doc, code);
                }
            }),
            Self::Leaf(codes, none) => with_width!(codes, codes => for &doc in docs {
                let mut code = codes[doc as usize].widen() as Code;
                while code != *none && code != NO_PARENT {
                    visit(doc, code);
                    code = parents[code as usize];
                }
            }),
            Self::Mask(masks) => with_width!(masks, masks => for &doc in docs {
                let mut mask = masks[doc as usize].widen();
                while mask != 0 {
                    visit(doc, mask.trailing_zeros());
                    mask &= mask - 1;
                }
            }),
            Self::Many(many) => many.visit(docs, visit),
        }
    }

    pub fn memory_bytes(&self) -> usize {
        match self {
            Self::Single(array, _) | Self::Leaf(array, _) | Self::Mask(array) => array.memory_bytes(),
            Self::Many(many) => many.memory_bytes(),
        }
    }
}

/// Each document's last code, or one past the last of all codes if it has none.
pub(super) fn last_codes(table: &Table) -> Narrow {
    let none = table.values.len() as u64;
    Narrow::new(none, table.rows().map(|codes| codes.last().map_or(none, |&code| code.into())))
}
