//! A process's Raft host, which opens, closes and destroys groups, and tracks the members' addresses.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use culet_proto::internal::raft_service_server::RaftServiceServer;
use parking_lot::Mutex;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::task_tracker::TaskTrackerToken;

use crate::disk::DiskState;
use crate::group_state::{GroupState, SharedStatus};
use crate::host_state::{HostState, OpenGroups};

use crate::mailbox::DriverEvent;
use crate::replica::{InitialState, Input, PersistentState, Replica};
use crate::storage::{RaftLog, SnapshotDir};
use crate::transport::{AddressBook, MAX_BATCH_BYTES, PeerChannel, RaftReceiver, RaftSender};
use crate::{ClusterId, DataFolder, Error, GroupId, HostOptions, MemberId, RaftGroup, Result, StateMachine, driver};

/// The host's budget, across all groups, of bytes that are proposed and not yet applied.
const PROPOSED_BYTES: usize = 256 << 20;

/// How to initialize a group that is not in this member's log yet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum GroupStart {
    /// Bootstraps a new group with these voters and empty state machines. Every voter must pass the same list, and the
    /// first campaigns immediately. A member that has destroyed its replica of the group joins instead.
    Bootstrap(Vec<MemberId>),
    /// Waits for a snapshot from the leader, which has added this member as a learner.
    Join,
}

/// Runs all the Raft groups of one data folder. Clones share the same host.
#[derive(Clone)]
pub struct RaftHost(Arc<HostState>);

impl RaftHost {
    /// Opens the log and starts the threads. Must be called within a tokio runtime.
    pub fn start(folder: DataFolder, options: HostOptions) -> Result<Self> {
        let (identity, lock) = folder.into_parts()?;
        let path = identity.folder.clone();
        let (log, snapshots) = (Arc::new(RaftLog::open(&path, lock)?), SnapshotDir::open(&path)?);
        let peers = Arc::new(AddressBook::open(identity, options.advertise.clone(), Arc::clone(&options.dialer)));
        let stop = CancellationToken::new();
        let versions = Arc::clone(&log.versions);
        let outbound = RaftSender::new(Arc::clone(&peers), Arc::clone(&versions), stop.clone());
        let (mailbox, threads) =
            driver::start(Arc::clone(&log), snapshots.clone(), outbound, peers.members(), &options)?;
        Ok(Self(Arc::new(HostState {
            path,
            inbound: RaftReceiver { peers, versions, mailbox, snapshots, stop },
            log_tail_bytes: options.log_tail_bytes,
            budget: Arc::new(Semaphore::new(PROPOSED_BYTES)),
            state: Mutex::new(OpenGroups { log: Some(log), groups: HashMap::new(), retired: false }),
            threads: tokio::sync::Mutex::new(threads),
        })))
    }

    pub fn member(&self) -> MemberId {
        self.peers().me
    }

    /// The data folder.
    pub fn path(&self) -> &Path {
        &self.0.path
    }

    pub fn advertised(&self) -> &str {
        &self.peers().advertised
    }

    pub fn cluster(&self) -> Option<ClusterId> {
        self.peers().cluster()
    }

    /// Permanently binds the data folder to a cluster. Until then, the host neither sends nor accepts messages.
    pub fn join_cluster(&self, cluster: ClusterId) -> Result<()> {
        self.peers().join_cluster(cluster)
    }

    /// Whether the data folder was ever found to be restored from an older copy, such as a disk snapshot. Stays true
    /// after the replicas have caught up. See [`GroupStatus::restore_state`](crate::GroupStatus::restore_state).
    pub fn was_restored(&self) -> bool {
        self.0.inbound.versions.check().generation > 0
    }

    /// Returns the gRPC service, which the caller must mount at the advertised address immediately. This call starts
    /// the check for a restored folder, and the other members reply through the service.
    pub fn service(&self) -> RaftServiceServer<RaftReceiver> {
        self.0.inbound.mailbox.post(DriverEvent::Serving);
        RaftServiceServer::new(self.0.inbound.clone()).max_decoding_message_size(MAX_BATCH_BYTES)
    }

