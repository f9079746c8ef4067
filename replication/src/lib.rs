//! A host for Raft groups. It knows nothing of what they replicate.
//!
//! A process opens one [`DataFolder`] and starts one [`Host`] on it. For each group it gives the host a
//! [`StateMachine`], and gets a [`Group`] to propose commands and to order reads with.
//!
//! Every decision is made in `replica`, which has no clock, disk, network or thread, so that `simulation` can run it
//! from a seed. The `driver` gives it real ones, shared by all groups: one thread that steps them, one that writes
//! their `log`, a small pool for their machines, and the `transport`.
//!
//! This crate is internal to Culet and promises no stable interface.

mod driver;
mod error;
mod folder;
mod group;
mod host;
mod id;
mod link;
mod log;
mod machine;
mod replica;
mod rescue;
mod shelf;
#[cfg(test)]
mod simulation;
mod space;
mod status;
#[cfg(test)]
mod tests;
mod transport;
mod version;

pub use error::{Error, Result};
pub use folder::DataFolder;
pub use group::{Group, MAX_COMMAND_BYTES};
pub use host::{Host, HostOptions, Start};
pub use id::{ClusterId, GroupId, MemberId};
pub use link::link_or_copy;
pub use machine::{Command, MachineError, StateMachine};
pub use rescue::{LogExtent, Rescue};
pub use space::{RESERVE_BYTES, Space};
pub use status::{Membership, Progress, Role, Rollback, Standing, Status};
pub use transport::{ADDRESSEE, Channel, Dialer, Inbound, MEMBER_FORMAT, MIXED_RELEASES, Plain};
