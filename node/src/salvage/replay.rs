//! Brings one shard up to date from the replicas in the folders.
//!
//! A replica's segments hold only committed entries, so any replica will do as a start. Among the logs of a majority,
//! the one that would win an election has every acknowledged write. That log is replayed to its very end, because the
//! commit index on disk lags. An unacknowledged entry there is one that the next leader could have committed.

use std::cmp::Reverse;
use std::sync::Arc;

use culet_replication::{GroupId, LogExtent, MemberId, StateMachine, UnsafeRecovery};
use culet_shared::schema::Schema;
use tantivy::Searcher;

use super::folder::NodeFolder;
use crate::error::{Result, StorageError};
use crate::resources::NodeResources;
use crate::shard::Shard;
use crate::shard_key::ShardKey;

/// A shard's documents after the replay.
pub(super) struct ShardCopy {
    pub(super) searcher: Searcher,
    /// Whether the replay reached the end of the most recent log.
    pub(super) is_complete: bool,
    /// Whether enough logs were compared that one of them has every acknowledged write.
    pub(super) has_quorum: bool,
    pub(super) is_write_blocked: bool,
    /// The index of the last applied entry.
    reached: u64,
}

/// One replica's part of a node's log.
#[derive(Clone, Copy)]
struct ReplicaLog<'a> {
    folder: &'a NodeFolder,
    member: MemberId,
    rescue: &'a UnsafeRecovery,
    group: GroupId,
    extent: LogExtent,
}

/// The most complete copy of a shard, or none if the folders have no usable one. Any damage found is added to `notes`.
pub(super) fn best_copy(
    folders: &[&NodeFolder],
    key: ShardKey,
    schema: &Arc<Schema>,
    resources: &Arc<NodeResources>,
    notes: &mut Vec<String>,
) -> Option<ShardCopy> {
    let mut note = |folder: &NodeFolder, error: StorageError| {
        notes.push(format!("shard {} in {}: {error}", key.shard, folder.path.display()));
    };
    let (mut logs, mut without_log) = (Vec::new(), Vec::new());
    for &folder in folders {
        match ReplicaLog::of(folder, key.group()).map_err(|error| note(folder, error)) {
            Ok(Some(log)) => logs.push(log),
            _ if folder.has_files_of(key) => without_log.push(folder),
            _ => {}
        }
    }
    logs.sort_by_key(|log| Reverse((log.extent.last_term, log.extent.last_index)));

    // Files without a log are always tried, since they may be ahead of every log.
    let starts = without_log.iter().map(|&folder| (folder, false)).chain(logs.iter().map(|log| (log.folder, true)));
    let mut best: Option<ShardCopy> = None;
    for (folder, has_log) in starts {
        if has_log && best.as_ref().is_some_and(|best| best.is_complete) {
            break;
        }
        let mut attempt = || -> Result<ShardCopy> {
            let shard = Shard::open(folder.mirror(key)?, schema.clone(), resources.clone())?;
            if shard.last_error().is_some() {
                note(folder, StorageError::Damaged("its segment files are damaged, and are left out".into()));
            }
            let (reached, is_complete) = replay(&shard, &logs, &mut note)?;
            let (searcher, is_write_blocked) = (shard.refresh()?.searcher.clone(), shard.check_not_blocked().is_err());
            Ok(ShardCopy { searcher, is_complete, has_quorum: has_quorum(&logs, folders), is_write_blocked, reached })
        };
        match attempt() {
            Ok(copy) if copy.reached > 0 => {
                best = best.into_iter().chain([copy]).max_by_key(|copy| (copy.is_complete, copy.reached));
            }
            Ok(_) => {}
            Err(error) => note(folder, error),
        }
    }
    best
}

/// Applies the entries of `logs` that continue the shard's state. The most recent log must be first. Returns the index
/// reached, and whether that is the end of the most recent log.
fn replay(shard: &Shard, logs: &[ReplicaLog], note: &mut impl FnMut(&NodeFolder, StorageError)) -> Result<(u64, bool)> {
    let mut reached = shard.applied_index();
    let Some(newest) = logs.first() else { return Ok((reached, false)) };
    let mut unread = logs.to_vec();
    // An older log may bridge the gap between the state and the beginning of a newer one.
    while let Some(at) = unread.iter().position(|log| log.follows(reached)) {
        let log = unread.remove(at);
        log.apply(shard, &mut reached, log.agrees_until(newest), note)?;
    }
    let is_complete = reached >= newest.extent.last_index;
    if let Some(log) = logs.iter().find(|log| log.follows(reached) && log.extent.last_index < newest.extent.base) {
        // No log connects to the newest one, so this uncommitted tail is the best guess at what came before it.
        log.apply(shard, &mut reached, log.extent.last_index, note)?;
    }
    Ok((reached, is_complete))
}

/// Whether every majority of the voters has a member among the `logs`. A log that another folder shows to be rolled
/// back does not count, since it may lack writes that its member acknowledged.
fn has_quorum(logs: &[ReplicaLog], folders: &[&NodeFolder]) -> bool {
    let witnesses = || folders.iter().filter_map(|folder| folder.log.as_ref());
    let is_old =
        |log: &ReplicaLog| witnesses().any(|(_, witness)| log.rescue.is_older_than_seen_by(log.member, witness));
    let voters = logs.first().and_then(|newest| newest.rescue.voters(newest.group).ok()?).unwrap_or_default();
    let absent = voters.iter().filter(|&&voter| logs.iter().all(|log| log.member != voter || is_old(log))).count();
    !voters.is_empty() && absent <= voters.len() / 2
}

impl<'a> ReplicaLog<'a> {
    fn of(folder: &'a NodeFolder, group: GroupId) -> Result<Option<Self>> {
        let Some((member, rescue)) = &folder.log else { return Ok(None) };
        let extent = rescue.extent(group).map_err(other)?;
        Ok(extent.map(|extent| Self { folder, member: *member, rescue, group, extent }))
    }

    /// Whether this log continues a state that has reached `index`, and has later entries.
    fn follows(&self, index: u64) -> bool {
        (self.extent.base_command..self.extent.last_index).contains(&index)
    }

    /// The last index up to which this log is known to have the entries that `newest` has, or had.
    fn agrees_until(&self, newest: &Self) -> u64 {
        let term = |log: &Self, index| log.rescue.term_at(log.group, index).ok().flatten();
        // Two logs with the same term at one index are the same up to there.
        let is_shared = |&index: &u64| term(self, index).is_some_and(|own| term(newest, index) == Some(own));
        [self.extent.last_index, newest.extent.base].into_iter().filter(is_shared).fold(self.extent.commit, u64::max)
    }

    /// Applies entries from `reached` up to `through`. It stops early at an unreadable entry, which another log may
    /// have.
    fn apply(
        &self,
        shard: &Shard,
        reached: &mut u64,
        through: u64,
        note: &mut impl FnMut(&NodeFolder, StorageError),
    ) -> Result<()> {
        *reached = self.extent.base.max(*reached);
        while *reached < through {
            match self.rescue.commands(self.group, *reached, through) {
                Ok((commands, last)) => {
                    shard.apply(&commands).map_err(other)?;
                    *reached = last;
                }
                Err(cause) => {
                    note(self.folder, other(cause));
                    break;
                }
            }
        }
        Ok(())
    }
}

fn other(cause: impl ToString) -> StorageError {
    StorageError::Other(cause.to_string())
}
