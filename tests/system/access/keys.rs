//! Creating, using and revoking keys.

use std::fs;
use std::path::Path;

use culet_proto::v1::LoadRequest;
use culet_proto::v1::document_service_client::DocumentServiceClient;
use culet_shared::{Code, Error};
use serde_json::{Value as Json, json};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use super::{ADMIN_KEY, CLUSTER_SECRET, as_admin, make_key, secured, secured_layout};
use crate::harness::{Client, Cluster, Http, Layout, assert_refused, culet, eventually, shop};

#[tokio::test]
async fn a_key_holds_at_every_coordinator_until_it_is_revoked() {
    let mut cluster = shop::launch(secured_layout(3, 1), 6).await;
    let key = make_key(&cluster, json!({"name": "web", "collections": ["shop"]})).await;
    let clients = |cluster: &Cluster| {
        Vec::from_iter(cluster.coordinators.iter().flat_map(|member| Client::both(member.address(), Some(&key))))
    };
    for client in clients(&cluster) {
        assert_eq!(client.total("shop", "").await, 6);
    }
    cluster.stop_all().await;
    cluster.start_all().await;
    for client in clients(&cluster) {
        assert_eq!(client.list().await.unwrap().collections.len(), 1);
    }

    let admin = as_admin(&cluster.coordinators[1]);
    let revoke = async || admin.send("DELETE", "/v1/admin/keys/web", "").await.unwrap().status == 200;
    eventually("there is a quorum", revoke).await;
    for client in clients(&cluster) {
        eventually("it is refused", async || client.list().await.is_err_and(|error| error.reason == "WRONG_KEY")).await;
    }
}

#[tokio::test]
async fn without_a_quorum_a_known_key_holds_and_an_unknown_one_is_worth_a_retry() {
    let mut cluster = shop::launch(secured_layout(3, 1), 6).await;
    let key = make_key(&cluster, json!({"name": "web", "collections": ["shop"]})).await;
    let address = cluster.coordinators[0].address().to_owned();
    let ([known, _], [unknown, _]) = (Client::both(&address, Some(&key)), Client::both(&address, Some("culet_new")));
    assert_eq!(known.total("shop", "").await, 6);
    assert_eq!(unknown.list().await.unwrap_err().code, Code::Unauthenticated);

    for coordinator in &mut cluster.coordinators[1..] {
        coordinator.stop().await;
    }
    eventually("it cannot tell", async || unknown.list().await.unwrap_err().reason == "KEY_NOT_CHECKED").await;
    assert_eq!(known.total("shop", "").await, 6);
}

