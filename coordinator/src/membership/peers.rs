//! Greetings, and what a coordinator remembers of them.

use std::collections::{BTreeMap, BTreeSet};

use culet_shared::internal::{CatalogVersion, ClusterId};
use culet_shared::version::{FormatVersion, MemberVersion};
use culet_shared::wire::rpc;
use culet_shared::{Code, Error, NodeId, Result, proto_struct};
use parking_lot::RwLock;
use tokio::time::Instant;
use tracing::warn;

use super::{Charter, dismissal};
use crate::roster::SILENCE;

/// Who a coordinator is, and what it knows of the others.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Greeting {
    pub id: NodeId,
    pub address: String,
    /// Its `--peers`.
    pub listed: BTreeSet<String>,
    /// `None` while it is empty.
    pub charter: Option<Charter>,
    /// Of the catalog that the next three are from.
    pub version: CatalogVersion,
    pub coordinators: Vec<String>,
    pub dismissed: BTreeSet<NodeId>,
    pub last_revocation: CatalogVersion,
    pub voters: Vec<NodeId>,
    pub software: MemberVersion,
    /// The cluster's, as far as it knows.
    pub format: FormatVersion,
    /// Why it is not applying the log.
    pub fault: Option<String>,
}

proto_struct! {
    Greeting = rpc::Greeting {
        id, address, listed, charter, version, coordinators, dismissed, voters, software, format, fault,
        last_revocation,
    }
}

/// One round's answers, by the address that was greeted.
pub type Answers = BTreeMap<String, Greeting>;

impl Greeting {
    pub fn cluster(&self) -> Option<ClusterId> {
        self.charter.as_ref().map(|charter| charter.cluster)
    }
}

/// Why a member should keep out, going by its peers' answers.
pub fn objection(own: &Greeting, answers: &Answers) -> Option<Error> {
    let own_cluster = answers.values().filter(|answer| answer.cluster() == own.cluster());
    let newest = own_cluster.clone().chain([own]).max_by_key(|answer| answer.version)?;
    if newest.dismissed.contains(&own.id) {
        return Some(dismissal());
    }
    if let Err(too_old) = own.software.check_reads(newest.format) {
        // As UNAVAILABLE, so that a client with several addresses moves on to the next.
        return Some(Error { code: Code::Unavailable, ..too_old });
    }
    if own_cluster.into_iter().any(|answer| answer.id != own.id) {
        return None;
    }
    // It is alone. If most of its peers belong to one other cluster, it was started on the wrong folder.
    let mut by_cluster: BTreeMap<u64, Vec<&str>> = BTreeMap::new();
    for (address, cluster) in strangers(own, answers) {
        by_cluster.entry(cluster.0).or_default().push(address);
    }
    let founders = own.charter.iter().flat_map(|charter| charter.founders.values());
    let known: BTreeSet<&str> = own.coordinators.iter().chain(founders).map(String::as_str).collect();
    let is_majority = |addresses: &Vec<&str>| {
        // `--peers` may name a single member. If that has lost its disk, it is one of all coordinators, not all peers.
        let was_member = addresses.iter().any(|address| known.contains(address));
        addresses.len() > if was_member { known.len().max(own.listed.len()) } else { own.listed.len() } / 2
    };
    let (theirs, addresses) = by_cluster.into_iter().find(|(_, addresses)| is_majority(addresses))?;
    Some(other_cluster(own.cluster()?, ClusterId(theirs), &addresses.join(", ")))
}

