//! The shard as Raft sees it, and the ways in which its state is replaced: by its last commit, or by a peer's.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use culet_replication::{Command, MachineError, StateMachine};
use culet_shared::wire;

use super::{Outcome, Shard, State};
use crate::fault::{Fault, Result};
use crate::record::{if_found, sync_parent};
use crate::resources::Resources;
use crate::store::Store;

/// Beside the shard's folder. Damaged files wait there until the shard is whole again, since they may be the only copy.
const DAMAGED: &str = "damaged";
/// Beside the shard's folder, for the moment of installing a snapshot.
const REPLACED: &str = "replaced";

impl StateMachine for Shard {
    type Output = Outcome;

    fn applied_index(&self) -> u64 {
        self.applied.load(Ordering::Acquire)
    }

    fn durable_index(&self) -> u64 {
        self.durable.load(Ordering::Acquire)
    }

    fn apply(&self, commands: &[Command]) -> Result<Vec<Outcome>, MachineError> {
        let apply = |command: &Command| {
            // A panic may come from this replica's own files, so it stops the replica and doesn't refuse the entry.
            catch_unwind(AssertUnwindSafe(|| self.apply_entry(command.index, &command.data)))
                .unwrap_or_else(|_| Err(Fault::Other(format!("entry {} of the log caused a panic", command.index))))
        };
        Ok(commands.iter().map(apply).collect::<Result<_>>()?)
    }

    fn recover(&self) -> Result<(), MachineError> {
        Ok(self.reopen(|| Ok(()))?)
    }

    fn snapshot(&self, folder: &Path) -> Result<(), MachineError> {
        let one_commit = self.committing.lock();
        // A failed commit drops the state. The refresh then notices, and has the shard recover even if it is idle.
        let commit = self.commit_with(&one_commit).inspect_err(|_| self.hurry())?.ok_or(Fault::DiskFull)?;
        // The receiver would refuse damaged files again and again.
        self.check().inspect_err(|_| self.suspected.notify_one())?;
        Ok(commit.link(&self.path, folder)?)
    }

    fn restore(&self, folder: &Path) -> Result<(), MachineError> {
        let replaced = self.beside(REPLACED);
        self.reopen(|| {
            if_found(fs::remove_dir_all(&replaced))?;
            if_found(fs::rename(&self.path, &replaced))?;
            fs::rename(folder, &self.path)?;
            self.set_trouble(None);
            Ok(sync_parent(&self.path)?)
        })?;
        if let Some(trouble) = self.trouble() {
            return Err(trouble.into());
        }
        // From here on it may be given the lead, and searches would wait for its handlers.
        self.refresh()?;
        if_found(fs::remove_dir_all(replaced))?;
        Ok(self.mended()?)
    }
}

impl Shard {
    /// Drops all that is not committed, lets `prepare` change the folder, and opens what is there.
    pub(super) fn reopen(&self, prepare: impl FnOnce() -> Result<()>) -> Result<()> {
        let _one_commit = self.committing.lock();
        let _no_refresh = self.builder.lock();
        let mut state = self.state.lock();
        *state = None;
        prepare()?;
        let opened = match self.open_state() {
            Err(Fault::Damaged(damage)) => self.start_empty(&damage)?,
            opened => opened?,
        };
        self.publish(&opened);
        self.durable.store(opened.memory.applied, Ordering::Release);
        *state = Some(opened);
        if self.beside(DAMAGED).exists() {
            self.refilling.notify_one();
        }
        self.hurry();
        Ok(())
    }

    fn open_state(&self) -> Result<State> {
        let Resources { budget, disk, .. } = &*self.resources;
        let store = Store::open(&self.path, self.layout.clone(), budget.clone(), disk.clone())?;
        let payload = &store.durable().payload;
        let (memory, format) = match payload.is_empty() {
            true => Default::default(),
            false => wire::decode_with_format(payload.clone()).map_err(|error| error.within(self.path.display()))?,
        };
        Ok(State { store, memory, format })
    }

    /// The replica keeps its log and its vote. Raft fills it again, from that log if it is whole, or else from the leader.
    fn start_empty(&self, damage: &str) -> Result<State> {
        let aside = self.beside(DAMAGED);
        // An older folder is kept in preference: the shard has not been whole since, so it may hold what this one lacks.
        if aside.exists() { fs::remove_dir_all(&self.path) } else { fs::rename(&self.path, &aside) }?;
        let trouble =
            format!("{damage}; the replica is being filled anew, and its old files are in {}", aside.display());
        tracing::error!("{trouble}");
        self.set_trouble(Some(trouble));
        self.shown.send_modify(|shown| shown.view = None);
        self.open_state()
    }

    /// The shard holds all that it should again, so the damaged files can go.
    pub(crate) fn mended(&self) -> Result<()> {
        if_found(fs::remove_dir_all(self.beside(DAMAGED)))?;
        self.set_trouble(None);
        Ok(())
    }

    fn beside(&self, extension: &str) -> PathBuf {
        self.path.with_extension(extension)
    }
}
