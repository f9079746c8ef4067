//! The two ways to run a member: in the test's process, or as a child process. Dropping either stops the member.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use culet::server::{Role, Secret, Security, Server, ServerOptions};
use culet_shared::Limits;
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};
use tokio::sync::oneshot;

use super::eventually;

const LOG_VARIABLE: &str = "CULET_TEST_LOG";

/// A server in this process. It has a runtime of its own, so that its tasks end with it, and a test may block.
pub struct Embedded {
    stop: Option<oneshot::Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl Embedded {
    pub async fn start(options: ServerOptions) -> Self {
        if let Ok(filter) = std::env::var(LOG_VARIABLE) {
            _ = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr).try_init();
        }
        let (started, has_started) = oneshot::channel();
        let (stop, is_stopped) = oneshot::channel::<()>();
        let thread = thread::spawn(move || {
            let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap();
            runtime.block_on(async {
                let server = start_server(options).await;
                _ = started.send(());
                match is_stopped.await {
                    Ok(()) => server.shutdown().await,
                    // The test is over, and its clients no longer answer.
                    Err(_) => server.shutdown_now().await,
                }
            });
        });
        has_started.await.expect("the server did not start");
        Self { stop: Some(stop), thread: Some(thread) }
    }

    pub async fn stop(mut self) {
        _ = self.stop.take().map(|stop| stop.send(()));
        tokio::task::spawn_blocking(|| drop(self)).await.unwrap();
    }
}

/// Starts a server, with retries. When another test forks, its child holds all our open files until `exec`, including
/// the locks and the port that a stopped server has just released.
pub async fn start_server(options: ServerOptions) -> Server {
    for _ in 0..100 {
        match Server::start(options.clone()).await {
            Ok(server) => return server,
            Err(_) => tokio::time::sleep(Duration::from_millis(50)).await,
        }
    }
    Server::start(options).await.unwrap()
}

impl Drop for Embedded {
    fn drop(&mut self) {
        self.stop = None;
        let ended_well = self.thread.take().is_none_or(|thread| thread.join().is_ok());
        assert!(ended_well || thread::panicking(), "the server panicked");
    }
}

/// A process of the `culet` binary. If the test fails, its log is shown.
pub struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    pub fn start(options: &ServerOptions, variables: &[(&str, String)], log: &Path) -> Self {
        let file = File::options().create(true).append(true).open(log).unwrap();
        let mut command = command(options);
        command.envs(std::env::var(LOG_VARIABLE).map(|filter| ("CULET_LOG", filter))).envs(variables.iter().cloned());
        let child = command.stdin(Stdio::null()).stdout(file.try_clone().unwrap()).stderr(file).spawn().unwrap();
        Self { child, log: log.into() }
    }

    pub fn signal(&self, signal: Signal) {
        let pid = Pid::from_child(&self.child);
        kill_process(pid, signal).unwrap();
        // The process's threads stop one by one, and the last might still answer a request.
        if signal == Signal::STOP {
            waitid(WaitId::Pid(pid), WaitIdOptions::STOPPED | WaitIdOptions::EXITED | WaitIdOptions::NOWAIT).unwrap();
        }
    }

    pub fn assert_alive(&mut self) {
        assert_eq!(self.child.try_wait().unwrap(), None, "the process has ended");
    }

    pub async fn stop(mut self) {
        self.assert_alive();
        self.signal(Signal::TERM);
        eventually("the process ends", async || self.child.try_wait().unwrap().is_some()).await;
        assert!(self.child.wait().unwrap().success(), "the process did not end well");
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
        if thread::panicking() {
            eprintln!("--- {}\n{}", self.log.display(), fs::read_to_string(&self.log).unwrap_or_default());
        }
    }
}

/// A child process that ends with the test.
pub struct KillOnDrop(pub Child);

impl Drop for KillOnDrop {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// The error with which the binary refuses to start.
pub fn failed_start(options: &ServerOptions) -> String {
    let output = command(options).output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

/// The command line that gives a server these options.
pub fn command(options: &ServerOptions) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_culet"));
    match &options.role {
        Role::Serve { name, .. } => command.args(["serve", "--name", name]),
        Role::Coordinator { peers } => command.args(["coordinator", "--peers", &peers.join(",")]),
        Role::Node { name, join, .. } => command.args(["node", "--name", name, "--join", &join.join(",")]),
    };
    if let Role::Serve { zone: Some(zone), .. } | Role::Node { zone: Some(zone), .. } = &options.role {
        command.args(["--zone", zone]);
    }
    if let Some(advertise) = &options.advertise {
        command.args(["--advertise", advertise]);
    }
    command.arg("--data").arg(&options.data).args(["--listen", &options.listen]);

    let Security { admin_key, metrics_key, cluster_secrets, tls, allowed_origins, insecure } = &options.security;
    let joined = |secrets: &[Secret]| Vec::from_iter(secrets.iter().map(Secret::reveal)).join(",");
    command.args(["--admin-key", &joined(admin_key.as_slice()), "--metrics-key", &joined(metrics_key.as_slice())]);
    command.args(["--cluster-secret", &joined(cluster_secrets), "--allow-origin", &allowed_origins.join(",")]);
    command.args(insecure.then_some("--insecure"));
    if let Some(tls) = tls {
        command.arg("--tls-cert").arg(&tls.cert).arg("--tls-key").arg(&tls.key);
        command.envs(tls.ca.iter().map(|ca| ("CULET_TLS_CA", ca)));
    }

    let Limits { body_bytes, document_bytes, id_bytes, label_bytes, path_depth, nesting, .. } = options.limits;
    let Limits { text_bytes, facets, facet_nesting, values, hits, query_memory_bytes, query_ms, .. } = options.limits;
    let writing = [body_bytes, document_bytes, id_bytes, label_bytes, path_depth, nesting];
    let searching = [text_bytes, facets, facet_nesting, values, hits, query_memory_bytes, query_ms];
    let Limits { search_body_bytes, search_memory_bytes, exports, export_idle_ms, .. } = options.limits;
    for limit in
        writing.into_iter().chain(searching).chain([search_body_bytes, search_memory_bytes, exports, export_idle_ms])
    {
        command.arg(format!("--{}={}", limit.flag, limit.max));
    }
    command
}

/// Runs the binary to its end. Returns its standard output, or if it failed, its standard error.
pub fn culet(arguments: &[&str]) -> Result<String, String> {
    let output = Command::new(env!("CARGO_BIN_EXE_culet")).args(arguments).env_clear().output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}
