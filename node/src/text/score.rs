//! BM25, such that a score depends on the live documents that the caller may see, and on nothing else.
//!
//! The statistics are whole numbers about live documents, so their sum is the same however the documents are spread
//! over shards and segments. From them on, every shard does the same arithmetic in the same order.
//!
//! A document's score is a sum over the text fields and the words that it must have. The completions of a prefix score
//! as one term that stands once; that term is at least as common as the whole word, which therefore ranks no lower.
//!
//! [`TextStatistics`] holds, for each text field in turn: the documents that have the field, their terms, and for each
//! scored word the documents with the whole word and the documents with any of its completions.

use culet_shared::schema::Schema;
use culet_shared::text::TextStatistics;
use culet_shared::{Error, FieldId, Result};
use tantivy::SegmentReader;
use tantivy::fieldnorm::FieldNormReader;

use super::postings::{self, Bits, FieldIndex, Frequencies};
use super::{Terms, Word, text_fields};
use crate::set::DocSet;

/// How slowly repeats of a word stop adding to a score.
const K1: f32 = 1.2;
/// How much a long text is held against its matches.
const B: f32 = 0.75;

/// How much text the live documents of a segment have.
#[derive(Debug)]
pub struct Lengths(Vec<FieldLength>);

#[derive(Clone, Debug)]
struct FieldLength {
    field: FieldId,
    documents: u64,
    terms: u64,
    /// No live document that has the field is of a lower step of length.
    shortest: u8,
}

impl Lengths {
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

    /// The part of them that some of the `live` documents have.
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

    /// What is left when these live documents are deleted.
    pub fn without(&self, reader: &SegmentReader, deleted: &DocSet) -> Result<Self> {
        let mut left = self.0.clone();
        for sum in left.iter_mut().filter(|_| !deleted.is_empty()) {
            let (lengths, mut blocks) = (postings::lengths(reader, sum.field)?, deleted.blocks());
            while let Some(docs) = blocks.next_block() {
                for length in docs.iter().map(|&doc| lengths.fieldnorm(doc)) {
                    sum.documents -= u64::from(length > 0);
                    sum.terms -= u64::from(length);
                }
            }
        }
        Ok(Self(left))
    }
}

impl Terms {
    /// One segment's part of the statistics. `lengths` are that segment's, with its present deletes.
    pub fn statistics(&self, reader: &SegmentReader, lengths: &Lengths) -> Result<TextStatistics> {
        self.statistics_by(reader, lengths, |index, word| live_documents(reader, index, word))
    }

    /// The statistics of a segment that holds only these of its live documents. `lengths` are theirs.
    pub fn statistics_within(&self, reader: &SegmentReader, lengths: &Lengths, set: &DocSet) -> Result<TextStatistics> {
        self.statistics_by(reader, lengths, |index, word| {
            Ok(documents_with(reader, index, word)?.iter().filter(|&doc| set.contains(doc)).count() as u64)
        })
    }

    fn statistics_by(
        &self,
        reader: &SegmentReader,
        lengths: &Lengths,
        count: impl Fn(&FieldIndex, &Word) -> Result<u64>,
    ) -> Result<TextStatistics> {
        let mut numbers = Vec::new();
        for (position, length) in self.searched(lengths).enumerate() {
            let index = FieldIndex::open(reader, length.field)?;
            numbers.extend([length.documents, length.terms]);
            for word in self.scored(position) {
                let whole = count(&index, &Word { terms: word.terms.clone(), prefix: None })?;
                numbers.extend([whole, if word.prefix.is_some() { count(&index, word)? } else { 0 }]);
            }
        }
        Ok(TextStatistics(numbers))
    }

    /// Scores one segment's documents by the `statistics` of the whole collection.
    pub fn scorer(&self, reader: &SegmentReader, lengths: &Lengths, statistics: &TextStatistics) -> Result<Scorer> {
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
                    rarity: rarity(whole, documents),
                    completions: completions.map(|bits| (bits, rarity(completed, documents))),
                    frequencies: Vec::new(),
                });
            }
            let average = (terms as f64 / documents.max(1) as f64).max(1.0) as f32;
            let saturation = std::array::from_fn(|step| {
                K1 * (1.0 - B + B * FieldNormReader::id_to_fieldnorm(step as u8) as f32 / average)
            });
            fields.push(FieldScorer { lengths: postings::lengths(reader, field)?, shortest, saturation, words });
        }
        Ok(Scorer { fields, docs: Vec::new(), scores: Vec::new(), saturations: Vec::new() })
    }

    /// Of all text fields' lengths, those of the fields that the caller may search.
    fn searched<'a>(&'a self, lengths: &'a Lengths) -> impl Iterator<Item = &'a FieldLength> {
        lengths.0.iter().filter(|length| self.fields.contains(&length.field))
    }

    /// The words that add to a score, as the text field at this position indexes them.
    fn scored(&self, position: usize) -> impl Iterator<Item = &Word> {
        self.clauses.iter().filter(|clause| !clause.negated).flat_map(move |clause| &clause.by_field[position])
    }
}

