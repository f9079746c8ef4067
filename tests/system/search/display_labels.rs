//! Display names and positions in facets.

use serde_json::{Value as Json, json};

use super::{NAME, Things};
use crate::harness::Http;

async fn put_labels(things: &Things, field: &str, values: Json) {
    let (path, body) = (format!("/v1/collections/{NAME}/labels/{field}"), json!({"values": values}).to_string());
    let reply = Http::new(things.cluster.address()).send("PUT", &path, body).await.unwrap();
    assert!(reply.json().get("error").is_none(), "{reply:?}");
}

/// Each value's key and label, in a search with the locale `de-AT`.
async fn labelled(things: &Things, facet: Json) -> Json {
    let answer = things.search(json!({"locale": "de-AT", "facets": [facet]})).await;
    answer.facets[0].values.iter().map(|value| json!([value.key, value.label])).collect()
}

#[tokio::test]
async fn values_are_shown_searched_and_sorted_by_their_display_names() {
    let documents = [("black", "Shoes/Boots"), ("yellow", "Shoes/Boots"), ("red", "Shoes")];
    let documents = documents.map(|(color, kind)| json!({"id": color, "kind": kind, "specs": {"color": color}}));
    let things = Things::new(3, &[("kind", "path"), ("specs.*", "auto")], documents).await;
    put_labels(
        &things,
        "specs.color",
        json!({"BLACK": {"names": {"de": "Schwarz"}}, "yellow": {"names": {"de": "Gelb"}}}),
    )
    .await;
    put_labels(
        &things,
        "kind",
        json!({"Shoes": {"names": {"de": "Schuhe"}}, "Shoes/Boots": {"names": {"de-AT": "Stiefel"}}}),
    )
    .await;

    let by_name = json!([["yellow", "Gelb"], ["red", null], ["black", "Schwarz"]]);
    assert_eq!(labelled(&things, json!({"field": "specs.*", "order": "key"})).await, by_name);
    for search in ["schw", "bla"] {
        assert_eq!(
            labelled(&things, json!({"field": "specs.color", "search": search})).await,
            json!([["black", "Schwarz"]])
        );
    }
    assert_eq!(
        labelled(&things, json!({"field": "specs.color", "locale": "fr", "limit": 1})).await,
        json!([["black", null]])
    );

    let boots = json!({"field": "kind", "depth": 2, "flat": true, "search": "stief", "locale": "de_at"});
    let answer = things.search(json!({"facets": [boots]})).await;
    assert_eq!(json!(answer.facets[0].values[0].parts), json!(["Schuhe", "Stiefel"]));
}

#[tokio::test]
async fn values_without_a_position_come_last_in_both_directions() {
    let sizes = ["XL", "S", "M", "M", "B", "A"];
    let things =
        Things::new(3, &[("size", "keyword")], sizes.iter().zip(0..).map(|(size, id)| json!({"id": id, "size": size})))
            .await;
    put_labels(&things, "size", json!({"S": {"position": 1}, "M": {"position": 2}, "XL": {"position": 4}})).await;
    assert_eq!(things.facet(json!({"field": "size", "order": "position"})).await, "S=1, M=2, XL=1, A=1, B=1");
    assert_eq!(things.facet(json!({"field": "size", "order": "position desc"})).await, "XL=1, M=2, S=1, A=1, B=1");
    let with_zeros =
        json!({"field": "size", "order": "position", "min_count": 0, "limit": 2, "match": "all", "select": ["M"]});
    assert_eq!(things.facet(with_zeros).await, "S=0, *M=2");
}
