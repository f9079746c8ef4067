//! One replica's copy of a shard: the state machine of its Raft group.
//!
//! A write passes three indexes on its way. It is **applied** as soon as Raft has committed it, and gets see it from then
//! on. It is **shown** when a view that holds it has been built, and searches see it. It is **durable** when a commit of
//! the store holds it, and the log can be cut behind it. The [`Backlog`] says when the last two are due, and the replica's
//! tasks make them happen. Everything here blocks.

mod answers;
mod apply;
mod backlog;
mod journal;
mod machine;
mod marks;
mod succession;
#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use culet_shared::internal::{CatalogVersion, Digest, LogPosition, Sources, Succession};
use culet_shared::schema::Schema;
use culet_shared::version::FormatVersion;
use culet_shared::wire::{self, Stored, storage};
use culet_shared::{Error, proto_struct};
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::{Notify, watch};
use tokio::time::Instant;

use self::answers::Answers;
pub(crate) use self::apply::{Entry, Outcome};
pub(crate) use self::backlog::Backlog;
use self::journal::Journal;
pub(crate) use self::marks::MARK_LIFE;
use self::marks::Marks;
use self::succession::Inheritance;
use crate::fault::{Fault, Result};
use crate::resources::Resources;
use crate::store::{self, Commit, Layout, Policy, Size, Store};
use crate::view::{View, ViewBuilder};

/// A get stops once it has this much.
const SOURCES_BYTES: usize = 8 << 20;

/// Its three locks are taken in the order in which they stand here.
pub(crate) struct Shard {
    committing: Mutex<()>,
    builder: Mutex<ViewBuilder>,
    /// None after a fault, until Raft has the shard recover.
    state: Mutex<Option<State>>,
    path: PathBuf,
    schema: Arc<Schema>,
    layout: Arc<Layout>,
    resources: Arc<Resources>,
    applied: AtomicU64,
    durable: AtomicU64,
    sealed: AtomicBool,
    coordinator_positions: Mutex<Vec<LogPosition>>,
    trouble: Mutex<Option<String>>,
    pub(crate) marks: Marks,
    pub(crate) backlog: watch::Sender<Backlog>,
    pub(crate) shown: watch::Sender<Shown>,
    /// Something has hinted that a file is damaged.
    pub(crate) suspected: Notify,
    /// Damaged files have been set aside, and Raft is filling the shard anew.
    pub(crate) refilling: Notify,
}

struct State {
    store: Store,
    memory: Memory,
    /// The newest format of any write that was applied. A commit needs a reader of it.
    format: FormatVersion,
}

/// All of the replicated state but the documents. It is the payload of a commit.
#[derive(Default)]
struct Memory {
    applied: u64,
    steered_by: CatalogVersion,
    answers: Answers,
    succession: Succession,
    inheritance: Inheritance,
    journal: Option<Journal>,
    /// How far in the coordinators' log the senders of its writes had been.
    coordinator_positions: Vec<LogPosition>,
}

proto_struct! {
    Memory = storage::CommitMetadata {
        applied, steered_by, answers, succession, inheritance, journal, coordinator_positions,
    }
}

impl Stored for Memory {
    type Message = storage::CommitMetadata;
}

/// What searches see. It never goes back: a shard that is replaying its log shows nothing new until it has caught up.
#[derive(Clone, Default)]
pub(crate) struct Shown {
    pub(crate) index: u64,
    pub(crate) view: Option<Arc<View>>,
    pub(crate) sizes: Vec<Size>,
}

impl Shard {
    /// Opens the last commit, and shows it.
    pub(crate) fn open(path: PathBuf, schema: Arc<Schema>, resources: Arc<Resources>) -> Result<Self> {
        let shard = Self {
            committing: Mutex::default(),
            builder: Mutex::new(ViewBuilder::new(schema.clone())),
            state: Mutex::default(),
            path,
            layout: Arc::new(Layout::new(&schema)),
            schema,
            resources,
            applied: AtomicU64::default(),
            durable: AtomicU64::default(),
            sealed: AtomicBool::default(),
            coordinator_positions: Mutex::default(),
            trouble: Mutex::default(),
            marks: Marks::default(),
            backlog: watch::Sender::new(Backlog::new(Instant::now())),
            shown: watch::Sender::default(),
            suspected: Notify::new(),
            refilling: Notify::new(),
        };
        shard.reopen(|| Ok(()))?;
        shard.refresh()?;
        Ok(shard)
    }

    /// Reads documents from a state that has reached the `barrier`.
    pub(crate) fn sources(&self, ids: &[String], barrier: u64) -> Result<Sources> {
        self.with_state(|state| {
            if state.memory.applied < barrier {
                return Err(Fault::Closed);
            }
            let (mut sources, mut bytes) = (Vec::new(), 0);
            for id in ids {
                let source = state.store.source(id).inspect_err(|_| self.suspected.notify_one())?;
                bytes += source.as_ref().map_or(0, String::len);
                sources.push(source);
                if bytes > SOURCES_BYTES {
                    break;
                }
            }
            Ok(sources)
        })
    }

    /// Fails if its successor may have taken writes that this shard will never see.
    pub(crate) fn check_unsealed(&self) -> Result<(), Error> {
        if self.sealed.load(Ordering::Acquire) { Err(succession::sealed()) } else { Ok(()) }
    }

