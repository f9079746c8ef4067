//! Requests that would take too much memory, too many slots or too many file descriptors.

use std::fs;
use std::net::TcpStream;
use std::process::Stdio;

use culet_proto::v1::search_service_client::SearchServiceClient;
use culet_shared::api::DeleteRequest;
use culet_shared::api::search::{FacetRequest, SearchRequest};
use culet_shared::{Code, Error, Limits};
use futures::future::join_all;
use serde_json::json;

use crate::harness::{Client, Cluster, Http, KillOnDrop, Layout, WAIT, assert_refused, command, eventually, typed};

/// Starts a separate process, since the memory budget for searches is global to a process.
async fn server(set_limits: impl FnOnce(&mut Limits), documents: usize, padding: usize) -> Cluster {
    let cluster = Cluster::launch(Layout::processes(0, 0).with_limits(set_limits)).await;
    let fields = json!({"seller": {"type": "keyword"}, "brand": {"type": "keyword"}, "place": {"type": "geo"}});
    cluster.grpc().create("shop", &typed(json!({"shards": 1, "fields": fields}))).await.unwrap();
    let document = |id: usize| json!({"id": id, "seller": format!("s{id}"), "brand": id % 7, "place": {"lat": id % 80, "lon": 0}, "text": "x".repeat(padding)});
    cluster.grpc().put("shop", (0..documents).map(document)).await;
    cluster
}

#[tokio::test]
async fn a_request_is_measured_before_it_is_parsed() {
    let cluster = server(|_| {}, 1, 0).await;
    // A parser would meet the unknown name first, or the end of the text.
    let http = Http::new(cluster.address());
    let body = format!(r#"{{"nonsense": 1, "facets": [{{"facets": [{}"#, "{},".repeat(100_000));
    let refusal = http.send("POST", "/v1/collections/shop/search", body).await.unwrap().error();
    assert!(refusal.message.contains("--max-facets"), "{refusal}");
    for client in Client::both(cluster.address(), None) {
        let facets = SearchRequest { facets: vec![FacetRequest::default(); 100_000], ..SearchRequest::default() };
        assert_refused(client.search("absent", &facets).await, Code::InvalidArgument, &["--max-facets"]);
        let long = SearchRequest { filter: " ".repeat(3 << 20), ..SearchRequest::default() };
        assert_refused(client.search("shop", &long).await, Code::InvalidArgument, &["--max-search-body-bytes"]);
        let ids = DeleteRequest::by_ids(vec![""; 1_500_000]);
        assert_refused(client.delete("shop", &ids, WAIT).await, Code::InvalidArgument, &["values", "--max-body-bytes"]);
    }
}

#[tokio::test]
async fn all_searches_share_one_budget_and_give_it_back() {
    let cluster = server(|limits| limits.search_memory_bytes.max = 32 << 20, 1_500, 0).await;
    let client = cluster.grpc();
    let pivot = |inner: usize| {
        let inner = Vec::from_iter((0..inner).map(|name| json!({"field": "brand", "name": name.to_string()})));
        typed::<SearchRequest>(json!({"facets": [{"field": "seller", "limit": 1_500, "facets": inner}]}))
    };
    let fitting = pivot(1);
    let outcomes = join_all((0..16).map(|_| client.search("shop", &fitting))).await;
    assert!(outcomes.iter().all(Result::is_ok), "they do not fit together, so they must queue");
    assert_refused(client.search("shop", &pivot(30)).await, Code::InvalidArgument, &["--max-search-memory-bytes"]);
    eventually("the memory is free again", async || client.search("shop", &fitting).await.is_ok()).await;
}

#[tokio::test]
async fn stalled_exports_take_only_their_own_slots_and_not_for_ever() {
    let cluster = server(|limits| (limits.exports.max, limits.export_idle_ms.max) = (1, 5_000), 4_000, 5_000).await;
    let (client, all) = (cluster.grpc(), SearchRequest::default());
    let mut stalling = SearchServiceClient::new(Client::channel(cluster.address()));
    let mut stalled = stalling.export(all.clone().into_export_proto("shop")).await.unwrap().into_inner();
    assert_refused(client.export("shop", &all).await, Code::Unavailable, &["--max-exports"]);
    assert_eq!(client.total("shop", "").await, 4_000);
    eventually("the slot is free again", async || client.export("shop", &all).await.is_ok()).await;
    let status = loop {
        if let Err(status) = stalled.message().await.map(|message| message.expect("it ended as if it were whole")) {
            break status;
        }
    };
    assert_refused(Err::<(), _>(Error::from(status)), Code::DeadlineExceeded, &["--max-export-idle-ms"]);
}

#[tokio::test]
async fn a_costly_delete_ends_at_its_deadline_and_holds_up_nothing() {
    let cluster = server(|limits| limits.query_ms.max = 3_000, 20_000, 0).await;
    let client = cluster.grpc();
    let far = Vec::from_iter((0..20_000).map(|km| format!("place WITHIN 1.{km} km OF (-50, 0)")));
    let delete = DeleteRequest::by_filter(far.join(" OR ") + " OR brand = 1");
    let outcome = client.delete("shop", &delete, WAIT).await;
    assert_refused(outcome, Code::DeadlineExceeded, &["--max-query-ms"]);
    client.upsert("shop", r#"{"id": "new"}"#, WAIT).await.unwrap();
    assert_eq!(client.total("shop", "").await, 20_001);
}

#[tokio::test]
async fn idle_connections_use_up_neither_file_descriptors_nor_the_room_for_other_clients() {
    let mut cluster = server(|_| {}, 1, 0).await;
    cluster.stop_all().await;
    let culet = command(&cluster.coordinators[0].options);
    let mut limited = std::process::Command::new("sh");
    limited.args(["-c", r#"ulimit -Sn 128 && ulimit -Hn 256 && exec "$@""#, "sh"]);
    limited.arg(culet.get_program()).args(culet.get_args());
    let server = KillOnDrop(limited.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    eventually("it serves", async || cluster.http().get("shop", "0").await.is_ok()).await;
    let limits = fs::read_to_string(format!("/proc/{}/limits", server.0.id())).unwrap();
    assert!(
        limits.lines().any(|line| line.split_whitespace().eq(["Max", "open", "files", "256", "256", "files"])),
        "{limits}"
    );

    let _idle = Vec::from_iter((0..300).map(|_| TcpStream::connect(cluster.address()).unwrap()));
    eventually("a new client writes", async || cluster.http().upsert("shop", r#"{"id": 1}"#, WAIT).await.is_ok()).await;
    assert!(fs::read_dir(format!("/proc/{}/fd", server.0.id())).unwrap().count() < 200);
}

#[tokio::test]
async fn heavy_searches_queue_and_all_get_their_answers() {
    // The hits of one search take a third of the budget, and several rounds to fetch.
    let cluster = server(|limits| limits.search_memory_bytes.max = 64 << 20, 100, 100_000).await;
    let (client, request) = (cluster.grpc(), typed(json!({"limit": 100, "sort": ["seller"]})));
    for answer in join_all((0..8).map(|_| client.search("shop", &request))).await {
        let hits = answer.unwrap().hits;
        assert!(hits.len() == 100 && hits.iter().all(|hit| hit.document.get().contains(&format!("\"s{}\"", hit.id))));
    }
}
