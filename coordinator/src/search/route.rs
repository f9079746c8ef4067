//! Chooses a replica of each shard, given those that have failed this search so far. No I/O.
//!
//! A shard's replicas are tried in turn, as leaders. If none leads for a moment, a follower may respond, provided that
//! it was recently up to date or the request accepts any replica. The response is then flagged as stale. If that fails
//! too, the shard is left out where the request allows partial results, and is otherwise waited for.

use std::collections::BTreeMap;
use std::time::Duration;

use culet_shared::{Error, NodeId, Result, ShardId};
use tokio::time::Instant;

use crate::shard_client::ReplicaClient;

/// Long enough for a leadership transfer, so that a restart makes no response stale.
const STALE_AFTER: Duration = Duration::from_millis(250);
/// Long enough for an election, or for a node to restart.
const GIVE_UP_AFTER: Duration = Duration::from_secs(5);

/// The reason of a replica that is up but does not lead.
const NOT_LEADER: &str = "NOT_LEADER";

/// Which fallbacks a read allows when a shard's leader does not respond.
#[derive(Clone, Copy)]
pub struct ReadPolicy {
    pub any_replica: bool,
    pub may_be_stale: bool,
    pub may_be_partial: bool,
}

/// The replica to use for each shard, and the shards that are read stale or left out.
#[derive(Default)]
pub struct SearchRoute {
    /// In the order of shards.
    pub replicas: Vec<(ShardId, ReplicaClient)>,
    pub any_replica: Vec<ShardId>,
    pub missing: Vec<ShardId>,
}

impl SearchRoute {
    /// The replicas that lead, if the search succeeded.
    pub fn leaders(&self) -> impl Iterator<Item = (ShardId, NodeId)> {
        let leaders = self.replicas.iter().filter(|(shard, _)| !self.any_replica.contains(shard));
        leaders.map(|(shard, replica)| (*shard, replica.node))
    }
}

/// An error from one replica, which another might not give.
pub struct ReplicaFailure {
    pub shard: ShardId,
    pub node: NodeId,
    pub error: Error,
}

/// Remembers one search's failures, and chooses its next route.
pub struct ReplicaRouter {
    policy: ReadPolicy,
    /// A random rotation that spreads searches which accept any replica.
    offset: usize,
    retries: BTreeMap<ShardId, ShardRetryState>,
    /// Why the last attempt could not be made, or failed for want of a replica.
    stuck_on: Option<Error>,
}

struct ShardRetryState {
    since: Instant,
    /// The replicas that have failed in this pass over them.
    tried: Vec<NodeId>,
    /// Whether one of those was up, but was not the leader.
    met_follower: bool,
    any_replica: bool,
    missing: bool,
    last: Error,
}

impl ReplicaRouter {
    /// How long to wait when [`Self::route`] has no route.
    pub const PAUSE: Duration = Duration::from_millis(25);

    pub fn new(policy: ReadPolicy) -> Self {
        let offset = if policy.any_replica { rand::random::<u16>().into() } else { 0 };
        Self { policy, offset, retries: BTreeMap::new(), stuck_on: None }
    }

    /// Takes each shard's replicas, the likely leader first. Gives no route if it is better to wait and ask again.
    pub fn route(
        &mut self,
        shards: impl Iterator<Item = Vec<ReplicaClient>>,
        now: Instant,
    ) -> Result<Option<SearchRoute>> {
        let (mut route, mut wait) = (SearchRoute::default(), None);
        for (mut replicas, shard) in shards.zip((0..).map(ShardId)) {
            let up = replicas.iter().take_while(|replica| replica.up).count();
            replicas[..up]
                .rotate_left((self.offset + shard.0 as usize * usize::from(self.policy.any_replica)) % up.max(1));
            if replicas.is_empty() {
                self.retries.entry(shard).or_insert_with(|| {
                    ShardRetryState::new(Error::unavailable("NO_REPLICA", "it has no replica"), now)
                });
            }
            let mut any_replica = self.policy.any_replica;
            if let Some(retry) = self.retries.get_mut(&shard) {
                if !retry.missing && replicas.iter().all(|replica| retry.tried.contains(&replica.node)) {
                    let stuck = unreachable(shard, &retry.last);
                    match retry.after_trying_all(self.policy, now) {
                        NextAction::Retry => {}
                        NextAction::Wait => wait = Some(stuck),
                        NextAction::GiveUp => return Err(stuck),
                    }
                }
                if retry.missing {
                    route.missing.push(shard);
                    continue;
                }
                replicas.retain(|replica| !retry.tried.contains(&replica.node));
                any_replica |= retry.any_replica;
            }
            route.replicas.extend(replicas.into_iter().next().map(|replica| (shard, replica)));
            route.any_replica.extend(any_replica.then_some(shard));
        }
        if route.replicas.is_empty() && wait.is_none() {
            return Err(Error::unavailable("SHARD_UNAVAILABLE", "no shard of the collection can be reached"));
        }
        self.stuck_on = wait;
        Ok(self.stuck_on.is_none().then_some(route))
    }

