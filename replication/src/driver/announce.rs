//! Telling the other members this folder's version, also those that Raft has no message for.
//!
//! That makes a coordinator the witness of a node, and a node that of a coordinator. A host that starts first asks all
//! the members that it knows how far they have seen its folder, and waits a short while for their answers.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::MemberId;
use crate::transport::Outbound;
use crate::version::{FolderVersion, Versions};

/// How long a host that starts waits for members that do not answer. It is about one election timeout, so it costs
/// little. It is counted in ticks, so that a pause of this process does not use it up.
const CHECK_TICKS: u32 = 15;
/// Between two announcements, for each member that is told. It bounds their cost in a cluster of any size.
const GAP: Duration = Duration::from_millis(5);

/// Decides who is sent a batch for the sake of the versions in it.
pub struct Announcer {
    versions: Arc<Versions>,
    /// The members whose answers the check at the start still waits for.
    unanswered: Vec<MemberId>,
    /// None until the port serves, since no answer can come before.
    ticks_left: Option<u32>,
    announced: FolderVersion,
    quiet_until: Instant,
}

impl Announcer {
    pub fn new(versions: Arc<Versions>, known: Vec<MemberId>) -> Self {
        versions.set_check_pending(!known.is_empty());
        let (announced, quiet_until) = (versions.synced(), Instant::now());
        Self { versions, unanswered: known, ticks_left: None, announced, quiet_until }
    }

    pub fn begin_check(&mut self) {
        self.ticks_left.get_or_insert(CHECK_TICKS);
    }

    pub fn tick(&mut self, outbound: &mut Outbound) {
        if let Some(ticks) = &mut self.ticks_left {
            *ticks = ticks.saturating_sub(1);
            self.unanswered.iter().for_each(|&member| outbound.greet(member));
        }
    }

    /// Returns true once, when the check at the start ends.
    pub fn end_check(&mut self) -> bool {
        let was_pending = !self.unanswered.is_empty();
        self.unanswered.retain(|&member| self.ticks_left != Some(0) && !self.versions.has_heard(member));
        let has_ended = was_pending && self.unanswered.is_empty();
        if has_ended {
            self.versions.set_check_pending(false);
        }
        has_ended
    }

    /// When [`announce`](Self::announce) will have something to do, if the folder has a new version.
    pub fn due(&self) -> Option<Instant> {
        (self.versions.synced() != self.announced).then_some(self.quiet_until)
    }

    pub fn announce(&mut self, outbound: &mut Outbound) {
        self.versions.take_introduced().into_iter().for_each(|member| outbound.greet(member));
        let now = Instant::now();
        if self.due().is_some_and(|due| due <= now) {
            let contacts = self.versions.contacts();
            (self.announced, self.quiet_until) = (self.versions.synced(), now + GAP * contacts.len() as u32);
            contacts.into_iter().for_each(|member| outbound.greet(member));
        }
    }
}
