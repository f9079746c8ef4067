//! Whether this coordinator has joined its cluster, and may serve.

use std::time::Duration;

use culet_shared::{NodeId, Result};

use super::Metastore;
use crate::peers::removed_error;

impl Metastore {
    /// Whether this coordinator is a voting member of its cluster. No peer needs to be up for that.
    pub fn is_ready(&self) -> bool {
        self.has_joined() == Ok(true)
    }

    /// Waits until this coordinator is ready, and fails if its cluster rejects it.
    pub async fn ready(&self) -> Result<()> {
        while !self.has_joined()? {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        Ok(())
    }

    /// Whether this coordinator has joined its cluster, and may serve. An error says why the cluster rejects it.
    pub(crate) fn has_joined(&self) -> Result<bool> {
        self.check_not_rejected()?;
        let votes = self.voters().contains(&self.id());
        let is_listed = self.state().catalog.coordinators.contains_key(&self.id());
        // Peers and nodes are each asked once, so that a removal or a rollback is found first. That takes at most two
        // seconds.
        Ok(votes && is_listed && self.peers.has_pinged_all() && self.rollback.has_asked_nodes())
    }

    /// Fails if this coordinator was removed, rolled back or rejected by its peers. Its state then no longer follows
    /// the cluster's.
    pub(crate) fn check_not_rejected(&self) -> Result<()> {
        if self.state().catalog.removed_coordinators.contains(&self.id()) {
            return Err(removed_error());
        }
        self.rollback.check()?;
        self.peers.rejection().map_or(Ok(()), Err)
    }

    /// The Raft group's voters, as far as this member knows.
    pub(crate) fn voters(&self) -> Vec<NodeId> {
        let voters = self.group.get().map(|group| group.watch().borrow().membership.voters.clone());
        voters.into_iter().flatten().map(|member| NodeId(member.0)).collect()
    }
}
