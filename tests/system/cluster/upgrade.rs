//! Rolling upgrades from one format version to the next.
//!
//! Members start as this build. With `CULET_TEST_FORMAT_VERSION` the same binary stands in for the next release, whose
//! log entries and files this build refuses.

use culet_proto::internal::heartbeat_service_client::HeartbeatServiceClient;
use culet_shared::api::{ClusterStatus, OperationList, OperationState, VerifyRequest};
use culet_shared::codec::ToProto;
use culet_shared::codec::version::FormatVersion;
use culet_shared::protocol::Heartbeat;
use serde_json::json;

use crate::harness::traffic::Traffic;
use crate::harness::*;

const VARIABLE: &str = "CULET_TEST_FORMAT_VERSION";

fn this_format() -> u32 {
    FormatVersion::newest().0
}

async fn restart_as(member: &mut Member, format: u32) {
    member.stop().await;
    member.variables = vec![(VARIABLE, format.to_string())];
    member.start().await;
}

fn formats_read(status: &ClusterStatus) -> Vec<u32> {
    let coordinators = status.coordinators.iter().map(|coordinator| coordinator.max_format_version);
    coordinators.chain(status.nodes.iter().map(|node| node.max_format_version)).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn an_upgrade_rolls_under_writes_and_then_reindexes_one_collection_at_a_time() {
    let (old, new) = (this_format(), this_format() + 1);
    let mut cluster = Cluster::of_processes(3, 3).await;
    let client = cluster.grpc();
    client.create("shop", &Traffic::schema(3, 3)).await.unwrap();
    client.create("second", &Traffic::schema(1, 3)).await.unwrap();
    client.put("second", [json!({"id": "a", "color": "red"})]).await;
    let before = client.status_when("all are heard", |status| formats_read(status) == [old; 6]).await;
    assert_eq!((before.format_version, before.nodes[0].version.as_str()), (old, env!("CARGO_PKG_VERSION")));
    let traffic = Traffic::with_retries(cluster.coordinators.iter().map(Member::grpc).collect(), "shop");

    for member in cluster.members().take(5) {
        traffic.rounds(2).await;
        restart_as(member, new).await;
    }
    // While one member is old, all write the old format: so an upgraded member can still go back, and read its folder.
    traffic.rounds(2).await;
    for member in [&mut cluster.coordinators[1], &mut cluster.nodes[0]] {
        restart_as(member, old).await;
        traffic.rounds(2).await;
        restart_as(member, new).await;
    }
    let mixed =
        client.status_when("one is left", |status| formats_read(status) == [new, new, new, new, new, old]).await;
    assert_eq!((mixed.format_version, mixed.collections[0].epoch), (old, before.collections[0].epoch));

    restart_as(&mut cluster.nodes[2], new).await;
    let is_reindexed = |status: &ClusterStatus| {
        assert!(status.operations.iter().filter(|operation| operation.kind == "reindex").count() <= 1, "{status:#?}");
        let is_current = status.collections.iter().all(|collection| collection.index_version == status.index_version);
        status.format_version == new && is_current && status.operations.is_empty() && status.problems.is_empty()
    };
    let after = client.status_when("every collection is reindexed", is_reindexed).await;
    assert_eq!((after.index_version, after.collections.len()), (before.index_version + 1, 2));
    traffic.rounds(2).await;
    traffic.finish().await;
    assert_eq!(client.total("second", "color = red").await, 1);
    assert!(client.verify(&VerifyRequest::default()).await.unwrap().ok);

    // From here on the old build refuses the folders, and leaves them whole.
    for member in [&mut cluster.coordinators[1], &mut cluster.nodes[0]] {
        member.stop().await;
        assert_says(&failed_start(&member.options), &[&format!("format version {new}")]);
        member.start().await;
    }
    client.status_when("all is well", |status| status.problems.is_empty()).await;
}

#[tokio::test]
async fn a_member_that_is_down_holds_the_upgrade_back_and_an_old_one_cannot_join_after_it() {
    let (old, new) = (this_format(), this_format() + 1);
    let mut cluster = Cluster::of_processes(1, 2).await;
    let client = cluster.grpc();
    cluster.nodes[1].stop().await;
    restart_as(&mut cluster.nodes[0], new).await;
    restart_as(&mut cluster.coordinators[0], new).await;
    let is_waiting = |status: &ClusterStatus| formats_read(status) == [new, new, 0];
    assert_eq!(client.status_when("the two are heard", is_waiting).await.format_version, old);
    cluster.nodes[1].start().await;
    let heard = client.status_when("all are heard", |status| formats_read(status)[2] == old).await;
    assert_eq!(heard.format_version, old);

    restart_as(&mut cluster.nodes[1], new).await;
    client.status_when("the format is raised", |status| status.format_version == new).await;
    let newcomer = Heartbeat { name: "late".into(), address: "127.0.0.1:1".into(), ..Heartbeat::default() };
    let mut coordinator = HeartbeatServiceClient::new(Client::channel(cluster.address()));
    let reply = coordinator.heartbeat(tonic::Request::new(newcomer.to_proto())).await.unwrap().into_inner();
    let refusal = reply.error.unwrap().error.unwrap().message;
    assert!(refusal.contains(&format!("writes format version {new}")), "{refusal}");
    assert_eq!(client.status().await.unwrap().nodes.len(), 2);
}

#[tokio::test]
async fn an_outdated_collection_whose_reindex_failed_is_reported_and_can_be_reindexed_by_hand() {
    let mut cluster = Cluster::of_processes(0, 0).await;
    let (client, http) = (cluster.grpc(), Http::new(cluster.address()));
    client.create("shop", &Traffic::schema(1, 1)).await.unwrap();
    client.put("shop", [json!({"id": "a", "color": "red"})]).await;
    let mismatched = json!({"schema": {"fields": {"color": {"type": "integer"}}}}).to_string();
    assert_eq!(http.send("POST", "/v1/collections/shop/reindex", mismatched).await.unwrap().status, 200);
    client.status_when("it has failed", |status| status.operations.is_empty()).await;

    restart_as(&mut cluster.coordinators[0], this_format() + 1).await;
    let reports = |problem: &String| problem.contains("shop has an older index version") && problem.contains("red");
    client.status_when("the failure is reported", |status| status.problems.iter().any(reports)).await;
    assert_eq!(client.total("shop", "color = red").await, 1);

    http.send("POST", "/v1/collections/shop/reindex", "{}").await.unwrap();
    client.status_when("it is current", |status| status.problems.is_empty() && status.operations.is_empty()).await;
    let list: OperationList = http.send("GET", "/v1/admin/operations", "").await.unwrap().into_result().unwrap();
    let states = Vec::from_iter(list.operations.iter().map(|operation| operation.state));
    assert_eq!(states, [OperationState::Failed, OperationState::Done]);
}

#[tokio::test]
async fn members_of_the_first_release_are_told_how_to_upgrade_and_are_recognised() {
    let cluster = Cluster::single().await;
    let grpc = [("content-type", "application/grpc")];
    let path = "/culet.internal.v1.HeartbeatService/Heartbeat";
    let refusal =
        format!("{:?}", Http::new(cluster.address()).send_with("POST", path, &grpc, "").await.unwrap().headers);
    assert_says(&refusal.replace("%20", " "), &["stop all members, and start them all with the new release"]);

    // Like release 0.1, this server has none of the current internal services.
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let incoming = tonic::transport::server::TcpIncoming::from(listener);
    let server = tonic::transport::Server::builder().add_routes(tonic::service::Routes::default());
    let _server = tokio_util::task::AbortOnDropHandle::new(tokio::spawn(server.serve_with_incoming(incoming)));
    let call = async |address: &str| {
        let heartbeat = tonic::Request::new(Heartbeat::default().to_proto());
        HeartbeatServiceClient::new(Client::signing(address, None)).heartbeat(heartbeat).await.unwrap_err()
    };
    assert!(call(&address).await.message().contains(&format!("{address} runs Culet 0.1")));
    // A node of this release lacks that service too, and is not taken for an old one.
    let with_node = Cluster::start(1, 1).await;
    assert!(call(with_node.nodes[0].address()).await.message().contains("this is a node"));
}
