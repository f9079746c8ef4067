//! Rebuilding the replicas of nodes that have been down too long, or were removed by force.
//!
//! A repair is a move like any other, so the dead node's replica stays assigned until its successor serves. Only a shard
//! with a leader is repaired: in a wide outage, or on a coordinator that is cut off, nothing is planned.

use std::time::Duration;

use culet_shared::Result;

use crate::Coordinator;
use crate::catalog::{CollectionRecord, Moves, Purpose, Work};
use crate::planner::{self, Goal, Standing};

impl Coordinator {
    pub(crate) async fn repair(&self) -> Result<()> {
        let catalog = &self.machine.state().catalog;
        let grace = Duration::from_secs(catalog.settings.repair_after_seconds);
        let is_dead = |id| catalog.nodes[&id].superseded || self.roster.has_been_down_for(id, grace);
        let dead: Vec<_> =
            catalog.nodes.keys().copied().filter(|&id| is_dead(id) && catalog.replicas_on(id) > 0).collect();
        let is_short =
            |record: &CollectionRecord| record.shards.iter().any(|on| on.holders.len() < record.replicas as usize);
        if dead.is_empty() && !catalog.collections.values().any(is_short) {
            return Ok(());
        }

        let mut survey = self.survey(catalog);
        dead.iter().for_each(|&node| survey.set_standing(node, Standing::Leaving));
        survey.set_copies(|record, held| held.max(record.replicas as usize));
        survey.leave_alone(&Vec::from_iter(catalog.running().flat_map(|(_, operation)| operation.work.collections())));
        let moves = survey.moves(&planner::plan(&survey.layout, Goal::Mend));
        if !moves.is_empty() {
            let names: Vec<_> = dead.iter().map(|&node| catalog.name_of(node)).collect();
            let lost = if names.is_empty() {
                "missing replicas".into()
            } else {
                format!("the replicas of {}", names.join(", "))
            };
            self.begin_operation(
                None,
                format!("rebuild {lost}"),
                Work::Moves(Moves { purpose: Purpose::Repair, moves }),
            )
            .await?;
        }
        Ok(())
    }
}
