//! The inputs and options of a load.

use std::path::PathBuf;
use std::sync::Arc;

use culet_files::InputFile;
use culet_infer::{AttributeTypes, GroupedRows};
use culet_shared::schema::Schema;

use super::input::LoadInput;
use super::pass::InferenceOptions;

/// One run of `culet load`, or the load of `culet explore`.
#[derive(Default)]
pub struct LoadJob {
    pub collection: String,
    pub inputs: Vec<InputFile>,
    /// None to use the collection's schema, or to infer one if there is no collection.
    pub schema: Option<Schema>,
    pub inference: InferenceOptions,
    pub shards: Option<u32>,
    pub replicas: Option<u32>,
    /// Whether the rows replace all of the collection's documents. Then its schema may change too.
    pub replace: bool,
    /// Whether a replacement may lose most of the collection.
    pub force: bool,
    /// Whether rows without an id are added to those that the collection has.
    pub append: bool,
    /// Where skipped rows are saved, if not in the current folder.
    pub rejects_dir: Option<PathBuf>,
    pub check: bool,
    pub batch_bytes: usize,
    /// Set once the schema has been inferred from these inputs.
    pub has_inferred: bool,
    /// Set once the inputs have been grouped into products.
    pub grouped: Option<Arc<GroupedRows>>,
    pub types: Arc<AttributeTypes>,
}

impl LoadJob {
    pub(super) fn input(&self) -> LoadInput {
        LoadInput { files: self.inputs.clone(), grouped: self.grouped.clone(), types: self.types.clone() }
    }
}