    pub fn failed(&mut self, failures: Vec<ReplicaFailure>, now: Instant) {
        for ReplicaFailure { shard, node, error } in failures {
            let retry = self.retries.entry(shard).or_insert_with(|| ShardRetryState::new(error.clone(), now));
            retry.tried.push(node);
            retry.met_follower |= error.reason == NOT_LEADER;
            retry.last = error;
        }
    }

    /// The error to return if the deadline passes while the search waits for a shard.
    pub fn stuck_on(&self) -> Option<Error> {
        self.stuck_on.clone()
    }
}

enum NextAction {
    Retry,
    Wait,
    GiveUp,
}

impl ShardRetryState {
    fn new(last: Error, since: Instant) -> Self {
        Self { since, tried: Vec::new(), met_follower: false, any_replica: false, missing: false, last }
    }

    fn after_trying_all(&mut self, policy: ReadPolicy, now: Instant) -> NextAction {
        self.tried.clear();
        let (met_follower, waited) = (std::mem::take(&mut self.met_follower), now - self.since);
        if met_follower && policy.may_be_stale && waited >= STALE_AFTER && !self.any_replica {
            self.any_replica = true;
            NextAction::Retry
        } else if !met_follower && policy.may_be_partial {
            self.missing = true;
            NextAction::Retry
        } else if waited >= GIVE_UP_AFTER {
            NextAction::GiveUp
        } else {
            NextAction::Wait
        }
    }
}

fn unreachable(shard: ShardId, cause: &Error) -> Error {
    Error::unavailable("SHARD_UNAVAILABLE", format!("no replica of shard {shard} can answer: {cause}"))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use culet_replication::{PeerChannel, PlainDialer};
    use tonic::transport::Endpoint;

    use super::*;

    /// Routes two shards, each on nodes 1 to 3, until a route holds. `fault` gives the reason that a replica fails with.
    fn settle(
        policy: ReadPolicy,
        fault: impl Fn(ShardId, NodeId, bool) -> Option<&'static str>,
    ) -> (Result<SearchRoute>, Duration) {
        let channel = PeerChannel::new(Endpoint::from_static("http://127.0.0.1:1"), Arc::new(PlainDialer));
        let replica = |id| ReplicaClient { node: NodeId(id), name: String::new(), channel: channel.clone(), up: true };
        let replicas = || (1..=3).map(replica).collect();
        let (mut router, start) = (ReplicaRouter::new(policy), Instant::now());
        let mut now = start;
        loop {
            match router.route([replicas(), replicas()].into_iter(), now) {
                Err(error) => return (Err(error), now - start),
                Ok(None) => now += ReplicaRouter::PAUSE,
                Ok(Some(route)) => {
                    let failure = |(shard, replica): &(ShardId, ReplicaClient)| {
                        let reason = fault(*shard, replica.node, route.any_replica.contains(shard))?;
                        let error = Error::unavailable(reason, reason);
                        Some(ReplicaFailure { shard: *shard, node: replica.node, error })
                    };
                    match route.replicas.iter().filter_map(failure).collect::<Vec<_>>() {
                        failures if failures.is_empty() => return (Ok(route), now - start),
                        failures => router.failed(failures, now),
                    }
                }
            }
        }
    }

    const USUAL: ReadPolicy = ReadPolicy { any_replica: false, may_be_stale: true, may_be_partial: false };

    #[tokio::test]
    async fn a_new_leader_is_found_without_a_pause() {
        let (route, waited) = settle(USUAL, |shard, node, _| (shard.0 == 1 && node.0 != 3).then_some(NOT_LEADER));
        assert_eq!(route.unwrap().leaders().collect::<Vec<_>>(), [(ShardId(0), NodeId(1)), (ShardId(1), NodeId(3))]);
        assert_eq!(waited, Duration::ZERO);
    }

    #[tokio::test]
    async fn a_shard_with_no_leader_is_asked_stale_and_never_left_out() {
        let fault = |shard: ShardId, node: NodeId, any: bool| match (shard.0, node.0, any) {
            (0, _, _) | (_, 2, true) => None,
            (_, 2, false) => Some(NOT_LEADER),
            _ => Some("UNREACHABLE"),
        };
        let (route, waited) = settle(ReadPolicy { may_be_partial: true, ..USUAL }, fault);
        let route = route.unwrap();
        assert_eq!((route.any_replica, route.missing, waited), (vec![ShardId(1)], vec![], STALE_AFTER));
        assert!(settle(ReadPolicy { may_be_stale: false, ..USUAL }, fault).0.is_err());
    }

    #[tokio::test]
    async fn a_dead_shard_is_left_out_only_on_request() {
        let fault = |shard: ShardId, _, _| (shard.0 == 1).then_some("UNREACHABLE");
        let (route, waited) = settle(ReadPolicy { may_be_partial: true, ..USUAL }, fault);
        assert_eq!((route.unwrap().missing, waited), (vec![ShardId(1)], Duration::ZERO));
        let (refused, waited) = settle(USUAL, fault);
        assert!(refused.err().unwrap().message.starts_with("no replica of shard 1 can answer"));
        assert_eq!(waited, GIVE_UP_AFTER);
    }
}
