//! Health checks and reflection.

use std::fs;
use std::time::Duration;

use culet::server::Role;
use culet_replication::{DataFolder, GroupId, UnsafeRecovery};
use culet_shared::Code;
use culet_shared::api::{ClusterStatus, MemberState};
use futures::{StreamExt, stream};
use serde_json::json;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::{v1, v1alpha};

use crate::harness::{Client, Cluster, Http, Member, Port, assert_refused, copy_folder, eventually, shop};
use crate::moves::configure;

async fn health(member: &Member, service: &str) -> Result<ServingStatus, tonic::Code> {
    let mut client = HealthClient::new(Client::channel(member.address()));
    let response =
        client.check(HealthCheckRequest { service: service.into() }).await.map_err(|status| status.code())?;
    Ok(response.get_ref().status())
}

/// The statuses of `/healthz` and `/readyz`.
async fn statuses(member: &Member) -> [u16; 2] {
    let http = Http::new(member.address());
    [http.send("GET", "/healthz", "").await.unwrap().status, http.send("GET", "/readyz", "").await.unwrap().status]
}

#[tokio::test]
async fn coordinators_and_nodes_answer_health_checks() {
    let cluster = Cluster::start(1, 1).await;
    let (coordinator, node) = (&cluster.coordinators[0], &cluster.nodes[0]);
    for member in [coordinator, node] {
        assert_eq!(statuses(member).await, [200, 200]);
        assert_eq!(health(member, "").await, Ok(ServingStatus::Serving));
    }
    assert_eq!(health(coordinator, "culet.v1.SearchService").await, Ok(ServingStatus::Serving));
    assert_eq!(health(node, "culet.v1.SearchService").await, Err(tonic::Code::NotFound));
    assert_eq!(health(node, &"long".repeat(300)).await, Err(tonic::Code::OutOfRange));

    assert_refused(node.grpc().list().await, Code::Unimplemented, &["coordinator"]);
    assert_refused(node.http().list().await, Code::NotFound, &["coordinator"]);
}

#[tokio::test]
async fn a_member_that_has_not_joined_is_alive_but_not_ready() {
    let mut cluster = Cluster::start(1, 1).await;
    cluster.stop_all().await;
    let absent = Port::reserve();
    let peers = vec![cluster.address().to_owned(), absent.address().to_owned()];
    cluster.coordinators[0].options.role = Role::Coordinator { peers };
    for member in cluster.members() {
        std::fs::remove_dir_all(member.folder()).unwrap();
        member.begin().await;
        assert_eq!(statuses(member).await, [200, 503]);
        assert_eq!(health(member, "").await, Ok(ServingStatus::NotServing));
    }
    assert_eq!(cluster.http().list().await.unwrap_err().reason, "NOT_READY");
}

#[tokio::test]
async fn a_coordinator_is_not_ready_while_it_is_removed() {
    let cluster = Cluster::start(3, 0).await;
    let member = &cluster.coordinators[2];
    for client in [cluster.grpc(), cluster.http()] {
        let up = |status: &ClusterStatus| status.coordinators.iter().filter(|it| it.state == MemberState::Up).count();
        client.watch_status("all three are up", |status| up(status) == 3).await;
        client.remove_coordinator(member.address()).await.unwrap();
        eventually("it is not ready", async || statuses(member).await == [200, 503]).await;
        assert_eq!(health(member, "").await, Ok(ServingStatus::NotServing));
        client.add_coordinator(member.address()).await.unwrap();
        eventually("it is ready again", async || statuses(member).await == [200, 200]).await;
    }
}

async fn until_unready(member: &Member, why: &str) {
    eventually(&format!("/readyz says {why:?}"), async || {
        let reply = Http::new(member.address()).send("GET", "/readyz", "").await.unwrap();
        reply.status == 503 && reply.error().message.contains(why)
    })
    .await;
}

/// Whether a stopped node's log has been truncated past the first commands of the first collection's first shard.
fn has_truncated_its_log(node: &Member) -> bool {
    let extent =
        DataFolder::open(node.folder()).and_then(UnsafeRecovery::open).and_then(|log| log.extent(GroupId(2 << 20)));
    extent.is_ok_and(|extent| extent.unwrap().base_command > 0)
}

#[tokio::test]
async fn a_node_is_first_ready_when_it_has_caught_up_or_finds_no_leader() {
    let mut cluster = Cluster::start(1, 3).await;
    let client = cluster.grpc();
    shop::populate_shards(&client, 1, None).await;
    let [late, second, third] = &mut cluster.nodes[..] else { unreachable!() };
    late.stop().await;
    eventually("its log cannot refill it", async || {
        late.start().await;
        tokio::time::sleep(Duration::from_millis(1200)).await;
        late.stop().await;
        has_truncated_its_log(late)
    })
    .await;
    configure(&cluster.coordinators[0], json!({"bandwidth": 8})).await;
    // A status call pushes the new assignment to the nodes.
    client.status().await.unwrap();

    fs::remove_dir_all(late.folder().join("shards/1-0")).unwrap();
    late.begin().await;
    until_unready(late, "catching up").await;
    // Longer than a node waits for a leader before it reports itself ready.
    tokio::time::sleep(Duration::from_secs(4)).await;
    assert_eq!(statuses(late).await, [200, 503]);
    let problems = client.status().await.unwrap().problems;
    assert!(problems.iter().any(|problem| problem.contains("shop/0") && problem.contains("n1")), "{problems:?}");
    let replicas = client.status().await.unwrap().collections.remove(0).shards.remove(0).replicas;
    assert!(replicas.iter().all(|replica| replica.catching_up == (replica.node == "n1")), "{replicas:?}");
    configure(&cluster.coordinators[0], json!({"bandwidth": 0})).await;
    eventually("it is ready", async || statuses(late).await == [200, 200]).await;
    let replicas = client.status().await.unwrap().collections.remove(0).shards.remove(0).replicas;
    assert_eq!(replicas.iter().find(|replica| replica.node == "n1").unwrap().documents, 60);

    tokio::join!(late.stop(), second.stop(), third.stop());
    fs::remove_dir_all(late.folder().join("shards/1-0")).unwrap();
    late.start().await;
}

