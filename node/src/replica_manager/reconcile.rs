//! The reconciliation loop, which opens and deletes replicas to match the node's assignment.

use std::collections::BTreeSet;
use std::fs;
use std::sync::Arc;
use std::time::Duration;

use culet_replication::{GroupStart, MemberId};
use culet_shared::NodeId;
use culet_shared::protocol::{CollectionAssignment, NodeAssignment, ReplicaAssignment, ReplicaOrigin};
use futures::future::join_all;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::handle::{ReplicaConfig, ReplicaHandle, Shutdown};
use super::{ASSIGNMENT_FILE, ReplicaManager};
use crate::error::{Result, StorageError};
use crate::meta_file::MetaFile;
use crate::replica::TargetMembership;
use crate::shard_key::ShardKey;

const RETRY: Duration = Duration::from_secs(1);

pub(super) fn assignments(
    assignment: &NodeAssignment,
) -> impl Iterator<Item = (ShardKey, &CollectionAssignment, &ReplicaAssignment)> {
    assignment.collections.iter().flat_map(|collection| {
        let key = |assigned: &ReplicaAssignment| ShardKey { epoch: collection.epoch, shard: assigned.shard };
        collection.replicas.iter().map(move |assigned| (key(assigned), collection, assigned))
    })
}

impl ReplicaManager {
    /// Applies each new assignment until `stop` is cancelled. It never stops halfway through one.
    pub(crate) async fn reconcile(&self, stop: &CancellationToken) {
        let mut newest = self.assignment.subscribe();
        let mut saved = self.saved_at_start;
        loop {
            let assignment = newest.borrow_and_update().clone();
            let outcome = match assignment {
                Some(assignment) => {
                    self.apply(&assignment, assignment.version != saved).await.map(|()| saved = assignment.version)
                }
                None => Ok(()),
            };
            if let Err(error) = &outcome {
                tracing::error!(%error, "cannot apply the coordinators' assignment");
            }
            tokio::select! {
                biased;
                () = stop.cancelled() => return,
                _ = newest.changed() => {}
                () = sleep(RETRY), if outcome.is_err() => {}
            }
        }
    }

    /// Deletes first, so that dropping a collection can free a full disk. Saves before opening, so that the stored
    /// assignment names every replica on the disk, and an older assignment can never get one deleted.
    async fn apply(&self, assignment: &Arc<NodeAssignment>, must_save: bool) -> Result<()> {
        self.host.limit_snapshots(assignment.bandwidth);
        let deleted = self.delete_all_but(assignments(assignment).map(|(key, ..)| key).collect()).await;
        let (host, path, shared) = (self.host.clone(), self.folder.join(ASSIGNMENT_FILE), assignment.clone());
        let save = move || {
            for (node, address) in &shared.addresses {
                host.set_address(MemberId(node.0), address);
            }
            if must_save { Ok(shared.write(&path)?) } else { Ok(()) }
        };
        self.resources.maintenance.run(save).await?;
        for (key, collection, assigned) in assignments(assignment) {
            let (version, target_voters) = (assignment.version, members(&assigned.target_voters));
            let target = TargetMembership { version, target_voters, reconfiguration: assigned.reconfiguration };
            let mut handles = self.handles.write();
            if let Some(handle) = handles.get(&key) {
                handle.target.send_replace(target);
            } else {
                handles.insert(key, ReplicaHandle::start(key, target, self.config(key, collection, assigned)));
            }
        }
        self.applied.send_replace(assignment.version);
        deleted
    }

    fn config(&self, key: ShardKey, collection: &CollectionAssignment, assigned: &ReplicaAssignment) -> ReplicaConfig {
        let start = match &assigned.origin {
            ReplicaOrigin::Bootstrap(voters) => GroupStart::Bootstrap(members(voters)),
            ReplicaOrigin::Join => GroupStart::Join,
        };
        let (path, schema) = (self.folder.join(key.to_string()), collection.schema.clone());
        ReplicaConfig { path, schema, start, host: self.host.clone(), resources: self.resources.clone() }
    }

    /// Deletes by what is in the Raft log and on the disk, so it also finishes deletions that a crash interrupted.
    async fn delete_all_but(&self, kept: BTreeSet<ShardKey>) -> Result<()> {
        let leaving: Vec<_> = self.handles.write().extract_if(.., |key, _| !kept.contains(key)).collect();
        join_all(leaving.iter().map(|(_, handle)| handle.close(Shutdown::Delete))).await;
        let stored = self.host.stored_groups().into_iter().filter_map(ShardKey::of_group);
        let destroy = |key: ShardKey| self.host.destroy_group(key.group());
        for destroyed in join_all(stored.filter(|key| !kept.contains(key)).map(destroy)).await {
            destroyed.map_err(|cause| StorageError::Other(cause.to_string()))?;
        }
        let folder = self.folder.clone();
        let delete = move || {
            for entry in fs::read_dir(folder)? {
                let path = entry?.path();
                if ShardKey::of_folder(&path).is_some_and(|key| !kept.contains(&key)) {
                    tracing::info!("deleting {}, which this node no longer holds", path.display());
                    fs::remove_dir_all(path)?;
                }
            }
            Ok(())
        };
        self.resources.maintenance.run(delete).await
    }
}

fn members(nodes: &[NodeId]) -> Vec<MemberId> {
    nodes.iter().map(|node| MemberId(node.0)).collect()
}
