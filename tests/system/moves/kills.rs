//! Members die in the middle of a move. The move is held still by the cluster's own settings, and by pausing members.

use culet_shared::NodeId;
use culet_shared::api::OperationState;
use culet_shared::protocol::{CatalogVersion, ClusterId, Heartbeat, NodeAssignment, call_shard};

use super::*;
use crate::harness::Client;
use crate::harness::traffic::{Traffic, Writer};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Victim {
    Source,
    Target,
    LeadingCoordinator,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    /// The catalog has the move, and no node knows of it.
    Planned,
    /// The target is assigned, and has not opened its replica.
    Assigned,
    Copying,
    /// The target votes and the source has left the group, which the catalog has yet to learn.
    Swapped,
    /// The catalog is done with the move, and the source has not deleted its copy.
    Recorded,
}

struct MoveTest {
    cluster: Cluster,
    status: ClusterStatus,
    writer: Writer,
    /// The shard's leader, so that the source also sends the snapshot.
    source: String,
    target: String,
}

impl MoveTest {
    async fn new(coordinators: usize, replicas: u32) -> Self {
        let cluster = Cluster::of_processes(coordinators, replicas as usize + 1).await;
        cluster.grpc().create("shop", &Traffic::schema(1, replicas)).await.unwrap();
        let (status, source, target) = Default::default();
        let mut test = Self { cluster, status, writer: Writer::new("shop", "w"), source, target };
        test.write().await;
        test.settle().await;
        test
    }

    async fn write(&mut self) {
        let client = self.cluster.grpc();
        self.writer.round(&client, &client).await;
    }

    /// Checks that the cluster is healthy, and chooses the source and target of the next move.
    async fn settle(&mut self) {
        self.status = settled(&self.cluster).await;
        self.writer.audit(&self.cluster.grpc()).await;
        self.source = self.status.collections[0].shards[0].leader.clone().unwrap();
        self.target = self.status.nodes.iter().find(|node| node.replicas == 0).unwrap().name.clone();
    }

    fn node(&mut self, name: &str) -> &mut Member {
        &mut self.cluster.nodes[position(name)]
    }

    async fn copying(&mut self) -> OperationId {
        let coordinator = &self.cluster.coordinators[0];
        configure(coordinator, json!({"bandwidth": 8})).await;
        let id = begin_move(coordinator, &self.source, &self.target).await;
        until_copying(coordinator, id).await;
        id
    }

    /// Begins a move, and holds it at `step`. Also gives the position of the coordinator that led until then.
    async fn hold_at(&mut self, step: Step) -> (OperationId, usize) {
        configure(&self.cluster.coordinators[0], json!({"moves_at_once": 0, "bandwidth": 8})).await;
        let id = begin_move(&self.cluster.coordinators[0], &self.source, &self.target).await;
        if matches!(step, Step::Planned | Step::Copying) {
            self.write().await;
        }
        let Cluster { coordinators, nodes } = &self.cluster;
        let (coordinator, source, target) =
            (&coordinators[0], &nodes[position(&self.source)], &nodes[position(&self.target)]);
        if step == Step::Assigned {
            self.pause_once_assigned(id, target).await;
        } else if step != Step::Planned {
            configure(coordinator, json!({"moves_at_once": 1})).await;
            until_copying(coordinator, id).await;
        }
        match step {
            Step::Planned | Step::Assigned | Step::Copying => {}
            Step::Swapped => {
                let (leader, throttled) =
                    (self.cluster.leading_coordinator().await, self.report_of(source).await.version);
                target.pause();
                configure(coordinator, json!({"bandwidth": 0})).await;
                for node in nodes.iter().filter(|node| node.address() != target.address()) {
                    eventually("the node may send", async || self.report_of(node).await.version > throttled).await;
                }
                coordinators.iter().for_each(Member::pause);
                target.resume();
                let (source_id, target_id) = (self.id(source), self.id(target));
                let has_swapped = async || {
                    let replicas = self.report_of(target).await.replicas;
                    replicas.iter().any(|own| own.voters.contains(&target_id) && !own.voters.contains(&source_id))
                };
                eventually("the voters are swapped", has_swapped).await;
                return (id, leader);
            }
            Step::Recorded => {
                source.pause();
                configure(coordinator, json!({"bandwidth": 0})).await;
                assert_eq!(ended(coordinator, id).await.state, OperationState::Done);
            }
        }
        (id, self.cluster.leading_coordinator().await)
    }