fn documents_with(reader: &SegmentReader, index: &FieldIndex, word: &Word) -> Result<Bits> {
    let mut bits = Bits::none(reader.max_doc());
    index.fill(word, &mut bits, &|| Ok(()))?;
    Ok(bits)
}

fn live_documents(reader: &SegmentReader, index: &FieldIndex, word: &Word) -> Result<u64> {
    if word.prefix.is_none() {
        match index.find(&word.terms)?.as_slice() {
            [] => return Ok(0),
            [only] if !reader.has_deletes() => return Ok(only.doc_freq.into()),
            _ => {}
        }
    }
    let bits = documents_with(reader, index, word)?;
    Ok(match reader.alive_bitset() {
        Some(alive) => bits.iter().filter(|&doc| alive.is_alive(doc)).count() as u64,
        None => bits.count(),
    })
}

/// The inverse document frequency of a word that `having` of so many `documents` have. Always above zero.
fn rarity(having: u64, documents: u64) -> f32 {
    ((documents.saturating_sub(having) as f64 + 0.5) / (having as f64 + 0.5)).ln_1p() as f32
}

pub struct Scorer {
    fields: Vec<FieldScorer>,
    /// The documents at hand, and for each of them these two.
    docs: Vec<u32>,
    scores: Vec<f32>,
    saturations: Vec<f32>,
}

struct FieldScorer {
    lengths: FieldNormReader,
    shortest: u8,
    /// For each step of length, the frequency at which a word earns half of what it can.
    saturation: [f32; 256],
    words: Vec<WordScorer>,
}

struct WordScorer {
    whole: Frequencies,
    rarity: f32,
    /// The documents with any completion of a prefix, and how rare those are.
    completions: Option<(Bits, f32)>,
    /// Of the whole word, in each of the documents at hand.
    frequencies: Vec<u32>,
}

impl Scorer {
    /// Live documents must be asked for in ascending order. One with none of the words scores zero.
    pub fn scores(&mut self, docs: &[u32]) -> &[f32] {
        self.contenders(docs, 0.0).1
    }

    /// The same for only some of the documents, among which are all that score `least` or more.
    ///
    /// Frequencies come with the postings, but each length is a fetch from memory. So a document is first scored as if
    /// it were the shortest, which can only raise its score.
    pub fn contenders(&mut self, docs: &[u32], least: f32) -> (&[u32], &[f32]) {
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

    fn add_up(&mut self, step_of_length: impl Fn(&FieldScorer, u32) -> u8) {
        let Self { fields, docs, scores, saturations } = self;
        scores.clear();
        scores.resize(docs.len(), 0.0);
        for field in &*fields {
            saturations.clear();
            saturations.extend(docs.iter().map(|&doc| field.saturation[usize::from(step_of_length(field, doc))]));
            for WordScorer { rarity, completions, frequencies, .. } in &field.words {
                let each = || frequencies.iter().zip(&*saturations);
                for (score, (&frequency, &saturation)) in scores.iter_mut().zip(each()) {
                    *score += earned(*rarity, frequency, saturation);
                }
                let Some((completions, rarity)) = completions else { continue };
                for ((score, &doc), (&frequency, &saturation)) in scores.iter_mut().zip(&*docs).zip(each()) {
                    *score += earned(*rarity, u32::from(frequency == 0 && completions.contains(doc)), saturation);
                }
            }
        }
    }

    pub fn score(&mut self, doc: u32) -> f32 {
        self.scores(&[doc])[0]
    }
}

/// What a word adds to a score.
#[inline]
fn earned(rarity: f32, frequency: u32, saturation: f32) -> f32 {
    // By way of a signed number, which converts in one instruction.
    let frequency = frequency as i32 as f32;
    rarity * (K1 + 1.0) * frequency / (frequency + saturation)
}
