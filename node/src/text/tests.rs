//! Searches over real segments.

use std::sync::Arc;

use culet_shared::Limits;
use culet_shared::document::unpack;
use culet_shared::memory::MemoryBudget;
use culet_shared::query::text::TextScoring;
use culet_shared::schema::{Field, FieldType};
use proptest::prelude::*;
use serde_json::{Map, json};

use super::*;
use crate::disk::Disk;
use crate::docset::DocSet;
use crate::fixture::{pack, text_query};
use crate::snapshot::{ShardSnapshot, SnapshotBuilder};
use crate::store::{SchemaMapping, Store, WriteBudget};

/// A text field for each language, where `""` is none.
fn schema(languages: &[&str]) -> Schema {
    let field = |(position, &language): (usize, &&str)| {
        let language = Some(language.to_owned()).filter(|language| !language.is_empty());
        (format!("t{position}"), Field { language, ..Field::new(FieldType::Text) })
    };
    Schema { fields: languages.iter().enumerate().map(field).collect(), ..Schema::default() }
}

/// Documents are written with `|` between fields and `;` between values, and are known by their positions.
struct Collection(Arc<ShardSnapshot>);

impl Collection {
    fn new(languages: &[&str], documents: &[&str]) -> Self {
        Self::laid_out(languages, &[documents.iter().copied().enumerate().collect()], &[])
    }

    fn laid_out(languages: &[&str], segments: &[Vec<(usize, &str)>], deleted: &[usize]) -> Self {
        let (schema, folder) = (Arc::new(schema(languages)), tempfile::tempdir().unwrap());
        let (mapping, disk) = (Arc::new(SchemaMapping::new(&schema)), Arc::new(Disk::new(folder.path().to_owned(), 0)));
        let mut store = Store::open(folder.path(), mapping, Arc::new(WriteBudget::new(usize::MAX)), disk).unwrap();
        let source = |&(position, text): &(usize, &str)| {
            let values = text.split('|').map(|values| json!(Vec::from_iter(values.split(';'))));
            let fields = schema.fields.keys().cloned().zip(values);
            json!(Map::from_iter(fields.chain([("id".into(), json!(position))]))).to_string()
        };
        for segment in segments {
            unpack(&pack(&schema, segment.iter().map(source)))
                .for_each(|document| store.put(&document.unwrap()).unwrap());
            store.searcher().unwrap();
        }
        deleted.iter().for_each(|position| assert!(store.delete(&position.to_string()).unwrap()));
        Self(SnapshotBuilder::new(schema).refresh(&store.searcher().unwrap()).unwrap())
    }

