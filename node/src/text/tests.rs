//! Searches over real segments.

use culet_shared::query::text::TextStatistics;
use culet_shared::{Error, Result};
use proptest::prelude::*;
use tantivy::indexer::{IndexWriterOptions, NoMergePolicy};
use tantivy::schema::{FAST, INDEXED};
use tantivy::{Index, IndexWriter, SegmentReader, TantivyDocument, Term};

use super::*;
use crate::column;
use crate::docset::{DocSet, bit};

/// A text field for each language, where `""` is none.
fn schema(languages: &[&str]) -> Schema {
    let field = |(position, &language): (usize, &&str)| {
        let language = Some(language.to_owned()).filter(|language| !language.is_empty());
        (format!("t{position}"), Field { language, ..Field::new(FieldType::Text) })
    };
    Schema { fields: languages.iter().enumerate().map(field).collect(), ..Schema::default() }
}

/// Documents are written with `|` between fields and `;` between values, and are known by their positions.
struct Collection {
    schema: Schema,
    segments: Vec<SegmentReader>,
}

impl Collection {
    fn new(languages: &[&str], documents: &[&str]) -> Self {
        Self::laid_out(languages, &[documents.iter().copied().enumerate().collect()], &[], false)
    }

    fn laid_out(languages: &[&str], segments: &[Vec<(usize, &str)>], deleted: &[usize], merged: bool) -> Self {
        let schema = schema(languages);
        let mut builder = tantivy::schema::Schema::builder();
        let number = builder.add_u64_field("number", INDEXED | FAST);
        let fields: Vec<_> =
            schema.iter().map(|(id, _, field)| builder.add_text_field(&column::values(id), indexing(field))).collect();
        let index = Index::create_in_ram(builder.build());
        register(index.tokenizers(), &schema);

        let options = IndexWriterOptions::builder().num_worker_threads(1).num_merge_threads(1).build();
        let mut writer: IndexWriter = index.writer_with_options(options).unwrap();
        writer.set_merge_policy(Box::new(NoMergePolicy));
        for segment in segments {
            for &(position, text) in segment {
                let mut document = TantivyDocument::new();
                document.add_u64(number, position as u64);
                for (&field, values) in fields.iter().zip(text.split('|')) {
                    values.split(';').for_each(|value| document.add_text(field, value));
                }
                writer.add_document(document).unwrap();
            }
            writer.commit().unwrap();
        }
        for &position in deleted {
            writer.delete_term(Term::from_field_u64(number, position as u64));
        }
        writer.commit().unwrap();
        let ids = index.searchable_segment_ids().unwrap();
        if merged && !ids.is_empty() {
            writer.merge(&ids).wait().unwrap();
        }
        let segments = index.searchable_segments().unwrap().iter().map(|it| SegmentReader::open(it).unwrap()).collect();
        Self { schema, segments }
    }

    /// The live matches with their scores, by position. Text that ends in `*` is completed.
    fn scores(&self, text: &str) -> Vec<(usize, f32)> {
        let terms = AnalyzedQuery::new(&self.schema, &TextQuery::parse(text, text.ends_with('*')).unwrap());
        let mut statistics = TextStatistics::default();
        for reader in &self.segments {
            statistics.merge(&terms.statistics(reader, &FieldLengths::of(reader, &self.schema).unwrap()).unwrap());
        }
        let mut hits = Vec::new();
        for reader in &self.segments {
            let matches = terms.matches(reader, &|| Ok(())).unwrap();
            assert_eq!(matches.len(), reader.max_doc().div_ceil(64) as usize);
            let numbers = reader.fast_fields().u64("number").unwrap();
            let mut scorer =
                terms.scorer(reader, &FieldLengths::of(reader, &self.schema).unwrap(), &statistics).unwrap();
            let live = (0..64 * matches.len() as u32).filter(|&doc| bit(&matches, doc) && !reader.is_deleted(doc));
            hits.extend(live.map(|doc| (numbers.first(doc).unwrap() as usize, scorer.score(doc))));
        }
        hits.sort_by_key(|&(position, _)| position);
        hits
    }

