//! Carries moves out, by computing each move's next [`MoveTransition`] from the nodes' reports.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::time::Duration;

use culet_shared::api::OperationState;
use culet_shared::protocol::CatalogVersion;
use culet_shared::{NodeId, OperationId, Result};
use tokio::time::{Instant, sleep};

use super::MoveService;
use super::abandoned::abandoned_moves;
use crate::catalog::{Catalog, CatalogChange, Move, MovePurpose, MoveState, MoveTransition, Moves, ShardPlacement};

const POLL_INTERVAL: Duration = Duration::from_millis(25);
/// How long a move waits for a node that is down, unless repair is set to begin sooner. A restart takes less.
const NODE_DOWN_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a move waits at least for an election or a change of voters. After a cancel it waits no longer.
const MIN_STUCK_TIMEOUT: Duration = Duration::from_secs(10);
const NO_LEADER: &str = "it has no leader";

/// What the leading coordinator sees of one move.
#[derive(Clone, Debug, Default)]
struct MoveObservation {
    is_cancelled: bool,
    /// Why the move cannot be made.
    blocker: Option<String>,
    has_leader: bool,
    /// The shard is in the middle of this move, whichever operation started it.
    is_begun: bool,
    /// The version of the shard's pending reconfiguration, once its leader has carried that out.
    converged: Option<CatalogVersion>,
    /// For a move without a target, this field and the next are true.
    target_is_up: bool,
    target_serves: bool,
    target_votes: bool,
    /// Whether the move can be rolled back. A source that is down and has left the Raft group cannot be added again.
    can_go_back: bool,
}

fn next_transition(stage: MoveState, observation: MoveObservation) -> Option<MoveTransition> {
    let MoveObservation { is_cancelled, blocker, has_leader, converged, target_serves, can_go_back, .. } = observation;
    match stage {
        MoveState::Waiting if is_cancelled => Some(MoveTransition::GiveUp(None)),
        MoveState::Waiting if observation.is_begun && has_leader => Some(MoveTransition::Adopt),
        MoveState::Waiting if blocker.is_some() => Some(MoveTransition::GiveUp(blocker)),
        MoveState::Waiting => (has_leader && observation.target_is_up).then_some(MoveTransition::Start),
        MoveState::Running if target_serves && converged.is_some() => converged.map(MoveTransition::Finish),
        MoveState::Running if !has_leader => is_cancelled.then_some(MoveTransition::GiveUp(None)),
        // Once the target serves, the quickest way to a settled shard is forward, even after a cancel.
        MoveState::Running if target_serves => None,
        MoveState::Running if can_go_back && is_cancelled => Some(MoveTransition::GiveUp(None)),
        MoveState::Running if can_go_back => blocker.map(|cause| MoveTransition::GiveUp(Some(cause))),
        MoveState::Running if converged.is_some() => converged.map(MoveTransition::Finish),
        MoveState::Running if is_cancelled && !observation.target_votes => Some(MoveTransition::DropTarget(None)),
        MoveState::Running => blocker.map(|cause| MoveTransition::DropTarget(Some(cause))),
        MoveState::RollingBack if has_leader && !can_go_back => Some(MoveTransition::Resume),
        MoveState::RollingBack => converged.map(MoveTransition::Finish),
        MoveState::Done | MoveState::RolledBack => None,
    }
}

/// The transition for a move that has been stuck too long. None if it may take any time: while it copies, or while it
/// waits for its target, whose absence becomes a blocker.
fn transition_on_timeout(stage: MoveState, observation: &MoveObservation) -> Option<MoveTransition> {
    let MoveObservation { is_cancelled, has_leader, target_serves, can_go_back, .. } = *observation;
    let cause = if has_leader { "too few of its replicas are up to change its voters" } else { NO_LEADER };
    let cause = (!is_cancelled).then(|| cause.to_owned());
    match stage {
        MoveState::Waiting => (!has_leader).then_some(MoveTransition::GiveUp(cause)),
        MoveState::Running if has_leader && !target_serves && !is_cancelled => None,
        MoveState::Running if has_leader && can_go_back => Some(MoveTransition::GiveUp(cause)),
        MoveState::Running | MoveState::RollingBack => Some(MoveTransition::Abandon(cause)),
        MoveState::Done | MoveState::RolledBack => None,
    }
}

fn node_down_timeout(catalog: &Catalog) -> Duration {
    NODE_DOWN_TIMEOUT.min(Duration::from_secs(catalog.settings.repair_after_seconds))
}

