//! Tests with members whose folders are restored from older copies.

use std::fs;
use std::path::Path;

use tempfile::TempDir;

use super::harness::*;
use crate::{DataFolder, RestoreState, UnsafeRecovery};

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.file_type().unwrap().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => _ = fs::copy(entry.path(), to.join(entry.file_name())).unwrap(),
        }
    }
}

/// Stops the last member, copies its folder, and restarts the member.
async fn copy_last(members: &mut Vec<Member>) -> TempDir {
    let (folder, old) = (members.pop().unwrap().kill().await, tempfile::tempdir().unwrap());
    copy(folder.path(), old.path());
    start(members, folder).await;
    old
}

fn reports_loss(member: &Member) -> bool {
    member.group.status().may_have_lost_writes
}

#[tokio::test]
async fn a_restored_member_of_two_loses_nothing() {
    let mut members = bootstrap(2).await;
    write(&members, "before").await;
    let old = copy_last(&mut members).await;
    let line = write(&members, "after").await;
    members.pop().unwrap().kill().await;
    // The witness must remember the version across its own restart.
    let witness = members.pop().unwrap().kill().await;
    start(&mut members, witness).await;
    start(&mut members, old).await;
    write(&members, "more").await;
    assert_eq!(agreed(&members).await[line], b"after");
    assert_eq!(Vec::from_iter(members.iter().map(|member| member.process.host.was_restored())), [false, true]);
    assert!(!members.iter().any(reports_loss));
}

#[tokio::test]
async fn a_restored_member_goes_on_without_a_lost_voter_only_when_told_to() {
    let mut members = bootstrap(3).await;
    write(&members, "before").await;
    let old = copy_last(&mut members).await;
    members.remove(0).kill().await;
    let line = write(&members, "after").await;
    members.pop().unwrap().kill().await;
    start(&mut members, old).await;
    until("it waits", || members[1].group.status().restore_state == Some(RestoreState::Waiting)).await;
    assert!(members[1].group.reach_leader().await.is_err());

    let folder = members.pop().unwrap().kill().await;
    assert_eq!(UnsafeRecovery::open(DataFolder::open(&folder).unwrap()).unwrap().accept_loss(), Ok(1));
    start(&mut members, folder).await;
    assert_eq!(agreed(&members).await[line], b"after");
    until("nothing is reported", || members[1].group.status().restore_problem().is_none()).await;
}

#[tokio::test]
async fn a_restore_that_is_noticed_too_late_is_reported_and_the_lost_writes_are_kept() {
    let mut members = bootstrap(3).await;
    write(&members, "before").await;
    agreed(&members).await;
    let behind = members.remove(0).kill().await;
    // Copy the folder in the same term as the lost write. Two logs that diverge within one term could not be told
    // apart.
    write(&members, "in the copy").await;
    agreed(&members).await;
    let old = tempfile::tempdir().unwrap();
    copy(members[1].folder.path(), old.path());
    let line = write(&members, "lost").await;
    agreed(&members).await;
    members[0].group.machine().commit();
    members.pop().unwrap().kill().await;
    let witness = members.pop().unwrap().kill().await;

    start(&mut members, old).await;
    start(&mut members, behind).await;
    write(&members, "instead").await;
    start(&mut members, witness).await;
    until("the loss is reported", || reports_loss(&members[0])).await;
    until("the witness stops", || members[2].group.status().restore_state == Some(RestoreState::Diverged)).await;
    assert_eq!(members[2].lines()[line], b"lost");
    write(&members[..2], "more").await;
}
