//! Coordinators whose data folders are older than what the nodes have seen.
