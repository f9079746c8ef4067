//! The input of a load, as every pass reads it.

use std::sync::Arc;

use anyhow::{Context, Result};
use culet_files::InputFile;
use culet_infer::{AttributeTypes, DocumentReader, GroupedRows, InputRows, ProductReader};
use culet_shared::schema::Schema;
use indicatif::ProgressBar;

use super::invalid_rows::RowSource;

/// The files of a load, with what earlier passes have found out about them.
#[derive(Clone, Default)]
pub struct LoadInput {
    pub files: Vec<InputFile>,
    /// Set if the files have one row for each variant.
    pub grouped: Option<Arc<GroupedRows>>,
    pub types: Arc<AttributeTypes>,
}

impl LoadInput {
    /// The rows of one file, or the products that begin in it.
    pub fn rows(&self, file: usize, progress: &ProgressBar) -> Result<(InputRows, RowSource)> {
        let rows = match &self.grouped {
            Some(grouped) => InputRows::Products(ProductReader::new(grouped.clone(), file, progress)),
            None => InputRows::File(self.files[file].rows(progress)?),
        };
        let source = RowSource::of(&self.files[file], &rows);
        Ok((rows, source))
    }

    /// The documents of one file. With `finds_unknown`, their warnings name the keys that the schema lacks.
    pub fn documents<'a>(
        &self,
        file: usize,
        progress: &ProgressBar,
        schema: &'a Schema,
        finds_unknown: bool,
    ) -> Result<(DocumentReader<'a>, RowSource)> {
        let (rows, source) = self.rows(file, progress)?;
        Ok((DocumentReader::new(rows, schema, finds_unknown).with_types(self.types.clone()), source))
    }

    /// Finds the types of the columns that go to an `auto` pattern. This blocks.
    pub fn find_types(&self, schema: &Schema, progress: &ProgressBar) -> Result<AttributeTypes> {
        let mut types = AttributeTypes::default();
        for file in 0..self.files.len() {
            let (rows, source) = self.rows(file, progress)?;
            types.observe(rows, schema).context(source.name)?;
        }
        Ok(types)
    }
}
