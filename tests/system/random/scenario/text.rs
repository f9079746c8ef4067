//! The searches that are only about text, and the scores that every search with text needs.

use std::collections::{BTreeSet, HashMap};

use culet_shared::api::search::SearchRequest;
use serde_json::json;

use super::{EVERY_HIT, Scenario};
use crate::oracle::{Search, TextAnswer};
use crate::random::CorpusSize;
use crate::random::searches::SearchGenerator;

impl Scenario<'_> {
    pub(super) async fn search_texts(&mut self) {
        let (lost_words, is_small) = (self.oracle.lost_words(), self.size == CorpusSize::Small);
        let searches = match (is_small, self.corpus.is_catalogue) {
            // Few documents have few of the words.
            _ if self.ids < 30 => 2,
            (true, false) => 20,
            (true, true) => 10,
            (false, _) => 2,
        };
        for _ in 0..searches {
            let search = SearchGenerator::new(&self.rng, &self.corpus).text_search(&lost_words);
            if is_small {
                self.coverage.text.note(&self.oracle, &search, &lost_words);
            }
            self.search(search, 1).await;
        }
    }

    /// The score of every document that the text matches. They come from a search for the `matched_text`, which must
    /// give the same hits as the text itself.
    pub(super) async fn scores(&mut self, search: &Search) -> Option<HashMap<String, f32>> {
        let TextAnswer { matched_text: Some(text), ids } = self.oracle.answer_text(search, None) else {
            return Some(HashMap::new());
        };
        let SearchRequest { text_prefix, text_syntax, text_fields, typos, .. } = search.request.clone();
        let request = SearchRequest {
            text,
            text_prefix,
            text_syntax,
            text_fields,
            typos,
            limit: Some(EVERY_HIT),
            fields: Some(Vec::new()),
            ..SearchRequest::default()
        };
        let name = self.collections[0].name.clone();
        let answer = self.try_search(&name, &request).await?;
        let found = BTreeSet::from_iter(answer.hits.iter().map(|hit| hit.id.clone()));
        if let Some(id) = found.symmetric_difference(&ids).next() {
            let who = if found.contains(id) { "cluster" } else { "oracle" };
            let (request, matched, document) = (json!(request), answer.matched_text, json!(self.oracle.get(id)));
            panic!("{name}: only the {who} finds {id}\nrequest: {request}\nmatched: {matched:?}\ndocument: {document}");
        }
        Some(answer.hits.into_iter().map(|hit| (hit.id, hit.score.expect("a hit has no score"))).collect())
    }
}
