use std::path::Path;

use culet::server::{Role, Secret, ServerOptions};
use rustix::process::Signal;
use tempfile::TempDir;
use tokio::net::TcpSocket;

use super::running::{Embedded, Process};
use super::{Client, Http, Layout, eventually};

/// A loopback port that stays ours while its member is down, so that no other test can take it.
///
/// Linux hands out no port that a socket is bound to. But as long as that socket doesn't listen, connections are
/// refused, and a server that asks for the port by number, with `SO_REUSEADDR`, gets it.
pub struct Port {
    address: String,
    _reservation: Option<TcpSocket>,
}

impl Port {
    pub fn reserve() -> Self {
        let socket = TcpSocket::new_v4().unwrap();
        socket.set_reuseaddr(true).unwrap();
        socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let address = socket.local_addr().unwrap().to_string();
        Self { address, _reservation: cfg!(target_os = "linux").then_some(socket) }
    }

    pub fn address(&self) -> &str {
        &self.address
    }
}

enum Running {
    Embedded(Embedded),
    Process(Process),
}

/// One server, running or not, with its folder and its port.
pub struct Member {
    // Declared first, so that the server is dropped while its folder still exists.
    running: Option<Running>,
    /// The options of the next start.
    pub options: ServerOptions,
    is_separate: bool,
    /// The environment of its next start, if it is a separate process.
    pub variables: Vec<(&'static str, String)>,
    port: Port,
    home: TempDir,
}

impl Member {
    pub fn new(port: Port, role: Role, layout: &Layout) -> Self {
        let home = TempDir::with_prefix("culet-test-").unwrap();
        let (data, listen) = (home.path().join("data"), port.address().to_owned());
        let options = ServerOptions {
            security: layout.security.clone(),
            ..ServerOptions::new(data, listen, role, layout.limits.clone())
        };
        let variables = layout.variables.clone();
        Self { running: None, options, is_separate: layout.separate_processes, variables, port, home }
    }

    /// Starts the member, and waits until it is ready.
    pub async fn start(&mut self) {
        self.begin().await;
        let http = Http::new(self.address());
        eventually(&format!("{:?} is ready", self.options.role), async || {
            if let Some(Running::Process(process)) = &mut self.running {
                process.assert_alive();
            }
            http.send("GET", "/readyz", "").await.is_ok_and(|reply| reply.status == 200)
        })
        .await;
    }

    /// Starts the member, without waiting for it to join.
    pub async fn begin(&mut self) {
        assert!(self.running.is_none(), "it is running already");
        self.running = Some(if self.is_separate {
            Running::Process(Process::start(&self.options, &self.variables, &self.home.path().join("log")))
        } else {
            Running::Embedded(Embedded::start(self.options.clone()).await)
        });
    }

    /// Shuts the member down gracefully, as SIGTERM does.
    pub async fn stop(&mut self) {
        match self.running.take().expect("it is not running") {
            Running::Embedded(embedded) => embedded.stop().await,
            Running::Process(process) => process.stop().await,
        }
    }

    pub async fn restart(&mut self) {
        self.stop().await;
        self.start().await;
    }

    /// SIGKILL.
    pub fn kill(&mut self) {
        self.signal(Signal::KILL);
        self.running = None;
    }

    pub fn pause(&self) {
        self.signal(Signal::STOP);
    }

    pub fn resume(&self) {
        self.signal(Signal::CONT);
    }

    fn signal(&self, signal: Signal) {
        let Some(Running::Process(process)) = &self.running else { panic!("it is no running process") };
        process.signal(signal);
    }

    pub fn is_node(&self) -> bool {
        !matches!(self.options.role, Role::Coordinator { .. })
    }

    pub fn address(&self) -> &str {
        self.port.address()
    }

    pub fn folder(&self) -> &Path {
        &self.options.data
    }

    /// What a separate process has printed, in all its runs.
    pub fn log(&self) -> String {
        std::fs::read_to_string(self.home.path().join("log")).unwrap()
    }

    fn admin_key(&self) -> Option<&str> {
        self.options.security.admin_key.as_ref().map(Secret::reveal)
    }

    pub fn grpc(&self) -> Client {
        Client::Grpc(Client::signing(self.address(), self.admin_key()))
    }

    pub fn http(&self) -> Client {
        Client::Http(Http::new(self.address()).with_key(self.admin_key()))
    }
}
