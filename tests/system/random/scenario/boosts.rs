//! Checks that boosts change the scores as the manual says, and change nothing else but the order.

use culet_shared::api::search::{Hit, SearchRequest};
use serde_json::json;

use super::{EVERY_HIT, Scenario};
use crate::oracle::Search;
use crate::random::compare::difference;
use crate::random::searches::SearchGenerator;

/// The oracle boosts a score that has been rounded to 32 bits.
const ROUNDING: f32 = 1e-5;

impl Scenario<'_> {
    /// `search` is the one that was just checked, so its scores are known.
    pub(super) async fn check_boosts(&mut self, search: &Search) {
        let mut generator = SearchGenerator { search: search.clone(), ..SearchGenerator::new(&self.rng, &self.corpus) };
        let boost = Some(generator.boosts());
        let mut search = generator.search;
        let (limit, fields) = (Some(EVERY_HIT), Some(Vec::new()));
        search.request =
            SearchRequest { boost, limit, fields, offset: 0, sort: Vec::new(), pin: None, ..search.request };
        let (request, mut orders) = (json!(search.request), Vec::new());

        for index in 0..self.collections.len() {
            let name = self.collections[index].name.clone();
            let mut expected = self.oracle.answer(&search, &self.collections[index].choices);
            let Some(mut answer) = self.try_search(&name, &search.request).await else { return };
            assert!(answer.hits.is_sorted_by(|one, next| one.score >= next.score), "{name}: out of order: {request}");
            orders.push(Vec::from_iter(answer.hits.iter().map(|hit| (hit.id.clone(), hit.score))));

            for hits in [&mut answer.hits, &mut expected.hits] {
                hits.sort_by(|left: &Hit, right| left.id.cmp(&right.id));
            }
            for (got, expected) in answer.hits.iter().zip(&mut expected.hits) {
                if got.score.zip(expected.score).is_some_and(|(got, it)| (got - it).abs() <= it * ROUNDING) {
                    expected.score = got.score;
                }
            }
            if let Some(difference) = difference(&answer, &expected) {
                panic!("{name}: {difference}\nrequest: {request}");
            }
        }
        assert!(orders[0] == orders[1], "boosted scores depend on the number of shards\nrequest: {request}");
        self.coverage.boosted += u32::from(orders[0].len() > 1);
    }
}
