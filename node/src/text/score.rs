//! BM25 scoring, in which a score depends only on the live documents that the caller may see.
//!
//! The statistics are integers about live documents, so their sum is the same however the documents are spread over
//! shards and segments. Every shard then does the same floating-point operations in the same order.
//!
//! A document's score is a sum over the text fields and the required words. All completions of a prefix score as one
//! term with a frequency of 1. That term is at least as common as the whole word, so an exact match ranks no lower.
//!
//! [`TextStatistics`] holds a list of pairs for each text field in turn: the number of documents with the field and
//! their total length; then, for each scored word, the document frequency of the whole word and that of its
//! completions.

use culet_shared::query::text::TextStatistics;
use culet_shared::schema::Schema;
use culet_shared::{Error, FieldId, Result};
use tantivy::SegmentReader;
use tantivy::fieldnorm::FieldNormReader;

use super::postings::{FieldIndex, Frequencies};
use super::{AnalyzedQuery, QueryToken, postings, text_fields};
use crate::docset::{DocSet, bit, empty_words};

/// BM25's term frequency saturation.
const K1: f32 = 1.2;
/// BM25's length normalisation.
const B: f32 = 0.75;

/// For each text field, the number and total length of a segment's live documents.
#[derive(Debug)]
pub struct FieldLengths(Vec<FieldLength>);

#[derive(Clone, Debug)]
struct FieldLength {
    field: FieldId,
    documents: u64,
    terms: u64,
    /// A lower bound on the field norm of the live documents that have the field.
    shortest: u8,
}

impl FieldLengths {
    pub fn of(reader: &SegmentReader, schema: &Schema) -> Result<Self> {
        let measure = |(field, _)| {
            let lengths = postings::lengths(reader, field)?;
            let mut sum = FieldLength { field, documents: 0, terms: 0, shortest: u8::MAX };
            let steps =
                (0..reader.max_doc()).filter(|&doc| !reader.is_deleted(doc)).map(|doc| lengths.fieldnorm_id(doc));
            for step in steps.filter(|&step| step > 0) {
                sum.documents += 1;
                sum.terms += u64::from(FieldNormReader::id_to_fieldnorm(step));
                sum.shortest = sum.shortest.min(step);
            }
            Ok(sum)
        };
        text_fields(schema).map(measure).collect::<Result<_>>().map(Self)
    }

    /// The lengths of only `some` of the `live` documents.
    pub fn within(&self, reader: &SegmentReader, live: &DocSet, some: &DocSet) -> Result<Self> {
        if some.len() > live.len() / 2 {
            return self.without(reader, &live.and_not(some));
        }
        let mut part = self.without(reader, some)?;
        for (part, whole) in part.0.iter_mut().zip(&self.0) {
            (part.documents, part.terms) = (whole.documents - part.documents, whole.terms - part.terms);
        }
        Ok(part)
    }

    /// The lengths after these live documents are deleted.
    pub fn without(&self, reader: &SegmentReader, deleted: &DocSet) -> Result<Self> {
        let mut left = self.0.clone();
        for sum in left.iter_mut().filter(|_| !deleted.is_empty()) {
            let lengths = postings::lengths(reader, sum.field)?;
            deleted.for_each(|doc| {
                let length = lengths.fieldnorm(doc);
                sum.documents -= u64::from(length > 0);
                sum.terms -= u64::from(length);
            });
        }
        Ok(Self(left))
    }
}

impl AnalyzedQuery {
    /// One segment's part of the statistics. `lengths` must reflect the segment's current deletes.
    pub fn statistics(&self, reader: &SegmentReader, lengths: &FieldLengths) -> Result<TextStatistics> {
        self.statistics_by(reader, lengths, |index, word| live_documents(reader, index, word))
    }

    /// The statistics of only the live documents in `set`. `lengths` must be theirs.
    pub fn statistics_within(
        &self,
        reader: &SegmentReader,
        lengths: &FieldLengths,
        set: &DocSet,
    ) -> Result<TextStatistics> {
        self.statistics_by(reader, lengths, |index, word| {
            Ok(set.count_in(&documents_with(reader, index, word)?).into())
        })
    }

