//! How coordinators become a cluster and stay one.
//!
//! A coordinator is known by the identity of its data folder, never by its address. All the time it greets the
//! addresses that it was given and those in the catalog. From the answers an empty one founds a cluster or joins one
//! ([`charter`]), and a member learns who is up and where. The leader writes newcomers and new addresses into the
//! catalog, and brings the Raft group's voters into line with that ([`steer`]).

mod admin;
mod charter;
mod peers;
mod steer;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

pub use charter::Charter;
use charter::Decision;
use culet_proto::internal::coordinator_service_client::CoordinatorServiceClient;
use culet_replication::{GroupId, MemberId, Start};
use culet_shared::version::MemberVersion;
use culet_shared::wire::{FromProto, ToProto};
use culet_shared::{Code, Error, NodeId, Result};
use futures::future::join_all;
pub use peers::{Greeting, Peers};
use tokio::time::{sleep, timeout};
use tracing::{debug, info, warn};

use crate::Coordinator;
use crate::consensus::from_raft;
use crate::coordinator::blocking;

/// Shards' groups have other ids, since no epoch is 0.
const GROUP: GroupId = GroupId(0);

const GREETING_TIMEOUT: Duration = Duration::from_secs(1);
const PAUSE_WHEN_READY: Duration = Duration::from_millis(500);
const PAUSE_WHEN_JOINING: Duration = Duration::from_millis(50);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stage {
    Joining,
    Ready,
    TurnedAway(Error),
}

impl Coordinator {
    pub(crate) fn stage(&self) -> Stage {
        if let Err(error) = self.check_welcome() {
            return Stage::TurnedAway(error);
        }
        let votes = self.voters().contains(&self.id());
        let is_listed = self.machine.state().catalog.coordinators.contains_key(&self.id());
        // Peers and nodes get one chance to object. That takes two seconds at most, whoever is down.
        if votes && is_listed && self.peers.were_greeted() && self.rollback.has_asked_nodes() {
            Stage::Ready
        } else {
            Stage::Joining
        }
    }

    /// Fails on a coordinator that is not wanted. Its copy of the state no longer follows the cluster's.
    pub(crate) fn check_welcome(&self) -> Result<()> {
        if self.machine.state().catalog.dismissed.contains(&self.id()) {
            return Err(dismissal());
        }
        self.rollback.check()?;
        self.peers.objection().map_or(Ok(()), Err)
    }

    /// The Raft group's voters, as far as this member knows.
    pub(crate) fn voters(&self) -> Vec<NodeId> {
        let voters = self.group.get().map(|group| group.watch().borrow().membership.voters.clone());
        voters.into_iter().flatten().map(|member| NodeId(member.0)).collect()
    }

    pub(crate) fn greeting(&self) -> Greeting {
        let catalog = &self.machine.state().catalog;
        Greeting {
            id: self.id(),
            address: self.host.advertised().into(),
            listed: self.peers.listed().clone(),
            charter: self.charter.get().cloned(),
            version: catalog.version,
            coordinators: catalog.coordinators.values().cloned().collect(),
            dismissed: catalog.dismissed.clone(),
            last_revocation: catalog.last_revocation,
            voters: self.voters(),
            software: MemberVersion::default(),
            format: catalog.format,
            fault: self.group.get().and_then(|group| group.status().problem()),
        }
    }

    /// Takes note of a peer, whichever of the two greeted the other.
    pub(crate) fn hear(&self, greeting: Greeting) {
        if greeting.id != self.id() && greeting.cluster().is_some_and(|cluster| Ok(cluster) == self.cluster()) {
            self.host.set_address(MemberId(greeting.id.0), &greeting.address);
            self.peers.hear(greeting);
        }
    }

