//! What a client sees while members are down.

use std::cell::Cell;
use std::fs;

use culet::server::Role;
use culet_shared::api::search::SearchRequest;
use culet_shared::api::{ClusterStatus, ShardStatus, VerifyRequest};
use culet_shared::{Code, IdHash, ShardId};
use futures::future::{join_all, select_all};
use serde_json::{Value as Json, json};
use tokio::io::AsyncWriteExt;

use crate::harness::raw_http::{read_through, send_head};
use crate::harness::{
    Client, Cluster, Layout, Member, Port, WAIT, assert_refused, counts, culet, eventually, is_in_own_namespaces,
    lines, run_script, shop, typed,
};

async fn shards(client: &Client) -> Vec<ShardStatus> {
    client.watch_status("nothing is wrong", |status| status.problems.is_empty()).await;
    client.status().await.unwrap().collections.remove(0).shards
}

/// The facet `color`, with more options.
fn colors(mut options: Json) -> SearchRequest {
    options["facets"] = json!([{"field": "color"}]);
    typed(options)
}

#[tokio::test]
async fn a_shard_with_no_leader_answers_stale_and_any_replica_may_be_asked() {
    let mut cluster = Cluster::start(1, 3).await;
    let (client, any) = (cluster.http(), colors(json!({"consistency": "any", "explain": true})));
    shop::populate_shards(&client, 1, Some(3)).await;
    let mut answered = Vec::new();
    eventually("every replica has given the whole count", async || {
        let answer = client.search("shop", &any).await.unwrap();
        answered.extend((answer.total == 60).then(|| answer.explain.unwrap().rounds[0].shards[0].node.clone()));
        ["n1", "n2", "n3"].iter().all(|node| answered.iter().any(|name| name == node))
    })
    .await;

    for node in &mut cluster.nodes[1..] {
        node.stop().await;
    }
    let (usual, available) = (colors(json!({})), colors(json!({"consistency": "available"})));
    eventually("the answer is stale", async || client.search("shop", &available).await.unwrap().stale).await;
    for request in [&available, &colors(json!({"consistency": "available", "allow_partial": true})), &any] {
        let answer = client.search("shop", request).await.unwrap();
        assert_eq!((answer.stale, answer.partial), (true, false));
        assert_eq!(counts(&answer.facets[0]), [("red", 30), ("blue", 20), ("green", 10)]);
    }
    // A get and an export cannot report staleness, so they fail.
    let everything = SearchRequest::default();
    let (got, exported) = tokio::join!(client.get("shop", "p1"), client.export("shop", &everything));
    assert_refused(got, Code::Unavailable, &["shop/0"]);
    assert_refused(exported, Code::Unavailable, &["shard 0"]);

    cluster.nodes[1].start().await;
    eventually("it is stale no more", async || client.search("shop", &usual).await.is_ok_and(|answer| !answer.stale))
        .await;
}

#[tokio::test]
async fn a_shard_with_no_replica_is_left_out_only_on_request() {
    let mut cluster = Cluster::start(1, 2).await;
    let client = cluster.grpc();
    shop::populate_shards(&client, 2, Some(1)).await;
    let lost = shards(&client).await.iter().find(|shard| shard.replicas[0].node == "n2").unwrap().shard;
    let home = |number: &usize| IdHash::of(&format!("p{number}")).shard(2);
    let left: Vec<_> = (0..60).filter(|number| home(number) != lost).collect();
    cluster.nodes[1].stop().await;

    let partial = colors(json!({"allow_partial": true}));
    let answer = client.search("shop", &partial).await.unwrap();
    assert_eq!((answer.partial, answer.missing_shards, answer.total), (true, vec![lost], left.len() as u64));
    assert_eq!(counts(&answer.facets[0]).iter().map(|(_, count)| count).sum::<u64>(), answer.total);
    assert_refused(client.search("shop", &colors(json!({}))).await, Code::Unavailable, &[&format!("shard {lost}")]);
    client.put("shop", [shop::product(left[0])]).await;

    cluster.nodes[1].start().await;
    assert_eq!(client.total("shop", "").await, 60);
    let answer = client.search("shop", &partial).await.unwrap();
    assert_eq!((answer.partial, answer.missing_shards), (false, Vec::<ShardId>::new()));
}

/// Each member is restarted as soon as the previous one is ready, as in Kubernetes. The client switches to another
/// coordinator before its own is stopped, and never retries.
#[tokio::test]
async fn a_rolling_restart_fails_no_request() {
    let mut cluster = Cluster::of_processes(3, 3).await;
    shop::populate_shards(&cluster.grpc(), 3, Some(3)).await;
    let clients: Vec<_> = cluster.coordinators.iter().map(Member::grpc).collect();
    let (current, rounds, is_over) = (Cell::new(0), Cell::new(0), Cell::new(false));
    let traffic = async {
        while !is_over.get() {
            let (client, round) = (&clients[current.get()], rounds.get());
            client.put("shop", [json!({"id": round, "color": format!("c{round}")})]).await;
            let answer = client.search("shop", &colors(json!({}))).await.unwrap();
            assert!(answer.stale || answer.total == 61 + round, "{answer:?}");
            rounds.set(round + 1);
        }
    };
    let restarts = async {
        for (number, member) in cluster.members().enumerate() {
            current.set((number + 1) % 3);
            let round = rounds.get();
            eventually("the client has turned", async || rounds.get() > round).await;
            member.restart().await;
        }
        is_over.set(true);
    };
    tokio::join!(traffic, restarts);
    assert_eq!(shards(&clients[0]).await.len(), 3);
    assert!(clients[0].verify(&VerifyRequest::default()).await.unwrap().ok);
}