impl MoveService {
    pub(crate) async fn run_moves(&self, id: OperationId) -> Result<()> {
        let mut stuck_since = HashMap::new();
        loop {
            let state = self.metastore.state();
            let Some(operation) = state.catalog.running_operation(id) else { return Ok(()) };
            let Some(work @ Moves { moves, .. }) = operation.moves() else { return Ok(()) };
            let is_cancelled = operation.state == OperationState::Cancelling;
            let transitions = self.next_transitions(&state.catalog, work, is_cancelled, &mut stuck_since);
            if !transitions.is_empty() {
                let holders =
                    |step: &Move| step.placement(&state.catalog).map(|on| Vec::from_iter(on.nodes().chain(step.to)));
                let concerned: BTreeSet<_> =
                    transitions.iter().filter_map(|(at, _)| holders(&moves[*at])).flatten().collect();
                self.metastore.change_catalog(CatalogChange::TransitionMoves(id, transitions)).await?;
                self.registry.push_assignments(concerned).await?;
            }
            sleep(POLL_INTERVAL).await;
        }
    }

    /// `stuck_since` is kept between calls. It records since when each move has had only a [`transition_on_timeout`].
    fn next_transitions(
        &self,
        catalog: &Catalog,
        work: &Moves,
        is_cancelled: bool,
        stuck_since: &mut HashMap<usize, Instant>,
    ) -> Vec<(usize, MoveTransition)> {
        let (stalled, stuck_before) = (self.stalled_moves(catalog, work.purpose), std::mem::take(stuck_since));
        let (mut free_slots, mut busy, mut transitions) =
            (catalog.free_move_slots(work.purpose, stalled), HashSet::new(), Vec::new());
        for (at, step) in work.moves.iter().enumerate().filter(|(_, step)| !step.stage.is_over()) {
            let Some(placement) = step.placement(catalog) else {
                transitions.push((at, MoveTransition::GiveUp(None)));
                continue;
            };
            let is_next_of_its_shard = busy.insert((step.epoch, step.shard));
            if step.stage == MoveState::Waiting && !is_cancelled && (free_slots == 0 || !is_next_of_its_shard) {
                continue;
            }
            let observation = MoveObservation { is_cancelled, ..self.observe(catalog, step, placement) };
            let transition_on_timeout = transition_on_timeout(step.stage, &observation);
            match (next_transition(step.stage, observation), transition_on_timeout) {
                (Some(MoveTransition::Start), _) => {
                    free_slots -= 1;
                    let start =
                        if stalled == 0 { MoveTransition::Start } else { MoveTransition::StartDespite(stalled) };
                    transitions.push((at, start));
                }
                (Some(transition), _) => transitions.push((at, transition)),
                (None, Some(transition)) => {
                    let since = stuck_before.get(&at).copied().unwrap_or_else(Instant::now);
                    let timeout = if is_cancelled { Duration::ZERO } else { node_down_timeout(catalog) };
                    let is_overdue = since.elapsed() >= timeout.max(MIN_STUCK_TIMEOUT);
                    if is_overdue || (is_cancelled && self.is_stalled(step, placement)) {
                        transitions.push((at, transition));
                    } else {
                        stuck_since.insert(at, since);
                    }
                }
                (None, None) => {}
            }
        }
        transitions
    }

    /// How many of the moves that would count against this purpose's limit copy nothing, or belong to no operation.
    fn stalled_moves(&self, catalog: &Catalog, purpose: MovePurpose) -> u32 {
        let moves = catalog.moves_under_way().filter(|(other, _)| other.is_repair() == purpose.is_repair());
        let stalled = moves.filter(|(_, step)| step.placement(catalog).is_some_and(|on| self.is_stalled(step, on)));
        (stalled.count() + abandoned_moves(catalog).len()) as u32
    }

    /// Whether the shard has no leader, and not just for the length of an election.
    fn is_stalled(&self, step: &Move, placement: &ShardPlacement) -> bool {
        self.nodes.reported_leader(step.epoch, step.shard, placement).is_none()
            && placement.nodes().any(|node| self.nodes.is_down(node))
    }

    fn observe(&self, catalog: &Catalog, step: &Move, placement: &ShardPlacement) -> MoveObservation {
        let report = |node| self.nodes.replica_report(node, step.epoch, step.shard);
        let is_up = |node| self.nodes.is_up(node);
        let leader = self.nodes.leader_report(step.epoch, step.shard, placement);
        let votes = |node: NodeId| leader.as_ref().is_some_and(|leader| leader.voters.contains(&node));
        let serves = |node| is_up(node) && self.nodes.is_voter(node, step.epoch, step.shard);
        // Convergence stays true whatever happens to the replica that reported it.
        let has_converged =
            |since: &CatalogVersion| placement.nodes().filter_map(report).any(|own| own.converged_at >= *since);
        // Once the target is being dropped, nothing waits for the source.
        let source = if step.stage == MoveState::RollingBack { placement.joining() } else { step.from };
        MoveObservation {
            is_cancelled: false,
            blocker: self.blocker(catalog, step, placement),
            has_leader: leader.is_some(),
            is_begun: step.is_begun(placement),
            converged: placement.reconfiguration.map(|reconfiguration| reconfiguration.since).filter(has_converged),
            target_is_up: step.to.is_none_or(is_up),
            target_serves: step.to.is_none_or(serves),
            target_votes: step.to.is_some_and(votes),
            can_go_back: source.is_none_or(|from| is_up(from) || votes(from)),
        }
    }

