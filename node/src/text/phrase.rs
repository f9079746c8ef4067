//! Matches one phrase of a query in one field of one segment.

use culet_shared::query::text::{Phrase, QueryTerm};
use culet_shared::{FieldId, Result};
use hashbrown::HashMap;

use super::dictionary::{Closeness, MatchedTerm};
use super::postings::{Occurrence, postings_len, sort_and_dedup};
use super::{FieldIndex, SegmentText};
use crate::docset::{DocSet, empty_words, set_bit};

/// How many documents' positions are held at a time.
pub(super) const DOCUMENTS_PER_PASS: usize = 1 << 15;
/// A pass also ends once its documents have this many terms in the field, which bounds their positions.
const TERMS_PER_PASS: u64 = 1 << 21;
/// A score looks at only this many occurrences of a phrase in one field of a document, which are the first.
const MOST_SCORED_OCCURRENCES: usize = 256;

/// The matches of a phrase in one field, including deleted documents. There is at least one.
pub(super) struct FieldMatches {
    pub field: FieldId,
    /// The indexed terms that match each distinct term of the phrase.
    terms: Vec<Vec<MatchedTerm>>,
    /// The phrase, as positions in `terms`.
    order: Vec<usize>,
    /// The documents that match, by how closely. A document may be in several of the sets.
    pub documents: Vec<(Closeness, DocSet)>,
    /// For a field of variants, the rows that match.
    pub rows: Option<DocSet>,
}

impl FieldMatches {
    pub fn bytes(&self) -> usize {
        let sets = self.documents.iter().map(|(_, set)| set).chain(&self.rows);
        let terms =
            self.terms.iter().flatten().map(|term| size_of_val(term) + term.listed.as_deref().map_or(0, size_of_val));
        size_of::<Self>() + size_of_val(&*self.order) + sets.map(DocSet::own_bytes).chain(terms).sum::<usize>()
    }
}

impl SegmentText<'_> {
    pub(super) fn match_phrase(&self, phrase: &Phrase, field: FieldId) -> Result<Option<FieldMatches>> {
        let index = self.segment.text_index(field)?;
        let (mut terms, mut order, mut known) = (Vec::new(), Vec::new(), HashMap::<&QueryTerm, usize>::new());
        for term in &phrase.terms {
            if !known.contains_key(term) {
                self.cancel.check()?;
                match index.find(term)? {
                    found if found.is_empty() => return Ok(None),
                    found => terms.push(found),
                }
            }
            order.push(*known.entry(term).or_insert(terms.len() - 1));
        }
        let mut matches = FieldMatches { field, terms, order, documents: Vec::new(), rows: None };
        let variants = self.segment.variant_text(field).zip(self.segment.rows());
        if let ([terms], 1, None) = (&matches.terms[..], matches.order.len(), variants) {
            for closeness in [Closeness::Exact, Closeness::Stem, Closeness::Prefix] {
                let terms = terms.iter().filter(|term| term.closeness == closeness);
                if terms.clone().next().is_some() {
                    matches.documents.push((closeness, index.documents(terms, self.cancel)?));
                }
            }
            return Ok(Some(matches));
        }

        // The documents that have a code such as `ps5` as it was typed match without a look at their positions.
        let pair = match &phrase.terms[..] {
            [first, second] if variants.is_none() => index.find_pair(&first.text, &second.text)?,
            _ => None,
        };
        let with_pair = index.list(pair.iter(), self.cancel)?;
        let mut documents = [Closeness::Exact, Closeness::Stem, Closeness::Prefix].map(|it| (it, Vec::new()));
        let mut found_rows = variants.map(|(_, rows)| empty_words(rows.max_row()));
        for docs in passes(index, &self.with_all_terms(&matches, &with_pair)?) {
            for Occurrence { at, start, closeness, .. } in self.all_occurrences(&matches, docs)? {
                let (doc, found) = (docs[at as usize], &mut documents[closeness as usize].1);
                found.extend((found.last() != Some(&doc)).then_some(doc));
                if let Some(((text, rows), found)) = variants.zip(found_rows.as_mut()) {
                    set_bit(found, text.row(rows, doc, start));
                }
            }
        }
        let documents =
            [(Closeness::Exact, with_pair)].into_iter().chain(documents).filter(|(_, docs)| !docs.is_empty());
        let as_set = |(closeness, docs)| (closeness, DocSet::from_docs(docs).densified(self.segment.max_doc()));
        matches.documents = documents.map(as_set).collect();
        matches.rows = found_rows.map(DocSet::from_words);
        Ok((!matches.documents.is_empty()).then_some(matches))
    }

    /// The documents that have all terms of the phrase, in any order, except for the ascending `known` ones.
    fn with_all_terms(&self, matches: &FieldMatches, known: &[u32]) -> Result<Vec<u32>> {
        let index = self.segment.text_index(matches.field)?;
        let mut rarest_first = Vec::from_iter(&matches.terms);
        rarest_first.sort_by_cached_key(|&terms| postings_len(terms));
        let Some((rarest, others)) = rarest_first.split_first() else { return Ok(Vec::new()) };
        let (mut docs, mut known) = (index.list(rarest.iter(), self.cancel)?, known.iter().peekable());
        // Each known document has every term, and so is in the list.
        docs.retain(|doc| known.next_if_eq(&doc).is_none());
        for terms in others {
            if docs.is_empty() {
                break;
            }
            index.retain(terms, &mut docs, self.cancel)?;
        }
        Ok(docs)
    }

    /// The occurrences of the phrase that count for the scores of the ascending documents, sorted.
    pub(super) fn occurrences(&self, matches: &FieldMatches, docs: &[u32]) -> Result<Vec<Occurrence>> {
        let (mut found, mut before) = (Vec::new(), 0);
        for docs in passes(self.segment.text_index(matches.field)?, docs) {
            for of_document in self.all_occurrences(matches, docs)?.chunk_by(|a, b| a.at == b.at) {
                let first = of_document.iter().take(MOST_SCORED_OCCURRENCES);
                found.extend(first.map(|it| Occurrence { at: before + it.at, ..*it }));
            }
            before += docs.len() as u32;
        }
        Ok(found)
    }

    /// Every occurrence of the phrase in the ascending documents, sorted. tantivy leaves a position empty between two
    /// values of a field, so a phrase never spans them.
    fn all_occurrences(&self, matches: &FieldMatches, docs: &[u32]) -> Result<Vec<Occurrence>> {
        let (index, mut memory) = (self.segment.text_index(matches.field)?, self.cache.reservation());
        let Some((&first, rest)) = matches.order.split_first() else { return Ok(Vec::new()) };
        let mut found = index.occurrences(&matches.terms[first], docs, self.cancel)?;
        memory.grow(size_of_val(&*found), "the positions of its words")?;
        for &term in rest {
            if found.is_empty() {
                break;
            }
            let next = index.occurrences(&matches.terms[term], docs, self.cancel)?;
            memory.grow_to(2 * size_of_val(&*found) + size_of_val(&*next), "the positions of its words")?;
            found = followed_by(found, &next);
        }
        if !rest.is_empty() {
            sort_and_dedup(&mut found);
        }
        Ok(found)
    }
}