    fn find(&self, text: &str) -> Vec<usize> {
        self.scores(text).into_iter().map(|(position, _)| position).collect()
    }

    fn rank(&self, text: &str) -> Vec<usize> {
        let mut hits = self.scores(text);
        hits.sort_by(|a, b| b.1.total_cmp(&a.1));
        hits.into_iter().map(|(position, _)| position).collect()
    }
}

const NOTHING: [usize; 0] = [];

#[test]
fn every_word_must_match_in_some_field_whatever_its_case_and_accents() {
    let shop = Collection::new(&["english", ""], &["Trail shoes|Café Nord", "trail hat|cafe", "|shoes", ""]);
    assert_eq!(shop.find("CAFÉ trails"), [0, 1]);
    assert_eq!(shop.find("nord shoe"), [0]);
    assert_eq!(shop.find("shoes"), [0, 2]);
    assert_eq!(shop.find("shoe hat"), NOTHING);
}

#[test]
fn a_phrase_stays_within_one_value_of_one_field() {
    let documents = ["red running shoes", "shoe for running", "running;shoe", "running|shoe", "run run shoe"];
    let shop = Collection::new(&["english", "english"], &documents);
    assert_eq!(shop.find("\"running shoe\""), [0, 4]);
    assert_eq!(shop.find("\"run run\""), [4]);
    assert_eq!(shop.find("shoe -\"running shoe\""), [1, 2, 3]);
}

#[test]
fn a_word_of_several_terms_is_a_phrase() {
    let shop = Collection::new(&[""], &["Wi-Fi router", "wi fi", "hi-fi from WI", "東京都の地図", "京都の東"]);
    assert_eq!(shop.find("wi-fi"), [0, 1]);
    assert_eq!(shop.find("東京"), [3]);
    assert_eq!(shop.find("京都"), [3, 4]);
}

#[test]
fn negation_works_alone_and_sets_no_bit_past_the_end() {
    for size in [1, 63, 64, 65, 300] {
        let documents: Vec<_> = (0..size).map(|n| if n % 2 == 1 { "red" } else { "" }).collect();
        let expected: Vec<_> = (0..size).step_by(2).map(|position| (position, 0.0)).collect();
        assert_eq!(Collection::new(&[""], &documents).scores("-red"), expected);
    }
}

#[test]
fn a_prefix_completes_words_as_they_were_written() {
    let shop = Collection::new(&["english"], &["trail running", "runs", "rung", "running trail", "Écru"]);
    assert_eq!(shop.find("runni*"), [0, 3]);
    assert_eq!(shop.find("running*"), [0, 1, 3]);
    assert_eq!(shop.find("ru*"), [0, 1, 2, 3]);
    assert_eq!(shop.find("\"trails runn*"), [0]);
    assert_eq!(shop.find("ec*"), [4]);
    assert_eq!(shop.find("runni"), NOTHING);
}

#[test]
fn stemming_sees_accents_but_does_not_need_them() {
    let shop = Collection::new(&["french"], &["pommes mangées", "manger"]);
    assert_eq!(shop.find("mangée"), [0, 1]);
    assert!(shop.find("mangees").contains(&0));
}

#[test]
fn a_clause_with_no_terms_is_ignored_and_no_text_field_matches_no_word() {
    assert_eq!(Collection::new(&[""], &["a", "b"]).find("a \u{640}"), [0]);
    let without_text = Collection::new(&[], &["", ""]);
    assert_eq!(without_text.find("a"), NOTHING);
    assert_eq!(without_text.find("-a"), [0, 1]);
}