#[tokio::test]
async fn a_node_that_returns_empty_or_older_than_a_collection_is_ready_only_with_its_replicas() {
    let mut cluster = Cluster::start(1, 3).await;
    let (client, old) = (cluster.grpc(), tempfile::tempdir().unwrap());
    let [late, ..] = &mut cluster.nodes[..] else { unreachable!() };
    late.stop().await;
    copy_folder(late.folder(), old.path());
    late.start().await;
    shop::populate_shards(&client, 1, None).await;

    for is_emptied in [false, true] {
        late.stop().await;
        configure(&cluster.coordinators[0], json!({"bandwidth": 8})).await;
        client.status().await.unwrap();
        match is_emptied {
            true => fs::remove_dir_all(late.folder()).unwrap(),
            false => copy_folder(old.path(), late.folder()),
        }
        late.begin().await;
        let lift_limit = async {
            tokio::time::sleep(Duration::from_secs(3)).await;
            configure(&cluster.coordinators[0], json!({"bandwidth": 0})).await;
        };
        let check = async {
            eventually("it is ready", async || statuses(late).await == [200, 200]).await;
            let replicas = client.status().await.unwrap().collections.remove(0).shards.remove(0).replicas;
            assert!(replicas.iter().any(|replica| replica.node == "n1" && replica.documents == 60), "{replicas:?}");
        };
        tokio::join!(lift_limit, check);
    }
}

#[tokio::test]
async fn a_replica_that_cannot_open_fails_readiness_until_it_is_repaired_or_dropped() {
    let mut cluster = Cluster::single().await;
    let (client, server) = (cluster.http(), &mut cluster.coordinators[0]);
    shop::populate(&client, 6).await;
    let (shard, aside) = (server.folder().join("shards/1-0"), server.folder().join("aside"));
    for is_dropped in [false, true] {
        server.stop().await;
        fs::rename(&shard, &aside).unwrap();
        std::os::unix::fs::symlink("nowhere", &shard).unwrap();
        server.begin().await;
        until_unready(server, "cannot open 1 of its replicas").await;
        assert_eq!(health(server, "").await, Ok(ServingStatus::NotServing));
        if is_dropped {
            client.drop_collection("shop").await.unwrap();
        } else {
            fs::remove_file(&shard).unwrap();
            fs::rename(&aside, &shard).unwrap();
        }
        eventually("it is ready", async || statuses(server).await == [200, 200]).await;
    }
}

/// Asks one version of reflection for a server's services, and then whether it can describe `$symbol`.
macro_rules! reflect {
    ($version:ident, $address:expr, $symbol:expr) => {{
        use $version::server_reflection_request::MessageRequest::{FileContainingSymbol, ListServices};
        use $version::server_reflection_response::MessageResponse::{FileDescriptorResponse, ListServicesResponse};

        let mut client = $version::server_reflection_client::ServerReflectionClient::new(Client::channel($address));
        let requests = [ListServices(String::new()), FileContainingSymbol($symbol.into())]
            .map(|request| $version::ServerReflectionRequest { host: String::new(), message_request: Some(request) });
        let responses = client.server_reflection_info(stream::iter(requests)).await.unwrap().into_inner();
        let mut responses = responses.map(|response| response.ok()?.message_response);
        let Some(ListServicesResponse(list)) = responses.next().await.flatten() else { panic!("no list of services") };
        let mut services: Vec<_> = list.service.into_iter().map(|service| service.name).collect();
        services.retain(|name| !name.starts_with("grpc.reflection."));
        services.sort();
        (services, matches!(responses.next().await.flatten(), Some(FileDescriptorResponse(_))))
    }};
}

#[tokio::test]
async fn reflection_shows_the_public_services_and_no_others() {
    let cluster = Cluster::single().await;
    let mut public = culet::server::SERVICES.map(String::from).to_vec();
    public.push("grpc.health.v1.Health".into());
    let symbols =
        [("culet.v1.SearchService", true), ("google.rpc.ErrorInfo", true), ("culet.internal.v2.CountService", false)];
    for (symbol, is_shown) in symbols {
        assert_eq!(reflect!(v1, cluster.address(), symbol), (public.clone(), is_shown));
        assert_eq!(reflect!(v1alpha, cluster.address(), symbol), (public.clone(), is_shown));
    }
}
