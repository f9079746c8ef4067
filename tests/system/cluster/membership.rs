//! Cluster membership: bootstrapping, members that return with a new disk or address, rejected joins, and changing the
//! coordinators.

use std::fs;

use culet::server::{Role, Server, ServerOptions};
use culet_proto::internal::heartbeat_service_client::HeartbeatServiceClient;
use culet_shared::api::{ClusterStatus, VerifyRequest};
use culet_shared::codec::{FromProto, ToProto};
use culet_shared::protocol::{ClusterId, Heartbeat, HeartbeatReply, RpcReply};
use culet_shared::schema::Schema;
use culet_shared::{Code, NodeId, api};
use futures::future::join_all;
use serde_json::json;

use crate::harness::{Client, Cluster, Http, Layout, Member, Port, assert_refused, shop};

fn member(role: Role) -> Member {
    Member::new(Port::reserve(), role, &Layout::default())
}

/// A stopped member, moved to another address. `old` owns the data folder, and must be kept alive.
fn moved(old: &Member) -> Member {
    let mut moved = member(old.options.role.clone());
    moved.options.data = old.folder().into();
    moved
}

fn addresses<'a>(members: impl IntoIterator<Item = &'a Member>) -> Vec<String> {
    let mut addresses: Vec<String> = members.into_iter().map(|member| member.address().into()).collect();
    addresses.sort();
    addresses
}

async fn empty(member: &mut Member) {
    member.stop().await;
    fs::remove_dir_all(member.folder()).unwrap();
}

async fn is_ready(member: &Member) -> bool {
    Http::new(member.address()).send("GET", "/readyz", "").await.unwrap().status == 200
}

/// The status, once it has no problem and satisfies `condition`.
async fn settled(client: &Client, condition: impl Fn(&ClusterStatus) -> bool) -> ClusterStatus {
    client.status_when("the cluster has settled", |status| status.problems.is_empty() && condition(status)).await
}

async fn settled_with(client: &Client, coordinators: &[String]) -> ClusterStatus {
    settled(client, |status| status.coordinators.iter().map(|each| &each.address).eq(coordinators)).await
}

/// Checks that the cluster can search by an existing label, and write a new one, which needs a quorum of coordinators.
async fn assert_works(client: &Client, color: &str) {
    assert_eq!(client.total("shop", "color = red").await, 30);
    client.put("shop", [json!({"id": color, "color": color})]).await;
    assert_eq!(client.total("shop", &format!("color = {color}")).await, 1);
}

#[tokio::test]
async fn bootstrap_waits_for_every_coordinator_whatever_the_order() {
    let ports = [(); 3].map(|()| Port::reserve());
    let peers: Vec<String> = ports.iter().map(|port| port.address().into()).collect();
    let mut node = member(Role::Node { name: "n1".into(), zone: None, join: peers.clone() });
    let mut coordinators =
        ports.map(|port| Member::new(port, Role::Coordinator { peers: peers.clone() }, &Layout::default()));
    node.begin().await;
    for early in [2, 0] {
        coordinators[early].begin().await;
    }
    // The restart takes long enough for the other coordinator to have pinged this one.
    coordinators[2].stop().await;
    coordinators[2].begin().await;
    assert!(!is_ready(&coordinators[0]).await && !is_ready(&coordinators[2]).await && !is_ready(&node).await);

    coordinators[1].start().await;
    let cluster = settled(&coordinators[1].grpc(), |status| status.nodes.len() == 1).await.cluster;
    for coordinator in &coordinators {
        assert_eq!(settled_with(&coordinator.grpc(), &addresses(&coordinators)).await.cluster, cluster);
    }
}

#[tokio::test]
async fn every_coordinator_in_turn_can_lose_its_disk() {
    let mut cluster = Cluster::start(3, 1).await;
    shop::populate_shards(&cluster.grpc(), 2, Some(1)).await;
    let before = cluster.grpc().status().await.unwrap();
    let all = addresses(&cluster.coordinators);
    for (coordinator, color) in cluster.coordinators.iter_mut().zip(["teal", "pink", "sand"]) {
        empty(coordinator).await;
        coordinator.start().await;
        assert_eq!(settled_with(&coordinator.grpc(), &all).await.cluster, before.cluster);
        assert_works(&coordinator.grpc(), color).await;
    }
    let after = cluster.grpc().status().await.unwrap();
    assert!(after.coordinators.iter().all(|new| before.coordinators.iter().all(|old| old.id != new.id)));
}

#[tokio::test]
async fn an_emptied_coordinator_that_starts_first_bootstraps_no_new_cluster() {
    let mut cluster = Cluster::start(3, 1).await;
    shop::populate_shards(&cluster.grpc(), 2, Some(1)).await;
    let identity = cluster.grpc().status().await.unwrap().cluster;
    let [first, others @ ..] = &mut cluster.coordinators[..] else { unreachable!() };
    empty(first).await;
    join_all(others.iter_mut().map(Member::stop)).await;

    first.begin().await;
    others[0].start().await;
    assert!(!is_ready(first).await, "one old member is no majority to let it in");
    others[1].start().await;
    assert_eq!(settled(&first.grpc(), |status| status.coordinators.len() == 3).await.cluster, identity);
    assert_works(&first.grpc(), "teal").await;
}

