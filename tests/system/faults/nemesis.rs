//! The faults: what is done, to whom, and how it is undone.
//!
//! Each lasts about as long as an election, so some end just before a new leader is chosen and some just after. The next
//! comes as soon as the clients get on again, while restarted members are still catching up.

use std::time::Duration;

use culet_shared::api::Role;
use futures::future::join_all;
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rustix::process::Signal;
use tokio::time::{sleep, timeout};

use super::Random;
use super::history::Clock;
use super::network::Link;
use super::testbed::{COORDINATORS, MEMBERS, Testbed};

pub type Fault = (Harm, Aim);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Harm {
    /// SIGKILL.
    Kill,
    /// SIGSTOP.
    Pause,
    /// SIGTERM.
    Restart,
    /// SIGKILL, and the data folder is gone.
    Empty,
    /// SIGKILL, and the data folder is put back from a snapshot, taken a moment before or many faults ago.
    Restore,
    /// The victims restart one by one as the next release. After the last, the cluster raises its format and reindexes.
    Upgrade,
    /// Nobody can call the victims, but they can call out.
    Deafen,
    /// The victims can call nobody, but can be called.
    Mute,
    /// The victims reach only each other.
    Split,
    /// The victims lose the members of their own kind. A deposed leader is still asked, and must not answer.
    Estrange,
    /// Each direction of each link fails by chance.
    Fray,
    LosePackets,
}

#[derive(Clone, Copy, Debug)]
pub enum Aim {
    ShardLeader,
    CoordinatorLeader,
    Anyone,
    Several,
    All,
}

/// Every kind comes once before any comes again.
pub fn deal(kinds: &[Fault], count: usize, random: &mut Random) -> Vec<Fault> {
    let mut faults: Vec<_> = kinds.iter().copied().cycle().take(count.next_multiple_of(kinds.len())).collect();
    faults.chunks_mut(kinds.len()).for_each(|round| round.shuffle(random));
    faults.truncate(count);
    faults
}

pub async fn strike(testbed: &mut Testbed, (harm, aim): Fault, clock: Clock, random: &mut Random) {
    if matches!(harm, Harm::Empty | Harm::Restore) {
        // Two lost disks at once may lose writes, so the last one must have been rebuilt.
        testbed.settle().await;
    }
    let victims = choose(testbed, aim, random).await;
    let duration = Duration::from_millis(random.random_range(1000..3000));
    let links = broken_links(harm, &victims, random);
    let names = Vec::from_iter(victims.iter().map(|&victim| testbed.members[victim].name.as_str()));
    testbed.note(&format!("{:.3?}: {harm:?} {aim:?} {names:?} for {duration:?} {links:?}", clock.now()));

    let members = testbed.members.iter_mut().enumerate().filter(|(at, _)| victims.contains(at));
    let mut members: Vec<_> = members.map(|(_, member)| member).collect();
    match harm {
        Harm::Kill | Harm::Empty | Harm::Restart => {
            let signal = if harm == Harm::Restart { Signal::TERM } else { Signal::KILL };
            join_all(members.iter_mut().map(|member| member.end(signal))).await;
            members.iter().filter(|_| harm == Harm::Empty).for_each(|member| member.lose_disk());
            sleep(duration).await;
            join_all(members.iter_mut().map(|member| member.start())).await;
        }
        Harm::Restore => {
            for member in members {
                if !member.has_snapshot() || random.random_bool(0.5) {
                    member.take_snapshot().await;
                    sleep(duration / 2).await;
                }
                member.end(Signal::KILL).await;
                member.restore_snapshot();
                sleep(duration / 2).await;
                member.start().await;
            }
        }
        Harm::Upgrade => {
            members.shuffle(random);
            for member in members {
                member.upgrade().await;
            }
        }
        Harm::Pause => {
            members.iter_mut().for_each(|member| member.signal(Signal::STOP));
            sleep(duration).await;
            members.iter_mut().for_each(|member| member.signal(Signal::CONT));
        }
        Harm::LosePackets => {
            testbed.network.cut(&[], random.random_range(10..40));
            sleep(duration).await;
        }
        Harm::Deafen | Harm::Mute | Harm::Split | Harm::Estrange | Harm::Fray => {
            testbed.network.cut(&links, 0);
            sleep(duration).await;
        }
    }
    testbed.network.cut(&[], 0);
    testbed.members.iter_mut().for_each(|member| member.assert_alive());
}

async fn choose(testbed: &Testbed, aim: Aim, random: &mut Random) -> Vec<usize> {
    let mut members: Vec<_> = (0..MEMBERS).collect();
    members.shuffle(random);
    let (several, client) = (random.random_range(2..MEMBERS), testbed.clients().choose(random).unwrap().clone());
    if matches!(aim, Aim::ShardLeader | Aim::CoordinatorLeader) {
        // If no leader is known just now, another of that kind will do.
        let status =
            timeout(Duration::from_secs(2), client.status()).await.ok().and_then(Result::ok).unwrap_or_default();
        let coordinators =
            status.coordinators.iter().filter(|each| each.role == Role::Leader).map(|each| &each.address);
        let nodes = status.nodes.iter().filter(|node| node.leaders > 0).map(|node| &node.address);
        let leaders: Vec<_> = coordinators.chain(nodes).collect();
        members.retain(|&member| (member < COORDINATORS) == matches!(aim, Aim::CoordinatorLeader));
        members.sort_by_key(|&member| !leaders.contains(&&testbed.network.advertised(member)));
    }
    members.truncate(match aim {
        Aim::ShardLeader | Aim::CoordinatorLeader | Aim::Anyone => 1,
        Aim::Several => several,
        Aim::All => MEMBERS,
    });
    members
}

fn broken_links(harm: Harm, victims: &[usize], random: &mut Random) -> Vec<Link> {
    let links = (0..MEMBERS).flat_map(|from| (0..MEMBERS).filter(move |&to| to != from).map(move |to| Link(from, to)));
    let is_broken = |&Link(from, to): &Link| {
        let (from_victim, to_victim) = (victims.contains(&from), victims.contains(&to));
        match harm {
            Harm::Deafen => to_victim,
            Harm::Mute => from_victim,
            Harm::Split => from_victim != to_victim,
            Harm::Estrange => (from_victim || to_victim) && (from < COORDINATORS) == (to < COORDINATORS),
            Harm::Fray => random.random_bool(0.3),
            Harm::Kill | Harm::Pause | Harm::Restart | Harm::Upgrade | Harm::LosePackets => false,
            Harm::Empty | Harm::Restore => false,
        }
    };
    links.filter(is_broken).collect()
}