/// Splits the documents into the lists whose positions are read together.
fn passes<'d>(index: &FieldIndex, mut docs: &'d [u32]) -> impl Iterator<Item = &'d [u32]> {
    std::iter::from_fn(move || {
        let mut terms = 0;
        let has_room = |&&doc: &&u32| {
            let has_room = terms < TERMS_PER_PASS;
            terms += u64::from(index.lengths.fieldnorm(doc));
            has_room
        };
        let len = docs.iter().take(DOCUMENTS_PER_PASS).take_while(has_room).count();
        docs.split_off(..len).filter(|pass| !pass.is_empty())
    })
}

/// Extends each occurrence by the sorted occurrences that start where it ends, and drops it if there is none.
fn followed_by(mut before: Vec<Occurrence>, after: &[Occurrence]) -> Vec<Occurrence> {
    before.sort_by_key(|it| (it.at, it.end, it.start, it.closeness));
    before.dedup_by_key(|it| (it.at, it.end, it.start));
    let (mut joined, mut next) = (Vec::new(), 0);
    for first in before {
        next += after[next..].iter().take_while(|it| (it.at, it.start) < (first.at, first.end)).count();
        let adjacent = after[next..].iter().take_while(|it| (it.at, it.start) == (first.at, first.end));
        joined.extend(adjacent.map(|it| Occurrence {
            end: it.end,
            closeness: it.closeness.max(first.closeness),
            ..first
        }));
    }
    joined
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use culet_shared::Limits;
    use culet_shared::document::unpack;
    use culet_shared::memory::MemoryBudget;
    use culet_shared::schema::Schema;
    use serde_json::json;

    use super::*;
    use crate::cancellation::Cancellation;
    use crate::disk::Disk;
    use crate::fixture::{pack, text_query};
    use crate::snapshot::SnapshotBuilder;
    use crate::store::{SchemaMapping, Store, WriteBudget};
    use crate::text::TextCache;

    #[test]
    fn a_repeated_word_is_looked_up_once_and_its_positions_are_counted_as_memory() {
        let schema: Arc<Schema> = Arc::new(serde_json::from_value(json!({"fields": {"t": {"type": "text"}}})).unwrap());
        let (folder, mapping) = (tempfile::tempdir().unwrap(), Arc::new(SchemaMapping::new(&schema)));
        let disk = Arc::new(Disk::new(folder.path().to_owned(), 0));
        let mut store = Store::open(folder.path(), mapping, Arc::new(WriteBudget::new(usize::MAX)), disk).unwrap();
        let sources = [json!({"id": 1, "t": "a ".repeat(5000)}).to_string()];
        unpack(&pack(&schema, sources)).for_each(|document| store.put(&document.unwrap()).unwrap());
        let snapshot = SnapshotBuilder::new(schema.clone()).refresh(&store.searcher().unwrap()).unwrap();

        let (query, budget) = (text_query(&schema, "a-a-a"), MemoryBudget::on_node(&Limits::default()));
        let (cache, cancel) = (&TextCache::new(budget.reservation()), &Cancellation::default());
        let text = SegmentText { segment: &snapshot.segments()[0], cache, cancel };
        let matches = text.match_phrase(&query.alternatives[0].phrase, query.fields[0]).unwrap().unwrap();
        assert_eq!((matches.terms.len(), &matches.order[..]), (1, &[0, 0, 0][..]));
        assert!(budget.peak() >= 5000 * size_of::<Occurrence>());
        assert_eq!(text.occurrences(&matches, &[0]).unwrap().len(), MOST_SCORED_OCCURRENCES);

        let docs = [0; 1000];
        let lengths = Vec::from_iter(passes(text.segment.text_index(matches.field).unwrap(), &docs).map(<[u32]>::len));
        assert_eq!((lengths.len(), lengths.iter().sum::<usize>()), (3, docs.len()));
    }
}
