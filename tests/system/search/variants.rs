//! The variants that hits list.

use culet_shared::api::search::Hit;
use serde_json::{Value as Json, json};

use super::{NAME, Things};
use crate::harness::typed;

fn variants(hits: Vec<Hit>) -> Json {
    hits.into_iter().map(|hit| (hit.id, json!(hit.variants))).collect()
}

#[tokio::test]
async fn hits_and_exports_list_the_matching_variants() {
    let schema =
        json!({"variants": {"key": "variants", "id_field": "sku"}, "fields": {"variants.*": {"type": "auto"}}});
    let products = [
        json!({"id": 1, "variants": [{"sku": "a", "price": 5}, {"sku": "b", "price": 50}, {"price": 6}]}),
        json!({"id": 2, "variants": [{"sku": "c", "price": 7}, {"sku": "c", "price": 70}]}),
        json!({"id": 3}),
    ];
    let things = Things::with_schema(schema, products).await;
    for sort in [json!([]), json!(["variants.price"])] {
        let request = json!({"filter": "NOT variants.price > 10", "fields": ["id"], "sort": sort});
        let expected = json!({"1": ["a", 2], "2": [0], "3": []});
        assert_eq!(variants(things.client.export(NAME, &typed(request.clone())).await.unwrap()), expected);
        assert_eq!(variants(things.search(request).await.hits), expected);
    }
}