    /// A move starts only towards a node that seems up, and a paused node seems up for a few seconds. On an overloaded
    /// machine that may be too short, and then the target is paused right after the start.
    async fn pause_once_assigned(&self, id: OperationId, target: &Member) {
        let coordinator = &self.cluster.coordinators[0];
        target.pause();
        configure(coordinator, json!({"moves_at_once": 1})).await;
        if operation_when(coordinator, id, |_| true).await.tasks[0].step == "waiting" {
            target.resume();
            operation_when(coordinator, id, |operation| operation.tasks[0].step != "waiting").await;
            target.pause();
        }
    }

    fn id(&self, node: &Member) -> NodeId {
        NodeId(self.status.nodes.iter().find(|known| known.address == node.address()).unwrap().id.parse().unwrap())
    }

    /// Fetches a node's report directly, by sending it an outdated assignment, which it ignores.
    async fn report_of(&self, node: &Member) -> Heartbeat {
        let (cluster, version) = (ClusterId(self.status.cluster.parse().unwrap()), CatalogVersion(0));
        let orders = NodeAssignment { cluster, node: self.id(node), version, ..NodeAssignment::default() };
        call_shard(Client::channel(node.address()), &orders).await.unwrap()
    }
}

async fn kill_at_each_step(victim: Victim) {
    let mut test = MoveTest::new(if victim == Victim::LeadingCoordinator { 3 } else { 1 }, 3).await;
    for step in [Step::Planned, Step::Assigned, Step::Copying, Step::Swapped, Step::Recorded] {
        eprintln!("killing the {victim:?} at {step:?}");
        let (id, leader) = test.hold_at(step).await;
        let (source, target, coordinators) =
            (test.source.clone(), test.target.clone(), test.cluster.coordinators.len());
        let dead = match victim {
            Victim::Source => coordinators + position(&source),
            Victim::Target => coordinators + position(&target),
            Victim::LeadingCoordinator => leader,
        };
        test.cluster.members().nth(dead).unwrap().kill();
        test.cluster.members().enumerate().filter(|(at, _)| *at != dead).for_each(|(_, member)| member.resume());

        // Only the target has to come back for the move to end.
        if victim == Victim::Target {
            test.node(&target).start().await;
        }
        let coordinator = &test.cluster.coordinators[usize::from(dead == 0)];
        configure(coordinator, json!({"moves_at_once": 1, "bandwidth": 0})).await;
        let operation = ended(coordinator, id).await;
        if victim != Victim::Target {
            test.cluster.members().nth(dead).unwrap().start().await;
        }

        // A target that takes very long to restart is given up.
        let is_done = operation.state == OperationState::Done;
        assert!(is_done || operation.error.as_ref().is_some_and(|error| error.contains("is down")), "{operation:#?}");
        test.settle().await;
        let replica_nodes = replica_nodes(&test.status);
        let placement = (replica_nodes.len(), replica_nodes.contains(&*source), replica_nodes.contains(&*target));
        assert_eq!(placement, (3, !is_done, is_done));
        test.write().await;
    }
}

#[tokio::test]
async fn the_source_dies_at_each_step() {
    kill_at_each_step(Victim::Source).await;
}

#[tokio::test]
async fn the_target_dies_at_each_step() {
    kill_at_each_step(Victim::Target).await;
}

#[tokio::test]
async fn the_leading_coordinator_dies_at_each_step() {
    kill_at_each_step(Victim::LeadingCoordinator).await;
}

#[tokio::test]
async fn the_move_of_an_only_copy_rolls_back_without_its_target_and_waits_for_its_source() {
    let mut test = MoveTest::new(1, 1).await;
    let (source, target) = (test.source.clone(), test.target.clone());
    let id = test.copying().await;
    test.node(&target).kill();
    configure(&test.cluster.coordinators[0], json!({"repair_after_seconds": 0})).await;
    let operation = ended(&test.cluster.coordinators[0], id).await;
    assert_eq!(operation.state, OperationState::Failed);
    assert!(operation.error.unwrap().contains(&format!("node {target} is down")));
    configure(&test.cluster.coordinators[0], json!({"repair_after_seconds": 600})).await;
    test.write().await;
    test.node(&target).start().await;
    test.settle().await;
    assert_eq!(replica_nodes(&test.status), BTreeSet::from([&*source]));

    let id = test.copying().await;
    test.node(&source).kill();
    configure(&test.cluster.coordinators[0], json!({"bandwidth": 0})).await;
    test.node(&source).start().await;
    assert_eq!(ended(&test.cluster.coordinators[0], id).await.state, OperationState::Done);
    test.settle().await;
    assert_eq!(replica_nodes(&test.status), BTreeSet::from([&*target]));
}
