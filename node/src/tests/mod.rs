//! Tests of several nodes, through restarts, moves and faults.

mod cluster;

use std::fs;

use culet_shared::Epoch;
use culet_shared::codec::version::FormatVersion;
use culet_shared::protocol::{
    CatalogVersion, ClusterId, NodeAssignment, ReplicaOrigin, ReplicaRole, ShardChange, ShardWrite, reason,
};

use self::cluster::*;
use crate::meta_file::write_checksummed;
use crate::replica::SnapshotChoice;
use crate::{NodeOptions, fixture};

async fn three() -> (Member, Member, Member) {
    let (a, b, c) = (Member::new().await, Member::new().await, Member::new().await);
    bootstrap(&[&a, &b, &c]).await;
    (a, b, c)
}

/// Waits until the member's log no longer holds entry `index`.
async fn cut_log_past(member: &Member, index: u64) {
    let replica = member.manager().replica(EPOCH, SHARD).await.unwrap();
    until("the log is cut", async || (replica.group.status().first_index > index).then_some(())).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_write_is_searchable_when_it_waits_or_soon_and_outlives_a_restart() {
    let member = Member::new().await;
    assert!(!member.node.is_ready());
    bootstrap(&[&member]).await;
    write(&[&member], upsert(0..3), true).await;
    assert_eq!(member.count(SnapshotChoice::Leader).await, Ok(3));
    write(&[&member], upsert(2..5), false).await;
    assert_eq!(member.get("4").await, Ok(vec![Some(fixture::source("4", 4))]));
    until("the write shows", async || (count(&[&member]).await == 5).then_some(())).await;
    write(&[&member], upsert(5..6), false).await;

    // No coordinator sends the restarted node its assignment.
    let member = Member::on(member.stop().await).await;
    member.node.ready().await;
    assert_eq!(count(&[&member]).await, 6);
    member.stop().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn only_a_newer_assignment_for_this_node_deletes_a_replica() {
    let member = Member::new().await;
    let holding = member.assignment(5, &[], ReplicaOrigin::Bootstrap(vec![member.id()]), vec![member.id()]);
    let nothing =
        |version| NodeAssignment { version: CatalogVersion(version), collections: Vec::new(), ..holding.clone() };
    member.assign(&holding).await.unwrap();
    write(&[&member], upsert(0..3), true).await;

    let member = Member::on(member.stop().await).await;
    assert_eq!(member.assign(&nothing(4)).await.unwrap().replicas.len(), 1);
    let foreign = member.assign(&NodeAssignment { cluster: ClusterId(8), ..nothing(6) }).await;
    assert_eq!(foreign.unwrap_err().error.reason, "OTHER_CLUSTER");
    let misdirected = member.assign(&NodeAssignment { node: Default::default(), ..nothing(6) }).await;
    assert_eq!(misdirected.unwrap_err().error.reason, "OTHER_NODE");
    let stale = member.write(&ShardWrite { epoch: Epoch(0), ..write_of(upsert(3..4), true) }).await;
    assert_eq!(stale.unwrap_err().error.reason, reason::NO_SUCH_SHARD);
    assert_eq!(count(&[&member]).await, 3);

    assert_eq!(member.assign(&nothing(6)).await.unwrap().replicas, []);
    assert!(!member.shard_folder().exists() && member.manager().host.stored_groups().is_empty());
    assert_eq!(member.count(SnapshotChoice::Any).await.unwrap_err().reason, reason::NO_SUCH_SHARD);
    member.stop().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_does_not_start_on_a_newer_store() {
    let member = Member::new().await;
    bootstrap(&[&member]).await;
    let folder = member.stop().await;
    write_checksummed(&shard_folder(&folder).join("commit"), FormatVersion(9), &[0]).unwrap();
    let error = Member::start(folder, NodeOptions::default()).await.err().unwrap();
    assert!(error.message.contains("format version 9"), "{error}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_new_leader_serves_all_that_the_old_one_did() {
    let (a, b, c) = three().await;
    write(&[&a, &b, &c], upsert(0..10), true).await;
    let mut members = vec![a, b, c];
    let leads = |member: &Member| member.report().is_some_and(|report| report.role == ReplicaRole::Leader);
    let leader = until("one leads", async || members.iter().position(leads)).await;
    let leader = members.swap_remove(leader);
    leader.node.hand_over().await;
    assert!(leader.node.reporter.heartbeat().leaving);
    assert_eq!(count(&[&members[0], &members[1]]).await, 10);
    assert_eq!(leader.count(SnapshotChoice::Leader).await.unwrap_err().reason, reason::NOT_LEADER);
    assert_eq!(leader.write(&write_of(upsert(0..1), false)).await.unwrap_err().error.reason, reason::NOT_LEADER);
    for member in members.into_iter().chain([leader]) {
        member.stop().await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn without_a_quorum_a_restarted_replica_answers_but_not_as_leader() {
    let (a, b, c) = three().await;
    write(&[&a, &b, &c], upsert(0..10), true).await;
    assert_all_hold(&[&a, &b, &c], 10).await;
    let (folder, ..) = (a.stop().await, b.stop().await, c.stop().await);
    let a = Member::on(folder).await;
    a.node.ready().await;
    assert_eq!(until("it answers", async || a.count(SnapshotChoice::Any).await.ok()).await, 10);
    assert_eq!(a.count(SnapshotChoice::Leader).await.unwrap_err().reason, reason::NOT_LEADER);
    a.stop().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_shard_moves_while_writes_go_on() {
    let (source, target) = (Member::new().await, Member::new().await);
    bootstrap(&[&source]).await;
    write(&[&source], upsert(0..100), false).await;
    let both = [&source, &target];
    target.assign(&target.assignment(2, &both, ReplicaOrigin::Join, vec![source.id()])).await.unwrap();
    assert_eq!(target.count(SnapshotChoice::Any).await.unwrap_err().reason, reason::NOT_READY);
    let moved = source.assignment(3, &both, ReplicaOrigin::Bootstrap(vec![source.id()]), vec![target.id()]);
    source.assign(&moved).await.unwrap();

    // The target's assignment is older and still wants the source. Once it leads, it must not undo the move.
    let mut documents = 100;
    until("the target leads", async || {
        write(&both, upsert(documents..documents + 1), false).await;
        documents += 1;
        target.report().filter(|report| report.role == ReplicaRole::Leader)
    })
    .await;
    write(&both, ShardChange::Noop, true).await;
    assert_eq!(target.report().unwrap().voters.len(), 2);

    target.assign(&target.assignment(3, &both, ReplicaOrigin::Join, vec![target.id()])).await.unwrap();
    until("the source is out", async || target.report().filter(|report| report.voters == [target.id()])).await;
    source.stop().await;
    assert_eq!(i64::from(count(&[&target]).await), documents);
    target.stop().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_replica_that_is_far_behind_emptied_or_damaged_gets_a_new_copy() {
    let (a, b, mut c) = three().await;
    let faults: [fn(&std::path::Path); 3] = [|_| {}, |folder| fs::remove_dir_all(folder).unwrap(), fixture::damage];
    let mut documents = 0;
    for fault in faults {
        let folder = c.stop().await;
        fault(&shard_folder(&folder));
        let missed = write(&[&a, &b], upsert(documents..documents + 50), true).await.index;
        documents += 50;
        write(&[&a, &b], ShardChange::Noop, false).await;
        tokio::join!(cut_log_past(&a, missed), cut_log_past(&b, missed));

        c = Member::on(folder).await;
        until("it answers", async || {
            write(&[&a, &b], upsert(0..1), false).await;
            c.count(SnapshotChoice::Any).await.ok()
        })
        .await;
        assert_all_hold(&[&a, &b, &c], documents as u64).await;
        until("it is mended", async || c.report().filter(|report| report.last_error.is_none())).await;
    }
    tokio::join!(a.stop(), b.stop(), c.stop());
}

#[tokio::test(flavor = "multi_thread")]
async fn damage_under_a_running_leader_is_found_and_repaired() {
    let (a, b, c) = three().await;
    let all = [&a, &b, &c];
    let written = write(&all, upsert(0..50), true).await.index;
    let mark = write(&all, ShardChange::VerifyPoint, false).await.index;
    cut_log_past(&a, written).await;
    fixture::damage(&a.shard_folder());
    assert_eq!(a.verify(mark).await.unwrap_err().error.reason, "DAMAGED_REPLICA");
    assert_all_hold(&all, 50).await;
    assert_eq!(count(&all).await, 50);
    tokio::join!(a.stop(), b.stop(), c.stop());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_full_disk_refuses_writes_serves_searches_and_recovers() {
    let member = Member::new().await;
    bootstrap(&[&member]).await;
    write(&[&member], upsert(0..3), true).await;
    assert_eq!(count(&[&member]).await, 3);
    write(&[&member], upsert(3..5), false).await;
    member.manager().resources.disk.simulate_full(true);
    assert_eq!(member.write(&write_of(upsert(5..9), true)).await.unwrap_err().error.reason, reason::DISK_FULL);
    assert!(member.node.reporter.heartbeat().disk_full);
    until("the last write shows", async || (member.count(SnapshotChoice::Leader).await.unwrap() == 5).then_some(()))
        .await;

    member.manager().resources.disk.simulate_full(false);
    write(&[&member], upsert(5..6), true).await;
    assert_eq!(count(&[&member]).await, 6);
    member.stop().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn writes_past_the_queue_are_refused_until_it_drains() {
    let options = NodeOptions { queue_bytes: 1, ..NodeOptions::default() };
    let member = Member::start(tempfile::tempdir().unwrap(), options).await.unwrap();
    bootstrap(&[&member]).await;
    until("one is refused", async || {
        let writes: Vec<_> = (0..8).map(|n| write_of(upsert(n..n + 1), true)).collect();
        let replies = futures::future::join_all(writes.iter().map(|write| member.write(write))).await;
        let mut errors = replies.into_iter().filter_map(Result::err).map(|refusal| refusal.error);
        errors.any(|error| error.reason == reason::OVERLOADED && error.is_retryable()).then_some(())
    })
    .await;
    write(&[&member], upsert(0..8), true).await;
    assert_eq!(count(&[&member]).await, 8);
    member.stop().await;
}
