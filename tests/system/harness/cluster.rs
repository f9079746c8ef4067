use culet::server::{Role, Security};
use culet_shared::Limits;
use culet_shared::api::{self, ClusterStatus, MemberState};
use futures::future::join_all;

use super::member::Port;
use super::{Client, Member, eventually};

/// The shape of a cluster. The default is one `culet serve`, in the test's own process.
#[derive(Clone, Default)]
pub struct Layout {
    /// With none, there is one member that is both coordinator and node.
    pub coordinators: usize,
    /// Members that are only nodes. They are named `n1`, `n2` and so on.
    pub nodes: usize,
    /// Runs each member as a process of the `culet` binary, which can be killed and paused.
    pub separate_processes: bool,
    pub limits: Limits,
    pub security: Security,
    /// Environment variables, for separate processes.
    pub variables: Vec<(&'static str, String)>,
}

impl Layout {
    pub fn processes(coordinators: usize, nodes: usize) -> Self {
        Self { coordinators, nodes, separate_processes: true, ..Self::default() }
    }

    pub fn with_limits(mut self, set: impl FnOnce(&mut Limits)) -> Self {
        set(&mut self.limits);
        self
    }
}

/// Dropping it stops its members and deletes their folders.
pub struct Cluster {
    pub nodes: Vec<Member>,
    pub coordinators: Vec<Member>,
}

impl Cluster {
    /// One `culet serve`.
    pub async fn single() -> Self {
        Self::launch(Layout::default()).await
    }

    pub async fn start(coordinators: usize, nodes: usize) -> Self {
        Self::launch(Layout { coordinators, nodes, ..Layout::default() }).await
    }

    pub async fn of_processes(coordinators: usize, nodes: usize) -> Self {
        Self::launch(Layout::processes(coordinators, nodes)).await
    }

    /// Starts all members at once, and returns when every coordinator sees every node.
    pub async fn launch(layout: Layout) -> Self {
        let ports: Vec<_> = (0..layout.coordinators.max(1)).map(|_| Port::reserve()).collect();
        let peers: Vec<_> = ports.iter().map(|port| port.address().to_owned()).collect();
        let coordinator = match layout.coordinators {
            0 => Role::Serve { name: "n0".into(), zone: None },
            _ => Role::Coordinator { peers: peers.clone() },
        };
        let node = |number| Role::Node { name: format!("n{number}"), zone: None, join: peers.clone() };
        let mut cluster = Self {
            coordinators: ports.into_iter().map(|port| Member::new(port, coordinator.clone(), &layout)).collect(),
            nodes: (1..=layout.nodes).map(|number| Member::new(Port::reserve(), node(number), &layout)).collect(),
        };
        cluster.start_all().await;
        cluster
    }

    pub async fn stop_all(&mut self) {
        join_all(self.members().map(Member::stop)).await;
    }

    /// Starts members that are all stopped, and returns when every coordinator sees every node.
    pub async fn start_all(&mut self) {
        join_all(self.members().map(Member::start)).await;
        let nodes = self.members().filter(|member| member.is_node()).count();
        for coordinator in &self.coordinators {
            let nodes_up =
                |status: &ClusterStatus| status.nodes.iter().filter(|node| node.state == MemberState::Up).count();
            let client = coordinator.grpc();
            eventually("every node is up", async || nodes_up(&client.status().await.unwrap_or_default()) == nodes)
                .await;
        }
    }

    /// The position of the coordinator that leads, once there is one.
    pub async fn leading_coordinator(&self) -> usize {
        let has_leader = |status: &ClusterStatus| status.coordinators.iter().any(|it| it.role == api::Role::Leader);
        let status = self.grpc().status_when("a coordinator leads", has_leader).await;
        let leader = status.coordinators.iter().find(|it| it.role == api::Role::Leader).unwrap();
        self.coordinators.iter().position(|member| member.address() == leader.address).unwrap()
    }

    pub fn members(&mut self) -> impl Iterator<Item = &mut Member> {
        self.coordinators.iter_mut().chain(&mut self.nodes)
    }

    /// The first coordinator's `host:port`.
    pub fn address(&self) -> &str {
        self.coordinators[0].address()
    }

    pub fn grpc(&self) -> Client {
        self.coordinators[0].grpc()
    }

    pub fn http(&self) -> Client {
        self.coordinators[0].http()
    }
}
