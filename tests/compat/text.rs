//! Text search in a collection of index version 1, before and after its automatic reindex.

use serde_json::{Value as Json, json};

use super::archive::unpack;
use super::exchange::Exchange;
use super::{ADMIN_KEY, changes, members_of, pinned, replay, wait_until_healthy};
use crate::harness::Http;

async fn call(http: &Http, method: &str, path: &str, body: String) -> Json {
    http.send(method, path, body).await.unwrap().into_result().unwrap()
}

async fn index_version(http: &Http) -> Json {
    let status = call(http, "GET", "/v1/admin/status", String::new()).await;
    status["collections"].as_array().unwrap().iter().find(|it| it["name"] == "shop").unwrap()["index_version"].clone()
}

/// The `total` and the `matched_text`.
async fn search(http: &Http, request: &Json) -> (usize, String) {
    let answer = call(http, "POST", "/v1/collections/shop/search", request.to_string()).await;
    (answer["total"].as_u64().unwrap() as usize, answer["matched_text"].as_str().unwrap().into())
}

#[tokio::test(flavor = "multi_thread")]
async fn stored_text_is_found_at_once_and_gains_joined_words_by_the_reindex() {
    let [archive, ..] = pinned("stopped.tar.gz");
    let unpacked = unpack(&archive);
    let mut exchanges = Exchange::read_all(&unpacked.path().join("exchanges.jsonl"));
    changes::apply(&mut exchanges);
    let export = exchanges.iter().find(|it| it.phase == "read" && it.path.ends_with("/shop/export")).unwrap();
    let having = |word: &str| {
        let texts = |hit: &Json| format!("{} {}", hit["document"]["title"], hit["document"]["note"]);
        export.response.as_array().unwrap().iter().filter(|hit| texts(hit).contains(word)).count()
    };
    // A request, a word that exactly its hits have, and its `matched_text`.
    let at_all_times = [
        (json!({"text": "wi-fi"}), "wi-fi", "wi-fi"),
        (json!({"text": "LODZ"}), "Łódź", "LODZ"),
        (json!({"text": "京都"}), "東京都", "京都"),
        (json!({"text": "runn", "text_prefix": true}), "running", "runn"),
        (json!({"text": "jakcet"}), "jacket", "jacket"),
    ];
    let joined = json!({"text": "wifi", "typos": false});

    let (mut members, coordinators) = members_of(unpacked.path());
    members[0].start().await;
    let http = Http::new(&coordinators[0]).with_key(Some(ADMIN_KEY));
    let check_all_times = async || {
        for (request, word, matched_text) in &at_all_times {
            assert!(having(word) > 0);
            assert_eq!(search(&http, request).await, (having(word), (*matched_text).into()), "{request}");
        }
    };

    // The folder has an open replacement, and no reindex begins until that ends.
    check_all_times().await;
    for exchange in exchanges.iter().filter(|it| it.phase == "read" && it.body.contains("\"text\"")) {
        exchange.replay(&coordinators[0]).await;
    }
    assert_eq!(search(&http, &joined).await.0, 0);
    assert_eq!(index_version(&http).await, 1);

    replay(&exchanges, "resume", &coordinators[0]).await;
    wait_until_healthy(&coordinators).await;
    assert_ne!(index_version(&http).await, 1);
    check_all_times().await;
    assert_eq!(search(&http, &joined).await, (having("wi-fi"), "wifi".into()));
}
