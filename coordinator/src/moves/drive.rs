//! Carrying moves out: from what the nodes report, to each move's next [`Turn`].

use std::collections::{BTreeSet, HashMap, HashSet};
use std::time::Duration;

use culet_shared::api::OperationState;
use culet_shared::internal::{CatalogVersion, Role};
use culet_shared::{NodeId, OperationId, Result};
use tokio::time::{Instant, sleep};

use super::abandoned::abandoned_moves;
use crate::Coordinator;
use crate::catalog::{Catalog, Change, Move, Moves, Placement, Purpose, Stage, Turn};
use crate::collections::named;
use crate::roster::Presence;

const LOOK_EVERY: Duration = Duration::from_millis(25);
/// How long a move waits for a node that is down, unless repairs come sooner. A restart takes less.
const PATIENCE: Duration = Duration::from_secs(30);
/// How long a move waits at least for an election or a change of voters. After a cancel it waits no longer.
const LEAST_PATIENCE: Duration = Duration::from_secs(10);
const NO_LEADER: &str = "it has no leader";

/// What the leading coordinator sees of one move.
#[derive(Clone, Debug, Default)]
struct Sighting {
    is_cancelled: bool,
    /// Why it cannot be made.
    obstacle: Option<String>,
    has_leader: bool,
    /// The shard is in the middle of this move, whichever operation started it.
    is_begun: bool,
    /// The shift that the shard's leader has carried out, if that is the present one.
    arrived: Option<CatalogVersion>,
    /// A move without a target has one that is up and serves.
    target_is_up: bool,
    target_serves: bool,
    target_votes: bool,
    /// Whether the shard could be as it was. A source that is down and has left the group cannot be let in again.
    can_go_back: bool,
}

fn next_turn(stage: Stage, sighting: Sighting) -> Option<Turn> {
    let Sighting { is_cancelled, obstacle, has_leader, arrived, target_serves, can_go_back, .. } = sighting;
    match stage {
        Stage::Waiting if is_cancelled => Some(Turn::GiveUp(None)),
        Stage::Waiting if sighting.is_begun && has_leader => Some(Turn::Adopt),
        Stage::Waiting if obstacle.is_some() => Some(Turn::GiveUp(obstacle)),
        Stage::Waiting => (has_leader && sighting.target_is_up).then_some(Turn::Start),
        Stage::Forward if target_serves && arrived.is_some() => arrived.map(Turn::Finish),
        Stage::Forward if !has_leader => is_cancelled.then_some(Turn::GiveUp(None)),
        // Once the target serves, the quickest way to a settled shard is forward, even after a cancel.
        Stage::Forward if target_serves => None,
        Stage::Forward if can_go_back && is_cancelled => Some(Turn::GiveUp(None)),
        Stage::Forward if can_go_back => obstacle.map(|cause| Turn::GiveUp(Some(cause))),
        Stage::Forward if arrived.is_some() => arrived.map(Turn::Finish),
        Stage::Forward if is_cancelled && !sighting.target_votes => Some(Turn::DropTarget(None)),
        Stage::Forward => obstacle.map(|cause| Turn::DropTarget(Some(cause))),
        Stage::Back if has_leader && !can_go_back => Some(Turn::Resume),
        Stage::Back => arrived.map(Turn::Finish),
        Stage::Done | Stage::Undone => None,
    }
}

/// The turn to take if a move that has no next turn stays as it is for too long. None if it may take any time: while
/// it copies, or while it waits for its target, whose absence becomes an obstacle.
fn last_resort(stage: Stage, sighting: &Sighting) -> Option<Turn> {
    let Sighting { is_cancelled, has_leader, target_serves, can_go_back, .. } = *sighting;
    let cause = if has_leader { "too few of its replicas are up to change its voters" } else { NO_LEADER };
    let cause = (!is_cancelled).then(|| cause.to_owned());
    match stage {
        Stage::Waiting => (!has_leader).then_some(Turn::GiveUp(cause)),
        Stage::Forward if has_leader && !target_serves && !is_cancelled => None,
        Stage::Forward if has_leader && can_go_back => Some(Turn::GiveUp(cause)),
        Stage::Forward | Stage::Back => Some(Turn::Abandon(cause)),
        Stage::Done | Stage::Undone => None,
    }
}

fn patience(catalog: &Catalog) -> Duration {
    PATIENCE.min(Duration::from_secs(catalog.settings.repair_after_seconds))
}