#[tokio::test]
async fn the_command_gets_past_coordinators_that_are_dead_or_have_not_joined() {
    let cluster = Cluster::single().await;
    shop::populate_shards(&cluster.grpc(), 1, Some(1)).await;
    let dead = Port::reserve();
    let mut waiting =
        Member::new(Port::reserve(), Role::Coordinator { peers: vec![dead.address().into()] }, &Layout::default());
    waiting.begin().await;
    let urls = [dead.address(), waiting.address(), cluster.address()].join(",");
    let output = culet(&["query", "shop", "--json", "--url", &urls]).unwrap();
    assert_eq!(serde_json::from_str::<Json>(&output).unwrap()["total"], 60);
}

#[tokio::test]
async fn a_collection_outlives_a_whole_zone() {
    let mut cluster = Cluster::start(1, 0).await;
    for (number, zone) in ["east", "east", "east", "west", "north"].into_iter().enumerate() {
        let role =
            Role::Node { name: format!("n{number}"), zone: Some(zone.into()), join: vec![cluster.address().into()] };
        cluster.nodes.push(Member::new(Port::reserve(), role, &Layout::default()));
    }
    join_all(cluster.nodes.iter_mut().map(Member::start)).await;
    let client = cluster.grpc();
    shop::populate_shards(&client, 4, Some(3)).await;
    join_all(cluster.nodes[..3].iter_mut().map(Member::stop)).await;
    client.put("shop", (60..120).map(shop::product)).await;
    assert_eq!(client.total("shop", "color = red").await, 60);
}

#[tokio::test]
async fn too_many_large_writes_are_refused_early_while_searches_go_on() {
    const BODY_BYTES: usize = 60 << 20;
    let cluster = Cluster::single().await;
    let client = cluster.grpc();
    shop::populate_shards(&client, 1, Some(1)).await;

    // Five bodies exceed the coordinator's budget for request bodies. Each lacks its last byte, so none is released.
    let headers = format!("content-length: {BODY_BYTES}\r\n");
    let (mut calls, blanks) = (Vec::new(), vec![b' '; BODY_BYTES - 1]);
    for _ in 0..5 {
        let mut call = send_head(cluster.address(), "POST /v1/collections/shop/documents", &headers).await;
        // The server drains a refused body only for a limited time, so this write may fail.
        _ = call.write_all(&blanks).await;
        calls.push(call);
    }
    let reply = select_all(calls.iter_mut().map(|call| Box::pin(read_through(call, "}\n")))).await.0;
    assert!(reply.starts_with("HTTP/1.1 503") && reply.contains(r#""UNAVAILABLE","reason":"OVERLOADED""#), "{reply}");
    assert_eq!(client.total("shop", "").await, 60);

    drop(calls);
    let large = lines([json!({"id": "large", "notes": "x".repeat(1 << 20)})]);
    eventually("there is room again", async || client.upsert("shop", &large, WAIT).await.is_ok()).await;
}

#[tokio::test]
#[ignore = "needs root, and iproute2"]
async fn members_wait_for_names_that_do_not_resolve_yet_and_follow_them_to_new_addresses() {
    if !is_in_own_namespaces() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let (hosts, switch) = (folder.path().join("hosts"), folder.path().join("nsswitch.conf"));
    fs::write(&hosts, "").and(fs::write(&switch, "hosts: files\n")).unwrap();
    run_script(&format!("mount --bind {hosts:?} /etc/hosts; mount --bind {switch:?} /etc/nsswitch.conf"));
    let resolve = |network: usize| {
        fs::write(&hosts, String::from_iter((1..=4).map(|number| format!("127.0.{network}.{number} m{number}\n"))))
            .unwrap();
    };

    // This network is the test's own, so any port is free.
    let peers = Vec::from_iter((1..=3).map(|number| format!("m{number}:7420")));
    let mut members = Vec::from_iter((1..=4).map(|number| {
        let role = match number {
            4 => Role::Node { name: "n1".into(), zone: None, join: peers.clone() },
            _ => Role::Coordinator { peers: peers.clone() },
        };
        let mut member = Member::new(Port::reserve(), role, &Layout::default());
        member.options.advertise = Some(format!("m{number}:7420"));
        member
    }));
    for network in [1, 2] {
        for (member, number) in members.iter_mut().zip(1..) {
            member.options.listen = format!("127.0.{network}.{number}:7420");
            member.begin().await;
        }
        let client = Client::grpc(&members[0].options.listen);
        if network == 1 {
            assert_refused(client.list().await, Code::Unavailable, &[]);
        }
        resolve(network);
        let is_whole = |status: &ClusterStatus| status.problems.is_empty() && status.nodes.len() == 1;
        client.status_when("all have found each other", is_whole).await;
        shop::populate_shards(&client, 1, Some(1)).await;
        client.put("shop", [json!({"id": network, "color": format!("c{network}")})]).await;
        assert_eq!(client.total("shop", "").await, 60 + network as u64);
        join_all(members.iter_mut().map(Member::stop)).await;
    }
}
