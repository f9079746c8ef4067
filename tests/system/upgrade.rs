//! Rolling upgrades from one format version to the next.
