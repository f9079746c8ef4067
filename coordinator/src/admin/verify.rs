//! Checks that the replicas of each shard hold the same documents.
//!
//! Writes go on meanwhile, so replicas are compared at one log index. A marker entry is written there, and each replica
//! returns a digest of the documents that it held when it applied that entry.

use std::time::Duration;

use culet_shared::api::{ReplicaVerification, ShardVerification, Verification, VerifyRequest};
use culet_shared::protocol::{ReplicaDigest, ShardChange, ShardVerify};
use culet_shared::{Error, Result, ShardId};
use futures::future::join_all;
use futures::{StreamExt, stream};
use tokio::time::{Instant, sleep};

use super::AdminService;
use crate::node_tracker::LIVENESS_TIMEOUT;
use crate::shard_client::ReplicaClient;
use crate::state::Collection;

/// Each replica reads all its documents, so more shards at once would take the nodes' cores from searches.
const SHARDS_AT_ONCE: usize = 4;

impl AdminService {
    pub async fn verify(&self, request: &VerifyRequest) -> Result<Verification> {
        let collections = match &request.collection {
            Some(name) => vec![self.metastore.current_collection(name).await?],
            None => {
                self.metastore.catch_up_if_possible().await?;
                self.metastore.state().collections.values().cloned().collect()
            }
        };
        let mut checks = Vec::new();
        for collection in &collections {
            checks.extend(collection.shard_ids().map(|shard| self.verify_shard(collection, shard)));
        }
        let shards: Vec<ShardVerification> = stream::iter(checks).buffered(SHARDS_AT_ONCE).collect().await;
        Ok(Verification { ok: shards.iter().all(|shard| shard.ok), shards })
    }

    async fn verify_shard(&self, collection: &Collection, shard: ShardId) -> ShardVerification {
        let marked = self.shards.write_to_shard(collection, shard, ShardChange::VerifyPoint, None, false).await;
        let verify = marked.map(|written| ShardVerify { epoch: collection.epoch, shard, index: written.index });
        let mut replicas = self.shards.replicas(collection.epoch, shard);
        replicas.sort_by(|a, b| a.name.cmp(&b.name));
        let digests = join_all(replicas.iter().map(|replica| self.digest(replica, verify.clone()))).await;
        ShardVerification {
            collection: collection.name.clone(),
            shard: shard.0,
            ok: verify.is_ok() && digests.iter().all(|digest| digest.is_ok() && *digest == digests[0]),
            index: verify.map_or(0, |verify| verify.index),
            replicas: replicas.into_iter().zip(digests).map(|(replica, digest)| describe(replica, digest)).collect(),
        }
    }

    /// Gets a replica's digest. A large shard can take any time, so this gives up only if the node goes down.
    async fn digest(&self, replica: &ReplicaClient, verify: Result<ShardVerify>) -> Result<ReplicaDigest> {
        let (verify, began) = (verify?, Instant::now());
        let silence = async {
            while began.elapsed() < LIVENESS_TIMEOUT || !self.nodes.is_down(replica.node) {
                sleep(Duration::from_millis(250)).await;
            }
        };
        tokio::select! {
            reply = replica.call(&verify) => reply.map_err(|refusal| refusal.error),
            () = silence => Err(Error::unavailable("UNREACHABLE", "the node is down")),
        }
    }
}

fn describe(replica: ReplicaClient, digest: Result<ReplicaDigest>) -> ReplicaVerification {
    let node = replica.name;
    match digest {
        Ok(ReplicaDigest { documents, hash }) => {
            ReplicaVerification { node, documents, digest: format!("{hash:032x}"), error: None }
        }
        Err(error) => ReplicaVerification { node, error: Some(error.message), ..ReplicaVerification::default() },
    }
}