    /// Records a member's address, unless the member itself has just reported another. The name need not resolve yet.
    pub fn set_address(&self, member: MemberId, address: &str) {
        self.peers().set_address(member, address);
        if member != self.member() {
            self.0.inbound.versions.introduce(member);
        }
    }

    pub fn address(&self, member: MemberId) -> Option<String> {
        self.peers().address(member)
    }

    /// The shared channel to a member's current address. Call this for each use, since addresses change.
    pub fn channel(&self, member: MemberId) -> Option<PeerChannel> {
        self.peers().channel(member)
    }

    /// The shared channel to `host:port`, whichever member is there.
    pub fn channel_to(&self, address: &str) -> Result<PeerChannel> {
        self.peers().channel_to(address)
    }

    /// Limits the combined rate of all snapshots that this host sends, including running transfers. 0 means no limit.
    pub fn limit_snapshots(&self, bytes_per_second: u64) {
        self.peers().rate_limiter.limit(bytes_per_second);
    }

    /// Whether the host rejects every command because the disk is full.
    pub fn is_disk_full(&self) -> bool {
        self.0.inbound.mailbox.disk() == DiskState::Full
    }

    /// The groups that have a replica in the log, open or not.
    pub fn stored_groups(&self) -> Vec<GroupId> {
        let Some(log) = self.0.state.lock().log.clone() else { return Vec::new() };
        let mut groups = log.groups();
        groups
            .retain(|&group| log.stored(group).map_or(true, |stored| stored.is_some_and(|stored| !stored.is_blank())));
        groups.sort_unstable();
        groups
    }

    /// Resumes a group from the log, or initializes it as `start` says.
    pub async fn open_group<M: StateMachine>(
        &self,
        id: GroupId,
        machine: Arc<M>,
        start: GroupStart,
    ) -> Result<RaftGroup<M>> {
        let (log, shared, claim) = self.claim(id)?;
        let (host, opened, its_machine) = (self.clone(), Arc::clone(&shared), Arc::clone(&machine));
        let group_state = blocking(move || {
            let replica = host.load(&log, id, its_machine.applied_index(), &start);
            let group_state = replica.map(|replica| GroupState::new(opened, replica, its_machine));
            drop((log, claim));
            group_state
        });
        let group_state = group_state.await?;
        // Hold the lock, so that a concurrent close or shutdown happens entirely before or after the group opens.
        let state = self.0.state.lock();
        if state.log.is_none() || shared.work.is_closed() {
            return Err(Error::Stopped);
        }
        self.0.inbound.mailbox.post(DriverEvent::Open(Box::new(group_state)));
        if state.retired {
            self.0.inbound.mailbox.input(&shared, Input::Retire(Box::new(drop)));
        }
        Ok(RaftGroup::new(Arc::clone(&self.0), shared, machine))
    }

    fn load(&self, log: &Arc<RaftLog>, group: GroupId, machine_index: u64, start: &GroupStart) -> Result<Replica> {
        let (me, folder) = (self.member(), log.versions.check());
        let begin = |mut stored: PersistentState| {
            stored.restore.generation = log.versions.generation_of_new(group);
            stored
        };
        let (stored, campaign) = match (log.stored(group)?, start) {
            (Some(stored), _) => (stored, false),
            (None, GroupStart::Join) => (begin(PersistentState::default()), false),
            (None, GroupStart::Bootstrap(voters))
                if !voters.contains(&me) || voters.contains(&MemberId(raft::INVALID_ID)) =>
            {
                return Err(Error::Invalid(format!("member {me} cannot found group {group} with voters {voters:?}")));
            }
            (None, GroupStart::Bootstrap(_)) if machine_index != 0 => {
                return Err(Error::Storage(format!("group {group} has data, but its log is missing")));
            }
            (None, GroupStart::Bootstrap(voters)) => {
                let stored = begin(PersistentState::bootstrapped(voters));
                log.replace(group, stored.clone())?;
                (stored, voters[0] == me)
            }
        };
        let initial = InitialState {
            me,
            stored,
            entries: log.entries(group),
            machine_index,
            staged: self.0.inbound.snapshots.staged(group)?,
            campaign,
            tail_bytes: self.0.log_tail_bytes,
            folder,
            seed: rand::random(),
            logger: raft_logger(),
        };
        Replica::open(initial, self.0.inbound.mailbox.now())
    }

