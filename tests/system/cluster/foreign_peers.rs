//! A member's DNS name points at a foreign peer for a while, as when a container's address is reused.

use std::io;
use std::sync::{Arc, Mutex};

use culet::server::{Role, Secret, Security};
use culet_shared::api::VerifyRequest;
use culet_shared::api::search::{Consistency, SearchRequest};
use culet_shared::schema::Schema;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_util::task::AbortOnDropHandle;

use crate::harness::{Cluster, Layout, Member, Port, eventually, shop};

/// Simulates a DNS name with a proxy: new connections go to its current target, and open ones keep their old target.
struct DnsName {
    address: String,
    target: Arc<Mutex<String>>,
    connections: Arc<Mutex<JoinSet<io::Result<()>>>>,
    _relay: AbortOnDropHandle<()>,
}

impl DnsName {
    async fn of(member: &Member) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let target = Arc::new(Mutex::new(member.address().to_owned()));
        let connections = Arc::new(Mutex::new(JoinSet::new()));
        let (current, open) = (target.clone(), connections.clone());
        let relay = tokio::spawn(async move {
            while let Ok((mut caller, _)) = listener.accept().await {
                let target = current.lock().unwrap().clone();
                open.lock().unwrap().spawn(async move {
                    tokio::io::copy_bidirectional(&mut caller, &mut TcpStream::connect(target).await?).await?;
                    Ok(())
                });
            }
        });
        Self { address, target, connections, _relay: AbortOnDropHandle::new(relay) }
    }

    fn point_at(&self, address: &str) {
        *self.target.lock().unwrap() = address.into();
    }

    fn break_connections(&self) {
        self.connections.lock().unwrap().abort_all();
    }
}

/// `foreign_peer` is the address at which the name points meanwhile, and `refusal` is that peer's error.
async fn a_node_is_found_again(cluster: &Cluster, foreign_peer: &str, refusal: &str) {
    let role = Role::Node { name: "named".into(), zone: None, join: vec![cluster.address().into()] };
    let mut node = Member::new(Port::reserve(), role, &Layout::default());
    let name = DnsName::of(&node).await;
    node.options.advertise = Some(name.address.clone());
    node.start().await;
    let client = cluster.grpc();
    client.create("shop", &Schema { replicas: Some(3), ..shop::schema() }).await.unwrap();
    let verify = async || client.verify(&VerifyRequest::default()).await.unwrap();
    eventually("every replica is there", async || verify().await.ok).await;

    // The node's heartbeats still say that it is up, so searches are sent to it, and must fail over to another replica.
    name.point_at(foreign_peer);
    name.break_connections();
    let anywhere = SearchRequest { consistency: Consistency::Any, ..SearchRequest::default() };
    for _ in 0..20 {
        assert_eq!(client.search("shop", &anywhere).await.unwrap().total, 0);
    }

    node.stop().await;
    client.put("shop", (0..60).map(shop::product)).await;
    eventually("the foreign peer has been called", async || {
        let replicas = verify().await.shards.into_iter().flat_map(|shard| shard.replicas);
        replicas.filter_map(|replica| replica.error).any(|error| error.contains(refusal))
    })
    .await;
    assert_eq!(client.total("shop", "color = red").await, 30);

    name.point_at(node.address());
    node.start().await;
    eventually("the node has caught up", async || verify().await.ok).await;
}

#[tokio::test]
async fn a_node_is_found_again_after_another_cluster_had_its_name() {
    let security = Security { admin_key: Some(Secret::new("the-key-of-another-cluster")), ..Security::default() };
    let (cluster, other) =
        tokio::join!(Cluster::start(1, 2), Cluster::launch(Layout { security, ..Layout::default() }));
    a_node_is_found_again(&cluster, other.address(), "--cluster-secret").await;
}

/// The other member holds the same shards, and would answer in the node's place if calls did not carry the member id.
#[tokio::test]
async fn a_node_is_found_again_after_another_member_had_its_name() {
    let cluster = Cluster::start(1, 2).await;
    a_node_is_found_again(&cluster, cluster.nodes[0].address(), "meant for another member").await;
}
