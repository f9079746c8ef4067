//! Decides whether an empty coordinator bootstraps a cluster, joins one, or waits.
//!
//! It bootstraps only when every listed peer has replied, is empty too, and has the same `--peers`. No member has a
//! special role, so losing any one disk leads to a join and never to a second cluster. The bootstrap config is a
//! function of the initial voters' ids. So all who find the same peers empty write the same config, in any order, and
//! one that is a moment late finds itself listed in its peers' config.

use std::collections::BTreeMap;

use culet_shared::protocol::ClusterId;
use culet_shared::{Code, Error, NodeId};

use super::{BootstrapConfig, PeerInfo, PingReplies, other_cluster};

/// What an empty coordinator should do next.
#[derive(Debug, PartialEq, Eq)]
pub enum JoinDecision {
    Enter(BootstrapConfig),
    /// Try again later, because of this temporary condition.
    Wait(String),
    Refuse(Error),
}

impl BootstrapConfig {
    /// Decides from the peers' replies. `bound_to` is the cluster that this data folder already belongs to as a node,
    /// if any.
    pub fn decide(own: &PeerInfo, bound_to: Option<ClusterId>, replies: &PingReplies) -> JoinDecision {
        let answered = || own.listed.iter().filter_map(|address| Some((address.as_str(), replies.get(address)?)));
        let members: Vec<_> =
            answered().filter_map(|(address, peer)| Some((address, peer.bootstrap_config.as_ref()?))).collect();
        let support = |bootstrap_config: &BootstrapConfig| {
            members.iter().filter(|(_, other)| other.cluster == bootstrap_config.cluster).count()
        };
        let best_supported = members.iter().max_by_key(|(_, bootstrap_config)| support(bootstrap_config));
        if let Some(&(address, bootstrap_config)) = best_supported {
            return match bound_to {
                _ if 2 * support(bootstrap_config) <= members.len() => {
                    JoinDecision::Wait("the peers belong to different clusters".into())
                }
                Some(ours) if ours != bootstrap_config.cluster => {
                    JoinDecision::Refuse(other_cluster(ours, bootstrap_config.cluster, address))
                }
                _ => JoinDecision::Enter(bootstrap_config.clone()),
            };
        }

        let silent: Vec<&str> =
            own.listed.iter().filter(|&peer| !replies.contains_key(peer)).map(String::as_str).collect();
        if !silent.is_empty() {
            return JoinDecision::Wait(format!("waiting for the coordinators at {}", silent.join(", ")));
        }
        if let Some(cluster) = bound_to {
            let message = format!(
                "this data folder belongs to cluster {}, and cannot found another: \
                 run it as a node of that cluster, or give it an empty folder",
                cluster.0
            );
            return JoinDecision::Refuse(Error::new(Code::FailedPrecondition, "OTHER_CLUSTER", message));
        }
        if !own.listed.is_empty() && answered().all(|(_, peer)| peer.id != own.id) {
            let reason = "--peers does not list this coordinator, so it waits for them to found a cluster";
            return JoinDecision::Wait(reason.into());
        }
        if let Some((address, peer)) = answered().find(|(_, peer)| peer.listed != own.listed) {
            let theirs = Vec::from_iter(peer.listed.iter().map(String::as_str)).join(",");
            let reason = format!("founders must agree on --peers, and the one at {address} has {theirs:?}");
            return JoinDecision::Wait(reason);
        }
        let initial_voters = answered().map(|(_, peer)| peer).chain([own]).map(|peer| (peer.id, peer.address.clone()));
        JoinDecision::Enter(Self::of(initial_voters.collect()))
    }

    /// The cluster id is a hash of the members' ids, which are random.
    fn of(initial_voters: BTreeMap<NodeId, String>) -> Self {
        let identities: Vec<u8> = initial_voters.keys().flat_map(|id| id.0.to_le_bytes()).collect();
        Self { cluster: ClusterId(xxhash_rust::xxh3::xxh3_64(&identities).max(1)), initial_voters }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::peers::tests::{peer, replies};

    fn entered(decision: JoinDecision) -> BootstrapConfig {
        let JoinDecision::Enter(bootstrap_config) = decision else { panic!("{decision:?}") };
        bootstrap_config
    }

    /// What a coordinator whose folder belongs to no cluster decides, after these peers have replied.
    fn decide<const N: usize>(own: &PeerInfo, peers: [&PeerInfo; N]) -> JoinDecision {
        BootstrapConfig::decide(own, None, &replies(peers))
    }

    fn waits_because(decision: JoinDecision, text: &str) {
        assert!(matches!(&decision, JoinDecision::Wait(reason) if reason.contains(text)), "{decision:?}");
    }

    #[test]
    fn empty_peers_all_write_the_same_bootstrap_config_in_any_order() {
        let (a, b, c) = (peer(3, "a", None), peer(1, "b", None), peer(2, "c", None));
        let bootstrap_config = entered(decide(&a, [&a, &b, &c]));
        assert_eq!(bootstrap_config.initial_voters.len(), 3);
        assert_eq!(entered(decide(&b, [&a, &b, &c])), bootstrap_config);
        let founded = PeerInfo { bootstrap_config: Some(bootstrap_config.clone()), ..a };
        assert_eq!(entered(decide(&c, [&founded, &c])), bootstrap_config);
    }

    #[test]
    fn nobody_bootstraps_while_a_peer_is_silent_or_disagrees() {
        let (a, b, c) = (peer(1, "a", None), peer(2, "b", None), peer(3, "c", None));
        waits_because(decide(&a, [&a, &b]), "coordinators at c");
        let dissenter = PeerInfo { listed: ["c".into()].into(), ..c.clone() };
        waits_because(decide(&a, [&a, &b, &dissenter]), "agree on --peers");
        waits_because(decide(&peer(4, "d", None), [&a, &b, &c]), "does not list this");
    }

    #[test]
    fn two_emptied_members_join_the_third() {
        let (a, b, c) = (peer(4, "a", None), peer(5, "b", None), peer(3, "c", Some(7)));
        assert_eq!(entered(decide(&a, [&a, &b, &c])).cluster, ClusterId(7));
        waits_because(decide(&a, [&a, &peer(6, "b", Some(8)), &c]), "different clusters");
    }

    #[test]
    fn with_no_peers_it_bootstraps_alone_unless_its_folder_has_a_cluster() {
        let alone = PeerInfo { listed: [].into(), ..peer(1, "a", None) };
        assert!(entered(decide(&alone, [])).initial_voters.into_keys().eq([alone.id]));
        assert!(matches!(BootstrapConfig::decide(&alone, Some(ClusterId(7)), &replies([])), JoinDecision::Refuse(_)));
    }
}
