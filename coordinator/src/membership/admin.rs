//! Adds and removes coordinators. Each call changes the catalog, and waits for the leader to reconfigure the Raft
//! group.

use std::time::Duration;

use culet_shared::api::{AddCoordinatorRequest, RemoveCoordinatorRequest};
use culet_shared::{Code, Error, NodeId, Result};
use tokio::time::{Instant, sleep};

use super::MembershipService;
use crate::catalog::CatalogChange;
use crate::peers::PeerInfo;

/// A newcomer may have a large taxonomy to fetch.
const DEADLINE: Duration = Duration::from_secs(60);
/// How long a coordinator that has just been started may take to find its cluster.
const JOIN_TIMEOUT: Duration = Duration::from_secs(5);
const PAUSE: Duration = Duration::from_millis(50);

impl MembershipService {
    /// Returns once the coordinator at this address is a voter. One whose `--peers` name a member joins by itself, so
    /// this is needed only for one that was removed.
    pub async fn add_coordinator(&self, request: &AddCoordinatorRequest) -> Result<()> {
        let (cluster, began) = (self.metastore.cluster()?, Instant::now());
        let place = format!("the coordinator at {}", request.address);
        let refusal = |reason, fault| Error::new(Code::FailedPrecondition, reason, format!("{place} {fault}"));
        let newcomer = loop {
            let newcomer = self.ping(&request.address).await.map_err(|error| error.within(&place))?;
            match newcomer.cluster() {
                Some(theirs) if theirs == cluster => break newcomer,
                Some(_) => return Err(refusal("OTHER_CLUSTER", "belongs to another cluster: give it an empty folder")),
                None if began.elapsed() > JOIN_TIMEOUT => {
                    return Err(refusal("NOT_JOINING", "does not ask to join: name a member in its --peers"));
                }
                None => sleep(PAUSE).await,
            }
        };
        let (id, address) = (newcomer.id, newcomer.address);
        self.metastore.change_catalog(CatalogChange::AdmitCoordinator { id, address, even_if_removed: true }).await?;
        wait_until(&place, || self.metastore.voters().contains(&id)).await
    }

    /// Returns once the coordinator no longer votes. It may be the leader, an initial voter or this coordinator.
    pub async fn remove_coordinator(&self, request: &RemoveCoordinatorRequest) -> Result<()> {
        self.metastore.catch_up().await?;
        let name = &request.coordinator;
        let state = self.metastore.state();
        let is_named = |&(id, address): &(&NodeId, &String)| address == name || id.to_string() == *name;
        let Some((&id, _)) = state.catalog.coordinators.iter().find(is_named) else {
            let known = Vec::from_iter(state.catalog.coordinators.values().map(String::as_str)).join(", ");
            let message = format!("no coordinator is {name:?}; there are {known}");
            return Err(Error::new(Code::NotFound, "NO_SUCH_COORDINATOR", message));
        };

        let up: Vec<NodeId> = self.peers.present().iter().map(|peer| peer.id).chain([self.metastore.id()]).collect();
        let rest: Vec<NodeId> = self.metastore.voters().into_iter().filter(|&voter| voter != id).collect();
        let rest_up = rest.iter().filter(|voter| up.contains(voter)).count();
        if state.catalog.coordinators.len() > 1 && rest_up <= rest.len() / 2 {
            let message = format!(
                "without {name} only {rest_up} of {} voting coordinators would be up, which is no majority: \
                 remove those that are down first",
                rest.len()
            );
            return Err(Error::new(Code::FailedPrecondition, "WOULD_LOSE_QUORUM", message));
        }

        self.metastore.change_catalog(CatalogChange::RemoveCoordinator(id)).await?;
        // A member may never see its own removal in the log, but its peers tell it.
        let has_seen_it = |peer: &PeerInfo| peer.removed_coordinators.contains(&id) && !peer.voters.contains(&id);
        let told = || self.peers.present().iter().any(has_seen_it);
        wait_until(name, || !self.metastore.voters().contains(&id) || (id == self.metastore.id() && told())).await
    }
}

async fn wait_until(whom: &str, is_done: impl Fn() -> bool) -> Result<()> {
    let began = Instant::now();
    while !is_done() {
        if began.elapsed() > DEADLINE {
            let message = format!("the change of {whom} is recorded and will go on, but is not finished yet");
            return Err(Error::new(Code::DeadlineExceeded, "TIMEOUT", message));
        }
        sleep(PAUSE).await;
    }
    Ok(())
}
