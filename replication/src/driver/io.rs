//! Carries out the replicas' outputs: messages, log writes and state machine tasks.

use std::sync::Arc;

use crossbeam_channel::Sender;

use super::pool::ApplyPool;
use super::writer::WriteJob;
use crate::group_state::{GroupState, catch_panic};
use crate::mailbox::{DriverEvent, Mailbox};
use crate::replica::{Input, MachineTask, Output, Replica};
use crate::storage::SnapshotDir;
use crate::transport::RaftSender;
use crate::{MemberId, RaftRole, RoleState};

/// The network, disk and thread pool that carry out the replicas' outputs.
pub struct DriverIo {
    pub mailbox: Mailbox,
    pub snapshots: SnapshotDir,
    pub outbound: RaftSender,
    pub writer: Sender<WriteJob>,
    pub pool: ApplyPool,
}

impl GroupState {
    pub(super) fn drain(&mut self, to: &mut DriverIo) {
        let Some(outputs) = self.with_replica(Replica::drain) else { return };
        // Publish before acting on any output: a message may end the lease, or tell a follower about a commit.
        self.publish();
        let (group, shared) = (self.shared.group, &self.shared);
        for output in outputs {
            match output {
                Output::Send(message) => to.outbound.push(group, &message),
                Output::Write(write) => {
                    to.writer.send(WriteJob { shared: Arc::clone(shared), write, _token: shared.work.token() }).ok();
                }
                Output::Run(task) => self.run(task, to),
                Output::SendSnapshot { serial, message } => {
                    let at = self.snapshots.iter().position(|temp| temp.serial == serial);
                    let temp = self.snapshots.swap_remove(at.expect("a snapshot is sent once"));
                    let (mailbox, shared, member) = (to.mailbox.clone(), Arc::clone(shared), MemberId(message.to));
                    let mut role_state = shared.role_state.subscribe();
                    let is_needless =
                        move |now: &RoleState| now.role != RaftRole::Leader || !now.membership.contains(member);
                    let cancelled = async move { _ = role_state.wait_for(is_needless).await };
                    to.outbound.send_snapshot(group, &message, temp, cancelled, move |delivered| {
                        mailbox.input(&shared, Input::SnapshotSent { to: member, delivered });
                    });
                }
                Output::Discard(staged) => {
                    let (snapshots, token) = (to.snapshots.clone(), shared.work.token());
                    to.pool.run(move || {
                        snapshots.discard(group, staged);
                        drop(token);
                    });
                }
            }
        }
    }

    fn run(&self, task: MachineTask, on: &DriverIo) {
        let (shared, machine, span) = (Arc::clone(&self.shared), Arc::clone(&self.machine), self.span.clone());
        let (mailbox, snapshots, token) = (on.mailbox.clone(), on.snapshots.clone(), shared.work.token());
        on.pool.run(move || {
            if !shared.is_closed() {
                let perform = || machine.perform(task, shared.group, &snapshots).map_err(|error| error.to_string());
                let result = span.in_scope(|| catch_panic(perform)).flatten();
                mailbox.post(DriverEvent::TaskEnded(shared, result));
            }
            // Drop the state machine before the token, so that whoever waits for the group to close can reopen its
            // files.
            drop(machine);
            drop(token);
        });
    }
}
