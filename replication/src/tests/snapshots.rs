//! Tests with members that need a snapshot.

use std::cell::Cell;
use std::path::Path;
use std::sync::atomic::Ordering::SeqCst;

use super::harness::*;
use crate::StateMachine;

fn snapshots_on_disk(folder: &Path) -> usize {
    std::fs::read_dir(folder.join("snapshots")).unwrap().count()
}

#[tokio::test]
async fn a_member_far_behind_catches_up_by_snapshot_while_writes_go_on() {
    let mut members = bootstrap(3).await;
    write(&members, "seen by all").await;
    let away = members.pop().unwrap().kill().await;
    for _ in 0..4 {
        write(&members, &"missed".repeat(100_000)).await;
    }
    agreed(&members).await;
    compact_logs(&members, members[0].group.machine().applied_index()).await;

    members.push(Member::start(away).await);
    let (back, caught_up) = (&members[2], Cell::new(false));
    let keep_writing = async {
        while !caught_up.get() {
            write(&members, "meanwhile").await;
        }
    };
    tokio::join!(keep_writing, async {
        let is_restored = || back.group.machine().restores_begun.load(SeqCst) > 0;
        until("it has a snapshot", || is_restored() && back.group.machine().durable_index() > 0).await;
        let snapshot = back.group.machine().durable_index();
        until("it follows the log again", || back.group.machine().applied_index() > snapshot).await;
        caught_up.set(true);
    });
    assert!(agreed(&members).await.len() > 5);
    until("the snapshots are deleted", || members.iter().all(|member| snapshots_on_disk(member.folder.path()) == 0))
        .await;
}

#[tokio::test]
async fn a_crash_halfway_through_a_restore_is_finished_without_the_leader() {
    let mut members = bootstrap(1).await;
    write(&members, "in the snapshot").await;
    start(&mut members, tempfile::tempdir().unwrap()).await;
    members[1].group.machine().failing.store(true, SeqCst);
    members[0].group.add_learner(members[1].id()).await.unwrap();
    until("the restore has begun", || members[1].group.machine().restores_begun.load(SeqCst) > 0).await;
    let folder = members.pop().unwrap().kill().await;
    members.pop().unwrap().kill().await;
    // Another snapshot was half received.
    std::fs::create_dir(folder.path().join("snapshots/scratch-1")).unwrap();
    std::fs::write(folder.path().join("snapshots/scratch-1/state"), "half").unwrap();

    let member = Member::start(folder).await;
    until("it is restored", || member.lines() == [b"in the snapshot"]).await;
    until("the snapshots are deleted", || snapshots_on_disk(member.folder.path()) == 0).await;
}

#[tokio::test]
async fn a_leader_whose_machine_is_wiped_hands_over_and_is_refilled() {
    let members = bootstrap(3).await;
    let line = write(&members, "precious").await;
    agreed(&members).await;
    compact_logs(&members, members[0].group.machine().applied_index()).await;

    let damaged = &members[leader(&members).await].group;
    damaged.machine().delete_files();
    damaged.recover();
    until("it is refilled", || damaged.machine().restores_begun.load(SeqCst) > 0).await;
    write(&members, "more").await;
    assert_eq!(agreed(&members).await[line], b"precious");
}

#[tokio::test]
async fn a_snapshot_that_cannot_be_made_fails_only_its_transfer() {
    let mut members = bootstrap(1).await;
    start(&mut members, tempfile::tempdir().unwrap()).await;
    write(&members, "early").await;
    let (leader, ledger) = (&members[0].group, members[0].group.machine());
    ledger.failing_snapshots.store(true, SeqCst);
    leader.add_learner(members[1].id()).await.unwrap();
    while ledger.snapshots_begun.load(SeqCst) < 2 {
        leader.propose("meanwhile").await.unwrap();
        assert_eq!(leader.status().fault, None);
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    }
    ledger.failing_snapshots.store(false, SeqCst);
    assert_eq!(agreed(&members).await[0], b"early");
}