#[tokio::test]
async fn every_node_in_turn_can_lose_its_disk() {
    let mut cluster = Cluster::start(1, 3).await;
    let client = cluster.grpc();
    shop::populate_shards(&client, 2, Some(3)).await;
    for (number, color) in ["teal", "pink", "sand"].into_iter().enumerate() {
        let old = client.status().await.unwrap().nodes[number].id.clone();
        empty(&mut cluster.nodes[number]).await;
        // The last one also has a new address, as a pod would.
        if number == 2 {
            cluster.nodes[number] = member(cluster.nodes[number].options.role.clone());
        }
        cluster.nodes[number].start().await;
        assert_works(&client, color).await;
        let status = settled(&client, |status| status.nodes[number].id != old).await;
        assert!(status.nodes.iter().map(|node| node.replicas).eq([2, 2, 2]), "{status:?}");
    }
    let verification = client.verify(&VerifyRequest::default()).await.unwrap();
    assert!(verification.ok, "{verification:?}");
    assert_eq!(verification.shards.iter().map(|shard| shard.replicas[0].documents).sum::<u64>(), 63);
}

#[tokio::test]
async fn the_only_copy_survives_a_start_without_its_disk() {
    let mut cluster = Cluster::start(1, 1).await;
    let client = cluster.grpc();
    shop::populate_shards(&client, 2, Some(1)).await;
    let node = &mut cluster.nodes[0];
    let folder = node.folder().to_owned();
    node.stop().await;
    node.options.data = folder.with_file_name("unmounted");
    node.start().await;
    let problems = client.status().await.unwrap().problems;
    assert!(problems.iter().any(|problem| problem.contains("bring the former folder back")), "{problems:?}");

    node.stop().await;
    node.options.data = folder;
    node.start().await;
    settled(&client, |status| status.nodes.len() == 1).await;
    assert_works(&client, "teal").await;
}

#[tokio::test]
async fn nothing_is_lost_when_every_node_starts_without_its_disk() {
    for takes_new_names in [false, true] {
        let mut cluster = Cluster::start(1, 3).await;
        let client = cluster.grpc();
        shop::populate_shards(&client, 2, Some(3)).await;
        join_all(cluster.nodes.iter_mut().map(Member::stop)).await;
        let mut former: Vec<_> = cluster.nodes.iter().map(moved).collect();
        for node in &mut cluster.nodes {
            node.options.data = node.folder().with_file_name("unmounted");
            node.start().await;
        }

        // The real folders come back beside the empty ones.
        for node in &mut former {
            if let (Role::Node { name, .. }, true) = (&mut node.options.role, takes_new_names) {
                name.push_str("-again");
            }
            node.start().await;
        }
        settled(&client, |status| status.nodes.iter().map(|node| node.replicas).sum::<u32>() == 6).await;
        if !takes_new_names {
            join_all(former.iter_mut().map(Member::stop)).await;
        }
        assert_works(&client, "teal").await;
    }
}

#[tokio::test]
async fn members_are_found_at_new_addresses_even_when_all_have_moved() {
    let mut old = Cluster::start(3, 3).await;
    shop::populate_shards(&old.grpc(), 2, Some(3)).await;
    let before = old.grpc().status().await.unwrap();
    old.stop_all().await;

    let mut new = Cluster {
        coordinators: old.coordinators.iter().map(moved).collect(),
        nodes: old.nodes.iter().map(moved).collect(),
    };
    let all = addresses(&new.coordinators);
    for member in new.members() {
        if let Role::Coordinator { peers: listed } | Role::Node { join: listed, .. } = &mut member.options.role {
            listed.clone_from(&all);
        }
    }
    new.start_all().await;
    settled_with(&new.grpc(), &all).await;
    let is_moved = |status: &ClusterStatus| {
        status.nodes.iter().map(|node| node.address.as_str()).eq(new.nodes.iter().map(Member::address))
    };
    let after = settled(&new.grpc(), is_moved).await;
    assert!(after.nodes.iter().map(|node| &node.id).eq(before.nodes.iter().map(|node| &node.id)));
    assert_works(&new.grpc(), "teal").await;
}

#[tokio::test]
async fn a_coordinator_of_another_cluster_is_rejected() {
    let mut cluster = Cluster::start(3, 1).await;
    shop::populate_shards(&cluster.grpc(), 2, Some(1)).await;
    let mut foreign = member(Role::Coordinator { peers: Vec::new() });
    foreign.start().await;
    foreign.stop().await;

    cluster.coordinators[2].stop().await;
    let options = ServerOptions { data: foreign.folder().into(), ..cluster.coordinators[2].options.clone() };
    let server = Server::start(options).await.unwrap();
    let refusal = server.ready().await.unwrap_err().to_string();
    assert!(refusal.contains("belongs to another cluster"), "{refusal}");
    let client = cluster.grpc();
    let is_reported = |status: &ClusterStatus| status.problems.iter().any(|it| it.contains("another cluster"));
    client.watch_status("the foreign peer is reported", is_reported).await;
    assert_refused(client.add_coordinator(server.advertised()).await, Code::FailedPrecondition, &["another cluster"]);
    assert_works(&client, "teal").await;
    server.shutdown().await;
}

