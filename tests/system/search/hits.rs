use std::collections::HashSet;

use serde_json::json;

use super::Things;
use crate::harness::{Cluster, counts, typed};

#[tokio::test]
async fn paging_through_ties_neither_repeats_nor_skips_while_segments_change() {
    const DOCUMENTS: usize = 600;
    let document =
        |id: usize| json!({"id": id, "size": id % 3, "title": if id.is_multiple_of(2) { "shoe" } else { "red shoe" }});
    let things = Things::new(3, &[("size", "integer"), ("title", "text")], (0..DOCUMENTS).map(document)).await;

    for mut request in [json!({}), json!({"sort": ["size desc"]}), json!({"text": "shoe"})] {
        request["limit"] = DOCUMENTS.into();
        let at_once = things.ids(request.clone()).await;
        assert_eq!(at_once.iter().collect::<HashSet<_>>().len(), DOCUMENTS);

        let mut paged = Vec::new();
        while paged.len() < DOCUMENTS {
            (request["offset"], request["limit"]) = (paged.len().into(), 130.into());
            let page = things.ids(request.clone()).await;
            assert!(!page.is_empty());
            // Writing a document again moves it to another segment, but not in the order.
            things.upsert(page.iter().step_by(2).map(|id| document(id.parse().unwrap()))).await;
            paged.extend(page);
        }
        assert_eq!(paged, at_once, "{request}");
    }
}

#[tokio::test]
async fn accented_labels_sort_with_their_letters_or_as_a_locale_says() {
    let cluster = Cluster::single().await;
    let schema = typed(json!({"shards": 3, "fields": {"name": {"type": "keyword"}}}));
    cluster.grpc().create("towns", &schema).await.unwrap();
    let towns = ["Zala", "Érd", "Åre", "Eger", "Bern"].map(|name| json!({"id": name, "name": name}));
    cluster.grpc().put("towns", towns).await;
    for (locale, expected) in [(None, "Åre Bern Eger Érd Zala"), (Some("sv"), "Bern Eger Érd Zala Åre")] {
        let request = json!({"sort": ["name"], "locale": locale, "facets": [{"field": "name", "order": "key"}]});
        for client in [cluster.grpc(), cluster.http()] {
            let answer = client.search("towns", &typed(request.clone())).await.unwrap();
            assert!(answer.hits.iter().map(|hit| &hit.id).eq(expected.split(' ')), "{answer:?}");
            assert!(counts(&answer.facets[0]).into_iter().map(|(key, _)| key).eq(expected.split(' ')));
        }
    }
}
