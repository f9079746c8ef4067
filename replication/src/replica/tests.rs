//! Scripted tests of races that are too rare for a few hundred simulation seeds to hit.

use std::sync::mpsc;

use raft::eraftpb::Entry;

use super::persistent::{EntryId, to_conf_state};
use super::*;

const THREE: [MemberId; 3] = [MemberId(1), MemberId(2), MemberId(3)];

struct NoEntries;

impl WrittenEntries for NoEntries {
    fn read(&self, _low: u64, _high: u64, _max_bytes: u64) -> Result<Vec<Entry>> {
        Err(Error::Storage("these scripts need only the entries in memory".into()))
    }
}

fn open(me: MemberId, stored: PersistentState, campaign: bool) -> Replica {
    let (entries, logger) = (Box::new(NoEntries), slog::Logger::root(slog::Discard, slog::o!()));
    let (machine_index, staged, tail_bytes, folder, seed) = Default::default();
    let initial =
        InitialState { me, stored, entries, machine_index, staged, campaign, tail_bytes, folder, seed, logger };
    Replica::open(initial, Time::ZERO).unwrap()
}

/// Steps the replica, completes the resulting writes, and returns the messages that it sends.
fn step(replica: &mut Replica, now: Time, input: Input) -> Vec<Message> {
    replica.step(now, input);
    let mut messages = Vec::new();
    for output in replica.drain() {
        match output {
            Output::Send(message) => messages.push(message),
            Output::Write(_) => messages.extend(step(replica, now, Input::Written)),
            _ => {}
        }
    }
    messages
}

/// Delivers messages, and their responses, until none are left.
fn exchange(replicas: &mut [Replica], mut messages: Vec<Message>) {
    while !messages.is_empty() {
        let message = messages.remove(0);
        messages.extend(step(&mut replicas[message.to as usize - 1], Time::ZERO, Input::Message(message)));
    }
}

#[test]
fn a_restarted_follower_keeps_its_vote_blackout() {
    let mut stored = PersistentState::bootstrapped(&THREE);
    stored.term = 5;
    let mut follower = open(THREE[0], stored, false);
    let msg_type = MessageType::MsgRequestVote;
    let request = Message { msg_type, from: 2, to: 1, term: 6, log_term: 5, index: 9, ..Message::default() };
    assert_eq!(step(&mut follower, heartbeat::VOTE_BLACKOUT - TICK, Input::Message(request.clone())), []);
    let responses = step(&mut follower, heartbeat::VOTE_BLACKOUT, Input::Message(request));
    assert!(matches!(&responses[..], [vote] if !vote.reject));
}

#[test]
fn a_leader_that_has_asked_another_to_take_over_confirms_every_read() {
    let mut replicas = THREE.map(|me| open(me, PersistentState::bootstrapped(&THREE), me == THREE[0]));
    let campaign = step(&mut replicas[0], Time::ZERO, Input::Disk(DiskState::Normal));
    exchange(&mut replicas, campaign);
    assert!(replicas[0].lease().is_some());

    // The transfer request is delayed, and may arrive at any time.
    let held = step(&mut replicas[0], Time::ZERO, Input::Transfer(THREE[1], Box::new(drop)));
    assert_eq!(held[0].msg_type, MessageType::MsgTimeoutNow);
    assert_eq!(replicas[0].lease(), None);

    // Heartbeats from before the read must not count, even though the clock has not advanced.
    let (response, responses) = mpsc::channel();
    let reply = Box::new(move |index| response.send(index).unwrap());
    let heartbeats = step(&mut replicas[0], Time::ZERO, Input::Read { leader_only: true, reply });
    assert_eq!(step(&mut replicas[0], Time::ZERO, Input::Disk(DiskState::Normal)), []);
    assert!(responses.try_recv().is_err());
    exchange(&mut replicas, heartbeats);
    assert_eq!(responses.try_recv(), Ok(Ok(2)));
}

#[test]
fn a_lone_voter_says_nothing_before_its_term_is_on_disk() {
    let mut stored = PersistentState::bootstrapped(&THREE[..1]);
    stored.change_membership(1, Membership { voters: vec![THREE[0]], learners: vec![THREE[1]] });
    let mut leader = open(THREE[0], stored, false);
    assert!(matches!(&leader.drain()[..], [Output::Write(write)] if write.stored.term == 2));
    assert_eq!(step(&mut leader, Time::ZERO, Input::Written)[0].msg_type, MessageType::MsgAppend);
}

#[test]
fn a_destroyed_replica_takes_no_snapshot_older_than_its_former_log() {
    let mut stored = PersistentState::bootstrapped(&THREE);
    (2..=10).for_each(|index| stored.append(EntryId { term: 1, index }));
    let members = to_conf_state(stored.membership());
    let mut replica = open(THREE[0], stored.tombstone(), false);
    for (index, role) in [(9, RaftRole::NonMember), (10, RaftRole::Follower)] {
        let mut message = Message { msg_type: MessageType::MsgSnapshot, from: 2, to: 1, term: 1, ..Message::default() };
        let metadata = message.mut_snapshot().mut_metadata();
        (metadata.term, metadata.index) = (1, index);
        metadata.set_conf_state(members.clone());
        step(&mut replica, Time::ZERO, Input::SnapshotReceived(describe_snapshot(&message, index), message));
        assert_eq!(replica.status().role, role);
    }
}

