//! Real nodes on loopback, with the test in the place of the coordinators.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use culet_replication::{DataFolder, HostOptions, PeerChannel, RaftHost};
use culet_shared::protocol::*;

use culet_shared::{Epoch, NodeId, Result, ShardId};
use tempfile::TempDir;
use tokio::net::TcpListener;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tonic::service::Routes;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;

use crate::replica::SnapshotChoice;
use crate::replica_manager::ReplicaManager;
use crate::shard_key::ShardKey;
use crate::{Node, NodeOptions, fixture};

pub(super) const EPOCH: Epoch = Epoch(1);
pub(super) const SHARD: ShardId = ShardId(0);

/// Polls until `probe` returns a value.
pub(super) async fn until<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let poll = async {
        loop {
            match probe().await {
                Some(found) => return found,
                None => sleep(Duration::from_millis(20)).await,
            }
        }
    };
    timeout(Duration::from_secs(120), poll).await.unwrap_or_else(|_| panic!("gave up waiting until {what}"))
}

pub(super) struct Member {
    pub(super) node: Node,
    host: RaftHost,
    address: SocketAddr,
    server: JoinHandle<()>,
    folder: TempDir,
}

impl Member {
    pub(super) async fn start(folder: TempDir, options: NodeOptions) -> Result<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        // With no log tail, a replica that falls behind a commit needs a Raft snapshot.
        let host_options = HostOptions { log_tail_bytes: 0, ..HostOptions::new(address.to_string()) };
        let host = RaftHost::start(DataFolder::open(folder.path()).unwrap(), host_options).unwrap();
        let options = NodeOptions { address: address.to_string(), threads: 2, disk_reserve_bytes: 0, ..options };
        let node = Node::start(host.clone(), options).await?;
        let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
        let serve =
            Server::builder().add_routes(node.routes(Routes::new(host.service()))).serve_with_incoming(incoming);
        Ok(Self { node, host, address, server: tokio::spawn(async { serve.await.unwrap() }), folder })
    }

    pub(super) async fn on(folder: TempDir) -> Self {
        Self::start(folder, NodeOptions::default()).await.unwrap()
    }

    pub(super) async fn new() -> Self {
        Self::on(tempfile::tempdir().unwrap()).await
    }

    pub(super) async fn stop(self) -> TempDir {
        self.node.hand_over().await;
        self.node.shutdown().await;
        self.host.shutdown().await;
        self.server.abort();
        self.folder
    }

    pub(super) fn id(&self) -> NodeId {
        NodeId(self.host.member().0)
    }

    pub(super) fn manager(&self) -> &Arc<ReplicaManager> {
        &self.node.reporter.manager
    }

    pub(super) fn report(&self) -> Option<ReplicaReport> {
        self.manager().reports().pop()
    }

    pub(super) fn shard_folder(&self) -> PathBuf {
        shard_folder(&self.folder)
    }

    /// An assignment of one replica to this node, with the addresses of `peers`.
    pub(super) fn assignment(
        &self,
        version: u64,
        peers: &[&Self],
        origin: ReplicaOrigin,
        target_voters: Vec<NodeId>,
    ) -> NodeAssignment {
        let replicas = vec![ReplicaAssignment { shard: SHARD, origin, target_voters, reconfiguration: None }];
        let schema = fixture::schema();
        let shop = CollectionAssignment { name: "shop".into(), epoch: EPOCH, schema, shards: Some(1), replicas };
        NodeAssignment {
            cluster: ClusterId(7),
            node: self.id(),
            version: CatalogVersion(version),
            addresses: peers.iter().map(|peer| (peer.id(), peer.address.to_string())).collect(),
            collections: vec![shop],
            ..NodeAssignment::default()
        }
    }

    fn channel(&self) -> PeerChannel {
        self.host.channel_to(&self.address.to_string()).unwrap()
    }

    pub(super) async fn assign(&self, assignment: &NodeAssignment) -> RpcReply<Heartbeat> {
        call_shard(self.channel(), assignment).await
    }

    pub(super) async fn write(&self, write: &ShardWrite) -> RpcReply<WriteResult> {
        call_shard(self.channel(), write).await
    }

    pub(super) async fn get(&self, id: &str) -> RpcReply<DocumentSources> {
        let get = ShardGet { epoch: EPOCH, shard: SHARD, ids: vec![id.to_owned()] };
        call_shard(self.channel(), &get).await
    }

    pub(super) async fn verify(&self, index: u64) -> RpcReply<ReplicaDigest> {
        call_shard(self.channel(), &ShardVerify { epoch: EPOCH, shard: SHARD, index }).await
    }

    /// How many documents a search would see.
    pub(super) async fn count(&self, choice: SnapshotChoice) -> Result<u32> {
        Ok(self.manager().snapshot(ShardKey { epoch: EPOCH, shard: SHARD }, choice).await?.documents())
    }
}

pub(super) fn shard_folder(data: &TempDir) -> PathBuf {
    data.path().join("shards/1-0")
}

pub(super) fn ids(members: &[&Member]) -> Vec<NodeId> {
    members.iter().map(|member| member.id()).collect()
}

pub(super) async fn bootstrap(members: &[&Member]) {
    for member in members {
        let assignment = member.assignment(1, members, ReplicaOrigin::Bootstrap(ids(members)), ids(members));
        member.assign(&assignment).await.unwrap();
    }
}

pub(super) fn write_of(change: ShardChange, wait: bool) -> ShardWrite {
    let seq = Sequencer::default().begin().seq();
    let (format, position, history) = Default::default();
    ShardWrite { epoch: EPOCH, shard: SHARD, seq, request: None, body_hash: 0, change, wait, format, position, history }
}

pub(super) fn upsert(numbers: std::ops::Range<i64>) -> ShardChange {
    ShardChange::Upsert(fixture::packed(numbers.map(|n| (n.to_string(), n))))
}

/// Asks each member in turn until one answers, as a coordinator would.
pub(super) async fn ask<T>(members: &[&Member], call: impl AsyncFn(&Member) -> Option<T>) -> T {
    let mut turns = members.iter().cycle();
    until("a leader answers", async || call(turns.next()?).await).await
}

pub(super) async fn write(members: &[&Member], change: ShardChange, wait: bool) -> WriteResult {
    let write = write_of(change, wait);
    ask(members, async |member| member.write(&write).await.ok()).await
}

pub(super) async fn count(members: &[&Member]) -> u32 {
    ask(members, async |member| member.count(SnapshotChoice::Leader).await.ok()).await
}

pub(super) async fn assert_all_hold(members: &[&Member], documents: u64) {
    // A replica that a Raft snapshot carries past the verify point has no digest, so this may need another point.
    let digests = until("all give a digest", async || {
        let mark = write(members, ShardChange::VerifyPoint, false).await.index;
        futures::future::try_join_all(members.iter().map(|member| member.verify(mark))).await.ok()
    })
    .await;
    assert!(digests.iter().all(|digest| digest.documents == documents && *digest == digests[0]), "{digests:?}");
}