    /// Opens the Raft group of the cluster that the charter names. The charter is already on disk.
    pub(crate) async fn enter(&self, charter: Charter) -> Result<()> {
        self.host.join_cluster(culet_replication::ClusterId(charter.cluster.0)).map_err(from_raft)?;
        self.learn_addresses(&charter.founders);
        let start = if charter.founders.contains_key(&self.id()) {
            Start::Found(charter.founders.keys().map(|id| MemberId(id.0)).collect())
        } else {
            Start::Join
        };
        let group = self.host.open_group(GROUP, self.machine.clone(), start).await.map_err(from_raft)?;
        self.charter.get_or_init(|| charter);
        self.group.get_or_init(|| group);
        Ok(())
    }

    pub(crate) async fn keep_in_touch(self: Arc<Self>) {
        let mut last_complaint = None;
        loop {
            let complaint = self.make_the_round().await.err();
            if let Some(complaint) = complaint.as_ref().filter(|_| complaint != last_complaint) {
                if complaint.reason == WAITING { info!("{complaint}") } else { warn!("{complaint}") }
            }
            last_complaint = complaint;
            sleep(if self.stage() == Stage::Joining { PAUSE_WHEN_JOINING } else { PAUSE_WHEN_READY }).await;
        }
    }

    /// Greets everyone once, and acts on the answers. An error says what keeps this coordinator out of its cluster.
    async fn make_the_round(&self) -> Result<()> {
        let state = self.machine.state();
        self.learn_addresses(&state.catalog.coordinators);
        let mut addresses: BTreeSet<String> = self.peers.addresses();
        addresses.extend(state.catalog.coordinators.values().cloned());
        let answers = join_all(addresses.into_iter().map(async |address| {
            let answer = self.greet(&address).await.inspect_err(|cause| debug!("no answer from {address}: {cause}"));
            Some((address, answer.ok()?))
        }));
        let answers = answers.await.into_iter().flatten().collect();

        let own = self.greeting();
        if self.group.get().is_none() {
            let bound_to = self.host.cluster().map(|cluster| culet_shared::internal::ClusterId(cluster.0));
            let charter = match Charter::decide(&own, bound_to, &answers) {
                Decision::Enter(charter) => charter,
                Decision::Wait(reason) => return Err(Error::unavailable(WAITING, reason)),
                Decision::Refuse(error) => return self.peers.conclude_round(Some(error)),
            };
            let (folder, saved) = (self.folder.clone(), charter.clone());
            blocking(move || saved.save(&folder)).await?;
            let verb = if charter.founders.contains_key(&own.id) { "founding" } else { "joining" };
            info!("{verb} cluster {}", charter.cluster.0);
            self.enter(charter).await?;
            answers.into_values().for_each(|answer| self.hear(answer));
            return self.peers.conclude_round(None);
        }
        self.peers.note_strangers(&own, &answers);
        self.peers.conclude_round(peers::objection(&own, &answers))
    }

    async fn greet(&self, address: &str) -> Result<Greeting> {
        if address == self.host.advertised() {
            return Ok(self.greeting());
        }
        let channel =
            self.host.channel_to(address).map_err(|cause| Error::invalid("INVALID_ADDRESS", cause.to_string()))?;
        let answer = timeout(
            GREETING_TIMEOUT,
            CoordinatorServiceClient::new(channel).greet(tonic::Request::new(self.greeting().to_proto())),
        )
        .await;
        let answer = answer.map_err(|_| Error::unavailable("UNREACHABLE", "it did not answer in time"))?;
        let greeting = Greeting::from_proto(answer?.into_inner())?;
        self.hear(greeting.clone());
        Ok(greeting)
    }

    /// Fills in addresses from a record. What a member has said itself is newer than any record, and stays.
    fn learn_addresses<'a>(&self, members: impl IntoIterator<Item = (&'a NodeId, &'a String)>) {
        for (id, address) in members {
            if *id != self.id() && self.host.address(MemberId(id.0)).is_none() {
                self.host.set_address(MemberId(id.0), address);
            }
        }
    }
}

const WAITING: &str = "WAITING_FOR_PEERS";

/// It is `UNAVAILABLE` so that a client with several addresses moves on to the next.
fn dismissal() -> Error {
    let message = "this coordinator has been removed from its cluster: stop it, or add it again";
    Error::new(Code::Unavailable, "COORDINATOR_REMOVED", message)
}