    /// Asks for all that is applied to be shown at once. Those who ask during one refresh share the next.
    pub(crate) fn hurry(&self) {
        self.backlog.send_modify(|backlog| backlog.awaited(Instant::now()));
    }

    /// Shows all that is applied. Searches keep the old view until the new one is built.
    pub(crate) fn refresh(&self) -> Result<Arc<View>> {
        self.show(false, |_| Ok(())).map(|(view, ())| view)
    }

    /// Shows all that is applied, and makes it durable if the disk has room.
    pub(crate) fn commit(&self) -> Result<()> {
        self.commit_with(&self.committing.lock()).map(drop)
    }

    fn commit_with(&self, _one_commit: &MutexGuard<()>) -> Result<Option<Arc<Commit>>> {
        let start = |State { store, memory, format, .. }: &mut State| {
            Ok((store.start_commit(wire::encode(memory, *format))?, memory.applied))
        };
        let (_, (pending, index)) = self.show(true, start)?;
        let outcome = pending.make_durable();
        if matches!(outcome, Err(Fault::DiskFull)) {
            self.backlog.send_modify(|backlog| backlog.needs_commit(Instant::now()));
            return Ok(None);
        }
        self.change_state(|state| {
            outcome?;
            state.store.finish_commit(pending);
            self.durable.store(index, Ordering::Release);
            Ok(Some(state.store.durable().clone()))
        })
    }

    /// Calls `also` on the very state that is shown.
    fn show<T>(&self, for_commit: bool, also: impl FnOnce(&mut State) -> Result<T>) -> Result<(Arc<View>, T)> {
        let mut builder = self.builder.lock();
        let (searcher, index, sizes, outcome) = self.change_state(|state| {
            self.backlog.send_modify(|backlog| backlog.flushed(for_commit));
            state.store.flush()?;
            self.merge_quickly(&mut state.store);
            Ok((state.store.searcher()?, state.memory.applied, state.store.sizes(), also(state)?))
        })?;
        let view = builder.refresh(&searcher)?;
        self.shown.send_if_modified(|shown| {
            let is_newer = index >= shown.index;
            if is_newer {
                *shown = Shown { index, view: Some(view.clone()), sizes };
            }
            is_newer
        });
        Ok((view, outcome))
    }

    /// Writers that wait make a segment each. Merging the small ones right here keeps pace with any number of them.
    fn merge_quickly(&self, store: &mut Store) {
        let merge = |store: &mut Store| match store.start_merge(Policy::QUICK)? {
            Some(merge) => store.finish_merge(merge.run()?),
            None => Ok(()),
        };
        if let Err(fault) = merge(store) {
            tracing::warn!(%fault, "cannot merge in {}", self.path.display());
            self.suspected.notify_one();
        }
    }

    /// Does one merge while writes go on, and says whether there was one to do. A failure loses nothing.
    pub(crate) fn merge(&self, policy: Policy) -> Result<bool> {
        let Some(merge) = self.with_state(|state| state.store.start_merge(policy))? else { return Ok(false) };
        let merged = merge.run()?;
        self.with_state(|state| state.store.finish_merge(merged))?;
        // Only a commit frees the files of the parts.
        self.backlog.send_modify(|backlog| backlog.needs_commit(Instant::now()));
        Ok(true)
    }

    /// Checks every file against its checksum.
    pub(crate) fn check(&self) -> Result<()> {
        self.with_state(|state| state.store.check())?.run()
    }

    /// None if this replica did not apply a mark at that index lately.
    pub(crate) fn digest(&self, index: u64) -> Result<Option<Digest>> {
        self.check().inspect_err(|_| self.suspected.notify_one())?;
        self.marks.at(index).map(|searcher| store::digest(&searcher, &self.layout)).transpose()
    }

    pub(crate) fn coordinator_positions(&self) -> Vec<LogPosition> {
        self.coordinator_positions.lock().clone()
    }

    pub(crate) fn trouble(&self) -> Option<String> {
        self.trouble.lock().clone()
    }

    pub(crate) fn set_trouble(&self, trouble: Option<String>) {
        *self.trouble.lock() = trouble;
    }

    /// When it returns, the shard touches its folder no more.
    pub(crate) fn close(&self) {
        let _no_commit = self.committing.lock();
        *self.state.lock() = None;
    }

    /// For work that leaves the state whole if it fails.
    fn with_state<T>(&self, work: impl FnOnce(&mut State) -> Result<T>) -> Result<T> {
        work(self.state.lock().as_mut().ok_or(Fault::Closed)?)
    }

    /// For work that may not. After an error or a panic the state is gone, so half a change is never shown or committed.
    fn change_state<T>(&self, work: impl FnOnce(&mut State) -> Result<T>) -> Result<T> {
        let mut place = self.state.lock();
        let mut state = place.take().ok_or(Fault::Closed)?;
        let outcome = work(&mut state)?;
        self.publish(&state);
        *place = Some(state);
        Ok(outcome)
    }

    /// Copies out the parts of the state that are read without its lock.
    fn publish(&self, state: &State) {
        self.sealed.store(state.is_sealed(), Ordering::Release);
        self.coordinator_positions.lock().clone_from(&state.memory.coordinator_positions);
        self.applied.store(state.memory.applied, Ordering::Release);
    }
}
