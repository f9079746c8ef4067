//! Proposals, barriers, elections and changes of membership.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use futures::future::join_all;

use super::harness::*;
use super::ledger::Ledger;
use crate::{Error, GroupId, GroupStart, MAX_COMMAND_BYTES, MemberId, RaftRole, StateMachine};

#[tokio::test]
async fn a_lone_voter_leads_at_once_and_replays_after_a_restart() {
    let member = bootstrap(1).await.remove(0);
    assert_eq!(member.group.propose("committed").await, Ok(0));
    member.group.machine().commit();
    assert_eq!(member.group.propose("only in the log").await, Ok(1));

    let member = Member::start(member.kill().await).await;
    assert_eq!(member.group.leader_barrier().await, Ok(member.group.machine().applied_index()));
    assert_eq!(member.lines(), [&b"committed"[..], b"only in the log"]);
    assert_eq!(member.process.host.stored_groups(), [GROUP]);
}

#[tokio::test]
async fn what_cannot_work_is_refused() {
    let member = bootstrap(1).await.remove(0);
    let (host, group) = (&member.process.host, &member.group);
    let bytes = MAX_COMMAND_BYTES + 1;
    assert_eq!(group.propose(vec![0; bytes]).await, Err(Error::TooLarge { bytes }));
    let open = async |id, start| host.open_group(id, Arc::new(Ledger::default()), start).await.map(drop);
    for (result, words) in [
        (group.propose("").await.map(drop), "cannot be empty"),
        (group.remove(member.id()).await, "last voter"),
        (group.promote(MemberId(9)).await, "must be a learner"),
        (group.transfer_leadership(MemberId(9)).await, "not a voter"),
        (open(GROUP, GroupStart::Join).await, "open already"),
        (open(GroupId(9), GroupStart::Bootstrap(vec![MemberId(9)])).await, "cannot found"),
    ] {
        assert!(matches!(&result, Err(Error::Invalid(text)) if text.contains(words)), "{result:?}");
    }
    host.shutdown().await;
    assert_eq!((group.propose("late").await, group.read_barrier().await), (Err(Error::Stopped), Err(Error::Stopped)));
}

#[tokio::test]
async fn a_barrier_on_any_member_shows_every_acknowledged_write() {
    let members = bootstrap(3).await;
    for round in 0..30 {
        let line = write(&members, &round.to_string()).await;
        let reader = &members[round % 3];
        eventually("a barrier passes", async || reader.group.read_barrier().await.ok()).await;
        assert_eq!(reader.lines()[line], round.to_string().as_bytes());
    }
    eventually("a follower names the leader", async || {
        let at = leader(&members).await;
        let (follower, error) = (&members[(at + 1) % 3].group, Error::NotLeader { leader: Some(members[at].id()) });
        (follower.propose("x").await == Err(error.clone()) && follower.leader_barrier().await == Err(error))
            .then_some(())
    })
    .await;
}

#[tokio::test]
async fn writes_outlive_the_leader_and_stop_without_a_majority() {
    let mut members = bootstrap(3).await;
    let before = write(&members, "before").await;
    members.remove(leader(&members).await).kill().await;
    let after = write(&members, "after").await;
    let lines = agreed(&members).await;
    assert_eq!([&lines[before][..], &lines[after]], [&b"before"[..], b"after"]);

    members.remove(1 - leader(&members).await).kill().await;
    let result = members[0].group.propose("alone").await;
    assert!(matches!(result, Err(Error::Uncertain | Error::NotLeader { .. })), "{result:?}");
    assert_eq!(members[0].group.read_barrier().await, Err(Error::NoQuorum));
}

#[tokio::test]
async fn a_member_that_stops_hands_over_first() {
    let members = bootstrap(3).await;
    let leaving = &members[leader(&members).await];
    until("all have answered", || leaving.group.status().progress.iter().all(|member| member.active)).await;
    leaving.process.host.hand_over().await;
    // The member is still running, and would keep sending heartbeats as leader, so only a transfer can have replaced
    // it.
    until("another leads", || leaving.group.leader().is_some_and(|leader| leader != leaving.id())).await;
    write(&members, "goes on").await;
}

#[tokio::test]
async fn a_group_moves_off_its_first_voter_and_back() {
    let mut members = bootstrap(1).await;
    write(&members, "first").await;
    start(&mut members, tempfile::tempdir().unwrap()).await;
    for (from, to) in [(0, 1), (1, 0)] {
        let (old, new) = (members[from].id(), members[to].id());
        on_leader(&members, async |group| group.add_learner(new).await).await;
        on_leader(&members, async |group| group.promote(new).await).await;
        on_leader(&members, async |group| group.remove(old).await).await;
        assert_eq!(members[to].group.status().membership.voters, [new]);

        let gone = &mut members[from];
        gone.process.host.destroy_group(GROUP).await.unwrap();
        gone.group.machine().delete_files();
        assert_eq!(gone.process.host.stored_groups(), []);
        // A stale request to bootstrap the group must not create a second group.
        gone.group = gone.process.open(GROUP, GroupStart::Bootstrap(vec![old])).await;
        assert_eq!(gone.group.status().role, RaftRole::NonMember);
        write(&members, "moved").await;
    }
    assert_eq!(agreed(&members[..1]).await, [&b"first"[..], b"moved", b"moved"]);
}

#[tokio::test]
async fn a_failed_machine_refuses_writes_and_is_replayed() {
    let members = bootstrap(1).await;
    let group = &members[0].group;
    group.propose("before").await.unwrap();
    group.machine().failing.store(true, SeqCst);
    assert_eq!(group.propose("during").await, Err(Error::Uncertain));
    assert_eq!(group.propose("refused").await, Err(Error::Stuck("the ledger is failing".into())));
    assert_eq!(group.confirm_leadership().await, Ok(()));
    group.machine().failing.store(false, SeqCst);
    write(&members, "after").await;
    assert_eq!(members[0].lines(), [&b"before"[..], b"during", b"after"]);
}

#[tokio::test]
async fn a_slow_machine_pushes_back_and_holds_up_no_other_group() {
    let member = bootstrap(1).await.remove(0);
    let other = member.process.open(GroupId(9), GroupStart::Bootstrap(vec![member.id()])).await;
    let gate = member.group.machine().gate.lock().await;
    let (large, meanwhile) = tokio::join!(biased; member.group.propose(vec![1; MAX_COMMAND_BYTES]), async {
        let results = (member.group.propose("no room").await, other.propose("elsewhere").await);
        drop(gate);
        results
    });
    assert_eq!((large, meanwhile), (Ok(0), (Err(Error::Busy), Ok(0))));
}

#[tokio::test]
async fn many_groups_share_three_hosts() {
    let members = bootstrap(3).await;
    let bootstrap_and_write = async |id: u64| {
        let groups = bootstrap_another(&members, id).await;
        let propose = async || groups.iter().find(|group| group.is_leader())?.propose(id.to_string()).await.ok();
        let line = eventually("the group takes a write", propose).await;
        for group in &groups {
            eventually("a barrier passes", async || group.read_barrier().await.ok()).await;
            assert_eq!(group.machine().lines()[line], id.to_string().as_bytes());
        }
    };
    join_all((100..140).map(bootstrap_and_write)).await;
}
