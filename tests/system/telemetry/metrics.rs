use std::collections::BTreeSet;

use serde_json::{Value as Json, json};

use super::cluster;
use crate::harness::{Http, Member, eventually, facet_on, shop, typed};

const DASHBOARD: &str = include_str!("../../../deploy/helm/culet/files/dashboard.json");
const ALERTS: &str = include_str!("../../../deploy/helm/culet/files/alerts.yaml");
const MANUAL: &str = include_str!("../../../docs/reference/metrics.md");

/// What Prometheus adds to every series.
const TARGET_LABELS: [&str; 3] = ["job", "instance", "namespace"];
/// This metric exists only in a control group that has a limit. The step `compose` of `.ci/run` checks it.
const MEMORY_LIMIT: &str = "culet_memory_limit_bytes";

/// Each series, as `name{labels}`, with its value.
struct Scrape(Vec<(String, f64)>);

impl Scrape {
    async fn of(members: &[&Member]) -> Self {
        let mut series = Vec::new();
        for member in members {
            let reply = Http::new(member.address()).send("GET", "/metrics", "").await.unwrap();
            assert_eq!(reply.headers["content-type"], "text/plain; version=0.0.4");
            let samples = reply.body.lines().filter(|line| !line.starts_with('#'));
            let samples = samples.map(|line| line.rsplit_once(' ').unwrap());
            series.extend(samples.map(|(name, value)| (name.to_owned(), value.parse().unwrap())));
        }
        Self(series)
    }

    fn named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a (String, f64)> {
        self.0.iter().filter(move |(series, _)| series.split('{').next() == Some(name))
    }

    /// The sum of the series that have all of these label values.
    fn sum(&self, name: &str, values: &[&str]) -> f64 {
        let chosen =
            self.named(name).filter(|(series, _)| values.iter().all(|value| series.contains(&format!("\"{value}\""))));
        chosen.map(|(_, value)| value).sum()
    }
}

#[tokio::test]
async fn metrics_tell_what_has_happened() {
    let mut cluster = cluster(1, 2, &[]).await;
    shop::populate(&cluster.grpc(), 60).await;
    let request = typed(json!({"filter": "stock < 3", "strategy": "scan", "facets": [{"field": "color"}]}));
    for client in [cluster.grpc(), cluster.http(), cluster.http()] {
        client.search("shop", &request).await.unwrap();
        client.search("absent", &facet_on("color")).await.unwrap_err();
        client.export("shop", &Default::default()).await.unwrap();
    }
    let members = [&cluster.coordinators[0], &cluster.nodes[0], &cluster.nodes[1]];
    eventually("the calls have ended and the nodes have reported", async || {
        let scrape = Scrape::of(&members).await;
        let sum = |name, values| scrape.sum(name, values);
        (sum("culet_requests_in_flight", &[]), sum("culet_collection_documents", &["shop"])) == (0.0, 60.0)
            && (sum("culet_replica_documents", &["shop"]), sum("culet_shards", &["healthy"])) == (120.0, 3.0)
            && sum("culet_raft_is_leader", &[]) == 4.0
    })
    .await;

    let scrape = Scrape::of(&members).await;
    for (protocol, calls) in [("grpc", 1.0), ("http", 2.0)] {
        for (method, code) in [("Search", "OK"), ("Search", "NOT_FOUND"), ("Export", "OK")] {
            let counted = scrape.sum("culet_requests_total", &[protocol, method, code]);
            assert_eq!(counted, calls, "{protocol} {method} {code}");
        }
    }
    assert_eq!(scrape.sum("culet_request_duration_seconds_count", &["Search"]), 6.0);
    assert_eq!(scrape.sum("culet_searches_total", &[]), 6.0);
    assert!(scrape.sum("culet_search_rounds_total", &[]) >= 6.0);
    assert!(scrape.sum("culet_count_steps_total", &["scan"]) >= 9.0);
    assert!(scrape.sum("culet_count_seconds_total", &["scan"]) > 0.0);
    assert_eq!(scrape.sum("culet_count_steps_total", &["complement"]), 0.0);
    // The root, two fields, three colours and four categories.
    assert_eq!(scrape.sum("culet_collection_labels", &["shop"]), 10.0);

    cluster.nodes[1].kill();
    let coordinator = [&cluster.coordinators[0]];
    eventually("the loss shows", async || {
        let scrape = Scrape::of(&coordinator).await;
        (scrape.sum("culet_nodes", &["down"]), scrape.sum("culet_shards", &["healthy"])) == (1.0, 0.0)
    })
    .await;
    cluster.grpc().drop_collection("shop").await.unwrap();
    assert!(Scrape::of(&coordinator).await.0.iter().all(|(series, _)| !series.contains("shop")));
}

