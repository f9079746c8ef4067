//! What earlier releases stored and answered, opened by this build. README.md says what the test data holds.
//!
//! These tests use only HTTP and the command line, so that no change to the code has a reason to change them.

pub mod archive;
mod changes;
mod exchange;
mod text;

use std::fs;
use std::path::{Path, PathBuf};

use culet::server::{Role, Secret, Security};
use futures::future::join_all;
use serde::Deserialize;

use self::archive::unpack;
use self::exchange::Exchange;
use crate::harness::{Http, Layout, Member, Port, copy_folder, culet, eventually};

/// The folders that hold test data, one for each release.
const RELEASES: [&str; 1] = ["da5b7cf"];
const ADMIN_KEY: &str = "pinned-admin-key";
const CLUSTER_SECRET: &str = "pinned-cluster-secret";

/// An element of an archive's `members.json`. `name` is also its data folder.
#[derive(Deserialize)]
struct PinnedMember {
    role: String,
    name: String,
    zone: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Sled {
    Kept,
    /// Coordinators must then read their checkpoints and logs.
    Deleted,
}

/// The file of this name in each release.
pub fn pinned(name: &str) -> [PathBuf; RELEASES.len()] {
    RELEASES.map(|release| Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/compat").join(release).join(name))
}

fn member(port: Port, role: Role) -> Member {
    let (admin_key, cluster_secrets) = (Some(Secret::new(ADMIN_KEY)), vec![Secret::new(CLUSTER_SECRET)]);
    let security = Security { admin_key, cluster_secrets, ..Security::default() };
    Member::new(port, role, &Layout { separate_processes: true, security, ..Layout::default() })
}

async fn empty_server() -> Member {
    let mut server = member(Port::reserve(), Role::Serve { name: "solo".into(), zone: None });
    server.start().await;
    server
}

fn run(address: &str, arguments: &[&str]) {
    culet(&[arguments, &["--url", &format!("http://{address}"), "--key", ADMIN_KEY]].concat()).unwrap();
}

/// Stopped members on copies of the unpacked folders, at new addresses. Also gives the coordinators' addresses.
fn members_of(unpacked: &Path) -> (Vec<Member>, Vec<String>) {
    let pinned: Vec<PinnedMember> = serde_json::from_slice(&fs::read(unpacked.join("members.json")).unwrap()).unwrap();
    let placed = Vec::from_iter(pinned.into_iter().map(|pinned| (pinned, Port::reserve())));
    let coordinators = placed.iter().filter(|(pinned, _)| pinned.role != "node");
    let coordinators = Vec::from_iter(coordinators.map(|(_, port)| port.address().to_owned()));
    let members = placed.into_iter().map(|(PinnedMember { role, name, zone }, port)| {
        let folder = unpacked.join(&name);
        let role = match role.as_str() {
            "serve" => Role::Serve { name, zone },
            "coordinator" => Role::Coordinator { peers: coordinators.clone() },
            _ => Role::Node { name, zone, join: coordinators.clone() },
        };
        let member = member(port, role);
        copy_folder(&folder, member.folder());
        member
    });
    (members.collect(), coordinators)
}

async fn replay(exchanges: &[Exchange], phase: &str, address: &str) {
    let chosen = Vec::from_iter(exchanges.iter().filter(|exchange| exchange.phase == phase));
    assert!(!chosen.is_empty(), "nothing was recorded for the phase {phase}");
    for exchange in chosen {
        exchange.replay(address).await;
    }
}

/// Until every coordinator sees no problem and no unfinished operation.
async fn wait_until_healthy(coordinators: &[String]) {
    for address in coordinators {
        let http = Http::new(address).with_key(Some(ADMIN_KEY));
        eventually("the cluster is healthy", async || {
            let status = http.send("GET", "/v1/admin/status", "").await.unwrap().json();
            ["problems", "operations"].iter().all(|list| status[list].as_array().is_some_and(Vec::is_empty))
        })
        .await;
    }
}

async fn open_whole(archive: &str, sled: Sled) {
    for archive in pinned(archive) {
        let unpacked = unpack(&archive);
        let mut exchanges = Exchange::read_all(&unpacked.path().join("exchanges.jsonl"));
        changes::apply(&mut exchanges);
        let (mut members, coordinators) = members_of(unpacked.path());
        let first = &coordinators[0];
        if sled == Sled::Deleted {
            for member in members.iter().filter(|member| coordinators.iter().any(|at| at == member.address())) {
                fs::remove_dir_all(member.folder().join("coordinator/sled")).unwrap();
            }
        }

        join_all(members.iter_mut().map(Member::start)).await;
        replay(&exchanges, "resume", first).await;
        wait_until_healthy(&coordinators).await;
        // Each coordinator has read its own files, and each node its own, which `verify` compares.
        join_all(coordinators.iter().map(|address| replay(&exchanges, "read", address))).await;
        run(first, &["admin", "verify"]);
        replay(&exchanges, "write", first).await;
        replay(&exchanges, "reread", first).await;

        // After a kill, the logs have entries of the release and of this build.
        members.iter_mut().for_each(Member::kill);
        join_all(members.iter_mut().map(Member::start)).await;
        wait_until_healthy(&coordinators).await;
        join_all(coordinators.iter().map(|address| replay(&exchanges, "reread", address))).await;
        run(first, &["admin", "verify"]);

        // After a clean stop, the commits are this build's.
        if let [server] = members.as_mut_slice() {
            server.stop().await;
            server.start().await;
            replay(&exchanges, "reread", first).await;
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_that_was_stopped_opens_whole() {
    open_whole("stopped.tar.gz", Sled::Kept).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_that_was_stopped_opens_whole_from_its_checkpoint() {
    open_whole("stopped.tar.gz", Sled::Deleted).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_that_was_killed_opens_whole() {
    open_whole("killed.tar.gz", Sled::Kept).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_that_was_killed_opens_whole_from_its_checkpoint_and_log() {
    open_whole("killed.tar.gz", Sled::Deleted).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cluster_opens_whole_and_finishes_its_operations() {
    open_whole("cluster.tar.gz", Sled::Kept).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cluster_opens_whole_from_its_checkpoints_and_logs() {
    open_whole("cluster.tar.gz", Sled::Deleted).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn backups_are_restored_whole() {
    for archive in pinned("backups.tar.gz") {
        let (unpacked, server) = (unpack(&archive), empty_server().await);
        for name in ["shop", "events1"] {
            let file = unpacked.path().join(format!("{name}.backup"));
            run(server.address(), &["restore", name, file.to_str().unwrap()]);
        }
        let mut exchanges = Exchange::read_all(&unpacked.path().join("exchanges.jsonl"));
        changes::rank_anew(&mut exchanges);
        replay(&exchanges, "once", server.address()).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_documented_requests_get_the_recorded_responses() {
    for file in pinned("requests.jsonl") {
        let server = empty_server().await;
        let mut exchanges = Exchange::read_all(&file);
        changes::force_replacements(&mut exchanges);
        changes::rank_anew(&mut exchanges);
        replay(&exchanges, "once", server.address()).await;
    }
}