impl Coordinator {
    pub(crate) async fn drive_moves(&self, id: OperationId) -> Result<()> {
        let mut stuck_since = HashMap::new();
        loop {
            let state = self.machine.state();
            let Some((_, operation)) = state.catalog.running().find(|&(running, _)| running == id) else {
                return Ok(());
            };
            let Some(work @ Moves { moves, .. }) = operation.moves() else { return Ok(()) };
            let is_cancelled = operation.state == OperationState::Cancelling;
            let turns = self.next_turns(&state.catalog, work, is_cancelled, &mut stuck_since);
            if !turns.is_empty() {
                let holders =
                    |step: &Move| step.placement(&state.catalog).map(|on| Vec::from_iter(on.nodes().chain(step.to)));
                let concerned: BTreeSet<_> =
                    turns.iter().filter_map(|(at, _)| holders(&moves[*at])).flatten().collect();
                self.change_catalog(Change::TurnMoves(id, turns)).await?;
                self.call_on(concerned).await?;
            }
            sleep(LOOK_EVERY).await;
        }
    }

    /// `stuck_since` is kept from one call to the next. It has the moves that have only a [`last_resort`].
    fn next_turns(
        &self,
        catalog: &Catalog,
        work: &Moves,
        is_cancelled: bool,
        stuck_since: &mut HashMap<usize, Instant>,
    ) -> Vec<(usize, Turn)> {
        let (stalled, stuck_before) = (self.stalled_moves(catalog, work.purpose), std::mem::take(stuck_since));
        let (mut room, mut busy, mut turns) =
            (catalog.room_for_moves(work.purpose, stalled), HashSet::new(), Vec::new());
        for (at, step) in work.moves.iter().enumerate().filter(|(_, step)| !step.stage.is_over()) {
            let Some(placement) = step.placement(catalog) else {
                turns.push((at, Turn::GiveUp(None)));
                continue;
            };
            let is_next_of_its_shard = busy.insert((step.epoch, step.shard));
            if step.stage == Stage::Waiting && !is_cancelled && (room == 0 || !is_next_of_its_shard) {
                continue;
            }
            let sighting = Sighting { is_cancelled, ..self.sight(catalog, step, placement) };
            let last_resort = last_resort(step.stage, &sighting);
            match (next_turn(step.stage, sighting), last_resort) {
                (Some(Turn::Start), _) => {
                    room -= 1;
                    turns.push((at, if stalled == 0 { Turn::Start } else { Turn::StartDespite(stalled) }));
                }
                (Some(turn), _) => turns.push((at, turn)),
                (None, Some(turn)) => {
                    let since = stuck_before.get(&at).copied().unwrap_or_else(Instant::now);
                    let patience = if is_cancelled { LEAST_PATIENCE } else { patience(catalog).max(LEAST_PATIENCE) };
                    if since.elapsed() >= patience || (is_cancelled && self.is_stalled(step, placement)) {
                        turns.push((at, turn));
                    } else {
                        stuck_since.insert(at, since);
                    }
                }
                (None, None) => {}
            }
        }
        turns
    }

    /// How many of the moves that would count against this purpose's limit copy nothing, or belong to no operation.
    fn stalled_moves(&self, catalog: &Catalog, purpose: Purpose) -> u32 {
        let operations = catalog.running().filter_map(|(_, operation)| operation.moves());
        let moves =
            operations.filter(|work| work.purpose.is_repair() == purpose.is_repair()).flat_map(|work| &work.moves);
        let is_stalled = |step: &&Move| {
            step.stage.is_under_way() && step.placement(catalog).is_some_and(|on| self.is_stalled(step, on))
        };
        (moves.filter(is_stalled).count() + abandoned_moves(catalog).len()) as u32
    }

    /// Whether the shard has no leader, and not just for the length of an election.
    fn is_stalled(&self, step: &Move, placement: &Placement) -> bool {
        self.roster.avowed_leader(step.epoch, step.shard, placement).is_none()
            && placement.nodes().any(|node| self.roster.is_down(node))
    }

    fn sight(&self, catalog: &Catalog, step: &Move, placement: &Placement) -> Sighting {
        let report = |node| self.replica_report(node, step.epoch, step.shard);
        let is_up = |node| self.roster.presence(node) == Presence::Up;
        let leader = self.roster.avowed_leader(step.epoch, step.shard, placement).and_then(report);
        let votes = |node: NodeId| leader.as_ref().is_some_and(|leader| leader.voters.contains(&node));
        let serves =
            |node| is_up(node) && report(node).is_some_and(|own| matches!(own.role, Role::Leader | Role::Follower));
        // An arrival stays true whatever becomes of the replica that reported it.
        let has_arrived =
            |since: &CatalogVersion| placement.nodes().filter_map(report).any(|own| own.arrived >= *since);
        // Once the target is being dropped, nothing waits for the source.
        let source =
            if step.stage == Stage::Back { placement.shift.and_then(|shift| shift.joining) } else { step.from };
        Sighting {
            is_cancelled: false,
            obstacle: self.obstacle(catalog, step, placement),
            has_leader: leader.is_some(),
            is_begun: step.is_begun(placement),
            arrived: placement.shift.map(|shift| shift.since).filter(has_arrived),
            target_is_up: step.to.is_none_or(is_up),
            target_serves: step.to.is_none_or(serves),
            target_votes: step.to.is_some_and(votes),
            can_go_back: source.is_none_or(|from| is_up(from) || votes(from)),
        }
    }

