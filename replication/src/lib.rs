//! Internal to Culet: a host for Raft groups.
