//! A collection's synonyms and search defaults: what they do to a search, and what is refused.

use culet_shared::{Code, Result};
use serde_json::{Value as Json, json};

use super::{NAME, Things};
use crate::harness::{Http, assert_refused, typed};

async fn furniture() -> Things {
    let documents = [("a", "red sofa", "", 1), ("b", "red couch", "", 9), ("c", "love seat", "by a sofa", 5)];
    let documents =
        documents.map(|(id, name, note, sales)| json!({"id": id, "name": name, "note": note, "sales": sales}));
    Things::new(2, &[("name", "text"), ("note", "text"), ("sales", "integer")], documents).await
}

async fn call(things: &Things, method: &str, setting: &str, body: Json) -> Result<Json> {
    let path = format!("/v1/collections/{NAME}/{setting}");
    Http::new(things.cluster.address()).call_until_answered(method, &path, body, |_| false).await
}

/// The ids of the hits, in their order.
async fn ranked(things: &Things, request: Json) -> String {
    things.search(request).await.hits.iter().map(|hit| hit.id.as_str()).collect()
}

/// The ids of the hits, in the order of their sales.
async fn found(things: &Things, mut request: Json) -> String {
    request["sort"] = json!(["sales"]);
    ranked(things, request).await
}

#[tokio::test]
async fn synonyms_apply_at_once_and_bad_ones_change_nothing() {
    let things = furniture().await;
    let texts = async || {
        let find = async |text| found(&things, json!({"text": text})).await;
        [find("couch").await, find("two-seater").await, find("love seat").await]
    };
    assert_eq!(texts().await, ["b", "", "c"]);
    let synonyms = json!({"sets": [["sofa", "Couch"]], "one_way": [{"from": "two seater", "to": ["love seat"]}]});
    call(&things, "PUT", "synonyms", synonyms.clone()).await.unwrap();
    assert_eq!(texts().await, ["acb", "c", "c"]);

    let words = |count: usize, word: &str| Vec::from_iter((0..count).map(|number| format!("{word}{number}")));
    let with_sofa = |set: usize| [words(99, &format!("s{set}w")), vec!["Sofa".into()]].concat();
    for (body, message) in [
        (json!({"sets": [["a", "b"], ["sofa, couch"]]}), "sets[1]: a set needs at least two"),
        (json!({"sets": [["a", "?!"]]}), "\"?!\" has no word"),
        (json!({"one_way": [{"from": " ", "to": ["a"]}]}), "one_way[0]: \" \" has no word"),
        (json!({"one_way": [{"from": "a", "to": [""]}]}), "has no word"),
        (json!({"one_way": [{"from": "a", "to": []}]}), "at least one"),
        (json!({"one_way": [{"from": "a", "to": words(101, "w")}]}), "the limit is 100"),
        (json!({"sets": [words(101, "w")]}), "101 members in a set: the limit is 100"),
        (json!({"sets": [["a", "b".repeat(257)]]}), "the limit is 256"),
        (json!({"sets": vec![["a", "b"]; 50_001]}), "the limit is 100000"),
        (json!({"sets": vec![words(100, &"w".repeat(250)); 84]}), "the limit is 2097152"),
        (json!({"sets": Vec::from_iter((0..11).map(with_sofa))}), "synonyms of \"Sofa\": the limit is 1000"),
        (json!({"set": []}), "did you mean"),
    ] {
        assert_refused(call(&things, "PUT", "synonyms", body).await, Code::InvalidArgument, &[message]);
    }
    assert_eq!(call(&things, "GET", "synonyms", Json::Null).await.unwrap(), synonyms);
    call(&things, "PUT", "synonyms", json!({})).await.unwrap();
    assert_eq!(texts().await, ["b", "", "c"]);
}

#[tokio::test]
async fn defaults_fill_what_a_request_leaves_out_and_bad_ones_change_nothing() {
    let things = furniture().await;
    let defaults = json!({"text_fields": {"name": 2.0}, "text_syntax": "plain", "typos": false, "relax": true});
    call(&things, "PUT", "search-defaults", defaults.clone()).await.unwrap();
    for (text, option, own, by_default, overridden) in [
        ("sofa", "text_fields", json!({}), "a", "ac"),
        ("sofa", "text_fields", json!({"note": 1}), "a", "c"),
        ("red -couch", "text_syntax", json!("operators"), "b", "a"),
        ("cuoch", "typos", json!(true), "", "b"),
        ("red 7", "relax", json!(false), "ab", ""),
    ] {
        assert_eq!(found(&things, json!({"text": text, option: null})).await, by_default, "{option}");
        assert_eq!(found(&things, json!({"text": text, option: own})).await, overridden, "{option}");
    }
    let client = things.cluster.grpc();
    assert_eq!(client.export(NAME, &typed(json!({"text": "sofa"}))).await.unwrap().len(), 1);
    let suggests = async |query: Json| {
        !client.suggest_facets(NAME, &typed(json!({"query": query}))).await.unwrap().facets.is_empty()
    };
    assert!(suggests(json!({"text": "red 7"})).await && !suggests(json!({"text": "red 7", "relax": false})).await);

    for (body, words) in [
        (json!({"text_fields": {"nmae": 1}}), ["text_fields", "did you mean"]),
        (json!({"text_fields": {"sales": 1}}), ["text_fields", "cannot be searched"]),
        (json!({"text_fields": {"name": -1}}), ["text_fields", "weight"]),
        (json!({"boost": [{"field": "name"}]}), ["boost", "name"]),
        (json!({"boost": [{"filter": "sales > $least"}]}), ["boost", "least"]),
        (json!({"highlight": ["nmae"]}), ["highlight", "nmae"]),
        (json!({"pin": vec!["x".repeat(100); 700]}), ["bytes", "the limit is 65536"]),
        (json!({"limit": 5}), ["unknown", "limit"]),
    ] {
        assert_refused(call(&things, "PUT", "search-defaults", body).await, Code::InvalidArgument, &words);
    }
    assert_eq!(call(&things, "GET", "search-defaults", Json::Null).await.unwrap(), defaults);
}

#[tokio::test]
async fn default_boosts_pins_and_highlights_give_way_to_an_empty_list() {
    let things = furniture().await;
    let boost = json!({"field": "sales", "weight": -1});
    let defaults = json!({"boost": [boost], "pin": ["b"], "highlight": ["note"], "snippet_words": 1});
    call(&things, "PUT", "search-defaults", defaults.clone()).await.unwrap();
    assert_eq!(ranked(&things, json!({})).await, "bac");
    assert_eq!(ranked(&things, json!({"pin": []})).await, "acb");
    assert_eq!(things.cluster.grpc().export(NAME, &typed(json!({}))).await.unwrap().len(), 3);

    let hits = async |mut request: Json| {
        request["text"] = "sofa".into();
        json!(things.search(request).await.hits)
    };
    let by_default = hits(json!({})).await;
    let switched_off = hits(json!({"boost": [], "pin": [], "highlight": []})).await;
    call(&things, "PUT", "search-defaults", json!({})).await.unwrap();
    assert_eq!([&by_default, &switched_off], [&hits(defaults).await, &hits(json!({})).await]);
    assert_ne!(by_default, switched_off);
}
