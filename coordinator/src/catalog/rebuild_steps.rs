//! Applies the steps of a rebuild. Each step names the draft that it is for, so a late or repeated one does nothing.

use culet_shared::api::OperationState;
use culet_shared::{Epoch, OperationId, Result};

use super::rebuild::Draft;
use super::{
    Catalog, DraftProgress, OperationRecord, OperationWork, PreviousEpoch, Rebuild, RebuildSource, RebuildStep,
    draft_name,
};

impl Catalog {
    /// The unfinished rebuild that is to replace this epoch.
    pub fn rebuild_of(&self, epoch: Epoch) -> Option<&Rebuild> {
        self.running().filter_map(|(_, operation)| operation.rebuild()).find(|rebuild| rebuild.replaces == Some(epoch))
    }

    /// The newest epoch that can no longer replace this one, so that a write block for it can be lifted. None while the
    /// block must stay, which is for ever once this epoch has been replaced.
    pub fn failed_successor(&self, epoch: Epoch) -> Option<Epoch> {
        self.record_of(epoch)?;
        match self.rebuild_of(epoch).and_then(|rebuild| rebuild.draft.zip(rebuild.successor())) {
            Some((Draft { progress: DraftProgress::Sealing, .. }, _)) => None,
            Some((_, successor)) => Some(Epoch(successor.0 - 1)),
            None => Some(self.last_epoch),
        }
    }

    pub(super) fn step_rebuild(&mut self, id: OperationId, step: RebuildStep) -> Result<()> {
        let Some(mut operation) = self.unfinished(id).cloned() else { return Ok(()) };
        let OperationRecord { work: OperationWork::Rebuild(rebuild), state, error, .. } = &mut operation else {
            return Ok(());
        };
        let (name, is_running) = (draft_name(&rebuild.name, id), *state == OperationState::Running);
        let epoch = rebuild.draft.map(|draft| draft.epoch);
        match step {
            RebuildStep::Draft { number, maker, shards, index_version }
                if is_running && epoch.is_none() && number == rebuild.drafts + 1 =>
            {
                self.create(name, rebuild.schema.clone(), rebuild.replicas, shards, index_version)?;
                rebuild.drafts = number;
                rebuild.draft = Some(Draft { epoch: self.last_epoch, maker, progress: DraftProgress::Filling });
            }
            RebuildStep::Note(replay) => rebuild.replay = Some(replay),
            RebuildStep::SetSchema(schema) if is_running && schema != rebuild.schema => {
                let Some(draft) = rebuild.draft.filter(|draft| draft.progress == DraftProgress::Filling) else {
                    return Ok(());
                };
                let record = self.collections.remove(&name).ok_or_else(|| rebuild.conflict_error())?;
                let shards = record.shards.iter().map(|placement| placement.nodes().collect()).collect();
                self.create(name, schema.clone(), record.replicas, shards, record.index_version)?;
                (rebuild.first_draft, rebuild.schema) = (rebuild.successor(), schema);
                rebuild.draft = Some(Draft { epoch: self.last_epoch, ..draft });
            }
            RebuildStep::Renew(sign) => {
                if let RebuildSource::Client { heard, .. } = &mut rebuild.source {
                    *heard = sign;
                }
            }
            RebuildStep::Reach(of, progress) if Some(of) == epoch => {
                rebuild.draft = rebuild.draft.map(|draft| Draft { progress: draft.progress.max(progress), ..draft });
            }
            RebuildStep::Swap(of) if Some(of) == epoch && is_running => {
                self.swap(&name, rebuild)?;
                *state = OperationState::Done;
            }
            RebuildStep::Discard(of) if Some(of) == epoch => {
                self.collections.remove(&name);
                rebuild.draft = None;
            }
            RebuildStep::GiveUp(cause) => {
                self.collections.remove(&name);
                rebuild.draft = None;
                *state = if cause.is_some() { OperationState::Failed } else { OperationState::Cancelled };
                *error = cause;
            }
            RebuildStep::Draft { .. }
            | RebuildStep::SetSchema(_)
            | RebuildStep::Reach(..)
            | RebuildStep::Swap(_)
            | RebuildStep::Discard(_) => {}
        }
        self.operations.insert(id, operation);
        Ok(())
    }

    fn swap(&mut self, draft: &str, rebuild: &Rebuild) -> Result<()> {
        let mut record = self.collections.remove(draft).ok_or_else(|| rebuild.conflict_error())?;
        let old = self.collections.remove(&rebuild.name);
        if old.as_ref().map(|old| old.epoch) != rebuild.replaces {
            return Err(rebuild.conflict_error());
        }
        let old = old.filter(|_| rebuild.source == RebuildSource::Reindex || rebuild.replay.is_some());
        record.predecessor = old.map(|old| PreviousEpoch { schema: old.schema, shards: old.shards.len() as u32 });
        self.collections.insert(rebuild.name.clone(), record);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use culet_shared::NodeId;

    use super::*;
    use crate::catalog::CatalogChange;
    use crate::catalog::examples::{apply, create, three_nodes};

    const ID: OperationId = OperationId(1);

    fn step(step: RebuildStep) -> CatalogChange {
        CatalogChange::Rebuild(ID, step)
    }

    fn draft(number: u32) -> CatalogChange {
        step(RebuildStep::Draft { number, maker: 7, shards: vec![vec![NodeId(2)]], index_version: 2 })
    }

    /// Epoch 1 is being reindexed into epoch 2, and may be write-blocked.
    fn sealing() -> Catalog {
        let reindex =
            Rebuild { name: "shop".into(), replaces: Some(Epoch(1)), shards: 1, replicas: 1, ..Rebuild::default() };
        let begin =
            CatalogChange::Begin(OperationRecord::new("r".into(), "".into(), 0, OperationWork::Rebuild(reindex)));
        let mut catalog = three_nodes();
        apply(&mut catalog, [create("shop", &[1]), begin, draft(1)]);
        apply(&mut catalog, [step(RebuildStep::Reach(Epoch(2), DraftProgress::Sealing))]);
        catalog
    }

    #[test]
    fn a_write_block_may_be_lifted_only_once_its_draft_can_never_be_swapped_in() {
        let mut catalog = sealing();
        assert_eq!(catalog.failed_successor(Epoch(1)), None);
        apply(&mut catalog, [step(RebuildStep::Discard(Epoch(2))), draft(2)]);
        assert_eq!(catalog.failed_successor(Epoch(1)), Some(Epoch(2)));
        assert_eq!(catalog.after(step(RebuildStep::Swap(Epoch(2)))), Ok(None));

        apply(&mut catalog, [step(RebuildStep::Swap(Epoch(3)))]);
        assert_eq!((catalog.collections.len(), catalog.collections["shop"].epoch), (1, Epoch(3)));
        assert_eq!(catalog.failed_successor(Epoch(1)), None);
        assert_eq!(catalog.after(step(RebuildStep::GiveUp(None))), Ok(None));
    }

    #[test]
    fn nothing_is_swapped_in_after_a_cancel_or_a_drop() {
        let (mut cancelled, mut dropped) = (sealing(), sealing());
        apply(&mut cancelled, [CatalogChange::Cancel(ID)]);
        assert_eq!(cancelled.after(step(RebuildStep::Swap(Epoch(2)))), Ok(None));
        apply(&mut dropped, [CatalogChange::Drop(Epoch(1))]);
        assert_eq!(dropped.after(step(RebuildStep::Swap(Epoch(2)))).unwrap_err().reason, "COLLECTION_CHANGED");
    }
}
