//! Searches over real segments.
