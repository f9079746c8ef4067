//! The order of hits: top-k by score, boosts, pins and sorting by text.

use serde_json::{Value as Json, json};

use super::{NAME, Things};
use crate::harness::typed;

const FIELDS: [(&str, &str); 4] = [("title", "text"), ("size", "integer"), ("sold", "integer"), ("at", "datetime")];

/// Many documents tie in each field, and most have a score below its upper bound.
fn document(id: usize) -> Json {
    let words = ["red", "shoe", "shop", "blue", "lace", "Red shoe", "Ärmel"];
    let title = Vec::from_iter((0..1 + id % 4).map(|at| words[id * 7919 / 7_usize.pow(at as u32 + 1) % 7])).join(" ");
    let sold = (!id.is_multiple_of(11)).then_some(id * 31 % 701);
    let at = format!("{}-0{}-01{}", 1900 + id % 200, 1 + id % 9, ["", "T12:00:00Z"][id % 2]);
    json!({"id": id, "title": title, "size": id % 3, "sold": sold, "at": at})
}

impl Things {
    /// Lowers the limits so that a sorted export ranks its hits in many pages.
    async fn restart_with_small_export_pages(&mut self, query_bytes: usize) {
        self.cluster.members().for_each(|member| member.options.limits.document_bytes.max = 1 << 10);
        self.restart_with_query_memory(query_bytes).await;
    }

    async fn exported_ids(&self, request: &Json) -> Vec<String> {
        self.client.export(NAME, &typed(request.clone())).await.unwrap().into_iter().map(|hit| hit.id).collect()
    }
}

fn with(request: &Json, more: Json) -> Json {
    request.as_object().unwrap().clone().into_iter().chain(more.as_object().unwrap().clone()).collect()
}

#[tokio::test]
async fn pages_and_exports_are_parts_of_the_full_order_on_any_layout() {
    const DOCUMENTS: usize = 2400;
    let boosts = json!([{"field": "sold"}, {"field": "at", "weight": 3}, {"filter": "size = 1", "weight": -0.5}]);
    let requests = [
        json!({"text": "shoe", "sort": ["_score"]}),
        json!({"text": "red sho", "text_prefix": true, "sort": ["_score", "size"]}),
        json!({"text": "shoe", "sort": ["_score asc"]}),
        json!({"text": "shoe", "sort": ["size desc", "_score"], "boost": boosts}),
        json!({"text": "shoe", "sort": ["sold"], "boost": boosts}),
        json!({"text": "sho", "text_prefix": true, "sort": ["_score"], "boost": boosts}),
        json!({"sort": ["_score"], "boost": [{"field": "sold"}]}),
        json!({"sort": ["_score", "title desc"], "boost": [{"field": "size"}]}),
        json!({"text": "red", "sort": ["title", "_score"], "locale": "sv"}),
    ];
    // A page that holds every hit leaves nothing to skip.
    let (whole, mut orders) = (Things::new(1, &FIELDS, (0..DOCUMENTS).map(document)).await, Vec::new());
    for request in &requests {
        let hits = whole.search(with(request, json!({"limit": DOCUMENTS, "fields": []}))).await.hits;
        assert!(hits.len() > 500 && hits.iter().all(|hit| hit.score.is_some()), "{request}");
        assert!(request["sort"][0] != "_score" || hits.is_sorted_by(|a, b| a.score >= b.score), "{request}");
        orders.push(Vec::from_iter(hits.into_iter().map(|hit| (hit.id, hit.score))));
    }

    let mut split = Things::new(3, &FIELDS, (0..DOCUMENTS).map(document)).await;
    split.upsert((0..DOCUMENTS).step_by(5).map(document)).await;
    split.restart_with_small_export_pages(1 << 20).await;
    for (request, all) in requests.iter().zip(orders) {
        let pins = [&all[400].0, "unknown", &all[3].0, &all[400].0, &all[20].0];
        let others = all.iter().filter(|(id, _)| !pins.contains(&id.as_str()));
        let pinned = Vec::from_iter([400, 3, 20].map(|at| &all[at]).into_iter().chain(others).cloned());
        for things in [&whole, &split] {
            for (offset, limit) in [(0, 2), (2, 9), (11, 30)] {
                for (pin, expected) in [(json!([]), &all), (json!(pins), &pinned)] {
                    let page =
                        things.search(with(request, json!({"offset": offset, "limit": limit, "pin": pin}))).await;
                    assert_eq!(page.total as usize, all.len());
                    let hits = Vec::from_iter(page.hits.into_iter().map(|hit| (hit.id, hit.score)));
                    assert_eq!(hits, expected[offset..offset + limit], "{request} with the pins {pin}");
                }
            }
        }
        let exported = split.exported_ids(&with(request, json!({"pin": pins}))).await;
        assert!(exported.iter().eq(all.iter().map(|(id, _)| id)), "{request}");
    }
}

