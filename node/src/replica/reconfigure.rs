//! Membership changes: a shard's leader brings its Raft group to the membership in the catalog, one member at a time.
//!
//! To move a replica from node 3 to node 4, the leader adds 4 as a learner, promotes it once it has caught up, and only
//! then removes 3. So the shard never has fewer working copies than before. Each step depends only on the current
//! membership, so a new leader can continue.

use culet_replication::{MemberId, Membership, RaftRole};
use culet_shared::codec::version::FormatVersion;
use culet_shared::protocol::{CatalogVersion, ReconfigurationGoal};
use culet_shared::{NodeId, codec};
use tokio::sync::watch;
use tokio::time::sleep;

use super::{POLL, Replica};
use crate::shard::LogEntry;

/// The membership that an assignment of this `version` wants for a shard.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct TargetMembership {
    pub(crate) version: CatalogVersion,
    pub(crate) target_voters: Vec<MemberId>,
    pub(crate) reconfiguration: Option<ReconfigurationGoal>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum MembershipStep {
    Add(MemberId),
    Promote(MemberId),
    Remove(MemberId),
}

/// The changes that are safe to make next, best first.
fn steps(
    target_voters: &[MemberId],
    membership: &Membership,
    leader: MemberId,
    active: &[MemberId],
) -> Vec<MembershipStep> {
    let Membership { voters, learners } = membership;
    let unwanted = |member: &MemberId| !target_voters.contains(member);
    let mut steps: Vec<_> = learners.iter().copied().filter(unwanted).map(MembershipStep::Remove).collect();
    steps.extend(target_voters.iter().copied().filter(|&member| !membership.contains(member)).map(MembershipStep::Add));
    steps.extend(learners.iter().copied().filter(|member| !unwanted(member)).map(MembershipStep::Promote));
    if target_voters.iter().all(|member| voters.contains(member)) {
        let keeps_a_quorum = |leaving: &MemberId| {
            2 * voters.iter().filter(|voter| *voter != leaving && active.contains(voter)).count() >= voters.len()
        };
        let mut leaving: Vec<_> = voters.iter().copied().filter(unwanted).filter(keeps_a_quorum).collect();
        leaving.sort_by_key(|member| (active.contains(member), *member == leader));
        steps.extend(leaving.into_iter().map(MembershipStep::Remove));
    }
    steps
}

fn has_converged(target_voters: &[MemberId], Membership { voters, learners }: &Membership) -> bool {
    learners.is_empty()
        && voters.len() == target_voters.len()
        && target_voters.iter().all(|member| voters.contains(member))
}

impl Replica {
    pub(super) async fn reconfigure(&self, mut target: watch::Receiver<TargetMembership>) {
        let mut role_state = self.group.watch();
        // The term and assignment version that this leader last proposed, and whether the state machine accepted it.
        let mut proposal = None;
        loop {
            let TargetMembership { version, mut target_voters, reconfiguration } = target.borrow_and_update().clone();
            let now = role_state.borrow_and_update().clone();
            // After an unsafe recovery, several assigned replicas are dead and out of the group. A move replaces one of
            // them, and must not wait for the others.
            if let Some(reconfiguration) = reconfiguration {
                target_voters.retain(|member| {
                    now.membership.voters.contains(member) || reconfiguration.joining == Some(NodeId(member.0))
                });
            }
            let is_outdated = proposal == Some((now.term, version, false));
            let is_converged = has_converged(&target_voters, &now.membership);
            // Even if the membership is right, the log must fence off older assignments before a replica is unassigned.
            let unreported = reconfiguration.filter(|_| *self.converged_at.lock() < version);
            let must_reconfigure =
                now.role == RaftRole::Leader && !is_outdated && (!is_converged || unreported.is_some());
            if must_reconfigure && proposal == Some((now.term, version, true)) {
                match unreported.filter(|_| is_converged) {
                    Some(reconfiguration) => self.finish_move(version, reconfiguration).await,
                    None => self.take_step(&target_voters).await,
                }
            } else if must_reconfigure
                && let Ok(outcome) =
                    self.group.propose(codec::encode(&LogEntry::Reconfigure(version), FormatVersion::OLDEST)).await
            {
                proposal = Some((now.term, version, outcome.is_ok()));
                continue;
            }
            tokio::select! {
                Ok(()) = target.changed() => {}
                Ok(()) = role_state.changed() => {}
                () = sleep(POLL), if must_reconfigure => {}
                else => return,
            }
        }
    }

    /// Transfers the leadership if the move asks for that, and reports the move as done even if the transfer fails.
    async fn finish_move(&self, version: CatalogVersion, reconfiguration: ReconfigurationGoal) {
        let wanted_leader = reconfiguration.leader.map(|node| MemberId(node.0));
        if let Some(successor) = wanted_leader.filter(|&member| member != self.member)
            && let Err(cause) = self.group.transfer_leadership(successor).await
        {
            tracing::info!(replica = %self.key, %successor, "cannot hand over the leadership: {cause}");
        }
        *self.converged_at.lock() = version;
        self.resources.heartbeat_now.send_replace(());
    }

    async fn take_step(&self, target_voters: &[MemberId]) {
        let status = self.group.status();
        let active = status.progress.iter().filter(|progress| progress.active).map(|progress| progress.member);
        let active: Vec<_> = active.chain([self.member]).collect();
        for step in steps(target_voters, &status.membership, self.member, &active) {
            let taken = match step {
                MembershipStep::Add(member) => self.group.add_learner(member).await,
                MembershipStep::Promote(member) => self.group.promote(member).await,
                MembershipStep::Remove(member) => self.group.remove(member).await,
            };
            match taken {
                Ok(()) => return tracing::info!(replica = %self.key, ?step, "changed the membership"),
                Err(cause) => tracing::debug!(replica = %self.key, ?step, "not yet: {cause}"),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::MembershipStep::{Add, Promote, Remove};
    use super::*;

    fn plan(target_voters: &[u64], voters: &[u64], learners: &[u64], active: &[u64]) -> Vec<MembershipStep> {
        let members = |ids: &[u64]| ids.iter().copied().map(MemberId).collect::<Vec<_>>();
        let membership = Membership { voters: members(voters), learners: members(learners) };
        steps(&members(target_voters), &membership, MemberId(1), &members(active))
    }

    #[test]
    fn a_move_adds_before_it_removes() {
        let all = [1, 2, 3, 4];
        assert_eq!(plan(&[1, 2, 4], &[1, 2, 3], &[], &all), [Add(MemberId(4))]);
        assert_eq!(plan(&[1, 2, 4], &[1, 2, 3], &[4], &all), [Promote(MemberId(4))]);
        assert_eq!(plan(&[1, 2, 4], &[1, 2, 3, 4], &[], &all), [Remove(MemberId(3))]);
        assert_eq!(plan(&[1, 2, 4], &[1, 2, 4], &[], &all), []);
    }

    #[test]
    fn a_cancelled_move_drops_its_learner() {
        assert_eq!(plan(&[1], &[1], &[2], &[1]), [Remove(MemberId(2))]);
    }

    #[test]
    fn the_dead_go_first_and_the_leader_last() {
        let order = [3, 2, 1].map(|member| Remove(MemberId(member)));
        assert_eq!(plan(&[4, 5], &[1, 2, 3, 4, 5], &[], &[1, 2, 4, 5]), order);
    }

    #[test]
    fn no_removal_costs_the_quorum() {
        assert_eq!(plan(&[1, 2], &[1, 2, 3], &[], &[1, 3]), []);
    }
}
