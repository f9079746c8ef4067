//! Filters a set to the documents that have a value in some ranges, through postings or doc values, whichever reads
//! less.

use std::ops::Range;

use culet_shared::ValueRange;

use crate::docset::{DocSet, SPARSE_BELOW};
use crate::handler::{FacetHandler, Posting, SegmentOrd};

pub fn filter(handler: &FacetHandler, set: &DocSet, ranges: &[ValueRange]) -> DocSet {
    let postings = &handler.postings;
    let ords: Vec<_> = ranges.iter().map(|&range| handler.ords(range)).filter(|ords| !ords.is_empty()).collect();
    let total: u32 = ords.iter().map(|ords| postings.total(ords.clone())).sum();
    let all = || ords.iter().flat_map(|ords| postings.of(ords.clone()));

    if let (Some(Posting::Dense(words)), None) = (all().next(), all().nth(1)) {
        let untouched = set.len() == postings.max_doc();
        return if untouched { DocSet::Dense { words: words.clone(), len: total } } else { set.and_words(words) };
    }
    let max_doc = postings.max_doc();
    let expected = (u64::from(total) * u64::from(set.len()) / u64::from(max_doc)) as u32;
    match set {
        // Probing a sparse set is a binary search, which costs about as much as reading four documents' values.
        DocSet::Sparse(docs) if total as usize >= docs.len() / 4 => through_doc_values(handler, docs, &ords),
        _ if (expected < max_doc / SPARSE_BELOW && total < max_doc / 64) || matches!(set, DocSet::Sparse(_)) => {
            let mut found = Vec::new();
            all().for_each(|posting| posting.collect_in(set, &mut found));
            found.sort_unstable();
            found.dedup();
            DocSet::from_docs(found)
        }
        _ => set.and_owned(handler.bitset(&ords), max_doc),
    }
}

/// Whether so few documents have a value in the ranges that the result will be a sparse set.
pub fn is_rare(handler: &FacetHandler, ranges: &[ValueRange]) -> bool {
    let total = |&range: &ValueRange| handler.postings.total(handler.ords(range));
    ranges.iter().map(total).sum::<u32>() < handler.postings.max_doc() / SPARSE_BELOW
}

fn through_doc_values(handler: &FacetHandler, docs: &[u32], wanted: &[Range<SegmentOrd>]) -> DocSet {
    let mut found = Vec::new();
    handler.visit(docs, |doc, ord| {
        let passes = wanted.get(wanted.partition_point(|ords| ords.end <= ord)).is_some_and(|ords| ords.start <= ord);
        if passes && found.last() != Some(&doc) {
            found.push(doc);
        }
    });
    DocSet::from_docs(found)
}
