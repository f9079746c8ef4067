//! Commits changes to the replicated state from any coordinator, and catches up with the leader.
//!
//! A command is forwarded to the leader, and sent again whenever its outcome is unknown. Every command is idempotent.

use std::time::Duration;

use bytes::Bytes;
use culet_proto::internal::coordinator_service_client::CoordinatorServiceClient;
use culet_replication::{MemberId, RaftGroup};
use culet_shared::codec::{FromProto, rpc};
use culet_shared::protocol::ClusterId;
use culet_shared::protocol::reason::DISK_FULL;
use culet_shared::{Error, Result, codec};
use tokio::time::{Instant, sleep, timeout};

use super::Metastore;
use crate::catalog::CatalogChange;
use crate::state::{CommandOutcome, CoordinatorEntry, MetastoreCommand, MetastoreMachine, in_timeline};

const NO_QUORUM: &str = "NO_COORDINATOR_QUORUM";

const DEADLINE: Duration = Duration::from_secs(30);
/// Long enough for several elections. If there is still no leader, a majority is down.
const LEADERLESS_TIMEOUT: Duration = Duration::from_secs(8);
const RETRY_PAUSE: Duration = Duration::from_millis(25);

impl Metastore {
    pub(crate) async fn change_catalog(&self, change: CatalogChange) -> Result<()> {
        self.commit(MetastoreCommand::Catalog(change).encode(self.state().catalog.format)).await
    }

    /// Commits an encoded [`MetastoreCommand`], and returns its outcome once this coordinator has applied it.
    pub(crate) async fn commit(&self, command: Bytes) -> Result<()> {
        let group = self.group()?;
        let attempts = async {
            let began = Instant::now();
            let applied = loop {
                match self.try_commit(group, &command).await {
                    Ok(applied) => break applied,
                    Err(error) if !error.is_retryable() || error.reason == DISK_FULL => return Err(error),
                    Err(_) if group.leader().is_none() && began.elapsed() > LEADERLESS_TIMEOUT => {
                        return Err(no_quorum());
                    }
                    Err(_) => sleep(RETRY_PAUSE).await,
                }
            };
            self.machine.wait_for_index(applied.index).await;
            applied.outcome
        };
        timeout(DEADLINE, attempts).await.unwrap_or_else(|_| Err(no_quorum()))
    }

    /// One attempt to commit. It is abandoned when the leader changes, because a hung leader never responds.
    async fn try_commit(&self, group: &RaftGroup<MetastoreMachine>, command: &Bytes) -> Result<CommandOutcome> {
        let leader = group.leader().ok_or_else(no_quorum)?;
        self.check_for_rollback().await?;
        if leader == self.host.member() {
            return self.propose(group, command).await;
        }
        let mut role = group.watch();
        tokio::select! {
            applied = self.forward(leader, command.clone()) => applied,
            _ = role.wait_for(|role| role.leader != Some(leader)) => Err(no_quorum()),
        }
    }

    async fn forward(&self, leader: MemberId, command: Bytes) -> Result<CommandOutcome> {
        let mut client = CoordinatorServiceClient::new(self.host.channel(leader).ok_or_else(no_quorum)?);
        let request = rpc::ProposeRequest { cluster: self.cluster()?.0, entry: command };
        let rpc::ProposeResponse { error, value } =
            client.propose(request).await.map_err(|_| no_quorum())?.into_inner();
        Option::from_proto(error)?.map_or_else(|| CommandOutcome::from_proto(value), Err)
    }

    pub(crate) async fn propose_forwarded(&self, request: rpc::ProposeRequest) -> Result<CommandOutcome> {
        let rpc::ProposeRequest { cluster, entry } = request;
        if ClusterId(cluster) != self.cluster()? {
            return Err(Error::unavailable("OTHER_CLUSTER", "another cluster's coordinator has the leader's address"));
        }
        // An undecodable command would stop every coordinator, so it must not reach the log.
        codec::decode::<CoordinatorEntry>(entry.clone())?;
        self.propose(self.group()?, &entry).await
    }

    /// Appends an encoded [`MetastoreCommand`] to the log, tagged with this process's timeline id. It fails unless this
    /// coordinator leads.
    pub(crate) async fn propose(&self, group: &RaftGroup<MetastoreMachine>, command: &[u8]) -> Result<CommandOutcome> {
        group.propose(in_timeline(command, self.timeline)).await.map_err(from_raft)
    }

    /// A linearizable read barrier: on success, the local state includes everything that was committed before the call.
    pub(crate) async fn catch_up(&self) -> Result<()> {
        let suspects = self.rollback.suspects();
        self.group()?.read_barrier().await.map_err(from_raft)?;
        self.rollback.confirm_suspects(suspects, &self.machine)
    }

    /// Catches up if there is a quorum, and otherwise settles for the local state.
    pub(crate) async fn catch_up_if_possible(&self) -> Result<()> {
        let has_caught_up = self.catch_up().await.is_ok();
        if self.has_joined()? || has_caught_up { Ok(()) } else { Err(not_joined()) }
    }

    pub(crate) fn group(&self) -> Result<&RaftGroup<MetastoreMachine>> {
        self.check_not_rejected()?;
        self.group.get().ok_or_else(not_joined)
    }

    pub(crate) fn cluster(&self) -> Result<ClusterId> {
        self.bootstrap_config.get().map(|bootstrap_config| bootstrap_config.cluster).ok_or_else(not_joined)
    }

    /// Succeeds if no node was ahead of the coordinators' log when it was called.
    pub(crate) async fn check_for_rollback(&self) -> Result<()> {
        if self.rollback.has_suspects() { self.catch_up().await } else { self.rollback.check() }
    }
}

pub fn from_raft(error: culet_replication::Error) -> Error {
    use culet_replication::Error as Raft;
    match error {
        Raft::NotLeader { .. } | Raft::NoQuorum | Raft::Uncertain => no_quorum(),
        Raft::DiskFull => Error::unavailable(DISK_FULL, "the leading coordinator's disk is full"),
        error if error.is_transient() => Error::unavailable("COORDINATOR_BUSY", error.to_string()),
        error => Error::internal(error),
    }
}

pub fn no_quorum() -> Error {
    let message = "a majority of the coordinators cannot be reached; searches go on, and so do writes with no new label or spelling";
    Error::unavailable(NO_QUORUM, message)
}

fn not_joined() -> Error {
    Error::unavailable("NOT_READY", "this coordinator has not joined its cluster yet")
}
