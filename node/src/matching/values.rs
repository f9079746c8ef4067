//! Narrowing a set to the documents that have a value in some ranges: through postings, or through rows, whichever
//! has less to read.

use std::ops::Range;

use culet_shared::ValueRange;

use crate::handler::{Code, Handler, Posting};
use crate::set::{DocSet, SPARSE_BELOW, empty_words};

pub fn narrow(handler: &Handler, set: &DocSet, ranges: &[ValueRange]) -> DocSet {
    let postings = &handler.postings;
    let codes: Vec<_> = ranges.iter().map(|&range| handler.codes(range)).filter(|codes| !codes.is_empty()).collect();
    let total: u32 = codes.iter().map(|codes| postings.total(codes.clone())).sum();
    let all = || codes.iter().flat_map(|codes| postings.of(codes.clone()));

    if let (Some(Posting::Dense(words)), None) = (all().next(), all().nth(1)) {
        let untouched = set.len() == postings.max_doc();
        return if untouched { DocSet::Dense { words: words.clone(), len: total } } else { set.and_words(words) };
    }
    match set {
        // Probing a list is a binary search, which costs about as much as reading four rows.
        DocSet::Sparse(docs) if total as usize >= docs.len() / 4 => through_rows(handler, docs, &codes),
        _ if total < postings.max_doc() / SPARSE_BELOW || matches!(set, DocSet::Sparse(_)) => {
            let mut found = Vec::new();
            all().for_each(|posting| posting.collect_in(set, &mut found));
            found.sort_unstable();
            found.dedup();
            DocSet::from_docs(found)
        }
        _ => match (&handler.quantiles, &*codes) {
            (Some(quantiles), [codes]) if total > postings.max_doc() / 32 => {
                set.and_words(&quantiles.documents(postings, codes.clone()))
            }
            _ => {
                let mut words = empty_words(postings.max_doc());
                codes.iter().for_each(|codes| postings.add_to(codes.clone(), &mut words));
                set.and_words(&words)
            }
        },
    }
}

fn through_rows(handler: &Handler, docs: &[u32], wanted: &[Range<Code>]) -> DocSet {
    let mut found = Vec::new();
    handler.visit(docs, |doc, code| {
        let passes =
            wanted.get(wanted.partition_point(|codes| codes.end <= code)).is_some_and(|codes| codes.start <= code);
        if passes && found.last() != Some(&doc) {
            found.push(doc);
        }
    });
    DocSet::from_docs(found)
}
