//! Upserts, patches and deletes.

mod batches;
pub mod deep_patches;
mod documents;
mod streaming;
