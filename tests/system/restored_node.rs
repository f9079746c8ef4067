//! Nodes whose data folders were restored from a disk snapshot.
