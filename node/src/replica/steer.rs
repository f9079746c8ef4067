//! A shard's leader brings the group's membership to the one that the catalog wants, one safe step at a time.
//!
//! A newcomer is a learner until it has caught up, and no voter goes until all the wanted ones vote. So the shard never has
//! fewer working copies than before. Each step follows from the membership alone, so a new leader just carries on.

use culet_replication::{MemberId, Membership, Role};
use culet_shared::internal::{CatalogVersion, Handover};
use culet_shared::version::FormatVersion;
use culet_shared::{NodeId, wire};
use tokio::sync::watch;
use tokio::time::sleep;

use super::{POLL, Replica};
use crate::shard::Entry;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Course {
    pub(crate) version: CatalogVersion,
    pub(crate) wanted: Vec<MemberId>,
    pub(crate) handover: Option<Handover>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    Add(MemberId),
    Promote(MemberId),
    Remove(MemberId),
}

/// The steps that may be taken now, best first.
fn steps(wanted: &[MemberId], membership: &Membership, leader: MemberId, active: &[MemberId]) -> Vec<Step> {
    let Membership { voters, learners } = membership;
    let unwanted = |member: &MemberId| !wanted.contains(member);
    let mut steps: Vec<_> = learners.iter().copied().filter(unwanted).map(Step::Remove).collect();
    steps.extend(wanted.iter().copied().filter(|&member| !membership.contains(member)).map(Step::Add));
    steps.extend(learners.iter().copied().filter(|member| !unwanted(member)).map(Step::Promote));
    if wanted.iter().all(|member| voters.contains(member)) {
        let keeps_a_quorum = |leaving: &MemberId| {
            2 * voters.iter().filter(|voter| *voter != leaving && active.contains(voter)).count() >= voters.len()
        };
        let mut leaving: Vec<_> = voters.iter().copied().filter(unwanted).filter(keeps_a_quorum).collect();
        leaving.sort_by_key(|member| (active.contains(member), *member == leader));
        steps.extend(leaving.into_iter().map(Step::Remove));
    }
    steps
}

fn has_arrived(wanted: &[MemberId], Membership { voters, learners }: &Membership) -> bool {
    learners.is_empty() && voters.len() == wanted.len() && wanted.iter().all(|member| voters.contains(member))
}

impl Replica {
    pub(super) async fn steer(&self, mut course: watch::Receiver<Course>, news: &watch::Sender<()>) {
        let mut standing = self.group.watch();
        // The term and version for which the log has let this leader steer, or not.
        let mut verdict = None;
        loop {
            let Course { version, mut wanted, handover } = course.borrow_and_update().clone();
            let now = standing.borrow_and_update().clone();
            // After a recovery, several holders are dead and out of the group. A move replaces one, and must not wait for
            // the others.
            if let Some(handover) = handover {
                wanted.retain(|member| {
                    now.membership.voters.contains(member) || handover.joining == Some(NodeId(member.0))
                });
            }
            let is_outdated = verdict == Some((now.term, version, false));
            let is_there = has_arrived(&wanted, &now.membership);
            // Even with no step to take, the log must bar older orders before the coordinators unassign a replica.
            let unreported = handover.filter(|_| *self.arrived.lock() < version);
            let must_steer = now.role == Role::Leader && !is_outdated && (!is_there || unreported.is_some());
            if must_steer && verdict == Some((now.term, version, true)) {
                match unreported.filter(|_| is_there) {
                    Some(handover) => self.arrive(version, handover, news).await,
                    None => self.take_a_step(&wanted).await,
                }
            } else if must_steer
                && let Ok(outcome) =
                    self.group.propose(wire::encode(&Entry::Steer(version), FormatVersion::OLDEST)).await
            {
                verdict = Some((now.term, version, outcome.is_ok()));
                continue;
            }
            tokio::select! {
                Ok(()) = course.changed() => {}
                Ok(()) = standing.changed() => {}
                () = sleep(POLL), if must_steer => {}
                else => return,
            }
        }
    }

    /// A successor that cannot take over now does not hold the move up.
    async fn arrive(&self, version: CatalogVersion, handover: Handover, news: &watch::Sender<()>) {
        if let Some(successor) = handover.leader.map(|node| MemberId(node.0)).filter(|&member| member != self.member)
            && let Err(cause) = self.group.transfer_leadership(successor).await
        {
            tracing::info!(replica = %self.key, %successor, "cannot hand over the leadership: {cause}");
        }
        *self.arrived.lock() = version;
        news.send_replace(());
    }

    async fn take_a_step(&self, wanted: &[MemberId]) {
        let status = self.group.status();
        let active = status.progress.iter().filter(|progress| progress.active).map(|progress| progress.member);
        let active: Vec<_> = active.chain([self.member]).collect();
        for step in steps(wanted, &status.membership, self.member, &active) {
            let taken = match step {
                Step::Add(member) => self.group.add_learner(member).await,
                Step::Promote(member) => self.group.promote(member).await,
                Step::Remove(member) => self.group.remove(member).await,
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
    use super::Step::{Add, Promote, Remove};
    use super::*;

    fn plan(wanted: &[u64], voters: &[u64], learners: &[u64], active: &[u64]) -> Vec<Step> {
        let members = |ids: &[u64]| ids.iter().copied().map(MemberId).collect::<Vec<_>>();
        let membership = Membership { voters: members(voters), learners: members(learners) };
        steps(&members(wanted), &membership, MemberId(1), &members(active))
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
