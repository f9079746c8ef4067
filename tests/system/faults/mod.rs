//! Three coordinators and three nodes, as real processes, are harmed in every way while clients go on using them.
//!
//! The [`workload`] writes down what it asked and what it was told, as a [`history`]. The [`nemesis`] strikes the
//! [`testbed`] and its [`network`] meanwhile. At the end [`check`] decides whether a correct cluster could have given
//! those answers.
//!
//! `CULET_TEST_FAULTS` sets the number of faults, and `CULET_TEST_SEED` repeats a run's choices, though not its timing.
//! A failure prints the seed, and keeps the history and the members' logs and folders.

mod check;
mod history;
mod nemesis;
mod network;
mod testbed;
mod workload;

use culet_shared::api::VerifyRequest;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus as Random;

use self::nemesis::{Aim, Fault, Harm};
use self::network::Network;
use self::testbed::Testbed;
use self::workload::Workload;
use crate::harness::is_in_own_namespaces;

/// What needs no root.
const FAULTS: &[Fault] = &[
    (Harm::Kill, Aim::ShardLeader),
    (Harm::Kill, Aim::CoordinatorLeader),
    (Harm::Kill, Aim::Several),
    (Harm::Kill, Aim::All),
    (Harm::Pause, Aim::ShardLeader),
    (Harm::Pause, Aim::CoordinatorLeader),
    (Harm::Pause, Aim::All),
    (Harm::Deafen, Aim::ShardLeader),
    (Harm::Deafen, Aim::CoordinatorLeader),
    (Harm::Deafen, Aim::All),
    (Harm::Restart, Aim::Several),
    (Harm::Empty, Aim::Anyone),
    (Harm::Restore, Aim::ShardLeader),
    (Harm::Restore, Aim::CoordinatorLeader),
    (Harm::Upgrade, Aim::All),
];

const PARTITIONS: &[Fault] = &[
    (Harm::Split, Aim::ShardLeader),
    (Harm::Split, Aim::CoordinatorLeader),
    (Harm::Split, Aim::Several),
    (Harm::Estrange, Aim::ShardLeader),
    (Harm::Estrange, Aim::CoordinatorLeader),
    (Harm::Estrange, Aim::All),
    (Harm::Mute, Aim::ShardLeader),
    (Harm::Mute, Aim::CoordinatorLeader),
    (Harm::Fray, Aim::All),
    (Harm::LosePackets, Aim::All),
];

#[tokio::test]
async fn kills_pauses_and_restarts_lose_no_write_and_bend_no_answer() {
    run(Network::of_proxies().await, FAULTS).await;
}

#[tokio::test]
#[ignore = "needs root, iproute2 and nftables"]
async fn partitions_between_namespaces_lose_no_write_and_bend_no_answer() {
    if is_in_own_namespaces() {
        run(Network::of_namespaces(), &[FAULTS, PARTITIONS].concat()).await;
    }
}

async fn run(network: Network, kinds: &[Fault]) {
    let setting = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().expect(name));
    let seed = setting("CULET_TEST_SEED").unwrap_or_else(rand::random);
    let faults = setting("CULET_TEST_FAULTS").map_or(kinds.len(), |faults| faults as usize);
    let mut random = Random::seed_from_u64(seed);

    let mut testbed = Testbed::start(network, seed).await;
    let workload = Workload::prepare(testbed.clients()).await;
    let clients = workload.run(Random::from_rng(&mut random));
    let strikes = async {
        for fault in nemesis::deal(kinds, faults, &mut random) {
            nemesis::strike(&mut testbed, fault, workload.clock, &mut random).await;
            workload.until_it_gets_on().await;
        }
        workload.stop();
    };
    tokio::join!(clients, strikes);

    testbed.until_upgraded().await;
    testbed.settle().await;
    let history = workload.finish().await;
    testbed.keep("history", &history.to_string());
    if let Err(violation) = check::check(&history) {
        panic!("{violation}");
    }
    let verification = testbed.clients()[0].verify(&VerifyRequest::default()).await.unwrap();
    assert!(verification.ok, "{verification:#?}");
    testbed.assert_nobody_panicked();
    println!("seed {seed}: {faults} faults, {}", history.summary());
}
