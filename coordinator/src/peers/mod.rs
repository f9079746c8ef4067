//! What coordinators tell each other in pings, and what each concludes from them. No network I/O.

mod bootstrap;
mod join;

use std::collections::{BTreeMap, BTreeSet};

use culet_shared::codec::rpc;
use culet_shared::codec::version::{FormatVersion, MemberVersion};
use culet_shared::protocol::{CatalogVersion, ClusterId};
use culet_shared::{Code, Error, NodeId, Result, proto_struct};
use parking_lot::RwLock;
use tokio::time::Instant;
use tracing::warn;

pub use self::bootstrap::BootstrapConfig;
pub use self::join::JoinDecision;
use crate::node_tracker::LIVENESS_TIMEOUT;

/// The content of a ping and of its reply: who a coordinator is, and what it knows of the cluster.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PeerInfo {
    pub id: NodeId,
    pub address: String,
    /// Its `--peers`.
    pub listed: BTreeSet<String>,
    /// `None` until the coordinator has bootstrapped or joined a cluster.
    pub bootstrap_config: Option<BootstrapConfig>,
    /// The version of the catalog that the next three fields come from.
    pub version: CatalogVersion,
    pub coordinators: Vec<String>,
    pub removed_coordinators: BTreeSet<NodeId>,
    pub last_revocation: CatalogVersion,
    pub voters: Vec<NodeId>,
    pub software: MemberVersion,
    /// The cluster's format version, as far as the coordinator knows.
    pub format: FormatVersion,
    /// Why the coordinator has stopped applying the log, if it has.
    pub fault: Option<String>,
}

proto_struct! {
    PeerInfo = rpc::PeerInfo {
        id, address, listed, bootstrap_config, version, coordinators, removed_coordinators, voters, software, format, fault,
        last_revocation,
    }
}

/// The replies to one round of pings, by the address that was pinged.
pub type PingReplies = BTreeMap<String, PeerInfo>;

impl PeerInfo {
    pub fn cluster(&self) -> Option<ClusterId> {
        self.bootstrap_config.as_ref().map(|bootstrap_config| bootstrap_config.cluster)
    }
}

/// The reason why this coordinator must not serve, if its peers' replies show one.
pub fn join_rejection(own: &PeerInfo, replies: &PingReplies) -> Option<Error> {
    let own_cluster = replies.values().filter(|reply| reply.cluster() == own.cluster());
    let newest = own_cluster.clone().chain([own]).max_by_key(|reply| reply.version)?;
    if newest.removed_coordinators.contains(&own.id) {
        return Some(removed_error());
    }
    if let Err(too_old) = own.software.check_reads(newest.format) {
        // As UNAVAILABLE, so that a client with several addresses moves on to the next.
        return Some(Error { code: Code::Unavailable, ..too_old });
    }
    if own_cluster.into_iter().any(|reply| reply.id != own.id) {
        return None;
    }
    // No peer is in this coordinator's cluster. If most belong to one other cluster, it was started on the wrong
    // folder.
    let mut by_cluster: BTreeMap<u64, Vec<&str>> = BTreeMap::new();
    for (address, cluster) in foreign_peers(own, replies) {
        by_cluster.entry(cluster.0).or_default().push(address);
    }
    let initial_voters =
        own.bootstrap_config.iter().flat_map(|bootstrap_config| bootstrap_config.initial_voters.values());
    let known: BTreeSet<&str> = own.coordinators.iter().chain(initial_voters).map(String::as_str).collect();
    let is_majority = |addresses: &Vec<&str>| {
        // `--peers` may name a single member. If that one has lost its disk, the majority is taken over all known
        // coordinators.
        let was_member = addresses.iter().any(|address| known.contains(address));
        addresses.len() > if was_member { known.len().max(own.listed.len()) } else { own.listed.len() } / 2
    };
    let (theirs, addresses) = by_cluster.into_iter().find(|(_, addresses)| is_majority(addresses))?;
    Some(other_cluster(own.cluster()?, ClusterId(theirs), &addresses.join(", ")))
}

/// The listed peers that belong to another cluster.
fn foreign_peers<'a>(own: &'a PeerInfo, replies: &'a PingReplies) -> impl Iterator<Item = (&'a str, ClusterId)> {
    let clusters = own.listed.iter().filter_map(|address| Some((address.as_str(), replies.get(address)?.cluster()?)));
    clusters.filter(|&(_, cluster)| Some(cluster) != own.cluster())
}

pub fn other_cluster(ours: ClusterId, theirs: ClusterId, addresses: &str) -> Error {
    let message = format!(
        "this data folder belongs to another cluster ({}) than its peers at {addresses} ({}): \
         correct --peers, or give it an empty folder to join them",
        ours.0, theirs.0
    );
    Error::unavailable("OTHER_CLUSTER", message)
}

/// The latest pings of the other coordinators, and whether they have rejected this one.
pub struct PeerTracker {
    pub listed: BTreeSet<String>,
    state: RwLock<PeerState>,
}

#[derive(Default)]
struct PeerState {
    /// The latest ping from each address, of this cluster's coordinators only.
    last_seen: BTreeMap<String, (Instant, PeerInfo)>,
    foreign_peers: Vec<String>,
    rejection: Option<Error>,
    has_pinged_all: bool,
    /// The newest key revocation that any peer has reported, as a catalog version.
    last_revocation: CatalogVersion,
}