#[tokio::test]
async fn text_sorts_as_a_keyword_does_in_a_large_segment() {
    let document = |id: usize| {
        let name = |number: usize| format!("{}{}", ["z", "Å", "b", "é", "E"][number % 5], number * 7919 % 3001);
        let names = Vec::from_iter((0..id % 3).map(|at| name(id + at * 13)));
        json!({"id": id, "text": names, "label": names, "group": id % 500})
    };
    let fields = [("text", "text"), ("label", "keyword"), ("group", "integer")];
    let mut things = Things::new(1, &fields, (0..18_000).map(document)).await;
    things.restart_with_small_export_pages(8 << 20).await;
    for (direction, locale) in [("asc", None), ("desc", Some("sv"))] {
        // The first filter has so few matches that only those are read.
        for filter in ["group = 7", "group < 100"] {
            let by =
                |field| json!({"filter": filter, "sort": [format!("{field} {direction}"), "group"], "locale": locale});
            assert_eq!(things.ids(by("text")).await, things.ids(by("label")).await, "{}", by("text"));
            assert!(
                things.exported_ids(&by("text")).await == things.exported_ids(&by("label")).await,
                "{}",
                by("text")
            );
        }
    }
}

#[tokio::test]
async fn boosts_multiply_the_score_by_their_documented_factors() {
    let documents = [
        json!({"id": "a", "title": "shoe", "sold": 110, "at": "2026-01-01"}),
        json!({"id": "b", "title": "shoe", "sold": [10, 35], "at": "2026-01-31T00:00:00Z"}),
        json!({"id": "c", "title": "shoe", "size": 1}),
    ];
    let things = Things::new(2, &FIELDS, documents).await;
    let plain = things.search(json!({"text": "shoe"})).await.hits[0].score.unwrap();
    for (request, factors) in [
        (json!({"boost": [{"field": "sold"}]}), [2.0, 1.5, 1.0]),
        (json!({"boost": [{"field": "sold", "weight": -2}]}), [1.0 / 3.0, 0.5, 1.0]),
        (json!({"boost": [{"field": "at"}], "now": "2026-03-02T00:00:00Z"}), [1.25, 1.5, 1.0]),
        (json!({"boost": [{"field": "at", "half_life_days": 15}], "now": "2026-01-16T00:00:00Z"}), [1.5, 2.0, 1.0]),
        (json!({"boost": [{"field": "at"}, {"field": "size"}]}), [1.5, 2.0, 2.0]),
        (json!({"boost": [{"filter": "size = $size", "weight": 4}], "params": {"size": 1}}), [1.0, 1.0, 5.0]),
    ] {
        for (text, base) in [("", 1.0), ("shoe", plain)] {
            let mut hits = things.search(with(&request, json!({"text": text}))).await.hits;
            hits.sort_by(|a, b| a.id.cmp(&b.id));
            let found = Vec::from_iter(hits.iter().map(|hit| hit.score.unwrap() / base));
            assert!((0..3).all(|at| (found[at] - factors[at]).abs() < 1e-5), "{request}: {found:?}");
        }
    }
    let narrowed = things.search(json!({"filter": "sold < 50", "boost": [{"field": "sold"}]})).await;
    assert_eq!(narrowed.hits[0].score, Some(1.5));
}
