//! The processes under test, and the folder that is kept if the test fails.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use culet::server::{Role, Secret, Security, ServerOptions};
use culet_shared::Limits;
use culet_shared::api::ClusterStatus;
use culet_shared::codec::version::FormatVersion;
use futures::future::join_all;
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};
use tempfile::TempDir;

use super::network::Network;
use crate::harness::{Client, Http, KillOnDrop, command, copy_folder, eventually};

/// Members are numbered, the coordinators first.
pub const COORDINATORS: usize = 3;
pub const MEMBERS: usize = COORDINATORS + 3;

/// The cluster under test, with its network.
pub struct Testbed {
    pub members: Vec<Member>,
    pub network: Network,
    seed: u64,
    folder: TempDir,
}

pub struct Member {
    pub name: String,
    command: Command,
    child: Option<KillOnDrop>,
    http: Http,
    data: PathBuf,
    /// The newest format version that the member's release reads.
    format: u32,
}

impl Testbed {
    pub async fn start(network: Network, seed: u64) -> Self {
        let folder = TempDir::with_prefix("culet-faults-").unwrap();
        let members = (0..MEMBERS).map(|number| Member::new(number, &network, folder.path())).collect();
        let mut testbed = Self { members, network, seed, folder };
        join_all(testbed.members.iter_mut().map(Member::start)).await;
        testbed.settle().await;
        testbed
    }

    /// A gRPC and an HTTP client for each coordinator.
    pub fn clients(&self) -> Vec<Client> {
        let addresses = (0..COORDINATORS).map(|member| self.network.address(member));
        addresses.flat_map(|address| [Client::grpc(&address), Client::Http(Http::new(&address))]).collect()
    }

    /// Waits until every member is ready, and no coordinator knows of any problem.
    pub async fn settle(&mut self) {
        join_all(self.members.iter_mut().map(|member| member.until_it_answers("/readyz"))).await;
        for client in self.clients().iter().step_by(2) {
            let mut known = Ok(Vec::new());
            eventually("the cluster has no problem", async || {
                let problems = client.status().await.map(|status| status.problems);
                if std::mem::replace(&mut known, problems.clone()) != problems {
                    self.note(&format!("problems: {problems:?}"));
                }
                problems.is_ok_and(|problems| problems.is_empty())
            })
            .await;
        }
    }

    /// Waits until the cluster writes its members' newest format, and no reindex is running.
    pub async fn until_upgraded(&self) {
        let (client, format) = (&self.clients()[0], self.members[0].format);
        let is_upgraded = |status: &ClusterStatus| status.format_version == format && status.operations.is_empty();
        client.status_when(&format!("the cluster has format version {format}"), is_upgraded).await;
    }

    /// Adds to the file `faults`, with the time of day, to be read beside the members' logs.
    pub fn note(&self, line: &str) {
        writeln!(append(&self.folder.path().join("faults")), "{} {line}", jiff::Timestamp::now()).unwrap();
    }

    pub fn keep(&self, name: &str, text: &str) {
        fs::write(self.folder.path().join(name), text).unwrap();
    }

    /// A task or a thread can panic and leave its process running.
    pub fn assert_nobody_panicked(&self) {
        for member in &self.members {
            let log = fs::read_to_string(member.data.with_extension("log")).unwrap();
            assert_eq!(log.lines().find(|line| line.contains("panicked")), None, "in the log of {}", member.name);
        }
    }
}

impl Drop for Testbed {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.folder.disable_cleanup(true);
            eprintln!("CULET_TEST_SEED={}; the logs are kept in {}", self.seed, self.folder.path().display());
        }
    }
}

