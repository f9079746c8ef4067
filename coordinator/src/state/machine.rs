//! The Raft state machine of the coordinators. It applies the log in memory, and persists to sled and to the
//! checkpoint.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;
use std::{fs, io};

use arc_swap::ArcSwap;
use culet_replication::fs::sync_parent;
use culet_replication::{CommittedCommand, MachineError, StateMachine, link_or_copy};
use culet_shared::codec::version::NEWER_FORMAT;
use culet_shared::protocol::LogPosition;
use culet_shared::{Code, Error, Result, codec};
use parking_lot::Mutex;
use tokio::sync::watch;
use tracing::{error, warn};

use super::folder::CHECKPOINT_FILE;
use super::snapshot::StateSnapshot;
use super::store::SledStore;
use super::{ClusterState, CommandOutcome, CoordinatorEntry, MetastoreCommand, MetastoreDir, checkpoint};
use crate::taxonomy::LabelChunk;

/// The replicated state, with its applied index and its two copies on disk.
pub struct MetastoreMachine {
    folder: MetastoreDir,
    state: ArcSwap<ClusterState>,
    applied: watch::Sender<u64>,
    /// The index that the checkpoint holds.
    durable: AtomicU64,
    /// When the checkpoint was written. This is locked while the next one is written, and always before `applying`.
    checkpointed: Mutex<Instant>,
    /// Locked while the state changes.
    applying: Mutex<Applying>,
}

struct Applying {
    /// `None` after a failed write. The store only speeds up a restart, so the machine goes on without it.
    store: Option<SledStore>,
    /// The size of the commands since the checkpoint.
    log_bytes: u64,
}

impl MetastoreMachine {
    pub fn open(folder: MetastoreDir) -> Result<Self> {
        let path = folder.checkpoint();
        let durable = match path.exists().then(|| checkpoint::verify(&path)) {
            Some(Err(newer)) if newer.reason == NEWER_FORMAT => return Err(newer.within(path.display())),
            Some(Err(damage)) => {
                error!("{} is damaged, and will be made anew from the store or from a peer: {damage}", path.display());
                0
            }
            Some(Ok(index)) => index,
            None => 0,
        };
        let stored = match folder.store().exists().then(|| SledStore::open(&folder.store())).transpose() {
            Ok(stored) => stored,
            Err(newer) if newer.reason == NEWER_FORMAT => return Err(newer.within(folder.store().display())),
            Err(damage) => {
                warn!("rebuilding {}: {damage}", folder.store().display());
                None
            }
        };
        let (store, snapshot) = match stored.filter(|(_, snapshot)| snapshot.header.applied >= durable) {
            Some((store, snapshot)) => (Some(store), snapshot),
            None if durable == 0 => (create_store(&folder, &StateSnapshot::default()), StateSnapshot::default()),
            None => {
                let snapshot = checkpoint::read(&path).map_err(|error| error.within(path.display()))?;
                (create_store(&folder, &snapshot), snapshot)
            }
        };
        Ok(Self {
            folder,
            state: ArcSwap::new(snapshot.state),
            applied: watch::Sender::new(snapshot.header.applied),
            durable: AtomicU64::new(durable),
            checkpointed: Mutex::new(Instant::now()),
            applying: Mutex::new(Applying { store, log_bytes: 0 }),
        })
    }

    pub fn state(&self) -> Arc<ClusterState> {
        self.state.load_full()
    }

    /// How far the log is applied, and a state that is at least that far.
    pub fn position(&self) -> (LogPosition, Arc<ClusterState>) {
        let (index, state) = (self.applied_index(), self.state());
        (state.history.position(index), state)
    }

    /// Waits until the command at this index is applied here.
    pub async fn wait_for_index(&self, index: u64) {
        // It fails only when the sender is gone, and `self` holds that.
        self.applied.subscribe().wait_for(|&applied| applied >= index).await.ok();
    }

    /// Blocks for as long as the writing takes. Commands are applied meanwhile.
    pub fn checkpoint_if_due(&self) -> io::Result<()> {
        let mut checkpointed = self.checkpointed.lock();
        let size = fs::metadata(self.folder.checkpoint()).map_or(0, |file| file.len());
        let (log_bytes, is_mostly_dropped) = {
            let applying = self.applying.lock();
            (applying.log_bytes, applying.store.as_ref().is_some_and(SledStore::is_mostly_dropped))
        };
        let is_due =
            self.applied_index() > self.durable_index() && checkpoint::is_due(size, checkpointed.elapsed(), log_bytes);
        if is_due || is_mostly_dropped {
            self.checkpoint(&mut checkpointed)?;
            let mut applying = self.applying.lock();
            if applying.store.is_none() || is_mostly_dropped {
                applying.store = None;
                applying.store = create_store(&self.folder, &self.capture_snapshot());
            }
        }
        Ok(())
    }

    /// Closes the store. The host must have stopped calling the machine.
    pub fn close(&self) {
        if let Some(Err(cause)) = self.applying.lock().store.take().map(|store| store.flush()) {
            warn!("cannot flush {}: {cause}", self.folder.store().display());
        }
    }

