//! Applies transitions to an operation's moves, and to the placements of their shards.

use culet_shared::api::OperationState;
use culet_shared::protocol::CatalogVersion;
use culet_shared::schema::Schema;
use culet_shared::{Code, Epoch, Error, OperationId};

use super::{
    Catalog, Move, MovePurpose, MoveState, MoveTransition, Moves, OperationRecord, OperationWork,
    PendingReconfiguration, ReplicaPlacement, ShardPlacement,
};

impl Move {
    fn apply(&mut self, transition: &MoveTransition, placement: &mut ShardPlacement, since: CatalogVersion) {
        let forward = Some(PendingReconfiguration { joining: self.to, leaving: self.from, leader: self.leader, since });
        let back = |joining| Some(PendingReconfiguration { joining, leaving: self.to, leader: None, since });
        match (self.stage, transition) {
            (MoveState::Waiting, MoveTransition::Start | MoveTransition::StartDespite(_))
                if placement.reconfiguration.is_none() && self.fits(placement) =>
            {
                placement.holders.extend(self.to.map(|node| ReplicaPlacement { node, is_initial_voter: false }));
                (self.stage, placement.reconfiguration) = (MoveState::Running, forward);
            }
            (MoveState::Waiting, MoveTransition::Adopt) if self.is_begun(placement) => self.stage = MoveState::Running,
            (MoveState::Waiting, MoveTransition::GiveUp(_))
            | (MoveState::Running | MoveState::RollingBack, MoveTransition::Abandon(_)) => {
                self.stage = MoveState::RolledBack;
            }
            (MoveState::Running, MoveTransition::DropTarget(_)) => {
                (self.stage, placement.reconfiguration) = (MoveState::RollingBack, back(None));
            }
            (MoveState::Running, MoveTransition::GiveUp(_)) => {
                (self.stage, placement.reconfiguration) = (MoveState::RollingBack, back(self.from));
            }
            (MoveState::RollingBack, MoveTransition::Resume) => {
                (self.stage, placement.reconfiguration) = (MoveState::Running, forward)
            }
            (MoveState::Running | MoveState::RollingBack, MoveTransition::Finish(version)) => {
                let is_finished = |pending: &mut PendingReconfiguration| pending.since == *version;
                if let Some(reconfiguration) = placement.reconfiguration.take_if(is_finished) {
                    placement.holders.retain(|holder| Some(holder.node) != reconfiguration.leaving);
                    self.stage = if self.stage == MoveState::Running { MoveState::Done } else { MoveState::RolledBack };
                }
            }
            _ => {}
        }
    }
}

impl Catalog {
    /// The moves that have started on a shard that still exists, each with its operation's purpose.
    pub fn moves_under_way(&self) -> impl Iterator<Item = (MovePurpose, &Move)> {
        let operations = self.running().filter_map(|(_, operation)| operation.moves());
        let moves = operations.flat_map(|work| work.moves.iter().map(|step| (work.purpose, step)));
        moves.filter(|(_, step)| step.stage.is_under_way() && step.placement(self).is_some())
    }

    /// How many more moves may start for this purpose. Repairs have a separate limit, because an operator's moves may
    /// be waiting for the very node that has died. `stalled` running moves do not count.
    pub fn free_move_slots(&self, purpose: MovePurpose, stalled: u32) -> usize {
        let others = self.moves_under_way().filter(|(other, _)| other.is_repair() != purpose.is_repair()).count();
        let under_way =
            self.placements().filter(|placement| placement.reconfiguration.is_some()).count().saturating_sub(others);
        (self.settings.moves_at_once as usize).saturating_sub(under_way.saturating_sub(stalled as usize))
    }