#[tokio::test]
async fn a_revocation_ends_a_load_that_is_under_way() {
    let cluster = shop::launch(secured_layout(0, 0), 0).await;
    let key = make_key(&cluster, json!({"name": "feed", "access": "write", "collections": ["shop"]})).await;
    let batch = || LoadRequest { collection: "shop".into(), documents: r#"{"id": 1}"#.into(), options: None };
    let (batches, outgoing) = mpsc::channel(1);
    let mut client = DocumentServiceClient::new(Client::signing(cluster.address(), Some(&key)));
    let mut answers = client.load(ReceiverStream::new(outgoing)).await.unwrap().into_inner();
    batches.send(batch()).await.unwrap();
    assert!(answers.message().await.unwrap().is_some());

    as_admin(&cluster.coordinators[0]).send("DELETE", "/v1/admin/keys/feed", "").await.unwrap();
    batches.send(batch()).await.unwrap();
    assert_eq!(Error::from(answers.message().await.unwrap_err()).code, Code::Unauthenticated);
}

#[tokio::test]
async fn a_key_that_would_not_do_what_it_seems_to_is_refused() {
    let cluster = shop::launch(secured_layout(0, 0), 0).await;
    let key = make_key(&cluster, json!({"name": "taken", "collections": ["shops"]})).await;
    let admin = as_admin(&cluster.coordinators[0]);
    let cases = [
        (json!({"name": "taken", "collections": ["shop"]}), "already"),
        (json!({"name": "A b", "collections": ["shop"]}), "name"),
        (json!({"name": "k", "collections": []}), "collections"),
        (json!({"name": "k", "collections": ["*"]}), "*"),
        (json!({"name": "k", "collections": ["shop"], "filter": " "}), "blank"),
        (json!({"name": "k", "collections": ["shop"], "filter": "colour = red"}), "did you mean"),
        (json!({"name": "k", "collections": ["shop"], "filter": "color = $mine"}), "mine"),
        (json!({"name": "k", "collections": ["shop"], "filtre": "color = red"}), "filter"),
    ];
    for (request, word) in cases {
        let error = admin.send("POST", "/v1/admin/keys", request.to_string()).await.unwrap().error();
        assert!(error.message.contains(word), "{request}: {error}");
    }
    let by_secret = admin.send("DELETE", &format!("/v1/admin/keys/{key}"), "").await.unwrap();
    assert!(by_secret.status == 404 && !by_secret.body.contains(&key));

    // The admin key would get a "did you mean" hint here, which would reveal that `shop` exists.
    let [client, _] = Client::both(cluster.address(), Some(&key));
    assert_eq!(client.describe("shops").await.unwrap_err().message, "there is no collection \"shops\"");

    let keyless = Cluster::single().await;
    let request = json!({"name": "k", "collections": ["shop"]}).to_string();
    let reply = Http::new(keyless.address()).send("POST", "/v1/admin/keys", request).await.unwrap();
    assert_refused(reply.into_result::<Json>(), Code::FailedPrecondition, &["--admin-key"]);
}

fn any_file_holds(path: &Path, text: &str) -> bool {
    match fs::read_dir(path) {
        Ok(entries) => entries.into_iter().any(|entry| any_file_holds(&entry.unwrap().path(), text)),
        Err(_) => fs::read(path).unwrap().windows(text.len()).any(|window| window == text.as_bytes()),
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_commands_make_and_use_keys_and_no_secret_reaches_a_disk_or_a_log() {
    let variables = vec![("CULET_LOG", "trace".into()), ("CULET_SLOW_QUERY_MS", "0".into())];
    let layout = Layout { separate_processes: true, security: secured(), variables, ..Layout::default() };
    let mut cluster = shop::launch(layout, 6).await;
    let run = |key: &str, arguments: &[&str]| culet(&[arguments, &["--url", cluster.address(), "--key", key]].concat());
    let make = |arguments: &[&str]| {
        let secret = run(ADMIN_KEY, &[&["admin", "keys", "create", "--collection", "shop"], arguments].concat());
        secret.unwrap().trim().to_owned()
    };
    let (feed, reds) = (make(&["the-feed", "--write"]), make(&["reds", "--read", "--filter", "color = red"]));

    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "id,color\na,red\nb,blue\n").unwrap();
    let load = ["load", "shop", file.path().to_str().unwrap()];
    assert!(run(&reds, &load).unwrap_err().contains("may only read"));
    run(&feed, &load).unwrap();
    assert_eq!(run(&reds, &["export", "shop"]).unwrap().lines().count(), 4);
    assert!(!run(&reds, &["query", "shop"]).unwrap().contains("blue"));
    assert!(run("", &["list"]).unwrap_err().contains("CULET_KEY"));

    let listed = run(ADMIN_KEY, &["admin", "keys"]).unwrap();
    assert!(listed.contains("color = red") && listed.contains("the-feed") && !listed.contains(&reds));
    run(ADMIN_KEY, &["admin", "keys", "revoke", "reds"]).unwrap();
    assert!(run(&reds, &["list"]).unwrap_err().contains("revoked"));

    cluster.stop_all().await;
    let member = &cluster.coordinators[0];
    assert!(member.log().contains("made key the-feed") && any_file_holds(member.folder(), "the-feed"));
    for secret in [&*feed, &*reds, ADMIN_KEY, CLUSTER_SECRET] {
        assert!(!member.log().contains(secret) && !any_file_holds(member.folder(), secret));
    }
}