#[test]
fn scores_are_bm25() {
    let shop = Collection::new(&[""], &["a a b c", "a b", "c c c", ""]);
    let (idf, average) = ((1.0_f32 + 1.5 / 2.5).ln(), 3.0);
    let bm25 =
        |frequency: f32, length: f32| idf * 2.2 * frequency / (frequency + 1.2 * (0.25 + 0.75 * length / average));
    let scores = shop.scores("a");
    assert!((scores[0].1 - bm25(2.0, 4.0)).abs() < 1e-6 && (scores[1].1 - bm25(1.0, 2.0)).abs() < 1e-6, "{scores:?}");
}

#[test]
fn scores_in_blocks_follow_postings_over_many_blocks_whichever_documents_are_asked_for() {
    // Every text has five words, so a score tells how often `a` is among them.
    let frequency = |position: usize| if position < 1_900 { position * position / 7 % 4 } else { 0 };
    let text = |position| "a ".repeat(frequency(position)) + &"b ".repeat(5 - frequency(position));
    let texts: Vec<_> = (0..2_000).map(text).collect();
    let shop = Collection::new(&[""], &Vec::from_iter(texts.iter().map(String::as_str)));
    let (terms, reader) = (AnalyzedQuery::new(&shop.schema, &TextQuery::parse("a", false).unwrap()), &shop.segments[0]);
    let lengths = FieldLengths::of(reader, &shop.schema).unwrap();
    let statistics = terms.statistics(reader, &lengths).unwrap();
    let having: Vec<u32> = (0..2_000).filter(|&doc| frequency(doc as usize) > 0).collect();
    let idf = (1.0 + (2_000.5 - having.len() as f32) / (having.len() as f32 + 0.5)).ln();

    let every = |step| Vec::from_iter((0..2_000).step_by(step));
    for (docs, block) in [(having.clone(), 100), (having, 1), (every(1), 512), (every(7), 30), (every(450), 2)] {
        let mut scorer = terms.scorer(reader, &lengths, &statistics).unwrap();
        for docs in docs.chunks(block) {
            for (&doc, score) in docs.iter().zip(scorer.scores(docs)) {
                let frequency = frequency(doc as usize) as f32;
                assert!((score - idf * 2.2 * frequency / (frequency + 1.2)).abs() < 1e-5, "{doc}: {score}");
            }
        }
    }
}

#[test]
fn a_single_occurrence_is_not_competitive_against_repeats() {
    let shop = Collection::new(&[""], &["a x", "a a", "a x x", "a a x x x x x x x x"]);
    let (terms, reader) = (AnalyzedQuery::new(&shop.schema, &TextQuery::parse("a", false).unwrap()), &shop.segments[0]);
    let lengths = FieldLengths::of(reader, &shop.schema).unwrap();
    let mut scorer = terms.scorer(reader, &lengths, &terms.statistics(reader, &lengths).unwrap()).unwrap();
    assert_eq!(scorer.competitive_docs(&[0, 1, 2, 3], shop.scores("a")[1].1).0, [1, 3]);
}

#[test]
fn a_whole_word_ranks_above_its_completions() {
    assert_eq!(Collection::new(&[""], &["carpet", "car", "cargo bay"]).rank("car*"), [1, 0, 2]);
}

#[test]
fn matching_ends_when_it_is_cancelled() {
    let shop = Collection::new(&[""], &["a"]);
    let terms = AnalyzedQuery::new(&shop.schema, &TextQuery::parse("a", false).unwrap());
    let cancel = || -> Result<()> { Err(Error::internal("enough")) };
    assert_eq!(terms.matches(&shop.segments[0], &cancel).unwrap_err().message, "enough");
}

const DOCUMENT: &str = "((run|runs|running|rung|été|ete|a)[ ;]){0,5}\\|((a|ab|abc|b)[ ;]){0,30}";
const QUERY: &str = "(-?(run|runs|été|a|b|\"a b\"|\"run a\") ){0,2}(ru|run|a|\"b a|ete)\\*?";

