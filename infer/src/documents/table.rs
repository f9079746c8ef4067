//! Turning a table's rows into JSON documents.

use culet_shared::schema::Schema;

use super::attribute_types::AttributeTypes;
use super::cell::{self, CellWriter};
use crate::key_match;
use crate::schema_keys::SchemaKeys;

/// Writes the rows of one table as JSON objects.
pub struct TableWriter {
    columns: Vec<CellWriter>,
    /// The keys that the schema reads, and for which the table has no column.
    absent: Vec<String>,
}

impl TableWriter {
    pub fn new(names: &[String], schema: &Schema, types: &AttributeTypes) -> Self {
        let keys = SchemaKeys::new(schema);
        let found = key_match::matches(names, keys.of_product());
        let absent = keys.readers.keys().filter(|key| !found.contains(&Some(key))).map(|&key| key.into()).collect();
        let column = |(name, key): (&String, Option<&str>)| {
            let key = key.unwrap_or(name);
            CellWriter::new(name, key, key, &keys, types)
        };
        Self { columns: names.iter().zip(found).map(column).collect(), absent }
    }

    /// Appends the row as an object, without its empty cells. `numbers` marks the cells that a sheet stored as numbers.
    pub fn write(&mut self, cells: &csv::StringRecord, numbers: &[bool], out: &mut Vec<u8>) -> serde_json::Result<()> {
        out.push(b'{');
        for (at, (column, cell)) in self.columns.iter_mut().zip(cells.iter().map(str::trim)).enumerate() {
            if !cell.is_empty() {
                column.write_text(cell, numbers.get(at) == Some(&true), out)?;
            }
        }
        cell::close(out, b'}');
        Ok(())
    }

    /// Fails for a two-digit year whose century is ambiguous.
    pub fn check_centuries(&self, cells: &csv::StringRecord) -> Result<(), String> {
        self.columns.iter().zip(cells).try_for_each(|(column, cell)| column.check_century(cell))
    }

    /// The columns that have had values, and that no field reads.
    pub fn unknown(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().filter(|column| column.is_unindexed()).map(|column| column.name.as_str())
    }

    /// Warnings about absent columns and coerced cells.
    pub fn warnings(&self) -> Vec<String> {
        let absent = (!self.absent.is_empty()).then(|| format!("it has no column for {}", self.absent.join(", ")));
        absent.into_iter().chain(self.columns.iter().flat_map(CellWriter::warnings)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_take_the_json_type_of_their_field() {
        let schema = r#"{"fields": {"n": {"type": "integer"}, "m": {"type": "float", "missing": ["NA"]},
            "zip": {"type": "keyword"}, "ok": {"type": "boolean"}, "tags": {"type": "keyword"}, "gone": {"type": "text"}}}"#;
        let names = ["ID", "N", "m", "zip", "ok", "empty", "say \"x\"", "tags"].map(String::from);
        let mut table = TableWriter::new(&names, &serde_json::from_str(schema).unwrap(), &AttributeTypes::default());
        let mut out = Vec::new();
        table.write(&vec!["7", " -12 ", "NA", "10115", "true", "", "a\nb", "['a']"].into(), &[], &mut out).unwrap();
        assert_eq!(out, br#"{"id":"7","n":-12,"m":"NA","zip":"10115","ok":true,"say \"x\"":"a\nb","tags":["a"]}"#);
        assert_eq!(table.warnings(), ["it has no column for gone"]);
    }
}
