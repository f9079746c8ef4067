//! Internal to Culet: shards, segments and counting.
