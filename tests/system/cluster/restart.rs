//! Stopping and starting, and the data folder.

use culet::server::ServerOptions;
use culet_shared::Code;
use culet_shared::api::{DeleteRequest, WriteOptions};
use tokio::io::AsyncWriteExt;

use crate::harness::raw_http::{begin_write, read_until_closed};
use crate::harness::{
    Client, Cluster, Http, Layout, WAIT, assert_refused, assert_says, counts, eventually, facet_on, failed_start,
    lines, shop, start_server,
};

/// Makes writes of every kind, which are acknowledged but not waited for.
async fn write(client: &Client) {
    shop::populate(client, 30).await;
    client.create("dropped", &shop::schema()).await.unwrap();
    client.drop_collection("dropped").await.unwrap();
    let no_wait = WriteOptions::default();
    client.upsert("shop", &lines((30..60).map(shop::product)), &no_wait).await.unwrap();
    client.delete("shop", &DeleteRequest::by_ids(["p1"]), &no_wait).await.unwrap();
    client.delete("shop", &DeleteRequest::by_filter("color = green"), &no_wait).await.unwrap();
    client.patch("shop", r#"{"id": "p0", "color": "Teal"}"#, &no_wait).await.unwrap();
}

async fn assert_written(client: &Client) {
    let answer = client.search("shop", &facet_on("color")).await.unwrap();
    assert_eq!(counts(&answer.facets[0]), [("red", 29), ("blue", 19), ("Teal", 1)]);
    assert_eq!(client.get("shop", "p58").await.unwrap().document.get(), shop::product(58).to_string());
    assert_eq!(client.list().await.unwrap().collections.len(), 1);
}

#[tokio::test]
async fn everything_is_there_after_a_restart() {
    for mut cluster in [Cluster::single().await, Cluster::start(3, 3).await] {
        write(&cluster.grpc()).await;
        let taxonomy = cluster.grpc().epoch("shop").await.unwrap();
        for _ in 0..2 {
            cluster.stop_all().await;
            cluster.start_all().await;
            assert_written(&cluster.grpc()).await;
            assert_eq!(cluster.grpc().epoch("shop").await.unwrap(), taxonomy);
        }
        cluster.grpc().upsert("shop", r#"{"id": "new", "color": "TEAL"}"#, WAIT).await.unwrap();
        assert_eq!(cluster.grpc().total("shop", "color = teal").await, 2);
    }
}

#[tokio::test]
async fn everything_that_was_acknowledged_is_there_after_a_kill() {
    let mut cluster = Cluster::of_processes(0, 0).await;
    write(&cluster.grpc()).await;
    cluster.coordinators[0].kill();
    cluster.start_all().await;
    assert_written(&cluster.grpc()).await;
}

#[tokio::test]
async fn a_shutdown_finishes_the_call_in_flight_and_refuses_new_ones() {
    let mut cluster = shop::launch(Layout::processes(0, 0), 0).await;
    let (client, http) = (cluster.grpc(), Http::new(cluster.address()));

    let body = r#"{"id": 1}"#;
    let mut call = begin_write(cluster.address(), body).await;

    let address = cluster.address().to_owned();
    let finish = async {
        eventually("calls are refused", async || client.list().await.is_err()).await;
        assert_refused(Client::grpc(&address).list().await, Code::Unavailable, &["shutting down"]);
        assert_eq!(http.send("GET", "/readyz", "").await.unwrap().status, 503);
        call.write_all(body.as_bytes()).await.unwrap();
        let reply = read_until_closed(&mut call).await;
        assert!(reply.ends_with("{\"upserted\":1}\n"), "{reply}");
    };
    tokio::join!(cluster.stop_all(), finish);
    cluster.start_all().await;
    assert_eq!(cluster.grpc().total("shop", "").await, 1);
}

#[tokio::test]
async fn port_zero_takes_a_free_port_and_may_be_another_each_time() {
    let mut cluster = Cluster::single().await;
    write(&cluster.grpc()).await;
    cluster.stop_all().await;
    let options = ServerOptions { listen: "127.0.0.1:0".into(), ..cluster.coordinators[0].options.clone() };
    let server = start_server(options).await;
    server.ready().await.unwrap();
    assert_eq!(server.advertised(), server.address().to_string());
    assert_written(&Client::grpc(server.advertised())).await;
    server.shutdown().await;
}

/// Each leader's `snapshots` folder is put on another file system, where no hard link can reach its data.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn emptied_members_are_refilled_by_leaders_that_cannot_make_hard_links() {
    let mut cluster = Cluster::start(3, 3).await;
    write(&cluster.grpc()).await;
    cluster.stop_all().await;
    let mut elsewhere = Vec::new();
    for member in cluster.coordinators[1..].iter().chain(&cluster.nodes[1..]) {
        let (snapshots, other) = (member.folder().join("snapshots"), tempfile::tempdir_in("/dev/shm").unwrap());
        std::fs::remove_dir_all(&snapshots).unwrap();
        std::os::unix::fs::symlink(other.path(), &snapshots).unwrap();
        assert!(std::fs::hard_link(member.folder().join("identity"), snapshots.join("link")).is_err());
        elsewhere.push(other);
    }
    for member in [&cluster.coordinators[0], &cluster.nodes[0]] {
        std::fs::remove_dir_all(member.folder()).unwrap();
    }
    cluster.start_all().await;
    let client = cluster.grpc();
    client.watch_status("they are refilled", |status| status.problems.is_empty()).await;
    assert!(client.verify(&Default::default()).await.unwrap().ok);
    assert_written(&client).await;
}

/// The error with which the binary refuses to start.
fn error_text(options: &ServerOptions) -> String {
    failed_start(&ServerOptions { listen: "127.0.0.1:0".into(), ..options.clone() })
}

#[tokio::test]
async fn a_second_process_on_a_folder_is_refused() {
    let cluster = Cluster::single().await;
    write(&cluster.grpc()).await;
    let member = &cluster.coordinators[0];
    assert_says(&error_text(&member.options), &[member.folder().to_str().unwrap(), "another"]);
    cluster.grpc().upsert("shop", "", WAIT).await.unwrap();
    assert_written(&cluster.grpc()).await;
}

#[tokio::test]
async fn a_folder_of_a_newer_format_is_refused_by_its_version() {
    let mut cluster = Cluster::single().await;
    cluster.stop_all().await;
    let member = &cluster.coordinators[0];
    let identity = member.folder().join("identity");
    let text = std::fs::read_to_string(&identity).unwrap();
    std::fs::write(&identity, text.replacen("format 2", "format 99", 1)).unwrap();
    assert_says(&error_text(&member.options), &["version 99"]);
}