    fn checkpoint(&self, checkpointed: &mut Instant) -> io::Result<()> {
        *checkpointed = Instant::now();
        let snapshot = {
            let mut applying = self.applying.lock();
            applying.log_bytes = 0;
            self.capture_snapshot()
        };
        checkpoint::write(&self.folder.checkpoint(), &snapshot)?;
        self.durable.store(snapshot.header.applied, Ordering::Release);
        Ok(())
    }

    /// The caller holds `applying`.
    fn capture_snapshot(&self) -> StateSnapshot {
        StateSnapshot::capture(self.applied_index(), self.state())
    }

    fn execute(&self, CoordinatorEntry { command, timeline }: CoordinatorEntry) -> Result<()> {
        if let Some(history) = self.state().history.continued(timeline, self.applied_index()) {
            self.state.store(Arc::new(ClusterState { history, ..ClusterState::clone(&self.state()) }));
        }
        let state = self.state();
        let dropped = || Error::new(Code::NotFound, "NO_SUCH_COLLECTION", "the collection has been dropped");
        match command {
            MetastoreCommand::Catalog(change) => {
                if let Some(catalog) = state.catalog.after(change)? {
                    self.state.store(Arc::new(state.with_catalog(catalog)));
                }
                Ok(())
            }
            MetastoreCommand::AddLabels { epoch, labels } => match state.collection_of(epoch) {
                Some(collection) => collection.taxonomy.apply(&LabelChunk::unpack(&labels)?),
                None => Err(dropped()),
            },
            MetastoreCommand::SetDisplayLabels(record) => {
                let mut next = ClusterState::clone(&state);
                next.set_display_labels(record).ok_or_else(dropped)?;
                self.state.store(Arc::new(next));
                Ok(())
            }
            MetastoreCommand::SetSearchSettings(record) => {
                let mut next = ClusterState::clone(&state);
                next.set_search_settings(record).ok_or_else(dropped)?;
                self.state.store(Arc::new(next));
                Ok(())
            }
        }
    }
}

impl StateMachine for MetastoreMachine {
    type Output = CommandOutcome;

    fn applied_index(&self) -> u64 {
        *self.applied.borrow()
    }

    fn durable_index(&self) -> u64 {
        self.durable.load(Ordering::Acquire)
    }

    fn apply(&self, commands: &[CommittedCommand]) -> Result<Vec<CommandOutcome>, MachineError> {
        // The leader could decode each command. One that cannot be decoded here comes from a newer Culet, and skipping
        // it would make this replica diverge.
        let decode = |command: &CommittedCommand| {
            let place =
                || format!("the coordinator has stopped, because it cannot read entry {} of its log", command.index);
            codec::decode(command.data.clone()).map_err(|cause| cause.within(place()))
        };
        let decoded = commands.iter().map(decode).collect::<Result<Vec<CoordinatorEntry>>>()?;
        let mut applying = self.applying.lock();
        let mut outputs = Vec::with_capacity(commands.len());
        for (command, decoded) in commands.iter().zip(decoded) {
            outputs.push(CommandOutcome { index: command.index, outcome: self.execute(decoded) });
            applying.log_bytes += command.data.len() as u64;
            self.applied.send_replace(command.index);
        }
        if let Some(Err(cause)) = applying.store.as_mut().map(|store| store.advance(&self.capture_snapshot())) {
            warn!("cannot write {}, and will make it anew later: {cause}", self.folder.store().display());
            applying.store = None;
        }
        Ok(outputs)
    }

    fn snapshot(&self, folder: &Path) -> Result<(), MachineError> {
        let mut checkpointed = self.checkpointed.lock();
        if self.durable_index() == 0 || self.applied_index() > self.durable_index() {
            self.checkpoint(&mut checkpointed)?;
        }
        Ok(link_or_copy(self.folder.checkpoint(), folder.join(CHECKPOINT_FILE))?)
    }

    fn restore(&self, folder: &Path) -> Result<(), MachineError> {
        let received = folder.join(CHECKPOINT_FILE);
        let StateSnapshot { header, state: restored } = checkpoint::read(&received)?;
        let mut checkpointed = self.checkpointed.lock();
        let mut applying = self.applying.lock();
        fs::rename(received, self.folder.checkpoint())?;
        sync_parent(&self.folder.checkpoint())?;
        fs::remove_dir_all(folder)?;

        // A search that is catching up holds its collection, and must find the new labels there.
        let mut state =
            ClusterState { history: restored.history.clone(), ..self.state().with_catalog(restored.catalog.clone()) };
        for (collection, restored) in state.collections.values_mut().zip(restored.collections.values()) {
            collection.taxonomy.swap(&restored.taxonomy);
            let collection = Arc::make_mut(collection);
            collection.display_labels = restored.display_labels.clone();
            collection.search_settings = restored.search_settings.clone();
        }
        self.state.store(Arc::new(state));
        self.applied.send_replace(header.applied);
        self.durable.store(header.applied, Ordering::Release);
        *checkpointed = Instant::now();
        *applying = Applying { store: None, log_bytes: 0 };
        applying.store = create_store(&self.folder, &self.capture_snapshot());
        Ok(())
    }
}

fn create_store(folder: &MetastoreDir, snapshot: &StateSnapshot) -> Option<SledStore> {
    let path = folder.store();
    SledStore::create(&path, snapshot).inspect_err(|cause| warn!("cannot write {}: {cause}", path.display())).ok()
}