    fn statistics_by(
        &self,
        reader: &SegmentReader,
        lengths: &FieldLengths,
        count: impl Fn(&FieldIndex, &QueryToken) -> Result<u64>,
    ) -> Result<TextStatistics> {
        let mut numbers = Vec::new();
        for (position, length) in self.searched(lengths).enumerate() {
            let index = FieldIndex::open(reader, length.field)?;
            numbers.extend([length.documents, length.terms]);
            for word in self.scored(position) {
                let whole = count(&index, &QueryToken { terms: word.terms.clone(), prefix: None })?;
                numbers.extend([whole, if word.prefix.is_some() { count(&index, word)? } else { 0 }]);
            }
        }
        Ok(TextStatistics(numbers))
    }

    /// A scorer for one segment, with the `statistics` of the whole collection.
    pub fn scorer(
        &self,
        reader: &SegmentReader,
        lengths: &FieldLengths,
        statistics: &TextStatistics,
    ) -> Result<Bm25Scorer> {
        let mut pairs = statistics.0.as_chunks().0.iter().copied();
        let mut next = || pairs.next().ok_or_else(|| Error::internal("the text statistics are of another search"));
        let mut fields = Vec::new();
        for (position, &FieldLength { field, shortest, .. }) in self.searched(lengths).enumerate() {
            let index = FieldIndex::open(reader, field)?;
            let [documents, terms] = next()?;
            let mut words = Vec::new();
            for word in self.scored(position) {
                let [whole, completed] = next()?;
                let completions = word.prefix.as_ref().map(|_| documents_with(reader, &index, word)).transpose()?;
                words.push(WordScorer {
                    whole: index.frequencies(&index.find(&word.terms)?)?,
                    idf: idf(whole, documents),
                    completions: completions.map(|bits| (bits, idf(completed, documents))),
                    frequencies: Vec::new(),
                });
            }
            let average = (terms as f64 / documents.max(1) as f64).max(1.0) as f32;
            let saturation = std::array::from_fn(|step| {
                K1 * (1.0 - B + B * FieldNormReader::id_to_fieldnorm(step as u8) as f32 / average)
            });
            fields.push(FieldScorer { lengths: postings::lengths(reader, field)?, shortest, saturation, words });
        }
        Ok(Bm25Scorer { fields, docs: Vec::new(), scores: Vec::new(), saturations: Vec::new() })
    }

    /// The lengths of the text fields that the caller may search.
    fn searched<'a>(&'a self, lengths: &'a FieldLengths) -> impl Iterator<Item = &'a FieldLength> {
        lengths.0.iter().filter(|length| self.fields.contains(&length.field))
    }

    /// The words that add to a score, as the text field at this position indexes them.
    fn scored(&self, position: usize) -> impl Iterator<Item = &QueryToken> {
        self.clauses.iter().filter(|clause| !clause.negated).flat_map(move |clause| &clause.by_field[position])
    }
}

fn documents_with(reader: &SegmentReader, index: &FieldIndex, word: &QueryToken) -> Result<Vec<u64>> {
    let mut bits = empty_words(reader.max_doc());
    index.fill(word, &mut bits, &|| Ok(()))?;
    Ok(bits)
}

fn live_documents(reader: &SegmentReader, index: &FieldIndex, word: &QueryToken) -> Result<u64> {
    if word.prefix.is_none() {
        match index.find(&word.terms)?.as_slice() {
            [] => return Ok(0),
            [only] if !reader.has_deletes() => return Ok(only.doc_freq.into()),
            _ => {}
        }
    }
    let having = DocSet::from_words(documents_with(reader, index, word)?);
    Ok(reader.alive_bitset().map_or(having.len(), |alive| having.filter(|doc| alive.is_alive(doc)).len()).into())
}

