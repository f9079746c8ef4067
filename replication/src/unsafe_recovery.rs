//! Unsafe recovery of a group that has permanently lost its majority: the survivors force the lost members out of their
//! stored membership.
//!
//! This bypasses Raft, and voids its guarantees. Entries that only the lost members had are gone, and if those members
//! return, they form a separate group. So an operator runs it, on the folders of stopped members.

use std::sync::Arc;

use crate::replica::{BATCH_BYTES, commands_among};
use crate::storage::RaftLog;
use crate::transport::{AddressBook, PlainDialer};
use crate::{CommittedCommand, DataFolder, Error, GroupId, MemberId, Membership, Result};

/// Offline access to the log of a stopped member.
pub struct UnsafeRecovery {
    log: Arc<RaftLog>,
    peers: AddressBook,
}

/// The range of a group's entries in a stopped member's log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LogExtent {
    /// The index just before the log's first entry.
    pub base: u64,
    /// A state machine can catch up from this log only if it has applied this index.
    pub base_command: u64,
    /// Entries up to this index are committed. Later ones may be too.
    pub commit: u64,
    pub last_term: u64,
    pub last_index: u64,
}

impl UnsafeRecovery {
    /// Opens the folder's log. Must be called within a tokio runtime.
    pub fn open(folder: DataFolder) -> Result<Self> {
        let (identity, lock) = folder.into_parts()?;
        let log = Arc::new(RaftLog::open(&identity.folder, lock)?);
        Ok(Self { log, peers: AddressBook::open(identity, String::new(), Arc::new(PlainDialer)) })
    }

    /// Another member's last known address.
    pub fn address(&self, member: MemberId) -> Option<String> {
        self.peers.address(member)
    }

    /// Whether `witness` has seen a version of this folder that the folder lacks, which means that the folder is an
    /// older copy. `member` is this folder's id.
    pub fn is_older_than_seen_by(&self, member: MemberId, witness: &Self) -> bool {
        self.log.versions.lacks_any(&witness.log.versions.witness.seen(member))
    }

    /// The voters of a group, if the log holds a replica of it.
    pub fn voters(&self, group: GroupId) -> Result<Option<Vec<MemberId>>> {
        Ok(self.log.stored(group)?.filter(|stored| !stored.is_blank()).map(|stored| stored.membership().voters.clone()))
    }

    /// The range of a group's entries. None if the log has no replica of the group, or a blank one.
    pub fn extent(&self, group: GroupId) -> Result<Option<LogExtent>> {
        Ok(self.log.stored(group)?.filter(|stored| !stored.is_blank()).map(|stored| LogExtent {
            base: stored.base.index,
            base_command: stored.base_command,
            commit: stored.commit,
            last_term: stored.last().term,
            last_index: stored.last_index,
        }))
    }

    /// The term of an entry. None outside `base..=last_index`.
    pub fn term_at(&self, group: GroupId, index: u64) -> Result<Option<u64>> {
        Ok(self.log.stored(group)?.and_then(|stored| stored.term_at(index)))
    }

    /// Reads up to a few MiB of the entries in `after + 1..=through`. Returns their commands, and the index of the last
    /// entry read.
    pub fn commands(&self, group: GroupId, after: u64, through: u64) -> Result<(Vec<CommittedCommand>, u64)> {
        if after >= through {
            return Ok((Vec::new(), after));
        }
        let entries = self.log.entries(group).read(after + 1, through + 1, BATCH_BYTES)?;
        let last = entries.last().map_or(after, |entry| entry.index);
        Ok((commands_among(entries), last))
    }

    /// Removes the `lost` members from the group's membership. The same call must be made on every surviving member.
    pub fn force_remove_members(&self, group: GroupId, lost: &[MemberId]) -> Result<()> {
        let mut stored = self.log.stored(group)?.ok_or_else(|| Error::Invalid(format!("there is no group {group}")))?;
        let Membership { mut voters, mut learners } = stored.membership().clone();
        voters.retain(|voter| !lost.contains(voter));
        learners.retain(|learner| !lost.contains(learner));
        if voters.is_empty() {
            return Err(Error::Invalid(format!("group {group} would be left with no voter")));
        }
        stored.change_membership(stored.scanned, Membership { voters, learners });
        self.log.amend(group, &stored)
    }

    /// Accepts the possible loss of writes in a folder that was restored from an older copy. Clears the reports of lost
    /// writes, and lets waiting replicas continue without the absent voters. Returns the number of replicas changed.
    pub fn accept_loss(&self) -> Result<usize> {
        let (generation, mut changed) = (self.log.versions.check().generation, 0);
        for group in self.log.groups() {
            let Some(mut stored) = self.log.stored(group)? else { continue };
            let before = stored.restore;
            stored.restore.may_have_lost_writes = false;
            stored.restore.is_loss_accepted = before.generation < generation && !stored.is_blank();
            if stored.restore != before {
                self.log.amend(group, &stored)?;
                changed += 1;
            }
        }
        Ok(changed)
    }
}