/// The listed peers that belong to another cluster.
fn strangers<'a>(own: &'a Greeting, answers: &'a Answers) -> impl Iterator<Item = (&'a str, ClusterId)> {
    let clusters = own.listed.iter().filter_map(|address| Some((address.as_str(), answers.get(address)?.cluster()?)));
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

pub struct Peers {
    listed: BTreeSet<String>,
    memory: RwLock<Memory>,
}

#[derive(Default)]
struct Memory {
    /// The latest greeting from each address, of this cluster's coordinators only.
    heard: BTreeMap<String, (Instant, Greeting)>,
    strangers: Vec<String>,
    objection: Option<Error>,
    were_greeted: bool,
    /// The newest that any peer has reported.
    last_revocation: CatalogVersion,
}

impl Peers {
    pub fn new(listed: Vec<String>) -> Self {
        Self { listed: listed.into_iter().collect(), memory: RwLock::default() }
    }

    pub fn listed(&self) -> &BTreeSet<String> {
        &self.listed
    }

    /// The listed addresses, and those that peers have named. So one member's address is enough to find the leader.
    pub fn addresses(&self) -> BTreeSet<String> {
        self.present().into_iter().flat_map(|peer| peer.coordinators).chain(self.listed.iter().cloned()).collect()
    }

    pub fn hear(&self, greeting: Greeting) {
        let Memory { heard, last_revocation, .. } = &mut *self.memory.write();
        *last_revocation = greeting.last_revocation.max(*last_revocation);
        heard.retain(|_, (at, earlier)| earlier.id != greeting.id && at.elapsed() < SILENCE);
        heard.insert(greeting.address.clone(), (Instant::now(), greeting));
    }

    /// The cluster's other coordinators that were heard lately.
    pub fn present(&self) -> Vec<Greeting> {
        let memory = self.memory.read();
        memory.heard.values().filter(|(at, _)| at.elapsed() < SILENCE).map(|(_, greeting)| greeting.clone()).collect()
    }

    pub fn note_strangers(&self, own: &Greeting, answers: &Answers) {
        let strangers: Vec<String> = strangers(own, answers).map(|(address, _)| address.into()).collect();
        let known = std::mem::replace(&mut self.memory.write().strangers, strangers.clone());
        for address in strangers.iter().filter(|address| !known.contains(address)) {
            warn!("the coordinator at {address} belongs to another cluster, and is kept out of this one");
        }
    }

    /// The listed addresses at which another cluster's coordinator answers.
    pub fn strangers(&self) -> Vec<String> {
        self.memory.read().strangers.clone()
    }

    /// Keeps the round's objection until the next round, and returns it.
    pub fn conclude_round(&self, objection: Option<Error>) -> Result<()> {
        let mut memory = self.memory.write();
        memory.were_greeted = true;
        memory.objection.clone_from(&objection);
        objection.map_or(Ok(()), Err)
    }

    pub fn last_revocation(&self) -> CatalogVersion {
        self.memory.read().last_revocation
    }

    pub fn were_greeted(&self) -> bool {
        self.memory.read().were_greeted
    }

    pub fn objection(&self) -> Option<Error> {
        self.memory.read().objection.clone()
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// A coordinator that was started with `--peers a,b,c`.
    pub fn peer(id: u64, address: &str, cluster: Option<u64>) -> Greeting {
        Greeting {
            id: NodeId(id),
            address: address.into(),
            listed: ["a", "b", "c"].map(String::from).into(),
            charter: cluster.map(|cluster| Charter { cluster: ClusterId(cluster), founders: BTreeMap::new() }),
            ..Greeting::default()
        }
    }

    pub fn answers<const N: usize>(peers: [&Greeting; N]) -> Answers {
        peers.into_iter().map(|peer| (peer.address.clone(), peer.clone())).collect()
    }

    #[test]
    fn the_odd_one_out_is_turned_away_and_the_others_are_not() {
        let (a, b, c) = (peer(1, "a", Some(7)), peer(2, "b", Some(7)), peer(3, "c", Some(8)));
        assert_eq!(objection(&a, &answers([&a, &b, &c])), None);
        assert_eq!(objection(&a, &answers([&a, &c])), None);
        assert_eq!(objection(&c, &answers([&a, &b, &c])).unwrap().reason, "OTHER_CLUSTER");
    }

    #[test]
    fn a_member_that_lost_its_disk_turns_nobody_away_though_it_is_their_only_listed_peer() {
        let grown = |greeting| Greeting {
            listed: ["a".into()].into(),
            coordinators: ["a", "b", "c"].map(String::from).into(),
            ..greeting
        };
        let (emptied, b, c) = (peer(9, "a", Some(8)), grown(peer(2, "b", Some(7))), grown(peer(3, "c", Some(7))));
        assert_eq!(objection(&b, &answers([&emptied, &b, &c])), None);
        assert_eq!(objection(&b, &answers([&emptied, &b])), None);
        let misplaced = Greeting { coordinators: vec!["b".into()], ..b };
        assert_eq!(objection(&misplaced, &answers([&emptied])).unwrap().reason, "OTHER_CLUSTER");
    }

    #[test]
    fn only_the_newest_catalog_says_who_is_dismissed() {
        let at = |version, greeting| Greeting { version: CatalogVersion(version), ..greeting };
        let own = at(4, peer(1, "a", Some(7)));
        let dismissing = Greeting { dismissed: [own.id].into(), ..at(5, peer(2, "b", Some(7))) };
        assert_eq!(objection(&own, &answers([&dismissing])), Some(dismissal()));
        assert_eq!(objection(&own, &answers([&dismissing, &at(6, peer(3, "c", Some(7)))])), None);
    }
}