    /// Applies transitions to some of an operation's moves, and ends the operation once all its moves are over.
    pub(super) fn apply_transitions(&mut self, id: OperationId, transitions: Vec<(usize, MoveTransition)>) {
        let Some(mut operation) = self.unfinished(id).cloned() else { return };
        let Some(mut moves) = operation.moves().cloned() else { return };
        let since = CatalogVersion(self.version.0 + 1);
        for (at, transition) in transitions {
            let Some(step) = moves.moves.get_mut(at).filter(|step| !step.stage.is_over()) else { continue };
            let stalled = if let MoveTransition::StartDespite(stalled) = transition { stalled } else { 0 };
            let may_start = |catalog: &Self| {
                operation.state == OperationState::Running
                    && catalog.free_move_slots(moves.purpose, stalled) > 0
                    && step.to.is_none_or(|to| catalog.takes_replicas(to))
            };
            if matches!(transition, MoveTransition::Start | MoveTransition::StartDespite(_)) && !may_start(self) {
                continue;
            }
            let record = self.collections.get_mut(&step.collection).filter(|record| record.epoch == step.epoch);
            match record.and_then(|record| record.shards.get_mut(step.shard.0 as usize)) {
                Some(placement) => step.apply(&transition, placement, since),
                None => step.stage = MoveState::RolledBack,
            }
            if let MoveTransition::GiveUp(Some(cause))
            | MoveTransition::DropTarget(Some(cause))
            | MoveTransition::Abandon(Some(cause)) = transition
            {
                let message = format!("shard {}/{} was not moved: {cause}", step.collection, step.shard);
                operation.error.get_or_insert(Error::new(Code::Aborted, "MOVE_FAILED", message));
            }
        }
        if moves.moves.iter().all(|step| step.stage.is_over()) {
            self.end_moves(&mut operation, &moves);
        }
        self.operations.insert(id, OperationRecord { work: OperationWork::Moves(moves), ..operation });
    }

    fn end_moves(&mut self, operation: &mut OperationRecord, moves: &Moves) {
        let is_whole = moves.moves.iter().all(|step| step.stage == MoveState::Done || step.placement(self).is_none());
        match operation.error.take().filter(|_| !is_whole) {
            Some(error) => (operation.state, operation.error) = (OperationState::Failed, Some(error)),
            None if is_whole => operation.state = OperationState::Done,
            None => operation.state = OperationState::Cancelled,
        }
        if let (MovePurpose::Replicas(epoch, replicas), true) = (moves.purpose, is_whole) {
            self.set_replicas(epoch, replicas);
        }
    }