/// Three replicas with no-op state machines, and a clock. The first replica is the leader.
struct Trio {
    replicas: [Replica; 3],
    now: Time,
    /// The times, in seconds, at which snapshots were made. No snapshot is delivered.
    snapshots: Vec<u64>,
}

impl Trio {
    fn new(records: [PersistentState; 3]) -> Self {
        let mut members = THREE.into_iter();
        let replicas = records.map(|stored| members.next().map(|me| open(me, stored, me == THREE[0])).unwrap());
        let mut trio = Self { replicas, now: Time::ZERO, snapshots: Vec::new() };
        trio.pass(1);
        trio
    }

    fn bootstrapped() -> Self {
        Self::new(THREE.map(|_| PersistentState::bootstrapped(&THREE)))
    }

    fn give(&mut self, at: usize, input: Input) {
        self.replicas[at].step(self.now, input);
        self.settle(at);
    }

    fn settle(&mut self, at: usize) {
        let mut due = std::collections::VecDeque::from([(at, None)]);
        while let Some((at, input)) = due.pop_front() {
            input.into_iter().for_each(|input| self.replicas[at].step(self.now, input));
            for output in self.replicas[at].drain() {
                let (to, input) = match output {
                    Output::Send(message) => (message.to as usize - 1, Input::Message(message)),
                    Output::Write(_) => (at, Input::Written),
                    Output::Run(MachineTask::Apply(commands)) => {
                        let outputs = commands.iter().map(|_| Box::new(()) as _).collect();
                        (at, Input::Done(Ok(TaskOutcome::Applied(outputs))))
                    }
                    Output::Run(MachineTask::Snapshot) => (at, Input::Done(Ok(TaskOutcome::Snapshot { serial: 0 }))),
                    Output::SendSnapshot { message, .. } => {
                        self.snapshots.push(self.now.as_secs());
                        (at, Input::SnapshotSent { to: MemberId(message.to), delivered: false })
                    }
                    Output::Run(_) | Output::Discard(_) => unreachable!("nothing is restored"),
                };
                due.push_back((to, Some(input)));
            }
        }
    }

    fn pass(&mut self, seconds: usize) {
        for _ in 0..10 * seconds {
            self.now += TICK;
            for at in 0..3 {
                self.replicas[at].tick(self.now);
                self.settle(at);
            }
        }
    }

    /// Proposes on the first replica, and advances the clock. `None` if there is no reply by then.
    fn propose(&mut self) -> Option<Result<()>> {
        let (response, responses) = mpsc::channel();
        self.give(0, Input::Propose("command".into(), Box::new(move |outcome| drop(response.send(outcome.map(drop))))));
        self.pass(3);
        responses.try_recv().ok()
    }
}

#[test]
fn members_that_are_down_to_their_reserves_take_commands_and_make_way_for_one_with_room() {
    let mut trio = Trio::bootstrapped();
    for at in [2, 1, 0] {
        trio.give(at, Input::Disk(DiskState::Low));
        trio.pass(1);
    }
    assert_eq!(trio.propose(), Some(Ok(())));
    trio.give(2, Input::Disk(DiskState::Normal));
    trio.pass(1);
    assert_eq!(trio.replicas[0].leader(), Some(THREE[2]));
}

#[test]
fn no_proposal_waits_for_a_majority_whose_disks_are_full() {
    let mut trio = Trio::bootstrapped();
    trio.give(1, Input::Disk(DiskState::Full));
    trio.pass(1);
    assert_eq!(trio.propose(), Some(Ok(())));
    // The leader learns of this full disk only after it has accepted the next proposal.
    trio.give(2, Input::Disk(DiskState::Full));
    assert_eq!(trio.propose(), Some(Err(Error::Uncertain)));
    assert_eq!(trio.propose(), Some(Err(Error::DiskFull)));
    trio.give(1, Input::Disk(DiskState::Normal));
    trio.pass(1);
    assert_eq!(trio.propose(), Some(Ok(())));
}

#[test]
fn snapshots_that_are_not_delivered_come_ever_more_seldom_and_not_at_all_to_a_full_disk() {
    let voter = PersistentState::bootstrapped(&THREE);
    let mut trio = Trio::new([voter.clone(), voter, PersistentState::default()]);
    trio.pass(200);
    let pauses: Vec<_> = trio.snapshots.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let expected = [1, 2, 4, 8, 16, 32, 60, 60];
    assert_eq!(pauses.len(), expected.len(), "{pauses:?}");
    assert!(pauses.iter().zip(expected).all(|(pause, least)| (least..=least + 1).contains(pause)), "{pauses:?}");

    trio.snapshots.clear();
    trio.give(2, Input::Disk(DiskState::Low));
    trio.pass(100);
    assert_eq!(trio.snapshots.len(), 0);
    trio.give(2, Input::Disk(DiskState::Normal));
    trio.pass(1);
    assert_eq!(trio.snapshots.len(), 1);
}