impl Member {
    fn new(number: usize, network: &Network, folder: &Path) -> Self {
        let peers = (0..COORDINATORS).map(|peer| network.advertised(peer)).collect();
        let name = format!("{}{number}", if number < COORDINATORS { "coordinator" } else { "node" });
        let role = match number {
            ..COORDINATORS => Role::Coordinator { peers },
            _ => Role::Node { name: name.clone(), zone: None, join: peers },
        };
        let (data, listen, advertise) = (folder.join(&name), network.address(number), network.advertised(number));
        // In namespaces a member listens beyond loopback, and its clients have no key.
        let secret = Secret::new("the secret of the members under test");
        let security = Security { cluster_secrets: vec![secret], insecure: true, ..Security::default() };
        let mut options = ServerOptions::new(data, listen, role, Limits::default());
        (options.advertise, options.security) = (Some(advertise), security);
        let (mut command, log) = (network.place(number, command(&options)), options.data.with_extension("log"));
        command.envs(std::env::var("CULET_TEST_LOG").map(|filter| ("CULET_LOG", filter)));
        command.stdin(Stdio::null()).stdout(append(&log)).stderr(append(&log));
        let http = Http::new(&options.listen);
        Self { name, command, child: None, http, data: options.data, format: FormatVersion::newest().0 }
    }

    /// Starts the process, and returns once `/healthz` answers, which may be long before it is ready.
    pub async fn start(&mut self) {
        self.child = Some(KillOnDrop(self.command.spawn().unwrap()));
        self.until_it_answers("/healthz").await;
    }

    pub async fn end(&mut self, signal: Signal) {
        self.signal(signal);
        let child = &mut self.child.as_mut().unwrap().0;
        eventually(&format!("{} ends", self.name), async || child.try_wait().unwrap().is_some()).await;
        assert!(signal == Signal::KILL || child.wait().unwrap().success(), "{} did not end well", self.name);
    }

    /// Restarts it as a release that reads one more format, and waits until it is ready, as a rolling upgrade does.
    pub async fn upgrade(&mut self) {
        self.end(Signal::TERM).await;
        self.format += 1;
        self.command.env("CULET_TEST_FORMAT_VERSION", self.format.to_string());
        self.start().await;
        self.until_it_answers("/readyz").await;
    }

    fn child(&self) -> &Child {
        &self.child.as_ref().unwrap().0
    }

    pub fn signal(&mut self, signal: Signal) {
        self.assert_alive();
        kill_process(Pid::from_child(self.child()), signal).unwrap();
    }

    /// Deletes the data folder, and its snapshot, since the member returns with a new identity.
    pub fn lose_disk(&self) {
        fs::remove_dir_all(&self.data).unwrap();
        _ = fs::remove_dir_all(self.snapshot());
    }

    fn snapshot(&self) -> PathBuf {
        self.data.with_extension("snapshot")
    }

    pub fn has_snapshot(&self) -> bool {
        self.snapshot().exists()
    }

    /// Copies its folder as it is at one moment of its run.
    pub async fn take_snapshot(&mut self) {
        self.signal(Signal::STOP);
        let (pid, data, snapshot) = (Pid::from_child(self.child()), self.data.clone(), self.snapshot());
        let copy = move || {
            waitid(WaitId::Pid(pid), WaitIdOptions::STOPPED | WaitIdOptions::EXITED | WaitIdOptions::NOWAIT).unwrap();
            copy_folder(&data, &snapshot);
        };
        tokio::task::spawn_blocking(copy).await.unwrap();
        self.signal(Signal::CONT);
    }

    pub fn restore_snapshot(&self) {
        copy_folder(&self.snapshot(), &self.data);
    }

    pub fn assert_alive(&mut self) {
        assert_eq!(self.child.as_mut().unwrap().0.try_wait().unwrap(), None, "{} has ended by itself", self.name);
    }

    async fn until_it_answers(&mut self, probe: &str) {
        eventually(&format!("{} answers {probe}", self.name), async || {
            self.assert_alive();
            self.http.send("GET", probe, "").await.is_ok_and(|reply| reply.status == 200)
        })
        .await;
    }
}

fn append(path: &Path) -> File {
    File::options().create(true).append(true).open(path).unwrap()
}