    /// Closes a group if it is open, and deletes its log. The caller may then delete the state machine's files.
    pub async fn destroy_group(&self, id: GroupId) -> Result<()> {
        let open = self.0.state.lock().groups.get(&id).cloned();
        if let Some(shared) = open {
            self.0.close(&shared).await;
        }
        let ((log, _, claim), snapshots) = (self.claim(id)?, self.0.inbound.snapshots.clone());
        blocking(move || {
            if let Some(stored) = log.stored(id)? {
                log.replace(id, stored.tombstone())?;
            }
            snapshots.staged(id)?.into_iter().for_each(|staged| snapshots.discard(id, staged));
            drop((log, claim));
            Ok(())
        })
        .await
    }

    /// Transfers leadership of every group that another member can lead, and stops campaigning. The port must still be
    /// serving.
    pub async fn hand_over(&self) {
        let groups: Vec<_> = {
            let mut state = self.0.state.lock();
            state.retired = true;
            state.groups.values().cloned().collect()
        };
        // Errors are ignored: a group with no successor holds a normal election later.
        futures::future::join_all(groups.iter().map(|shared| self.0.call(shared, Input::Retire))).await;
    }

    /// Transfers leaderships and stops. After this returns, no state machine is called and the data folder is unlocked.
    pub async fn shutdown(&self) {
        let mut threads = self.0.threads.lock().await;
        self.hand_over().await;
        let (log, groups) = {
            let mut state = self.0.state.lock();
            (state.log.take(), std::mem::take(&mut state.groups))
        };
        self.0.stop();
        let threads = std::mem::take(&mut *threads);
        let join = move || {
            threads.into_iter().for_each(|thread| drop(thread.join()));
            drop(log);
        };
        tokio::task::spawn_blocking(join).await.ok();
        for shared in groups.values() {
            shared.work.close();
            shared.work.wait().await;
        }
    }

    /// Reserves a group id for as long as the returned token, or any other token of the same [`SharedStatus`], exists.
    fn claim(&self, group: GroupId) -> Result<(Arc<RaftLog>, Arc<SharedStatus>, TaskTrackerToken)> {
        let mut state = self.0.state.lock();
        let log = state.log.clone().ok_or(Error::Stopped)?;
        state.groups.retain(|_, shared| !shared.work.is_empty());
        if state.groups.contains_key(&group) {
            return Err(Error::Invalid(format!("group {group} is open already")));
        }
        let shared = Arc::new(SharedStatus { group, ..SharedStatus::default() });
        state.groups.insert(group, Arc::clone(&shared));
        let token = shared.work.token();
        Ok((log, shared, token))
    }

    fn peers(&self) -> &AddressBook {
        &self.0.inbound.peers
    }
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|cause| Err(Error::Storage(cause.to_string())))
}

/// A logger for raft-rs. The library logs every vote at `info`, which is too much for hundreds of groups.
fn raft_logger() -> slog::Logger {
    use slog::Drain;
    let level =
        if tracing::enabled!(target: "raft", tracing::Level::DEBUG) { slog::Level::Debug } else { slog::Level::Error };
    slog::Logger::root(tracing_slog::TracingSlogDrain.filter_level(level).ignore_res(), slog::o!())
}
