//! Moves that an operation left unfinished, because their shards had no leader.
//!
//! Such a shard keeps both copies, and its leader continues the membership change once there is one. Repair then adopts
//! the move, which is what deletes the copy that is left over. Until then no other move of the shard can start.

use std::collections::HashSet;

use crate::catalog::{Catalog, Move, MoveState, PendingReconfiguration};

/// Each abandoned move, in the direction in which it was last going, as a move that waits to be adopted.
pub(super) fn abandoned_moves(catalog: &Catalog) -> Vec<Move> {
    // The move of a draft's replica is abandoned too when the draft gets the collection's name.
    let owned: HashSet<_> = catalog.moves_under_way().map(|(_, step)| (step.epoch, step.shard)).collect();
    let mut abandoned = Vec::new();
    for (name, record) in &catalog.collections {
        for (shard, placement) in record.placements() {
            if let Some(PendingReconfiguration { leaving: from, joining: to, leader, .. }) = placement.reconfiguration
                && !owned.contains(&(record.epoch, shard))
            {
                let (collection, epoch, stage) = (name.clone(), record.epoch, MoveState::Waiting);
                abandoned.push(Move { collection, epoch, shard, from, to, leader, bytes: 0, stage });
            }
        }
    }
    abandoned
}
