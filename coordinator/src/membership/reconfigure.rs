//! The leader's reconciliation loop: it records pinged coordinators in the catalog, and makes Raft's voters match that.
//!
//! Each step is computed from the current state, so a new leader carries on where the old one stopped.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use culet_replication::{MemberChange, MemberId, Membership, RaftGroup};
use culet_shared::{NodeId, Result};
use tokio::time::{sleep, timeout};
use tracing::{debug, info};

use super::MembershipService;
use crate::catalog::CatalogChange;
use crate::metastore::from_raft;
use crate::state::{MetastoreCommand, MetastoreMachine};

const PAUSE_WHEN_SETTLED: Duration = Duration::from_millis(200);
const PAUSE_WHEN_BOOTSTRAPPING: Duration = Duration::from_millis(10);
const RECONFIGURE_TIMEOUT: Duration = Duration::from_secs(10);

/// The changes that lead from the group's membership to the wanted one. A step that must wait does not block the next.
fn steps(target_voters: &BTreeMap<NodeId, String>, membership: &Membership) -> Vec<MemberChange> {
    let is_wanted = |member: &MemberId| target_voters.contains_key(&NodeId(member.0));
    let missing = target_voters.keys().map(|id| MemberId(id.0)).filter(|&member| !membership.contains(member));
    let promoted = membership.learners.iter().copied().filter(is_wanted);
    let unwanted = membership.learners.iter().chain(&membership.voters).copied().filter(|member| !is_wanted(member));
    let additions = missing.map(MemberChange::AddLearner).chain(promoted.map(MemberChange::Promote));
    additions.chain(unwanted.map(MemberChange::Remove)).collect()
}

impl MembershipService {
    pub(crate) async fn run_reconfiguration(self: Arc<Self>) {
        loop {
            if let Some(group) = self.metastore.group.get().filter(|group| group.is_leader())
                && let Ok(Err(cause)) = timeout(RECONFIGURE_TIMEOUT, self.reconfigure_once(group)).await
            {
                debug!("cannot change the coordinators now: {cause}");
            }
            let is_bootstrapping = self.metastore.state().catalog.coordinators.is_empty();
            sleep(if is_bootstrapping { PAUSE_WHEN_BOOTSTRAPPING } else { PAUSE_WHEN_SETTLED }).await;
        }
    }

    async fn reconfigure_once(&self, group: &RaftGroup<MetastoreMachine>) -> Result<()> {
        // A new leader may not have applied all of its log, and must not act on an old catalog.
        group.leader_barrier().await.map_err(from_raft)?;
        for change in self.missing_catalog_changes() {
            let command = MetastoreCommand::Catalog(change).encode(self.metastore.state().catalog.format);
            self.metastore.propose(group, &command).await?.outcome?;
        }
        let target_voters = &self.metastore.state().catalog.coordinators;
        self.metastore.learn_addresses(target_voters);
        let membership = group.watch().borrow().membership.clone();
        for step in steps(target_voters, &membership) {
            match group.change(step).await {
                Ok(()) => info!("changed the coordinators' group: {step:?}"),
                Err(cause) => debug!("{step:?} must wait: {cause}"),
            }
        }
        Ok(())
    }

    /// The changes that record the initial voters, or else each live coordinator that the catalog lacks at its current
    /// address.
    fn missing_catalog_changes(&self) -> Vec<CatalogChange> {
        let catalog = &self.metastore.state().catalog;
        if catalog.coordinators.is_empty() {
            let config = self.metastore.bootstrap_config.get();
            return Vec::from_iter(config.map(|config| CatalogChange::Bootstrap(config.initial_voters.clone())));
        }
        let present = self.peers.present().into_iter().filter(|peer| peer.software.format >= catalog.format);
        let own = (self.metastore.id(), self.metastore.host.advertised().into());
        let is_missing = |(id, address): &(NodeId, String)| {
            catalog.coordinators.get(id) != Some(address) && !catalog.removed_coordinators.contains(id)
        };
        let admit = |(id, address)| CatalogChange::AdmitCoordinator { id, address, even_if_removed: false };
        present.map(|peer| (peer.id, peer.address)).chain([own]).filter(is_missing).map(admit).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::MemberChange::{AddLearner, Promote, Remove};
    use super::*;

    #[test]
    fn newcomers_learn_before_they_vote_and_the_unwanted_leave_last() {
        let target_voters = [1, 2, 4, 5].map(|id| (NodeId(id), String::new())).into();
        let membership = Membership { voters: [1, 2, 3].map(MemberId).into(), learners: vec![MemberId(4)] };
        let expected = [AddLearner(MemberId(5)), Promote(MemberId(4)), Remove(MemberId(3))];
        assert_eq!(steps(&target_voters, &membership), expected);
        let settled = Membership { voters: [1, 2, 4, 5].map(MemberId).into(), learners: Vec::new() };
        assert_eq!(steps(&target_voters, &settled), []);
    }
}