#[tokio::test]
async fn a_node_of_another_cluster_or_with_a_name_in_use_is_rejected() {
    let cluster = Cluster::start(1, 1).await;
    let port = Port::reserve();
    let ask_to_join = async |name: &str, from| -> culet_shared::Result<HeartbeatReply> {
        let (name, address) = (name.into(), port.address().into());
        let heartbeat = Heartbeat { cluster: from, node: NodeId(7), name, address, ..Heartbeat::default() };
        let mut coordinator = HeartbeatServiceClient::new(Client::channel(cluster.address()));
        let reply = coordinator.heartbeat(tonic::Request::new(heartbeat.to_proto())).await;
        RpcReply::from_proto(reply?.into_inner())?.map_err(|refusal| refusal.error)
    };
    assert_refused(ask_to_join("n2", Some(ClusterId(7))).await, Code::FailedPrecondition, &["n2", "another cluster"]);
    assert_refused(ask_to_join("n1", None).await, Code::Unavailable, &[cluster.nodes[0].address(), "--name"]);
    let nodes = cluster.grpc().status().await.unwrap().nodes;
    assert!(nodes.iter().map(|node| node.address.as_str()).eq([cluster.nodes[0].address()]));
}

#[tokio::test]
async fn the_leader_can_remove_itself_and_be_added_again() {
    let cluster = Cluster::start(3, 1).await;
    shop::populate_shards(&cluster.grpc(), 2, Some(1)).await;
    let all = addresses(&cluster.coordinators);
    let status =
        settled(&cluster.grpc(), |status| status.coordinators.iter().any(|c| c.role == api::Role::Leader)).await;
    let leader = status.coordinators.iter().find(|each| each.role == api::Role::Leader).unwrap();
    let rest: Vec<String> = all.iter().filter(|&address| *address != leader.address).cloned().collect();
    let (removed, staying) = (Client::grpc(&leader.address), Client::grpc(&rest[0]));

    assert_refused(staying.remove_coordinator("nobody").await, Code::NotFound, &["nobody", &leader.address]);
    removed.remove_coordinator(&leader.id).await.unwrap();
    settled_with(&staying, &rest).await;
    assert_works(&staying, "teal").await;
    assert_refused(removed.describe("shop").await, Code::Unavailable, &["removed"]);

    staying.add_coordinator(&leader.address).await.unwrap();
    settled_with(&removed, &all).await;
    assert_works(&removed, "pink").await;
}

#[tokio::test]
async fn a_dead_coordinator_is_replaced_and_no_removal_may_cost_the_quorum() {
    let mut cluster = Cluster::start(3, 1).await;
    let client = cluster.grpc();
    shop::populate_shards(&client, 2, Some(1)).await;
    cluster.coordinators[2].stop().await;
    let [living, dead] = [1, 2].map(|at| cluster.coordinators[at].address().to_owned());
    client.watch_status("the dead one is named", |status| status.problems.concat().contains(&dead)).await;
    assert_refused(client.remove_coordinator(&living).await, Code::FailedPrecondition, &["no majority"]);

    client.remove_coordinator(&dead).await.unwrap();
    cluster.coordinators[2] = member(Role::Coordinator { peers: vec![living] });
    cluster.coordinators[2].start().await;
    settled_with(&client, &addresses(&cluster.coordinators)).await;
    cluster.coordinators[0].stop().await;
    assert_works(&cluster.coordinators[2].grpc(), "teal").await;
}

#[tokio::test]
async fn one_server_grows_into_a_cluster_and_can_then_be_removed() {
    let cluster = Cluster::single().await;
    let (first_server, client) = (cluster.address().to_owned(), cluster.grpc());
    shop::populate_shards(&client, 2, Some(1)).await;
    assert_refused(client.remove_coordinator(&first_server).await, Code::FailedPrecondition, &["only coordinator"]);

    let mut nodes =
        ["n1", "n2"].map(|name| member(Role::Node { name: name.into(), zone: None, join: vec![first_server.clone()] }));
    let mut coordinators = [(); 2].map(|()| member(Role::Coordinator { peers: vec![first_server.clone()] }));
    join_all(nodes.iter_mut().chain(&mut coordinators).map(Member::start)).await;
    let grown = coordinators[0].grpc();
    settled(&grown, |status| (status.coordinators.len(), status.nodes.len()) == (3, 3)).await;
    let wide = grown.create("wide", &Schema { shards: None, replicas: None, ..shop::schema() }).await.unwrap();
    assert_eq!((wide.shards, wide.replicas), (6, 3));

    // The first server stays as a node, and has the only replica of the shop.
    grown.remove_coordinator(&first_server).await.unwrap();
    settled_with(&grown, &addresses(&coordinators)).await;
    assert_works(&grown, "teal").await;
}