proptest! {
    #![proptest_config(ProptestConfig::with_cases(16))]

    #[test]
    fn lengths_updated_by_deletes_give_the_same_statistics_and_lose_no_competitive_document(
        documents in prop::collection::vec((DOCUMENT, prop::bool::weighted(0.3)), 1..100),
        queries in prop::collection::vec(QUERY, 5),
    ) {
        let segment = [documents.iter().map(|(text, _)| text.as_str()).enumerate().collect()];
        let deleted: Vec<_> = (1..documents.len()).filter(|&at| documents[at].1).collect();
        let [before, after] = [&[][..], &deleted].map(|deleted| Collection::laid_out(&["english", ""], &segment, deleted, false));
        let (schema, reader) = (&after.schema, &after.segments[0]);
        let (gone, live): (Vec<_>, Vec<_>) = (0..reader.max_doc()).partition(|&doc| reader.is_deleted(doc));
        let followed = FieldLengths::of(&before.segments[0], schema).unwrap().without(reader, &DocSet::from_docs(gone)).unwrap();
        for query in &queries {
            let terms = AnalyzedQuery::new(schema, &TextQuery::parse(query, query.ends_with('*')).unwrap());
            let statistics = terms.statistics(reader, &followed).unwrap();
            prop_assert_eq!(&statistics.0, &terms.statistics(reader, &FieldLengths::of(reader, schema).unwrap()).unwrap().0);

            let scorer = || terms.scorer(reader, &followed, &statistics).unwrap();
            let all: Vec<_> = live.iter().copied().zip(scorer().scores(&live).to_vec()).collect();
            for &(_, least) in &all {
                let (mut scorer, is_enough) = (scorer(), |hit: &(u32, f32)| hit.1 >= least);
                let (docs, scores) = scorer.competitive_docs(&live, least);
                let found = docs.iter().copied().zip(scores.iter().copied());
                prop_assert!(found.filter(is_enough).eq(all.iter().copied().filter(is_enough)), "{} from {}", query, least);
            }
        }
    }

    #[test]
    fn scores_have_the_same_bits_in_any_layout(
        documents in prop::collection::vec((DOCUMENT, 0..4_usize, prop::bool::weighted(0.3)), 1..400),
        queries in prop::collection::vec(QUERY, 20),
        merged: bool,
    ) {
        let (mut live, mut segments, mut deleted) = (Vec::new(), vec![Vec::new(); 4], Vec::new());
        for (position, (text, segment, is_deleted)) in documents.iter().enumerate().rev() {
            segments[*segment].push((position, text.as_str()));
            if *is_deleted { deleted.push(position) } else { live.insert(0, (position, text.as_str())) }
        }
        let tidy = Collection::laid_out(&["english", ""], &[live], &[], false);
        let scattered = Collection::laid_out(&["english", ""], &segments, &deleted, merged);
        for query in &queries {
            let bits = |of: &Collection| of.scores(query).iter().map(|hit| (hit.0, hit.1.to_bits())).collect::<Vec<_>>();
            prop_assert_eq!(bits(&tidy), bits(&scattered), "{}", query);
        }
    }

    #[test]
    fn matches_are_those_of_a_search_for_substrings(
        documents in prop::collection::vec("((a|ab|b|c)( |;|\\|)){0,8}", 300),
        queries in prop::collection::vec(("(a|ab|b|c)( (a|ab|b|c)){0,2}", any::<bool>()), 20),
    ) {
        let shop = Collection::new(&[""; 9], &documents.iter().map(String::as_str).collect::<Vec<_>>());
        for (phrase, prefix) in queries {
            let needle = format!(" {phrase}{}", if prefix { "" } else { " " });
            let has = |text: &String| text.split([';', '|']).any(|value| format!(" {value} ").contains(&needle));
            let expected: Vec<_> = (0..documents.len()).filter(|&position| has(&documents[position])).collect();
            prop_assert_eq!(shop.find(&format!("\"{phrase}{}", if prefix { "*" } else { "\"" })), expected, "{}", needle);
        }
    }
}
