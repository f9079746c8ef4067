//! A replica's background tasks: refresh, commit, merge, verify checksums, reconfigure, and report changes of leader.

use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::{Replica, TargetMembership};
use crate::error::{Result, StorageError};
use crate::resources::BlockingPool;
use crate::shard::{RefreshSchedule, Shard, VERIFY_POINT_TTL};
use crate::store::MergePolicy;

/// The delay before failed work is retried.
const PAUSE: Duration = Duration::from_secs(1);
/// The mean time between checksum checks. Files are also checked at opening, before they are merged or sent, and by
/// `admin verify`.
const CHECK_EVERY: Duration = Duration::from_secs(6 * 60 * 60);

impl Replica {
    /// Runs all background tasks until the future is dropped.
    pub(crate) async fn maintain(&self, target: watch::Receiver<TargetMembership>) {
        tokio::join!(
            self.catch_up_and_repair(),
            self.run_when_due(RefreshSchedule::refresh_at, |shard| shard.refresh().map(drop)),
            self.run_when_due(RefreshSchedule::commit_at, Shard::commit),
            self.keep_merging(),
            self.track_staleness(),
            self.keep_checking(),
            self.expire_verify_points(),
            self.reconfigure(target),
            self.report_role_changes(),
        );
    }

    async fn catch_up_and_repair(&self) {
        self.first_catch_up().await;
        self.resources.heartbeat_now.send_replace(());
        loop {
            self.shard().repairing.notified().await;
            self.catch_up().await;
            if let Err(error) = self.run(&self.resources.maintenance, Shard::finish_repair).await {
                tracing::warn!(replica = %self.key, %error, "cannot delete the damaged files");
            }
        }
    }

    async fn run_when_due(&self, due: fn(&RefreshSchedule) -> Option<Instant>, work: fn(&Shard) -> Result<()>) {
        let mut schedule = self.shard().schedule.subscribe();
        loop {
            let at = due(&schedule.borrow_and_update());
            if at.is_none_or(|at| at > Instant::now()) {
                tokio::select! {
                    _ = schedule.changed() => {}
                    () = sleep_until(at.unwrap_or_else(Instant::now)), if at.is_some() => {}
                }
            } else if let Err(error) = self.run_throttled(work).await {
                if !matches!(error, StorageError::Closed) {
                    tracing::warn!(replica = %self.key, %error, "going back to the last commit");
                }
                self.group.recover();
                sleep(PAUSE).await;
            }
        }
    }

    /// Runs `work` with a refresh permit, or without one as soon as a client is waiting for the refresh.
    async fn run_throttled(&self, work: fn(&Shard) -> Result<()>) -> Result<()> {
        let mut schedule = self.shard().schedule.subscribe();
        let _permit = tokio::select! {
            biased;
            _ = schedule.wait_for(RefreshSchedule::is_awaited) => None,
            permit = self.resources.refresh_permit() => permit,
        };
        self.run(&self.resources.maintenance, work).await
    }

    async fn keep_merging(&self) {
        let mut searchable = self.shard().searchable.subscribe();
        loop {
            let schedule = *self.shard().schedule.borrow();
            let (idle_at, is_idle) = (schedule.idle_at(), schedule.idle_at() <= Instant::now());
            let policy = match (is_idle, schedule.is_in_bulk()) {
                (true, _) => MergePolicy::IDLE,
                (false, true) => MergePolicy::BULK,
                (false, false) => MergePolicy::BUSY,
            };
            if policy.pick(&searchable.borrow_and_update().sizes).is_none() {
                tokio::select! {
                    _ = searchable.changed() => {}
                    () = sleep_until(idle_at), if !is_idle => {}
                }
                continue;
            }
            match self.run(&self.resources.background, move |shard| shard.merge(policy)).await {
                Ok(true) => {
                    self.shard().request_refresh();
                    let _ = timeout(PAUSE, searchable.changed()).await;
                }
                Ok(false) | Err(StorageError::Closed) => sleep(PAUSE).await,
                Err(error) => {
                    tracing::warn!(replica = %self.key, %error, "cannot merge");
                    self.shard().damage_suspected.notify_one();
                    sleep(30 * PAUSE).await;
                }
            }
        }
    }

    async fn keep_checking(&self) {
        loop {
            // Jitter keeps replicas that opened together from all reading their files at once.
            let period = CHECK_EVERY.mul_f64(rand::random_range(0.5..1.5));
            let _ = timeout(period, self.shard().damage_suspected.notified()).await;
            if let Err(StorageError::Damaged(damage)) = self.run(&self.resources.background, Shard::check).await {
                if self.group.status().membership.voters == [self.member] {
                    tracing::error!(replica = %self.key, "{damage}, and there is no other replica to fetch it from");
                    self.shard().set_last_error(Some(damage));
                } else {
                    // Recovery checks the files again, and moves the damaged ones aside.
                    self.group.recover();
                }
            }
            sleep(PAUSE).await;
        }
    }

    async fn expire_verify_points(&self) {
        loop {
            sleep(VERIFY_POINT_TTL).await;
            self.shard().verify_points.expire();
        }
    }

    async fn report_role_changes(&self) {
        let mut role_state = self.group.watch();
        loop {
            if role_state.borrow_and_update().leader.is_some() {
                *self.leaderless_since.lock() = None;
            }
            self.resources.heartbeat_now.send_replace(());
            if role_state.changed().await.is_err() {
                return;
            }
        }
    }

    async fn run<T: Send + 'static>(
        &self,
        pool: &BlockingPool,
        work: impl FnOnce(&Shard) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let shard = self.shard().clone();
        pool.run(move || work(&shard)).await
    }
}
