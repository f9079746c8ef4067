//! This member's identity, the other members' addresses, and the channels to them.
//!
//! Addresses come from the host's caller, and from the members themselves, which include theirs in every batch.
//! Addresses are stored on disk, so after a restart a group can elect a leader before any replicated state is readable.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use culet_proto::internal::RaftRoute;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tonic::Status;
use tonic::transport::Endpoint;

use super::rate_limiter::RateLimiter;
use super::{Dialer, PeerChannel};
use crate::storage::data_folder::{Identity, replace_file};
use crate::{ClusterId, Error, MemberId, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// HTTP/2 keepalive. A paused or partitioned peer does not close its connection, so pings detect it and fail pending
/// calls.
const PING_INTERVAL: Duration = Duration::from_millis(500);
const PING_TIMEOUT: Duration = Duration::from_secs(2);
const STREAM_WINDOW: u32 = 8 << 20;
const CONNECTION_WINDOW: u32 = 64 << 20;
/// For this long, an address that a member reported itself takes precedence over one from any other source.
const SELF_REPORT_TTL: Duration = Duration::from_secs(3);

/// The addresses of the other members, and the channels to them.
pub struct AddressBook {
    pub me: MemberId,
    pub advertised: String,
    pub rate_limiter: RateLimiter,
    identity: Mutex<Identity>,
    peers: Mutex<BTreeMap<MemberId, PeerAddress>>,
    channels: Mutex<HashMap<String, PeerChannel>>,
    /// The path of the file `addresses`. Locked during a write, so that the last writer stores the newest addresses.
    file: Mutex<PathBuf>,
    dialer: Arc<dyn Dialer>,
    /// The runtime of the channels and their streams. Raft's own threads have none.
    pub runtime: Handle,
}

struct PeerAddress {
    address: String,
    /// When the member itself last reported the address.
    heard: Option<Instant>,
}

impl AddressBook {
    /// Must be called within a tokio runtime.
    pub fn open(identity: Identity, advertised: String, dialer: Arc<dyn Dialer>) -> Self {
        let file = identity.folder.join("addresses");
        // The file is only a cache: missing addresses are learned again.
        let text = std::fs::read_to_string(&file).unwrap_or_default();
        let peers = text.lines().filter_map(|line| {
            let (member, address) = line.split_once(' ')?;
            Some((MemberId(member.parse().ok()?), PeerAddress { address: address.into(), heard: None }))
        });
        Self {
            me: identity.member,
            advertised,
            rate_limiter: RateLimiter::default(),
            identity: Mutex::new(identity),
            peers: Mutex::new(peers.collect()),
            channels: Mutex::default(),
            file: Mutex::new(file),
            dialer,
            runtime: Handle::current(),
        }
    }

    pub fn cluster(&self) -> Option<ClusterId> {
        self.identity.lock().cluster
    }

    pub fn join_cluster(&self, theirs: ClusterId) -> Result<()> {
        let mut identity = self.identity.lock();
        match identity.cluster {
            Some(ours) if ours == theirs => {}
            Some(ours) => return Err(Error::OtherCluster { ours, theirs }),
            None => {
                Identity { cluster: Some(theirs), ..identity.clone() }.save()?;
                identity.cluster = Some(theirs);
            }
        }
        Ok(())
    }

    pub fn address(&self, member: MemberId) -> Option<String> {
        if member == self.me {
            return Some(self.advertised.clone());
        }
        self.peers.lock().get(&member).map(|peer| peer.address.clone())
    }

    /// All other members whose addresses are known.
    pub fn members(&self) -> Vec<MemberId> {
        self.peers.lock().keys().copied().collect()
    }

    pub fn set_address(&self, member: MemberId, address: &str) {
        self.record(member, address, None);
    }

    pub fn channel(&self, member: MemberId) -> Option<PeerChannel> {
        Some(self.channel_to(&self.address(member)?).ok()?.addressed_to(member))
    }

    /// The shared channel to an address. A channel connects on its first call, and resolves the name on each
    /// connection.
    pub fn channel_to(&self, address: &str) -> Result<PeerChannel> {
        let mut channels = self.channels.lock();
        if let Some(channel) = channels.get(address) {
            return Ok(channel.clone());
        }
        let url = if address.contains("://") { address.to_owned() } else { format!("http://{address}") };
        let endpoint = Endpoint::from_shared(url)
            .map_err(|_| Error::Invalid(format!("{address:?} is not an address of the form host:port")))?
            .tcp_nodelay(true)
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_TIMEOUT)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW);
        let _runtime = self.runtime.enter();
        Ok(channels.entry(address.into()).or_insert(PeerChannel::new(endpoint, self.dialer.clone())).clone())
    }

    /// The route to a member. None until this member has joined a cluster.
    pub fn route(&self, to: MemberId) -> Option<RaftRoute> {
        Some(RaftRoute { cluster: self.cluster()?.0, from: self.me.0, to: to.0, address: self.advertised.clone() })
    }

    /// Checks that a message with this `route` is meant for this member, and records the sender's address.
    pub fn admit(&self, route: Option<RaftRoute>) -> Result<RaftRoute, Status> {
        let route = route.ok_or_else(|| Status::invalid_argument("a Raft message has no route"))?;
        let ours = self.cluster().ok_or_else(|| Status::unavailable("this member has not joined a cluster yet"))?;
        if route.cluster != ours.0 {
            let message = format!("this member is of cluster {ours}, not of cluster {}", route.cluster);
            return Err(Status::failed_precondition(message));
        }
        if route.to != self.me.0 {
            return Err(Status::failed_precondition(format!("this is member {}, not member {}", self.me, route.to)));
        }
        self.record(MemberId(route.from), &route.address, Some(Instant::now()));
        Ok(route)
    }

    fn record(&self, member: MemberId, address: &str, heard: Option<Instant>) {
        if member == self.me || address.is_empty() {
            return;
        }
        let mut peers = self.peers.lock();
        let is_recent = |heard: Instant| heard.elapsed() < SELF_REPORT_TTL;
        match peers.get_mut(&member) {
            Some(peer) if peer.address == address => return peer.heard = heard.or(peer.heard),
            Some(peer) if heard.is_none() && peer.heard.is_some_and(is_recent) => return,
            _ => {}
        }
        let former = peers.insert(member, PeerAddress { address: address.into(), heard });
        drop(peers);
        if let Some(former) = former {
            tracing::info!(%member, address, "a member has a new address");
            self.channels.lock().remove(&former.address);
        }
        self.save();
    }

    fn save(&self) {
        let file = self.file.lock();
        let text: String =
            self.peers.lock().iter().map(|(member, peer)| format!("{member} {}\n", peer.address)).collect();
        if let Err(error) = replace_file(&file, &text) {
            tracing::warn!(%error, "the members' addresses will have to be learned again after a restart");
        }
    }
}