/// The metrics that a PromQL expression reads, and the labels that it matches or groups by.
fn names_in(expression: &str) -> (BTreeSet<&str>, BTreeSet<&str>) {
    let is_of_a_word = |character: char| character.is_alphanumeric() || matches!(character, '_' | '$' | '.');
    let (mut metrics, mut labels) = (BTreeSet::new(), BTreeSet::new());
    let (mut rest, mut is_among_labels) = (expression, false);
    while let Some(first) = rest.chars().next() {
        let end = match first {
            '"' => rest[1..].find('"').unwrap() + 2,
            '[' => rest.find(']').unwrap() + 1,
            _ if is_of_a_word(first) => rest.find(|next| !is_of_a_word(next)).unwrap_or(rest.len()),
            _ => first.len_utf8(),
        };
        let token;
        (token, rest) = rest.split_at(end);
        match token {
            "{" | "by" | "on" | "without" | "ignoring" => is_among_labels = true,
            "}" | ")" => is_among_labels = false,
            "and" | "or" | "unless" | "bool" | "sum" | "max" | "min" | "count" => {}
            _ if !first.is_alphabetic() || rest.starts_with('(') => {}
            _ if is_among_labels => _ = labels.insert(token),
            _ => _ = metrics.insert(token),
        }
    }
    (metrics, labels)
}

fn expressions_of(dashboard: &Json) -> Vec<&str> {
    match dashboard {
        Json::Object(keys) => {
            keys.get("expr").and_then(Json::as_str).into_iter().chain(keys.values().flat_map(expressions_of)).collect()
        }
        Json::Array(items) => items.iter().flat_map(expressions_of).collect(),
        _ => Vec::new(),
    }
}

#[test]
fn the_names_in_an_expression_are_found() {
    let (metrics, labels) = names_in(r#"sum by (a, b) (rate(x_total{c=~"y|z"}[5m])) / on (d) w > 0.5 or up"#);
    assert!(metrics.into_iter().eq(["up", "w", "x_total"]) && labels.into_iter().eq(["a", "b", "c", "d"]));
}

#[tokio::test]
#[cfg_attr(not(target_os = "linux"), ignore = "the process's own metrics come from /proc")]
async fn the_dashboard_the_alerts_and_the_manual_use_only_what_a_server_exports() {
    let cluster = cluster(0, 0, &[]).await;
    shop::populate(&cluster.grpc(), 6).await;
    let scrape = Scrape::of(&[&cluster.coordinators[0]]).await;

    let dashboard: Json = serde_json::from_str(DASHBOARD).unwrap();
    let alerts = Vec::from_iter(ALERTS.lines().filter_map(|line| line.trim().strip_prefix("expr: ")));
    assert_eq!(alerts.len(), ALERTS.matches("- alert:").count());
    assert!(expressions_of(&dashboard).len() >= 20);
    for expression in expressions_of(&dashboard).into_iter().chain(alerts) {
        let (metrics, labels) = names_in(expression);
        assert!(!metrics.is_empty(), "each expression must stand on one line: {expression}");
        for metric in metrics.iter().filter(|&&metric| metric != "up" && metric != MEMORY_LIMIT) {
            assert!(scrape.named(metric).next().is_some(), "no server exports {metric}: {expression}");
        }
        for label in labels.into_iter().filter(|label| !TARGET_LABELS.contains(label)) {
            let mut series = metrics.iter().flat_map(|metric| scrape.named(metric));
            let has_label = series.any(|(series, _)| series.contains(&format!("{label}=\"")));
            assert!(has_label, "no label {label}: {expression}");
        }
    }

    let ours = |name: &&str| name.starts_with("culet_") && *name != MEMORY_LIMIT;
    let exported = scrape.0.iter().map(|(series, _)| series.split('{').next().unwrap()).filter(ours);
    let families =
        exported.map(|name| ["_bucket", "_sum", "_count"].iter().fold(name, |name, end| name.trim_end_matches(end)));
    assert_eq!(BTreeSet::from_iter(families), MANUAL.split('`').filter(ours).collect());
}
