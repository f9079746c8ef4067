//! What a host keeps on disk: the data folder, the Raft log and snapshots.

pub mod data_folder;
mod log;
mod snapshot_dir;

pub use self::log::RaftLog;
pub use self::snapshot_dir::{SnapshotDir, TempSnapshot};
