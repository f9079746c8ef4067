//! Selects the values of a field that an operation counts.

use std::borrow::Cow;
use std::cmp::Reverse;

use culet_shared::protocol::search::ValueFilter;
use culet_shared::{FieldId, Ordinal, Result, Value};

use crate::handler::NO_PARENT;
use crate::snapshot::{ShardDictionary, ShardOrd, ShardSnapshot};

/// Up to this many listed ordinals are looked up one by one. For more, each shard ord is tested against the list.
const FEW: u64 = 1024;

/// A filter on shard ords: those in a subtree, those in a list, or all.
pub struct OrdFilter<'a> {
    pub dictionary: &'a ShardDictionary,
    value_filter: &'a ValueFilter,
    /// The root of the subtree. [`NO_PARENT`] means the whole field, and none means a node that this shard does not
    /// have.
    parent: Option<ShardOrd>,
    /// The most live documents, or rows for a variant field, that the operation's scope could hold. If it holds them all,
    /// the counts equal the totals.
    pub(super) population: u32,
    /// Values by descending total. Selected values that are not here have totals of at most `unranked_bound`.
    pub(super) ranked: Cow<'a, [(ShardOrd, u32)]>,
    pub(super) unranked_bound: u32,
}

impl<'a> OrdFilter<'a> {
    pub fn new(snapshot: &'a ShardSnapshot, field: FieldId, value_filter: &'a ValueFilter) -> Result<Self> {
        let dictionary = snapshot.dictionary(field)?;
        let shard_ord = |ordinal| snapshot.shard_ord(field, Value::from_ordinal(ordinal));
        let (parent, population) = match value_filter.subtree.and_then(|subtree| subtree.parent).map(shard_ord) {
            None => (Some(NO_PARENT), snapshot.documents_of(field)),
            // A total is in products, and does not tell how many rows have the parent.
            Some(Some(parent)) if snapshot.schema.is_variant_field(field) => {
                (Some(parent), snapshot.documents_of(field))
            }
            Some(parent) => (parent, parent.map_or(0, |parent| dictionary.total(parent))),
        };
        let (ranked, unranked_bound) = match value_filter.only.as_deref().filter(|only| only.len() <= FEW) {
            None => (Cow::Borrowed(&*dictionary.ranked), dictionary.unranked_bound),
            Some(only) => {
                let named = only.iter().filter_map(|ordinal| shard_ord(Ordinal(ordinal)));
                let mut ranked: Vec<_> = named.map(|shard_ord| (shard_ord, dictionary.total(shard_ord))).collect();
                ranked.sort_unstable_by_key(|&(_, total)| Reverse(total));
                (ranked.into(), 0)
            }
        };
        Ok(Self { dictionary, value_filter, parent, population, ranked, unranked_bound })
    }

    #[inline(always)]
    pub fn contains(&self, shard_ord: ShardOrd) -> bool {
        (self.value_filter.subtree.is_none() && self.value_filter.only.is_none()) || self.is_picked(shard_ord)
    }

    fn is_picked(&self, shard_ord: ShardOrd) -> bool {
        let ValueFilter { subtree, only } = self.value_filter;
        subtree.is_none_or(|subtree| self.is_below_parent(shard_ord, subtree.depth))
            && only.as_ref().is_none_or(|only| {
                u32::try_from(self.dictionary.value(shard_ord).0).is_ok_and(|ordinal| only.contains(ordinal))
            })
    }

    #[inline]
    fn is_below_parent(&self, mut shard_ord: ShardOrd, depth: u32) -> bool {
        for _ in 0..depth {
            shard_ord = self.dictionary.parent(shard_ord);
            if Some(shard_ord) == self.parent {
                return true;
            }
            if shard_ord == NO_PARENT {
                break;
            }
        }
        false
    }
}