/// The inverse document frequency of a word that is in `having` of `documents` documents. Always above zero.
fn idf(having: u64, documents: u64) -> f32 {
    ((documents.saturating_sub(having) as f64 + 0.5) / (having as f64 + 0.5)).ln_1p() as f32
}

/// Scores one segment's documents for one query, a block at a time.
pub struct Bm25Scorer {
    fields: Vec<FieldScorer>,
    /// The current block of documents. The next two vectors are parallel to it.
    docs: Vec<u32>,
    scores: Vec<f32>,
    saturations: Vec<f32>,
}

struct FieldScorer {
    lengths: FieldNormReader,
    shortest: u8,
    /// BM25's `k1 * (1 - b + b * length / average)` for each field norm.
    saturation: [f32; 256],
    words: Vec<WordScorer>,
}

struct WordScorer {
    whole: Frequencies,
    idf: f32,
    /// A bitset of the documents with any completion of a prefix, and their IDF.
    completions: Option<(Vec<u64>, f32)>,
    /// The whole word's frequency in each document of the current block.
    frequencies: Vec<u32>,
}

impl Bm25Scorer {
    /// Scores live documents, which must ascend within and across calls. A document with none of the words scores zero.
    pub fn scores(&mut self, docs: &[u32]) -> &[f32] {
        self.competitive_docs(docs, 0.0).1
    }

    /// Like [`Self::scores`], but may drop documents that score below `least`.
    ///
    /// Frequencies come with the postings, but each field norm is a cache miss. So a document is first scored as if it
    /// were the shortest, which gives an upper bound, and is dropped if even that is too low.
    pub fn competitive_docs(&mut self, docs: &[u32], least: f32) -> (&[u32], &[f32]) {
        docs.clone_into(&mut self.docs);
        for word in self.fields.iter_mut().flat_map(|field| &mut field.words) {
            word.frequencies.resize(docs.len(), 0);
            word.whole.read(docs, &mut word.frequencies);
        }
        if least > 0.0 {
            self.add_up(|field, _| field.shortest);
            let kept: Vec<_> = (0..docs.len()).filter(|&at| self.scores[at] >= least).collect();
            let frequencies =
                self.fields.iter_mut().flat_map(|field| &mut field.words).map(|word| &mut word.frequencies);
            for numbers in frequencies.chain([&mut self.docs]) {
                kept.iter().enumerate().for_each(|(to, &from)| numbers[to] = numbers[from]);
                numbers.truncate(kept.len());
            }
        }
        self.add_up(|field, doc| field.lengths.fieldnorm_id(doc));
        (&self.docs, &self.scores)
    }

    fn add_up(&mut self, fieldnorm_of: impl Fn(&FieldScorer, u32) -> u8) {
        let Self { fields, docs, scores, saturations } = self;
        scores.clear();
        scores.resize(docs.len(), 0.0);
        for field in &*fields {
            saturations.clear();
            saturations.extend(docs.iter().map(|&doc| field.saturation[usize::from(fieldnorm_of(field, doc))]));
            for WordScorer { idf, completions, frequencies, .. } in &field.words {
                let each = || frequencies.iter().zip(&*saturations);
                for (score, (&frequency, &saturation)) in scores.iter_mut().zip(each()) {
                    *score += term_score(*idf, frequency, saturation);
                }
                let Some((completions, idf)) = completions else { continue };
                for ((score, &doc), (&frequency, &saturation)) in scores.iter_mut().zip(&*docs).zip(each()) {
                    *score += term_score(*idf, u32::from(frequency == 0 && bit(completions, doc)), saturation);
                }
            }
        }
    }

    pub fn score(&mut self, doc: u32) -> f32 {
        self.scores(&[doc])[0]
    }
}

/// One term's BM25 score.
#[inline]
fn term_score(idf: f32, frequency: u32, saturation: f32) -> f32 {
    // Converting through a signed integer takes one instruction.
    let frequency = frequency as i32 as f32;
    idf * (K1 + 1.0) * frequency / (frequency + saturation)
}