    fn blocker(&self, catalog: &Catalog, step: &Move, placement: &ShardPlacement) -> Option<String> {
        let timeout = node_down_timeout(catalog);
        if step.stage == MoveState::Waiting {
            // After `culet recover` most replicas are dead and have no vote, but the rest have a leader.
            let has_leader = self.nodes.reported_leader(step.epoch, step.shard, placement).is_some();
            let down = Vec::from_iter(placement.nodes().filter(|&node| self.nodes.has_been_down_for(node, timeout)));
            if !has_leader && placement.holders.len() - down.len() < placement.majority() {
                return Some(format!("{NO_LEADER} without {}", catalog.describe_nodes(down)));
            } else if step.is_begun(placement) {
                return None;
            } else if placement.reconfiguration.is_some() {
                return Some("an earlier move of it is unfinished".into());
            } else if !step.fits(placement) {
                return Some("its replicas are no longer where they were when the move was planned".into());
            }
        }
        let target = step.to?;
        let fault = match catalog.nodes.get(&target) {
            None => "is no longer a member",
            Some(record) if record.superseded => "has lost its data folder",
            Some(_) if self.nodes.is_up(target) => self.nodes.unfit_for_replicas(catalog, target)?,
            Some(_) => self.nodes.has_been_down_for(target, timeout).then_some("is down")?,
        };
        Some(format!("node {} {fault}", catalog.name_of(target)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SINCE: CatalogVersion = CatalogVersion(7);

    fn copying() -> MoveObservation {
        MoveObservation { has_leader: true, target_is_up: true, can_go_back: true, ..MoveObservation::default() }
    }

    #[test]
    fn the_source_is_kept_until_the_target_serves() {
        let converged = MoveObservation { converged: Some(SINCE), ..copying() };
        assert_eq!(next_transition(MoveState::Running, converged.clone()), None);
        let serving = MoveObservation { target_serves: true, ..converged };
        assert_eq!(next_transition(MoveState::Running, serving), Some(MoveTransition::Finish(SINCE)));
    }

    #[test]
    fn a_move_rolls_back_if_its_target_is_lost_after_the_voters_changed() {
        let blocker = Some("node n4 is down".to_owned());
        let lost =
            MoveObservation { converged: Some(SINCE), target_is_up: false, blocker: blocker.clone(), ..copying() };
        assert_eq!(next_transition(MoveState::Running, lost.clone()), Some(MoveTransition::GiveUp(blocker)));
        assert_eq!(next_transition(MoveState::Running, MoveObservation { has_leader: false, ..lost }), None);
    }

    #[test]
    fn a_cancel_turns_back_what_is_still_copying_and_gives_up_no_voter_without_a_source() {
        let cancelled = || MoveObservation { is_cancelled: true, ..copying() };
        let sourceless = || MoveObservation { can_go_back: false, ..cancelled() };
        assert_eq!(next_transition(MoveState::Running, cancelled()), Some(MoveTransition::GiveUp(None)));
        assert_eq!(next_transition(MoveState::Running, MoveObservation { target_serves: true, ..cancelled() }), None);
        assert_eq!(next_transition(MoveState::Running, sourceless()), Some(MoveTransition::DropTarget(None)));
        assert_eq!(next_transition(MoveState::Running, MoveObservation { target_votes: true, ..sourceless() }), None);
        assert_eq!(next_transition(MoveState::RollingBack, sourceless()), Some(MoveTransition::Resume));
    }

    #[test]
    fn no_move_waits_for_ever_after_a_cancel_or_without_a_leader() {
        for bits in 0..1 << 7 {
            let is_set = |bit: u32| (bits >> bit) & 1 == 1;
            let observation = MoveObservation {
                is_cancelled: is_set(0),
                has_leader: is_set(1),
                is_begun: is_set(2),
                target_is_up: is_set(3),
                target_serves: is_set(4),
                target_votes: is_set(5),
                can_go_back: is_set(6),
                ..MoveObservation::default()
            };
            let may_wait = observation.has_leader && !observation.is_cancelled;
            for stage in [MoveState::Waiting, MoveState::Running, MoveState::RollingBack] {
                let transition =
                    next_transition(stage, observation.clone()).or(transition_on_timeout(stage, &observation));
                assert!(transition.is_some() || may_wait, "{stage:?} {observation:?}");
                let finishes = matches!(transition, Some(MoveTransition::Finish(_)));
                assert!(!finishes, "a copy is deleted before the leader has arrived");
            }
        }
    }
}
