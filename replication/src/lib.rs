//! A multi-Raft host. The crate knows nothing about the data that it replicates.
//!
//! A process opens one [`DataFolder`] and starts one [`RaftHost`] on it. For each group, the process gives the host a
//! [`StateMachine`], and gets a [`RaftGroup`] for proposing commands and making linearizable reads.
//!
//! For example, `group.propose(command)` on the leader of three members goes through these modules:
//!
//! 1. `group` posts the command to the `mailbox` of the `driver` thread.
//! 2. `replica` appends the command, and outputs one log write and two messages.
//! 3. The driver's writer thread syncs the write to `storage`, while `transport` sends the messages.
//! 4. When two of the three members have synced the entry, `replica` outputs a task to apply it.
//! 5. The driver's pool calls [`StateMachine::apply`], and `propose` returns the command's output.
//!
//! Every decision is made in `replica`, which has no clock, disk, network or thread, so that `simulation` can run it
//! deterministically from a seed.
//!
//! This crate is internal to Culet and promises no stable interface.

mod config;
mod disk;
mod driver;
mod error;
pub mod fs;
mod group;
mod group_state;
mod host;
mod host_state;
mod id;
mod machine;
mod mailbox;
mod replica;
mod restore_detection;
#[cfg(test)]
mod simulation;
mod status;
mod storage;
mod task;
#[cfg(test)]
mod tests;
mod transport;
mod unsafe_recovery;

pub use config::HostOptions;
pub use disk::{DiskSpace, RESERVE_BYTES};
pub use error::{Error, Result};
pub use fs::link_or_copy;
pub use group::RaftGroup;
pub use host::{GroupStart, RaftHost};
pub use id::{ClusterId, GroupId, MemberId};
pub use machine::{CommittedCommand, MAX_COMMAND_BYTES, MachineError, StateMachine};
pub use replica::MemberChange;
pub use status::{GroupStatus, MemberProgress, Membership, RaftRole, RestoreState, RoleState};
pub use storage::data_folder::DataFolder;
pub use transport::{ADDRESSEE, Dialer, MEMBER_FORMAT, MIXED_RELEASES, PeerChannel, PlainDialer, RaftReceiver};
pub use unsafe_recovery::{LogExtent, UnsafeRecovery};