impl PeerTracker {
    pub fn new(listed: Vec<String>) -> Self {
        Self { listed: listed.into_iter().collect(), state: RwLock::default() }
    }

    /// The listed addresses, and those that peers have named. So one member's address is enough to find the leader.
    pub fn addresses(&self) -> BTreeSet<String> {
        self.present().into_iter().flat_map(|peer| peer.coordinators).chain(self.listed.iter().cloned()).collect()
    }

    pub fn record_peer(&self, info: PeerInfo) {
        let PeerState { last_seen, last_revocation, .. } = &mut *self.state.write();
        *last_revocation = info.last_revocation.max(*last_revocation);
        last_seen.retain(|_, (at, earlier)| earlier.id != info.id && at.elapsed() < LIVENESS_TIMEOUT);
        last_seen.insert(info.address.clone(), (Instant::now(), info));
    }

    /// The cluster's other coordinators that were heard lately.
    pub fn present(&self) -> Vec<PeerInfo> {
        let state = self.state.read();
        let recent = state.last_seen.values().filter(|(at, _)| at.elapsed() < LIVENESS_TIMEOUT);
        recent.map(|(_, info)| info.clone()).collect()
    }

    pub fn record_foreign_peers(&self, own: &PeerInfo, replies: &PingReplies) {
        let foreign_peers: Vec<String> = foreign_peers(own, replies).map(|(address, _)| address.into()).collect();
        let known = std::mem::replace(&mut self.state.write().foreign_peers, foreign_peers.clone());
        for address in foreign_peers.iter().filter(|address| !known.contains(address)) {
            warn!("the coordinator at {address} belongs to another cluster, and is kept out of this one");
        }
    }

    /// The listed addresses at which another cluster's coordinator answers.
    pub fn foreign_peers(&self) -> Vec<String> {
        self.state.read().foreign_peers.clone()
    }

    /// Records the rejection, if any, until the next round of pings, and returns it.
    pub fn finish_round(&self, rejection: Option<Error>) -> Result<()> {
        let mut state = self.state.write();
        state.has_pinged_all = true;
        state.rejection.clone_from(&rejection);
        rejection.map_or(Ok(()), Err)
    }

    pub fn last_revocation(&self) -> CatalogVersion {
        self.state.read().last_revocation
    }

    pub fn has_pinged_all(&self) -> bool {
        self.state.read().has_pinged_all
    }

    pub fn rejection(&self) -> Option<Error> {
        self.state.read().rejection.clone()
    }
}

/// The error of a removed coordinator. It is `UNAVAILABLE` so that a client with several addresses moves on to the
/// next.
pub fn removed_error() -> Error {
    let message = "this coordinator has been removed from its cluster: stop it, or add it again";
    Error::new(Code::Unavailable, "COORDINATOR_REMOVED", message)
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// A coordinator that was started with `--peers a,b,c`.
    pub fn peer(id: u64, address: &str, cluster: Option<u64>) -> PeerInfo {
        PeerInfo {
            id: NodeId(id),
            address: address.into(),
            listed: ["a", "b", "c"].map(String::from).into(),
            bootstrap_config: cluster
                .map(|cluster| BootstrapConfig { cluster: ClusterId(cluster), initial_voters: BTreeMap::new() }),
            ..PeerInfo::default()
        }
    }

    pub fn replies<const N: usize>(peers: [&PeerInfo; N]) -> PingReplies {
        peers.into_iter().map(|peer| (peer.address.clone(), peer.clone())).collect()
    }

    #[test]
    fn only_the_coordinator_of_another_cluster_is_rejected() {
        let (a, b, c) = (peer(1, "a", Some(7)), peer(2, "b", Some(7)), peer(3, "c", Some(8)));
        assert_eq!(join_rejection(&a, &replies([&a, &b, &c])), None);
        assert_eq!(join_rejection(&a, &replies([&a, &c])), None);
        assert_eq!(join_rejection(&c, &replies([&a, &b, &c])).unwrap().reason, "OTHER_CLUSTER");
    }

    #[test]
    fn a_member_that_lost_its_disk_gets_nobody_rejected_though_it_is_their_only_listed_peer() {
        let all = ["a", "b", "c"].map(String::from);
        let grown = |info| PeerInfo { listed: ["a".into()].into(), coordinators: all.to_vec(), ..info };
        let (emptied, b, c) = (peer(9, "a", Some(8)), grown(peer(2, "b", Some(7))), grown(peer(3, "c", Some(7))));
        assert_eq!(join_rejection(&b, &replies([&emptied, &b, &c])), None);
        assert_eq!(join_rejection(&b, &replies([&emptied, &b])), None);
        let misplaced = PeerInfo { coordinators: vec!["b".into()], ..b };
        assert_eq!(join_rejection(&misplaced, &replies([&emptied])).unwrap().reason, "OTHER_CLUSTER");
    }

    #[test]
    fn only_the_newest_catalog_says_who_was_removed() {
        let at = |version, info| PeerInfo { version: CatalogVersion(version), ..info };
        let own = at(4, peer(1, "a", Some(7)));
        let dismissing = PeerInfo { removed_coordinators: [own.id].into(), ..at(5, peer(2, "b", Some(7))) };
        assert_eq!(join_rejection(&own, &replies([&dismissing])), Some(removed_error()));
        assert_eq!(join_rejection(&own, &replies([&dismissing, &at(6, peer(3, "c", Some(7)))])), None);
    }
}