    /// The live matches with their scores, by position. Text that ends in `*` is completed.
    fn scores(&self, text: &str) -> Vec<(usize, f32)> {
        let query = text_query(&self.0.schema, text);
        let (field_weights, clause_weights) = (vec![1.0; query.fields.len()], vec![1.0; query.clauses]);
        let (scoring, cancel) =
            (TextScoring { query, field_weights, clause_weights, visible_rows: None }, &Cancellation::default());
        let (cache, mut found) = (&TextCache::new(MemoryBudget::on_node(&Limits::default()).reservation()), Vec::new());
        for (segment, index) in self.0.segments().iter().zip(0..) {
            let (segment_text, mut docs) = (SegmentText { segment, cache, cancel }, Vec::new());
            let matches = segment_text.matches(&scoring.query, None, &segment.live).unwrap();
            matches.for_each(|doc| assert!(doc < segment.max_doc()));
            matches.for_each(|doc| docs.push(doc));
            let scorer = TextScorer::new(segment_text, &scoring, None).unwrap();
            let scores = scorer.scores(&docs).unwrap();
            for ((&doc, score), bound) in docs.iter().zip(scores).zip(scorer.upper_bounds(&docs)) {
                assert!(score <= bound, "{text}: the score {score} exceeds its bound {bound}");
                assert_eq!(scorer.scores(&[doc]).unwrap(), [score], "{text}: a score depends on the other documents");
                let address = culet_shared::protocol::search::DocAddress { segment: index, doc };
                found.push((self.0.fetch(address).unwrap().id.parse().unwrap(), score));
            }
        }
        found.sort_by_key(|&(position, _)| position);
        found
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
fn a_joined_term_covers_the_positions_of_its_words() {
    let shop =
        Collection::new(&["english"], &["smart Wi-Fi plugs", "smart wifi plug", "smart Wi-Fi 6 plug", "T-Shirts"]);
    assert_eq!(shop.find("\"smart wifi plug\""), [0, 1]);
    assert_eq!(shop.find("wifi6"), [2]);
    assert_eq!(shop.find("wi fi"), [0, 1, 2]);
    assert_eq!(shop.find("tshirt"), [3]);
}

#[test]
fn a_code_is_found_whether_it_is_written_together_or_apart() {
    let shop = Collection::new(&[""], &["PS5", "ps 5", "5 ps", "PS50", "ps4 5", "x PS5 PS-5", "MyPs5b"]);
    assert_eq!(shop.find("ps5"), [0, 1, 5, 6]);
    assert_eq!(shop.find("ps5*"), [0, 1, 3, 5, 6]);
}

#[test]
fn a_whole_word_ranks_above_its_stem_and_its_completions() {
    assert_eq!(Collection::new(&["english"], &["carpet", "car", "cargo bay", "cars"]).rank("car*"), [1, 3, 0, 2]);
}

#[test]
fn near_words_in_order_rank_first() {
    let shop = Collection::new(&[""], &["red x x x shoe", "shoe red x x x", "red shoe x x x", "red x shoe x x"]);
    assert_eq!(shop.rank("red shoe"), [2, 3, 1, 0]);
}

#[test]
fn a_word_counts_more_if_it_comes_early_or_often_or_in_a_short_value() {
    let shop = Collection::new(&[""], &["x x x x x x a x x", "x x x x x x a a a", "a x x x x x x x x", "a x"]);
    assert_eq!(shop.rank("a"), [3, 2, 1, 0]);
}

#[test]
fn two_clauses_rank_higher_if_each_has_a_word_of_its_own() {
    assert_eq!(Collection::new(&[""], &["debian x x x", "x debian x debug"]).rank("debian deb*"), [1, 0]);
}

#[test]
fn a_prefix_with_many_rare_completions_matches_and_ranks_like_any_other() {
    let word = |n: usize| format!("a{}{}", char::from(b'a' + (n % 26) as u8), char::from(b'a' + (n / 26 % 26) as u8));
    let texts = Vec::from_iter((0..2000).map(|n| match n {
        7 | 1500 => format!("red {}", word(n)),
        _ if n % 3 == 0 => format!("red x {}", if n % 2 == 0 { "aaa".into() } else { word(n) }),
        _ => word(n),
    }));
    let shop = Collection::new(&[""], &Vec::from_iter(texts.iter().map(String::as_str)));
    assert_eq!(shop.find("\"red a*"), [7, 1500]);
    let ranked = shop.rank("red a*");
    assert_eq!((&ranked[..2], ranked.len()), (&[7, 1500][..], 668));
}

#[test]
fn matching_ends_when_it_is_cancelled() {
    let (shop, cancel) = (Collection::new(&[""], &["a"]), &Cancellation::default());
    let cache = &TextCache::new(MemoryBudget::on_node(&Limits::default()).reservation());
    drop(cancel.on_drop());
    let text = SegmentText { segment: &shop.0.segments()[0], cache, cancel };
    assert!(text.matches(&text_query(&shop.0.schema, "a"), None, &DocSet::full(1)).is_err());
}

const DOCUMENT: &str = "((run|runs|running|rung|été|ete|a|A-b|aB)[ ;]){0,5}\\|((a|ab|abc|b)[ ;]){0,30}";
const QUERY: &str = "(-?(run|runs|été|a|b|ab|\"a b\"|\"run a\") ){0,2}(ru|run|a|\"b a|ete)\\*?";

proptest! {
    #![proptest_config(ProptestConfig::with_cases(8))]

    #[test]
    fn scores_have_the_same_bits_in_any_layout(
        documents in prop::collection::vec((DOCUMENT, 0..4_usize, prop::bool::weighted(0.3)), 1..300),
        queries in prop::collection::vec(QUERY, 10),
    ) {
        let (mut live, mut segments, mut deleted) = (Vec::new(), vec![Vec::new(); 4], Vec::new());
        for (position, (text, segment, is_deleted)) in documents.iter().enumerate().rev() {
            segments[*segment].push((position, text.as_str()));
            if *is_deleted { deleted.push(position) } else { live.insert(0, (position, text.as_str())) }
        }
        let tidy = Collection::laid_out(&["english", ""], &[live], &[]);
        let scattered = Collection::laid_out(&["english", ""], &segments, &deleted);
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
