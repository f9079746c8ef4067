//! Unsafe recovery on a stopped node: forces a new membership on the shards whose majority was on permanently lost
//! nodes.
//!
//! Only those shards are changed. A shard that still has a majority repairs itself, and removing its voters on one node
//! would give it two leaders. After recovery the survivors elect a leader and rebuild the other replicas.

use std::collections::BTreeMap;
use std::path::Path;

use culet_replication::{self as replication, DataFolder, MemberId, UnsafeRecovery};
use culet_shared::protocol::NodeAssignment;
use culet_shared::{Code, Error, Result, ShardId};
use serde::Serialize;

use super::reconcile::assignments;
use super::{ASSIGNMENT_FILE, SHARDS_FOLDER};
use crate::meta_file::MetaFile;

/// A shard that has no majority without the lost nodes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct QuorumLostShard {
    pub collection: String,
    pub shard: ShardId,
    /// The number of voters that the shard had. `survivors` is the number that are left.
    pub voters: usize,
    pub survivors: usize,
}

/// Finds the shards in a data folder that have lost their quorum, and with `apply` removes the lost voters from them.
/// `lost` has the nodes' addresses or ids. It blocks, and must be called within a tokio runtime.
pub fn recover(data: &Path, lost: &[String], apply: bool) -> Result<Vec<QuorumLostShard>> {
    let no_node = || Error::invalid("NO_NODE", format!("{} is not the data folder of a node", data.display()));
    let assignment = || NodeAssignment::read(&data.join(SHARDS_FOLDER).join(ASSIGNMENT_FILE))?.ok_or_else(no_node);
    // Read once before opening, which would create a missing folder, and again under the folder's lock.
    assignment()?;
    let folder = DataFolder::open(data).map_err(refusal)?;
    let (me, assignment) = (folder.member(), assignment()?);
    let rescue = UnsafeRecovery::open(folder).map_err(refusal)?;

    let mut shards = Vec::new();
    for (key, collection, _) in assignments(&assignment) {
        shards.extend(rescue.voters(key.group()).map_err(refusal)?.map(|voters| (key, &collection.name, voters)));
    }
    // The assignment also names nodes that share no shard with this one, so every survivor accepts the same `lost`
    // list.
    let voters = shards.iter().flat_map(|(.., voters)| voters.iter().copied());
    let peers = voters.chain(assignment.addresses.keys().map(|node| MemberId(node.0))).filter(|&peer| peer != me);
    let peers: BTreeMap<_, _> = peers.map(|peer| (peer, rescue.address(peer).unwrap_or_default())).collect();
    // A new, empty node at a lost node's address soon votes in the shards that kept their majority. Ignore those
    // shards.
    let is_named =
        |peer: &MemberId| peers.get(peer).is_some_and(|address| lost.iter().any(|name| names(name, *peer, address)));
    shards.retain(|(.., voters)| voters.iter().filter(|voter| !is_named(voter)).count() <= voters.len() / 2);
    let lost = identify(lost, &peers, |peer| shards.iter().any(|(.., voters)| voters.contains(&peer)))?;

    let mut without_quorum = Vec::new();
    for (key, collection, voters) in shards {
        let survivors = voters.iter().filter(|voter| !lost.contains(voter)).count();
        if (1..=voters.len() / 2).contains(&survivors) {
            if apply {
                rescue.force_remove_members(key.group(), &lost).map_err(refusal)?;
            }
            let (collection, voters) = (collection.clone(), voters.len());
            without_quorum.push(QuorumLostShard { collection, shard: key.shard, voters, survivors });
        }
    }
    Ok(without_quorum)
}

fn names(name: &str, peer: MemberId, address: &str) -> bool {
    name == address || name == peer.to_string()
}

/// Resolves addresses and ids to members. An address that several nodes have had stands for the one that is a voter.
fn identify(
    given: &[String],
    peers: &BTreeMap<MemberId, String>,
    votes: impl Fn(MemberId) -> bool,
) -> Result<Vec<MemberId>> {
    let mut lost = Vec::new();
    for name in given {
        let named: Vec<_> = peers.iter().filter(|(id, address)| names(name, **id, address)).collect();
        let voting: Vec<_> = named.iter().map(|(id, _)| **id).filter(|&id| votes(id)).collect();
        if named.is_empty() || voting.len() > 1 {
            let known = Vec::from_iter(peers.iter().map(|(id, address)| format!("{id} at {address}"))).join(", ");
            let message = format!("{name:?} is not the address or id of one other node; this one knows: {known}");
            return Err(Error::invalid("UNKNOWN_NODE", message));
        }
        lost.extend(voting);
    }
    Ok(lost)
}

fn refusal(cause: replication::Error) -> Error {
    Error::new(Code::FailedPrecondition, "CANNOT_RECOVER", cause.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_stands_for_one_voter_or_is_refused() {
        let peers = [(1, "a"), (2, "a"), (3, "b"), (4, "b"), (5, "c")].map(|(id, at)| (MemberId(id), at.into())).into();
        let identify = |name: &str| identify(&[name.into()], &peers, |peer| [1, 3, 4].contains(&peer.0));
        assert_eq!((identify("a"), identify("4")), (Ok(vec![MemberId(1)]), Ok(vec![MemberId(4)])));
        assert_eq!(identify("c"), Ok(Vec::new()));
        assert!(["b", "d"].iter().all(|name| identify(name).unwrap_err().message.contains("3 at b, 4 at b")));
    }
}