    fn obstacle(&self, catalog: &Catalog, step: &Move, placement: &Placement) -> Option<String> {
        let patience = patience(catalog);
        if step.stage == Stage::Waiting {
            // After `culet recover` most holders are dead and have no vote, but the rest have a leader.
            let has_leader = self.roster.avowed_leader(step.epoch, step.shard, placement).is_some();
            let down = Vec::from_iter(placement.nodes().filter(|&node| self.roster.has_been_down_for(node, patience)));
            if !has_leader && placement.holders.len() - down.len() < placement.majority() {
                return Some(format!("{NO_LEADER} without {}", named(catalog, down)));
            } else if step.is_begun(placement) {
                return None;
            } else if placement.shift.is_some() {
                return Some("an earlier move of it is unfinished".into());
            } else if !step.fits(placement) {
                return Some("its replicas are no longer where they were when the move was planned".into());
            }
        }
        let target = step.to?;
        let fault = match catalog.nodes.get(&target) {
            None => "is no longer a member",
            Some(record) if record.superseded => "has lost its data folder",
            Some(_) if self.roster.presence(target) == Presence::Up => self.unfit_for_replicas(catalog, target)?,
            Some(_) => self.roster.has_been_down_for(target, patience).then_some("is down")?,
        };
        Some(format!("node {} {fault}", catalog.name_of(target)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SINCE: CatalogVersion = CatalogVersion(7);

    fn copying() -> Sighting {
        Sighting { has_leader: true, target_is_up: true, can_go_back: true, ..Sighting::default() }
    }

    #[test]
    fn the_source_is_kept_until_the_target_serves() {
        let arrived = Sighting { arrived: Some(SINCE), ..copying() };
        assert_eq!(next_turn(Stage::Forward, arrived.clone()), None);
        assert_eq!(next_turn(Stage::Forward, Sighting { target_serves: true, ..arrived }), Some(Turn::Finish(SINCE)));
    }

    #[test]
    fn a_target_that_is_lost_after_the_swap_gives_way_to_the_source() {
        let obstacle = Some("node n4 is down".to_owned());
        let lost = Sighting { arrived: Some(SINCE), target_is_up: false, obstacle: obstacle.clone(), ..copying() };
        assert_eq!(next_turn(Stage::Forward, lost.clone()), Some(Turn::GiveUp(obstacle)));
        assert_eq!(next_turn(Stage::Forward, Sighting { has_leader: false, ..lost }), None);
    }

    #[test]
    fn a_cancel_turns_back_what_is_still_copying_and_gives_up_no_voter_without_a_source() {
        let cancelled = || Sighting { is_cancelled: true, ..copying() };
        let sourceless = || Sighting { can_go_back: false, ..cancelled() };
        assert_eq!(next_turn(Stage::Forward, cancelled()), Some(Turn::GiveUp(None)));
        assert_eq!(next_turn(Stage::Forward, Sighting { target_serves: true, ..cancelled() }), None);
        assert_eq!(next_turn(Stage::Forward, sourceless()), Some(Turn::DropTarget(None)));
        assert_eq!(next_turn(Stage::Forward, Sighting { target_votes: true, ..sourceless() }), None);
        assert_eq!(next_turn(Stage::Back, sourceless()), Some(Turn::Resume));
    }

    #[test]
    fn no_move_waits_for_ever_after_a_cancel_or_without_a_leader() {
        for bits in 0..1 << 7 {
            let [is_cancelled, has_leader, is_begun, target_is_up, target_serves, target_votes, can_go_back] =
                std::array::from_fn(|at| (bits >> at) & 1 == 1);
            let (obstacle, arrived) = (None, None);
            let sighting = Sighting {
                is_cancelled,
                obstacle,
                has_leader,
                is_begun,
                arrived,
                target_is_up,
                target_serves,
                target_votes,
                can_go_back,
            };
            for stage in [Stage::Waiting, Stage::Forward, Stage::Back] {
                let turn = next_turn(stage, sighting.clone()).or(last_resort(stage, &sighting));
                assert!(turn.is_some() || (has_leader && !is_cancelled), "{stage:?} {sighting:?}");
                assert!(!matches!(turn, Some(Turn::Finish(_))), "a copy is deleted before the leader has arrived");
            }
        }
    }
}
