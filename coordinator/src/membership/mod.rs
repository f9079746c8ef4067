//! Peer discovery, and the membership of the coordinators' Raft group.
//!
//! A coordinator is identified by its data folder's id, never by its address. It keeps pinging the addresses in
//! `--peers` and in the catalog. From the replies an empty coordinator decides to bootstrap or join a cluster, and a
//! member learns which peers are up, and where. The leader writes new coordinators and addresses into the catalog, and
//! `reconfigure` makes the Raft group's voters match the catalog.

mod admin;
mod reconfigure;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use culet_proto::internal::coordinator_service_client::CoordinatorServiceClient;
use culet_replication::MemberId;
use culet_shared::codec::version::MemberVersion;
use culet_shared::codec::{FromProto, ToProto};
use culet_shared::{Error, NodeId, Result};
use futures::future::join_all;
use tokio::time::{sleep, timeout};
use tracing::{debug, info, warn};

use crate::compute::blocking;
use crate::metastore::Metastore;
use crate::peers::{BootstrapConfig, JoinDecision, PeerInfo, PeerTracker, join_rejection};

const PING_TIMEOUT: Duration = Duration::from_secs(1);
const PAUSE_WHEN_READY: Duration = Duration::from_millis(500);
const PAUSE_WHEN_JOINING: Duration = Duration::from_millis(50);

/// Discovers the other coordinators, and changes the voters of their Raft group.
pub struct MembershipService {
    pub(crate) metastore: Arc<Metastore>,
    pub(crate) peers: Arc<PeerTracker>,
}

impl MembershipService {
    pub(crate) fn peer_info(&self) -> PeerInfo {
        let catalog = &self.metastore.state().catalog;
        PeerInfo {
            id: self.metastore.id(),
            address: self.metastore.host.advertised().into(),
            listed: self.peers.listed.clone(),
            bootstrap_config: self.metastore.bootstrap_config.get().cloned(),
            version: catalog.version,
            coordinators: catalog.coordinators.values().cloned().collect(),
            removed_coordinators: catalog.removed_coordinators.clone(),
            last_revocation: catalog.last_revocation,
            voters: self.metastore.voters(),
            software: MemberVersion::default(),
            format: catalog.format,
            fault: self.metastore.group.get().and_then(|group| group.status().problem()),
        }
    }

    /// Records a peer of this cluster, whichever side sent the ping.
    pub(crate) fn record_peer(&self, info: PeerInfo) {
        let is_of_this_cluster = info.cluster().is_some_and(|cluster| Ok(cluster) == self.metastore.cluster());
        if is_of_this_cluster && info.id != self.metastore.id() {
            self.metastore.host.set_address(MemberId(info.id.0), &info.address);
            self.peers.record_peer(info);
        }
    }

    pub(crate) async fn run_discovery(self: Arc<Self>) {
        let mut last_error = None;
        loop {
            let error = self.ping_all().await.err();
            if let Some(error) = error.as_ref().filter(|_| error != last_error) {
                if error.reason == WAITING { info!("{error}") } else { warn!("{error}") }
            }
            last_error = error;
            let is_joining = self.metastore.has_joined() == Ok(false);
            sleep(if is_joining { PAUSE_WHEN_JOINING } else { PAUSE_WHEN_READY }).await;
        }
    }

    /// Pings every known address once, and acts on the replies. An error says what keeps this coordinator out of its
    /// cluster.
    async fn ping_all(&self) -> Result<()> {
        let state = self.metastore.state();
        self.metastore.learn_addresses(&state.catalog.coordinators);
        let mut addresses: BTreeSet<String> = self.peers.addresses();
        addresses.extend(state.catalog.coordinators.values().cloned());
        let replies = join_all(addresses.into_iter().map(async |address| {
            let reply = self.ping(&address).await.inspect_err(|cause| debug!("no answer from {address}: {cause}"));
            Some((address, reply.ok()?))
        }));
        let replies = replies.await.into_iter().flatten().collect();

        let own = self.peer_info();
        if self.metastore.group.get().is_none() {
            let bound_to = self.metastore.host.cluster().map(|cluster| culet_shared::protocol::ClusterId(cluster.0));
            let bootstrap_config = match BootstrapConfig::decide(&own, bound_to, &replies) {
                JoinDecision::Enter(bootstrap_config) => bootstrap_config,
                JoinDecision::Wait(reason) => return Err(Error::unavailable(WAITING, reason)),
                JoinDecision::Refuse(error) => return self.peers.finish_round(Some(error)),
            };
            let (folder, saved) = (self.metastore.folder.clone(), bootstrap_config.clone());
            blocking(move || saved.save(&folder)).await?;
            let verb = if bootstrap_config.initial_voters.contains_key(&own.id) { "founding" } else { "joining" };
            info!("{verb} cluster {}", bootstrap_config.cluster.0);
            self.metastore.open_group(bootstrap_config).await?;
            replies.into_values().for_each(|reply| self.record_peer(reply));
            return self.peers.finish_round(None);
        }
        self.peers.record_foreign_peers(&own, &replies);
        self.peers.finish_round(join_rejection(&own, &replies))
    }

    async fn ping(&self, address: &str) -> Result<PeerInfo> {
        if address == self.metastore.host.advertised() {
            return Ok(self.peer_info());
        }
        let channel = self.metastore.host.channel_to(address);
        let channel = channel.map_err(|cause| Error::invalid("INVALID_ADDRESS", cause.to_string()))?;
        let mut client = CoordinatorServiceClient::new(channel);
        let reply = timeout(PING_TIMEOUT, client.ping(tonic::Request::new(self.peer_info().to_proto()))).await;
        let reply = reply.map_err(|_| Error::unavailable("UNREACHABLE", "it did not answer in time"))?;
        let info = PeerInfo::from_proto(reply?.into_inner())?;
        self.record_peer(info.clone());
        Ok(info)
    }

    /// A coordinator's version, if it has replied to a ping recently.
    pub(crate) fn coordinator_version(&self, id: NodeId) -> Option<MemberVersion> {
        if id == self.metastore.id() {
            return Some(MemberVersion::default());
        }
        self.peers.present().into_iter().find(|peer| peer.id == id).map(|peer| peer.software)
    }
}

const WAITING: &str = "WAITING_FOR_PEERS";