    pub(super) fn set_replicas(&mut self, epoch: Epoch, replicas: u32) {
        for record in self.collections.values_mut().filter(|record| record.epoch == epoch) {
            record.replicas = replicas;
            if record.schema.replicas.is_some() {
                record.schema = Schema { replicas: Some(replicas), ..Schema::clone(&record.schema) }.into();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use culet_shared::api::UpdateSettingsRequest;
    use culet_shared::{NodeId, ShardId};

    use super::*;
    use crate::catalog::CatalogChange;
    use crate::catalog::examples::{apply, create, three_nodes};

    const ID: OperationId = OperationId(1);

    fn step(from: u64, to: u64) -> Move {
        let (from, to) = (Some(NodeId(from)), Some(NodeId(to)));
        let (collection, epoch, shard) = ("shop".into(), Epoch(1), ShardId(0));
        Move { collection, epoch, shard, from, to, leader: None, bytes: 0, stage: MoveState::Waiting }
    }

    fn begin(request: &str) -> CatalogChange {
        begin_with(request, MovePurpose::Move, vec![step(1, 3)])
    }

    fn begin_with(request: &str, purpose: MovePurpose, moves: Vec<Move>) -> CatalogChange {
        let work = OperationWork::Moves(Moves { purpose, moves });
        CatalogChange::Begin(OperationRecord::new(request.into(), "move".into(), 0, work))
    }

    fn transition(transition: MoveTransition) -> CatalogChange {
        CatalogChange::TransitionMoves(ID, vec![(0, transition)])
    }

    fn planned() -> Catalog {
        let mut catalog = three_nodes();
        apply(&mut catalog, [create("shop", &[1, 2]), begin("first")]);
        catalog
    }

    fn assigned_and_wanted(catalog: &Catalog) -> [Vec<u64>; 2] {
        let placement = &catalog.collections["shop"].shards[0];
        [placement.nodes().map(|node| node.0).collect(), placement.target_voters().map(|node| node.0).collect()]
    }

    #[test]
    fn the_source_stays_assigned_to_the_last() {
        let mut catalog = planned();
        assert_eq!(catalog.after(begin("second")).unwrap_err().reason, "OPERATION_IN_PROGRESS");
        apply(&mut catalog, [transition(MoveTransition::Start)]);
        assert_eq!(assigned_and_wanted(&catalog), [vec![1, 2, 3], vec![2, 3]]);
        let started = catalog.version;
        apply(&mut catalog, [transition(MoveTransition::Finish(started))]);
        assert_eq!(assigned_and_wanted(&catalog), [vec![2, 3], vec![2, 3]]);
        assert_eq!(catalog.operations[&ID].state, OperationState::Done);
    }

    #[test]
    fn converging_on_the_way_forward_does_not_finish_a_rollback() {
        let mut catalog = planned();
        apply(&mut catalog, [transition(MoveTransition::Start)]);
        let started = catalog.version;
        apply(&mut catalog, [transition(MoveTransition::GiveUp(Some("n3 is down".into())))]);
        assert_eq!(assigned_and_wanted(&catalog), [vec![1, 2, 3], vec![1, 2]]);
        assert_eq!(catalog.after(transition(MoveTransition::Finish(started))), Ok(None));
        let turned = catalog.version;
        apply(&mut catalog, [transition(MoveTransition::Finish(turned))]);
        assert_eq!(assigned_and_wanted(&catalog), [vec![1, 2], vec![1, 2]]);
        assert_eq!(catalog.operations[&ID].state, OperationState::Failed);
    }

    #[test]
    fn a_stuck_move_keeps_no_other_collection_from_being_repaired() {
        let mut catalog = three_nodes();
        let other = |from, to| Move { collection: "other".into(), epoch: Epoch(2), ..step(from, to) };
        let one_at_once = UpdateSettingsRequest { moves_at_once: Some(1), ..UpdateSettingsRequest::default() };
        apply(&mut catalog, [create("shop", &[1]), create("other", &[1, 2]), CatalogChange::Configure(one_at_once)]);
        apply(&mut catalog, [begin_with("drain", MovePurpose::Drain(NodeId(1)), vec![step(1, 3), other(1, 3)])]);
        apply(&mut catalog, [transition(MoveTransition::Start), CatalogChange::Cancel(ID)]);
        apply(&mut catalog, [CatalogChange::TransitionMoves(ID, vec![(1, MoveTransition::GiveUp(None))])]);

        apply(&mut catalog, [begin_with("repair", MovePurpose::Repair, vec![other(2, 3)])]);
        apply(&mut catalog, [CatalogChange::TransitionMoves(OperationId(2), vec![(0, MoveTransition::Start)])]);
        assert!(catalog.collections["other"].shards[0].target_voters().eq([1, 3].map(NodeId)));
        assert_eq!(catalog.after(begin("third")).unwrap_err().reason, "OPERATION_IN_PROGRESS");
    }

    #[test]
    fn an_abandoned_move_keeps_both_copies_until_the_same_move_adopts_it() {
        let mut catalog = planned();
        apply(&mut catalog, [transition(MoveTransition::Start)]);
        let started = catalog.version;
        apply(&mut catalog, [CatalogChange::Cancel(ID), transition(MoveTransition::Abandon(None))]);
        assert_eq!(catalog.operations[&ID].state, OperationState::Cancelled);
        assert_eq!(assigned_and_wanted(&catalog), [vec![1, 2, 3], vec![2, 3]]);

        let transition = |at, transition| CatalogChange::TransitionMoves(OperationId(2), vec![(at, transition)]);
        apply(&mut catalog, [begin_with("repair", MovePurpose::ConcurrentRepair, vec![step(2, 3), step(1, 3)])]);
        assert_eq!(catalog.after(transition(0, MoveTransition::Adopt)), Ok(None));
        apply(&mut catalog, [transition(1, MoveTransition::Adopt), transition(1, MoveTransition::Finish(started))]);
        assert_eq!(assigned_and_wanted(&catalog), [vec![2, 3], vec![2, 3]]);
    }

    #[test]
    fn nothing_starts_without_a_free_slot_or_after_a_cancel_or_on_a_drained_node() {
        let pause = UpdateSettingsRequest { moves_at_once: Some(0), ..UpdateSettingsRequest::default() };
        let drain = CatalogChange::Drain { node: NodeId(3), drained: true };
        for blocker in [CatalogChange::Configure(pause), CatalogChange::Cancel(ID), drain] {
            let mut catalog = planned();
            apply(&mut catalog, [blocker]);
            assert_eq!(catalog.after(transition(MoveTransition::Start)), Ok(None));
        }
    }
}
