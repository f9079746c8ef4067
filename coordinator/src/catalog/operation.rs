//! Operations: long-running work that is recorded in the catalog, so that whichever coordinator leads can resume it.

use culet_shared::api::OperationState;
use culet_shared::{Code, Epoch, Error, OperationId, Result};

use super::{Catalog, MovePurpose, Moves, Rebuild};

/// How many finished operations are remembered.
const HISTORY: usize = 32;

/// An operation as the catalog stores it.
#[derive(Clone, Debug, PartialEq)]
pub struct OperationRecord {
    /// The id of the request that began the operation. A retry with that id begins nothing new.
    pub request: String,
    pub title: String,
    /// In seconds since 1970, by the clock of the coordinator that was asked.
    pub began: i64,
    pub state: OperationState,
    pub error: Option<Error>,
    pub work: OperationWork,
}

/// What an operation does.
#[derive(Clone, Debug, PartialEq)]
pub enum OperationWork {
    Moves(Moves),
    Rebuild(Rebuild),
}

impl OperationWork {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Moves(moves) => moves.purpose.kind(),
            Self::Rebuild(rebuild) => rebuild.kind(),
        }
    }

    /// The epochs that the operation works on. No two unfinished operations share one, except a repair and a rebuild.
    pub fn collections(&self) -> Vec<Epoch> {
        match self {
            Self::Moves(moves) => moves.collections(),
            Self::Rebuild(rebuild) => rebuild.collections(),
        }
    }
}

impl OperationRecord {
    pub fn new(request: String, title: String, began: i64, work: OperationWork) -> Self {
        Self { request, title, began, state: OperationState::Running, error: None, work }
    }

    pub fn moves(&self) -> Option<&Moves> {
        if let OperationWork::Moves(moves) = &self.work { Some(moves) } else { None }
    }

    pub fn rebuild(&self) -> Option<&Rebuild> {
        if let OperationWork::Rebuild(rebuild) = &self.work { Some(rebuild) } else { None }
    }
}

impl Catalog {
    pub fn running_operation(&self, id: OperationId) -> Option<&OperationRecord> {
        self.operations.get(&id).filter(|operation| !operation.state.is_over())
    }

    /// The unfinished operations.
    pub fn running(&self) -> impl Iterator<Item = (OperationId, &OperationRecord)> {
        self.operations.iter().filter(|(_, operation)| !operation.state.is_over()).map(|(&id, op)| (id, op))
    }

    pub(super) fn unfinished(&mut self, id: OperationId) -> Option<&mut OperationRecord> {
        self.operations.get_mut(&id).filter(|operation| !operation.state.is_over())
    }

    pub fn begun_by(&self, request: &str) -> Option<(OperationId, &OperationRecord)> {
        self.operations.iter().find(|(_, operation)| operation.request == request).map(|(&id, op)| (id, op))
    }

    /// Fails if an unfinished operation works on any of these.
    pub fn check_idle(&self, epochs: &[Epoch]) -> Result<()> {
        self.check_none_at_work(epochs, |_| true)
    }

    fn check_none_at_work(&self, epochs: &[Epoch], conflicts: impl Fn(&OperationWork) -> bool) -> Result<()> {
        let overlaps =
            |work: &OperationWork| conflicts(work) && work.collections().iter().any(|epoch| epochs.contains(epoch));
        let Some((id, OperationRecord { title, .. })) = self.running().find(|(_, other)| overlaps(&other.work)) else {
            return Ok(());
        };
        let message = format!("operation {id} ({title}) is at work there: wait for it, or `culet admin cancel {id}`");
        Err(Error::new(Code::FailedPrecondition, "OPERATION_IN_PROGRESS", message))
    }

    pub(super) fn begin(&mut self, operation: OperationRecord) -> Result<()> {
        if self.begun_by(&operation.request).is_some() {
            return Ok(());
        }
        let is_concurrent = operation.moves().is_some_and(|moves| moves.purpose == MovePurpose::ConcurrentRepair);
        let conflicts = |other: &OperationWork| !is_concurrent || matches!(other, OperationWork::Moves(_));
        self.check_none_at_work(&operation.work.collections(), conflicts)?;
        if let Some(&Moves { purpose: MovePurpose::Drain(node), .. }) = operation.moves() {
            self.drained.insert(node);
        }
        // The newest is never forgotten, so no id is given twice.
        let id = OperationId(self.operations.last_key_value().map_or(0, |(id, _)| id.0) + 1);
        let finished = self.operations.iter().rev().filter(|(_, operation)| operation.state.is_over());
        for forgotten in finished.skip(HISTORY).map(|(&id, _)| id).collect::<Vec<_>>() {
            self.operations.remove(&forgotten);
        }
        self.operations.insert(id, operation);
        Ok(())
    }

    pub(super) fn cancel(&mut self, id: OperationId) {
        if let Some(operation) = self.unfinished(id) {
            operation.state = OperationState::Cancelling;
        }
    }
}
