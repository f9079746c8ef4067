//! Greetings, and what a coordinator remembers of them.

use std::collections::{BTreeMap, BTreeSet};

use culet_shared::internal::{CatalogVersion, ClusterId};
use culet_shared::{Error, NodeId, Result};
use parking_lot::RwLock;
use serde::{Deserialize, Serialize};
use tokio::time::Instant;
use tracing::warn;

use super::{Charter, dismissal};
use crate::roster::SILENCE;

/// Who a coordinator is, and what it knows of the others.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Greeting {
    pub id: NodeId,
    pub address: String,
    /// Its `--peers`.
    pub listed: BTreeSet<String>,
    /// `None` while it is empty.
    pub charter: Option<Charter>,
    /// Of the catalog that the next two are from.
    pub version: CatalogVersion,
    pub coordinators: Vec<String>,
    pub dismissed: BTreeSet<NodeId>,
    pub voters: Vec<NodeId>,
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
    let kin = answers.values().filter(|answer| answer.cluster() == own.cluster());
    if kin.chain([own]).max_by_key(|answer| answer.version)?.dismissed.contains(&own.id) {
        return Some(dismissal());
    }
    // One stranger among the peers is the stranger's fault. Where strangers are the majority, this member is the one.
    let mut by_cluster: BTreeMap<u64, Vec<&str>> = BTreeMap::new();
    for (address, cluster) in strangers(own, answers) {
        by_cluster.entry(cluster.0).or_default().push(address);
    }
    let (theirs, addresses) = by_cluster.into_iter().find(|(_, addresses)| addresses.len() > own.listed.len() / 2)?;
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
        let heard = &mut self.memory.write().heard;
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
    fn only_the_newest_catalog_says_who_is_dismissed() {
        let at = |version, greeting| Greeting { version: CatalogVersion(version), ..greeting };
        let own = at(4, peer(1, "a", Some(7)));
        let dismissing = Greeting { dismissed: [own.id].into(), ..at(5, peer(2, "b", Some(7))) };
        assert_eq!(objection(&own, &answers([&dismissing])), Some(dismissal()));
        assert_eq!(objection(&own, &answers([&dismissing, &at(6, peer(3, "c", Some(7)))])), None);
    }
}
