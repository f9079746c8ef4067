//! Runs members as tasks in the test's process, each with its own folder, host and port.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tempfile::TempDir;
use tokio::net::TcpListener;
use tokio_util::sync::{CancellationToken, DropGuard};
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;

use super::ledger::Ledger;
use crate::{ClusterId, DataFolder, Error, GroupId, GroupStart, HostOptions, MemberId, RaftGroup, RaftHost, Result};

pub const CLUSTER: ClusterId = ClusterId(7);
pub const GROUP: GroupId = GroupId(3);
/// Only a test that fails waits this long.
const TIMEOUT: Duration = Duration::from_secs(90);

/// A host that serves on a free port.
pub struct Process {
    pub host: RaftHost,
    _serving: DropGuard,
}

impl Process {
    pub async fn start(folder: &Path, cluster: ClusterId) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let options = HostOptions { log_tail_bytes: 0, ..HostOptions::new(listener.local_addr().unwrap().to_string()) };
        let host = RaftHost::start(DataFolder::open(folder).unwrap(), options).unwrap();
        host.join_cluster(cluster).unwrap();
        let (stop, incoming) = (CancellationToken::new(), TcpIncoming::from(listener).with_nodelay(Some(true)));
        let server = Server::builder().add_service(host.service());
        tokio::spawn(server.serve_with_incoming_shutdown(incoming, stop.clone().cancelled_owned()));
        Self { host, _serving: stop.drop_guard() }
    }

    pub async fn open(&self, group: GroupId, start: GroupStart) -> RaftGroup<Ledger> {
        let ledger = Ledger::open(self.host.path().join(format!("ledger-{group}")));
        self.host.open_group(group, Arc::new(ledger), start).await.unwrap()
    }
}

/// A process with [`GROUP`] open.
pub struct Member {
    pub group: RaftGroup<Ledger>,
    pub process: Process,
    pub folder: TempDir,
}

impl Member {
    /// Resumes the group, or waits to be added to it. The member gets a new address, which the others are not told.
    pub async fn start(folder: TempDir) -> Self {
        let process = Process::start(folder.path(), CLUSTER).await;
        Self { group: process.open(GROUP, GroupStart::Join).await, process, folder }
    }

    pub fn id(&self) -> MemberId {
        self.process.host.member()
    }

    pub fn lines(&self) -> Vec<Vec<u8>> {
        self.group.machine().lines()
    }

    /// Stops the member without a leadership transfer or a commit.
    pub async fn kill(self) -> TempDir {
        self.group.close().await;
        self.process.host.shutdown().await;
        self.folder
    }
}

/// Bootstraps [`GROUP`] on new members.
pub async fn bootstrap(size: usize) -> Vec<Member> {
    let mut started = Vec::new();
    for _ in 0..size {
        let folder = tempfile::tempdir().unwrap();
        started.push((Process::start(folder.path(), CLUSTER).await, folder));
    }
    let voters: Vec<_> = started.iter().map(|(process, _)| process.host.member()).collect();
    let mut members = Vec::new();
    for (process, folder) in started {
        let group = process.open(GROUP, GroupStart::Bootstrap(voters.clone())).await;
        members.push(Member { group, process, folder });
    }
    introduce(&members);
    members
}

/// Bootstraps one more group on all the members. Its id chooses the first leader.
pub async fn bootstrap_another(members: &[Member], id: u64) -> Vec<RaftGroup<Ledger>> {
    let mut voters: Vec<_> = members.iter().map(Member::id).collect();
    voters.rotate_left(id as usize % members.len());
    let start = GroupStart::Bootstrap(voters);
    futures::future::join_all(members.iter().map(|member| member.process.open(GroupId(id), start.clone()))).await
}

/// Starts a member on `folder`, and tells all members each other's addresses.
pub async fn start(members: &mut Vec<Member>, folder: TempDir) {
    members.push(Member::start(folder).await);
    introduce(members);
}

pub fn introduce(members: &[Member]) {
    for (one, other) in members.iter().flat_map(|one| members.iter().map(move |other| (one, other))) {
        one.process.host.set_address(other.id(), other.process.host.advertised());
    }
}

pub async fn eventually<T>(what: &str, mut attempt: impl AsyncFnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + TIMEOUT;
    loop {
        if let Ok(Some(found)) = tokio::time::timeout_at(deadline.into(), attempt()).await {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

pub async fn until(what: &str, mut holds: impl FnMut() -> bool) {
    eventually(what, async || holds().then_some(())).await;
}

/// Retries `call` on the current leader until it succeeds. On a busy computer, an election can happen at any time.
pub async fn on_leader<T>(members: &[Member], call: impl AsyncFn(&RaftGroup<Ledger>) -> Result<T>) -> T {
    eventually("the leader does it", async || {
        let leader =
            members.iter().filter(|member| member.group.is_leader()).max_by_key(|it| it.group.status().term)?;
        call(&leader.group).await.inspect_err(|error: &Error| assert!(error.is_transient(), "{error}")).ok()
    })
    .await
}

/// Writes a line, and returns its position. Retries may also have written it at earlier positions.
pub async fn write(members: &[Member], line: &str) -> usize {
    on_leader(members, async |group| group.propose(line.to_owned()).await).await
}

/// The leader's position in `members`.
pub async fn leader(members: &[Member]) -> usize {
    let id =
        on_leader(members, async |group| group.leader_barrier().await.and(group.leader().ok_or(Error::NoQuorum))).await;
    members.iter().position(|member| member.id() == id).unwrap()
}

/// Runs a read barrier on each member, asserts that all have the same lines, and returns the lines.
pub async fn agreed(members: &[Member]) -> Vec<Vec<u8>> {
    for member in members {
        eventually("a barrier passes", async || member.group.read_barrier().await.ok()).await;
        assert!(member.lines() == members[0].lines(), "the members' ledgers differ");
    }
    members[0].lines()
}

/// Commits the members' state machines, and waits until their logs are compacted past `index`.
pub async fn compact_logs(members: &[Member], index: u64) {
    until("the logs are cut", || {
        members.iter().for_each(|member| member.group.machine().commit());
        members.iter().all(|member| member.group.status().first_index > index)
    })
    .await;
}
