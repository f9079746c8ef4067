//! Matches a text query: each alternative becomes a set of documents, and the sets are combined.

use std::collections::BTreeMap;

use culet_shared::query::text::{Phrase, TextQuery};
use culet_shared::{FieldId, Result};

use super::SegmentText;
use crate::docset::{DocSet, SPARSE_BELOW, empty_words};
use crate::variant_rows::VariantRows;

impl SegmentText<'_> {
    /// The members of `set` that match. With `rows` it is a set of rows, and a row's text is its product's and its own
    /// variant's.
    pub fn matches(&self, query: &TextQuery, rows: Option<&VariantRows>, set: &DocSet) -> Result<DocSet> {
        let len = rows.map_or(self.segment.max_doc(), VariantRows::max_row);
        // For each number `n`, the members that match the first `n` clauses, if there are any.
        let mut matching = BTreeMap::from([(0, set.clone())]);
        for from_clause in query.alternatives.chunk_by(|a, b| a.start == b.start) {
            let Some(before) = matching.remove(&from_clause[0].start) else { continue };
            for same_clauses in from_clause.chunk_by(|a, b| a.end == b.end) {
                let phrases = same_clauses.iter().map(|alternative| &alternative.phrase);
                let found = self.with_any(phrases, &query.fields, rows, &before)?;
                if !found.is_empty() {
                    let known = matching.remove(&same_clauses[0].end);
                    matching.insert(same_clauses[0].end, union(known.into_iter().chain([found]).collect(), len));
                }
            }
        }
        let Some(matches) = matching.remove(&query.clauses) else { return Ok(DocSet::from_docs(Vec::new())) };
        Ok(matches.and_not(&self.with_any(query.excluded.iter(), &query.fields, rows, &matches)?))
    }

    /// The most clauses that one member of `set` matches, ascending. Of several such lists, it returns the lowest. A
    /// member with an excluded phrase does not count.
    pub fn most_clauses(&self, query: &TextQuery, rows: Option<&VariantRows>, set: &DocSet) -> Result<Vec<u32>> {
        let allowed = TextQuery { clauses: 0, alternatives: Vec::new(), ..query.clone() };
        let set = self.matches(&allowed, rows, set)?;
        let having = |set: &DocSet, clause| self.matches(&query.of_clause(clause), rows, set);
        let mut counts = vec![0_u16; rows.map_or(self.segment.max_doc(), VariantRows::max_row) as usize];
        for clause in 0..query.clauses {
            having(&set, clause)?.for_each(|doc| counts[doc as usize] = counts[doc as usize].saturating_add(1));
        }
        let most = counts.iter().copied().max().unwrap_or(0);
        let (mut best, mut clauses) = (set.filter(|doc| counts[doc as usize] == most), Vec::new());
        for clause in 0..query.clauses {
            let narrowed = having(&best, clause)?;
            if !narrowed.is_empty() {
                best = narrowed;
                clauses.push(clause as u32);
            }
        }
        Ok(clauses)
    }

    /// The members of `set` that have any of the phrases.
    fn with_any<'p>(
        &self,
        phrases: impl Iterator<Item = &'p Phrase>,
        fields: &[FieldId],
        rows: Option<&VariantRows>,
        set: &DocSet,
    ) -> Result<DocSet> {
        let (mut found, mut products) = (Vec::new(), Vec::new());
        for phrase in phrases {
            for matches in &*self.phrase(phrase, fields)? {
                let documents = matches.documents.iter().map(|(_, documents)| documents.clone());
                match (rows, &matches.rows) {
                    (None, _) => found.extend(documents),
                    (Some(_), None) => products.extend(documents),
                    (Some(_), Some(matching)) => found.push(matching.clone()),
                }
            }
        }
        let max_doc = self.segment.max_doc();
        found.extend(rows.filter(|_| !products.is_empty()).map(|rows| rows.to_rows(&union(products, max_doc))));
        Ok(match (set, rows.map_or(max_doc, VariantRows::max_row)) {
            (_, len) if set.len() == len => union(found, len),
            (DocSet::Sparse(_), len) => union(found.iter().map(|found| set.and(found)).collect(), len),
            (DocSet::Dense { .. }, len) => set.and(&union(found, len)),
        })
    }
}

/// The union of sets of numbers below `len`.
fn union(mut sets: Vec<DocSet>, len: u32) -> DocSet {
    sets.retain(|set| !set.is_empty());
    if let [only] = &sets[..] {
        return only.clone();
    }
    if sets.iter().map(|set| u64::from(set.len())).sum::<u64>() <= u64::from(len / SPARSE_BELOW) {
        let mut docs = Vec::new();
        sets.iter().for_each(|set| set.for_each_block(|block| docs.extend_from_slice(block)));
        // The stable sort merges the runs that are already ascending.
        docs.sort();
        docs.dedup();
        return DocSet::from_docs(docs);
    }
    let mut words = empty_words(len);
    sets.iter().for_each(|set| set.add_to(&mut words));
    DocSet::from_words(words)
}
