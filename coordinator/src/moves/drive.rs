//! Carrying moves out: from what the nodes report, to each move's next [`Turn`].

use std::collections::{BTreeSet, HashSet};
use std::time::Duration;

use culet_shared::api::OperationState;
use culet_shared::internal::{CatalogVersion, Role};
use culet_shared::{NodeId, OperationId, Result};
use tokio::time::sleep;

use crate::Coordinator;
use crate::catalog::{Catalog, Change, Move, Moves, Placement, Stage, Turn};
use crate::roster::Presence;

const LOOK_EVERY: Duration = Duration::from_millis(25);
/// How long a move waits for a node that is down, unless repairs come sooner. A restart takes less.
const PATIENCE: Duration = Duration::from_secs(30);

/// What the leading coordinator sees of one move.
#[derive(Clone, Debug, Default)]
struct Sighting {
    is_cancelled: bool,
    /// Why it cannot be made.
    obstacle: Option<String>,
    has_leader: bool,
    /// The shift that the shard's leader has carried out, if that is the present one.
    arrived: Option<CatalogVersion>,
    /// A move without a target has one that is up and serves.
    target_is_up: bool,
    target_serves: bool,
    /// Whether the shard could be as it was. A source that is down and has left the group cannot be let in again.
    can_go_back: bool,
}

fn next_turn(stage: Stage, sighting: Sighting) -> Option<Turn> {
    let Sighting { is_cancelled, obstacle, has_leader, arrived, target_is_up, target_serves, can_go_back } = sighting;
    match stage {
        Stage::Waiting if is_cancelled => Some(Turn::GiveUp(None)),
        Stage::Waiting if obstacle.is_some() => Some(Turn::GiveUp(obstacle)),
        Stage::Waiting => (has_leader && target_is_up).then_some(Turn::Start),
        // Once the target serves, the quickest way to a settled shard is forward, even after a cancel.
        Stage::Forward if target_serves => arrived.map(Turn::Finish),
        Stage::Forward if !has_leader => None,
        Stage::Forward if !can_go_back => arrived.map(Turn::Finish),
        Stage::Forward if is_cancelled => Some(Turn::GiveUp(None)),
        Stage::Forward => obstacle.map(|cause| Turn::GiveUp(Some(cause))),
        Stage::Back if has_leader && !can_go_back => Some(Turn::Resume),
        Stage::Back => arrived.map(Turn::Finish),
        Stage::Done | Stage::Undone => None,
    }
}

impl Coordinator {
    pub(crate) async fn drive_moves(&self, id: OperationId) -> Result<()> {
        loop {
            let state = self.machine.state();
            let Some((_, operation)) = state.catalog.running().find(|&(running, _)| running == id) else {
                return Ok(());
            };
            let Some(work @ Moves { moves, .. }) = operation.moves() else { return Ok(()) };
            let turns = self.next_turns(&state.catalog, work, operation.state == OperationState::Cancelling);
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

    fn next_turns(&self, catalog: &Catalog, work: &Moves, is_cancelled: bool) -> Vec<(usize, Turn)> {
        let (mut room, mut busy, mut turns) = (catalog.room_for_moves(work.purpose), HashSet::new(), Vec::new());
        for (at, step) in work.moves.iter().enumerate().filter(|(_, step)| !step.stage.is_over()) {
            let Some(placement) = step.placement(catalog) else {
                turns.push((at, Turn::GiveUp(None)));
                continue;
            };
            let is_next_of_its_shard = busy.insert((step.epoch, step.shard));
            if step.stage == Stage::Waiting && !is_cancelled && (room == 0 || !is_next_of_its_shard) {
                continue;
            }
            let turn = next_turn(step.stage, Sighting { is_cancelled, ..self.sight(catalog, step, placement) });
            room -= usize::from(turn == Some(Turn::Start));
            turns.extend(turn.map(|turn| (at, turn)));
        }
        turns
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
        Sighting {
            is_cancelled: false,
            obstacle: self.obstacle(catalog, step, placement),
            has_leader: leader.is_some(),
            arrived: placement.shift.map(|shift| shift.since).filter(has_arrived),
            target_is_up: step.to.is_none_or(is_up),
            target_serves: step.to.is_none_or(serves),
            can_go_back: step.from.is_none_or(|from| is_up(from) || votes(from)),
        }
    }

    fn obstacle(&self, catalog: &Catalog, step: &Move, placement: &Placement) -> Option<String> {
        if step.stage == Stage::Waiting && !step.fits(placement) {
            return Some("its replicas are no longer where they were when the move was planned".into());
        }
        let patience = PATIENCE.min(Duration::from_secs(catalog.settings.repair_after_seconds));
        let alive = placement.nodes().filter(|&node| !self.roster.has_been_down_for(node, patience)).count();
        // After `culet recover` most holders are dead and have no vote, and the rest have a leader.
        let has_leader = self.roster.avowed_leader(step.epoch, step.shard, placement).is_some();
        if step.stage == Stage::Waiting && !has_leader && alive < placement.majority() {
            return Some("most of its replicas are down".into());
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
    fn a_cancel_turns_back_only_what_is_still_copying_and_has_a_source() {
        let cancelled = || Sighting { is_cancelled: true, ..copying() };
        assert_eq!(next_turn(Stage::Forward, cancelled()), Some(Turn::GiveUp(None)));
        assert_eq!(next_turn(Stage::Forward, Sighting { target_serves: true, ..cancelled() }), None);
        assert_eq!(next_turn(Stage::Forward, Sighting { can_go_back: false, ..cancelled() }), None);
        assert_eq!(next_turn(Stage::Back, Sighting { can_go_back: false, ..cancelled() }), Some(Turn::Resume));
    }
}
