//! Matches a text query: each alternative becomes a bitset, and the bitsets are combined.

use std::collections::BTreeMap;

use culet_shared::query::text::{Phrase, TextQuery};
use culet_shared::{FieldId, Result};

use super::SegmentText;
use crate::docset::{DocSet, empty_words, full_words};
use crate::variant_rows::VariantRows;

impl SegmentText<'_> {
    /// A bitset of the matches, including deleted documents. With `rows` it is one of rows, and a row's text is its
    /// product's and its own variant's.
    pub fn matches(&self, query: &TextQuery, rows: Option<&VariantRows>) -> Result<Vec<u64>> {
        let len = rows.map_or(self.segment.max_doc(), VariantRows::max_row);
        // For each number `n`, the documents that match the first `n` clauses, if there are any.
        let mut matching = BTreeMap::from([(0, full_words(len))]);
        for from_clause in query.alternatives.chunk_by(|a, b| a.start == b.start) {
            let Some(before) = matching.remove(&from_clause[0].start) else { continue };
            for same_clauses in from_clause.chunk_by(|a, b| a.end == b.end) {
                let phrases = same_clauses.iter().map(|alternative| &alternative.phrase);
                let Some(mut found) = self.union(phrases, &query.fields, rows)? else { continue };
                found.iter_mut().zip(&before).for_each(|(found, before)| *found &= before);
                if let Some(known) = matching.get_mut(&same_clauses[0].end) {
                    known.iter_mut().zip(found).for_each(|(known, found)| *known |= found);
                } else if found.iter().any(|&word| word != 0) {
                    matching.insert(same_clauses[0].end, found);
                }
            }
        }
        let Some(mut matches) = matching.remove(&query.clauses) else { return Ok(empty_words(len)) };
        if let Some(excluded) = self.union(query.excluded.iter(), &query.fields, rows)? {
            matches.iter_mut().zip(excluded).for_each(|(kept, excluded)| *kept &= !excluded);
        }
        Ok(matches)
    }

    /// The most clauses that one member of `set` matches, ascending. Of several such lists, it returns the lowest. A
    /// member with an excluded phrase does not count.
    pub fn most_clauses(&self, query: &TextQuery, rows: Option<&VariantRows>, set: &DocSet) -> Result<Vec<u32>> {
        let allowed = TextQuery { clauses: 0, alternatives: Vec::new(), ..query.clone() };
        let set = set.and_words(&self.matches(&allowed, rows)?);
        let having = |set: &DocSet, clause| self.matches(&query.of_clause(clause), rows).map(|it| set.and_words(&it));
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

    /// A bitset of the documents or rows that have any of the phrases. None if there is none.
    pub(super) fn union<'p>(
        &self,
        phrases: impl Iterator<Item = &'p Phrase>,
        fields: &[FieldId],
        rows: Option<&VariantRows>,
    ) -> Result<Option<Vec<u64>>> {
        let (mut documents, mut of_variants) = (None, Vec::new());
        for phrase in phrases {
            for matches in &*self.phrase(phrase, fields)? {
                let documents = documents.get_or_insert_with(|| empty_words(self.segment.max_doc()));
                match matches.rows.as_ref().filter(|_| rows.is_some()) {
                    Some(matching) => of_variants.push(matching.clone()),
                    None => matches.documents.iter().for_each(|(_, set)| set.add_to(documents)),
                }
            }
        }
        let Some((rows, documents)) = rows.zip(documents.as_ref()) else { return Ok(documents) };
        let mut found = rows.expand(documents);
        of_variants.iter().for_each(|matching| matching.add_to(&mut found));
        Ok(Some(found))
    }
}
