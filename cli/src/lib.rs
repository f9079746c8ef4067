//! The `culet` command.
