//! Finds the indexed terms that match a term of a query, in one field of one segment.

use std::sync::Arc;

use culet_shared::query::text::QueryTerm;
use culet_shared::schema::Field;
use culet_shared::text::stemmer::Stemmer;
use culet_shared::{Error, FieldId, Result};
use tantivy::fieldnorm::FieldNormReader;
use tantivy::postings::TermInfo;
use tantivy::{InvertedIndexReader, SegmentReader};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::analysis::{STEM_PREFIX, decode, pair};
use crate::column;

/// One searched field's inverted index in one segment.
pub struct FieldIndex {
    pub(super) index: Arc<InvertedIndexReader>,
    /// Each document's number of terms in the field, quantised to one byte.
    pub(super) lengths: FieldNormReader,
    stemmer: Option<Stemmer>,
    /// The terms that a lookup by text does not find: joined terms by their text, and inflected words by their stem.
    /// Each entry is the hash of that key and the term's ordinal. They are sorted.
    aliases: Vec<(u32, u32)>,
}

/// An indexed term that matches a term of the query.
#[derive(Clone)]
pub(super) struct MatchedTerm {
    pub info: TermInfo,
    /// The number of positions that it covers.
    pub words: u32,
    pub closeness: Closeness,
    /// Its documents, if it is a rare completion of a prefix. A prefix may have thousands of those, and opening their
    /// postings takes longer than reading them, so that is done only once.
    pub listed: Option<Box<[u32]>>,
}

impl MatchedTerm {
    pub fn new(info: TermInfo, words: u32, closeness: Closeness) -> Self {
        Self { info, words, closeness, listed: None }
    }
}

/// How an indexed term matches, from the closest to the loosest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Closeness {
    Exact,
    Stem,
    Prefix,
}

fn hash(key: &str, closeness: Closeness) -> u32 {
    xxh3_64_with_seed(key.as_bytes(), closeness as u64) as u32
}

impl FieldIndex {
    pub fn open(reader: &SegmentReader, id: FieldId, field: &Field) -> Result<Self> {
        let indexed = reader.schema().get_field(&column::text(id, field)).map_err(Error::internal)?;
        let index = reader.inverted_index(indexed).map_err(Error::internal)?;
        let lengths = reader.fieldnorms_readers().get_field(indexed).map_err(Error::internal)?;
        let lengths = lengths.unwrap_or_else(|| FieldNormReader::constant(reader.max_doc(), 0));

        let (stemmer, mut aliases) = (Stemmer::of(field), Vec::new());
        let mut terms = index.terms().stream().map_err(Error::internal)?;
        while terms.advance() {
            let ((text, words), ordinal) = (decode(terms.key()), terms.term_ord() as u32);
            aliases.extend((words > 1).then(|| (hash(text, Closeness::Exact), ordinal)));
            let stem = stemmer.filter(|_| text.starts_with(char::is_alphabetic)).map(|stemmer| stemmer.stem(text));
            aliases.extend(stem.filter(|stem| stem != text).map(|stem| (hash(&stem, Closeness::Stem), ordinal)));
        }
        drop(terms);
        aliases.sort_unstable();
        aliases.shrink_to_fit();
        Ok(Self { index, lengths, stemmer, aliases })
    }

    /// Whether the document has a word in this field.
    pub fn has_words(&self, doc: u32) -> bool {
        self.lengths.fieldnorm_id(doc) > 0
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.aliases)
    }

    /// Every term that matches, once. A prefix has no cap on its completions, since a cap would make counts depend on
    /// the segment's other terms.
    pub(super) fn find(&self, term: &QueryTerm) -> Result<Vec<MatchedTerm>> {
        let mut found = Vec::new();
        self.find_text(&term.text, Closeness::Exact, &mut found)?;
        if let Some(stemmer) = self.stemmer.filter(|_| term.stem) {
            for stem in stemmer.stems(&term.text, term.accented.as_deref()) {
                if stem != term.text && stemmer.stem(&stem) == stem {
                    self.find_text(&stem, Closeness::Stem, &mut found)?;
                }
                self.find_text(&[STEM_PREFIX, &stem].concat(), Closeness::Stem, &mut found)?;
                let has_stem = |text: &str| stemmer.stem(text) == stem;
                self.find_aliases(hash(&stem, Closeness::Stem), has_stem, Closeness::Stem, &mut found)?;
            }
        }
        if term.prefix {
            // UTF-8 has no byte 0xFF, so this is past every term that starts with the prefix.
            let end = [term.text.as_bytes(), &[0xFF]].concat();
            let mut terms = self.index.terms().range().gt(&term.text).lt(end).into_stream().map_err(Error::internal)?;
            while terms.advance() {
                let (info, words) = (terms.value().clone(), decode(terms.key()).1);
                found.push(MatchedTerm::new(info, words, Closeness::Prefix));
            }
        }
        found.sort_by_key(|term| (term.info.postings_range.start, term.closeness));
        found.dedup_by_key(|term| term.info.postings_range.start);
        self.list_rare_terms(&mut found)?;
        Ok(found)
    }

    /// The term for the two words written together, if any document has them so.
    pub(super) fn find_pair(&self, first: &str, second: &str) -> Result<Option<MatchedTerm>> {
        let found = self.index.terms().get(pair(first, second).concat()).map_err(Error::internal)?;
        Ok(found.map(|info| MatchedTerm::new(info, 2, Closeness::Exact)))
    }

    /// Adds the word and the joined terms with this text.
    fn find_text(&self, text: &str, closeness: Closeness, found: &mut Vec<MatchedTerm>) -> Result<()> {
        let word = self.index.terms().get(text).map_err(Error::internal)?;
        found.extend(word.map(|info| MatchedTerm::new(info, 1, closeness)));
        self.find_aliases(hash(text, Closeness::Exact), |other| other == text, closeness, found)
    }

    /// Adds the terms with this hash whose text passes the check, which rules out collisions.
    fn find_aliases(
        &self,
        hash: u32,
        check: impl Fn(&str) -> bool,
        closeness: Closeness,
        found: &mut Vec<MatchedTerm>,
    ) -> Result<()> {
        let (first, mut term) = (self.aliases.partition_point(|&(other, _)| other < hash), Vec::new());
        for &(_, ordinal) in self.aliases[first..].iter().take_while(|&&(other, _)| other == hash) {
            self.index.terms().ord_to_term(ordinal.into(), &mut term).map_err(Error::internal)?;
            let (text, words) = decode(&term);
            if check(text) {
                let info = self.index.terms().get(&term).map_err(Error::internal)?;
                found.extend(info.map(|info| MatchedTerm::new(info, words, closeness)));
            }
        }
        Ok(())
    }
}
