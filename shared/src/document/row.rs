//! Reads the fields and attributes of one JSON object: a product, or one of its variants.

use super::attributes;
use super::field::{FieldBuffers, FieldReader};
use super::intern::Interner;
use super::json::Json;
use super::keys::{KeyMatch, KeyTrie};
use super::packed::UnresolvedDocs;
use crate::schema::Schema;
use crate::{Error, FieldId, Limits, Result};

/// The keys to look for in a product, or in a variant.
#[derive(Debug)]
pub(super) struct RowKeys {
    pub trie: KeyTrie,
    /// What each key of the trie holds.
    pub roles: Vec<KeyRole>,
    /// Each pattern, with the text that the names of its attributes begin with.
    patterns: Vec<(FieldId, String)>,
    /// The document key of the object itself. Empty for a product.
    prefix: String,
}

/// What the value under a key is read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum KeyRole {
    Id,
    /// A field, and the key's position among that field's keys.
    Field(FieldId, usize),
    Variants,
    /// A variant field that is written as one dotted key of the product, and so belongs to no variant.
    OutsideVariants(FieldId),
}

impl RowKeys {
    /// The id's key comes first, and the key of the variants last.
    pub fn of_product(schema: &Schema) -> Self {
        let own = field_keys(schema).filter(|&(_, id, _)| !schema.is_variant_field(id));
        let keys = std::iter::once((schema.id_field(), KeyRole::Id))
            .chain(own.map(|(key, id, position)| (key, KeyRole::Field(id, position))))
            .chain(schema.variants.iter().map(|variants| (variants.key.as_str(), KeyRole::Variants)));
        let mut product = Self::new(schema, keys, "");
        for (key, id, _) in field_keys(schema).filter(|&(_, id, _)| schema.is_variant_field(id)) {
            product.trie.add_member(key, product.roles.len());
            product.roles.push(KeyRole::OutsideVariants(id));
        }
        product
    }

    pub fn of_variant(schema: &Schema) -> Option<Self> {
        let variants = schema.variants.as_ref()?;
        let keys = field_keys(schema)
            .filter_map(|(key, id, position)| Some((variants.inner_key(key)?, KeyRole::Field(id, position))));
        Some(Self::new(schema, keys, &variants.key))
    }

    fn new<'k>(schema: &Schema, keys: impl Iterator<Item = (&'k str, KeyRole)>, prefix: &str) -> Self {
        let (keys, roles): (Vec<_>, _) = keys.unzip();
        let patterns = schema.patterns().filter(|&(id, _)| schema.is_variant_field(id) != prefix.is_empty());
        let patterns = Vec::from_iter(patterns.map(|(id, prefix)| (id, prefix.into())));
        let mut trie = KeyTrie::new(keys);
        // A declared field takes its name away from a pattern, so it must find its values wherever the pattern would.
        trie.reads_named_values = !patterns.is_empty();
        Self { trie, roles, patterns, prefix: prefix.into() }
    }
}

/// Each key of each declared field, with its position among that field's keys.
fn field_keys(schema: &Schema) -> impl Iterator<Item = (&str, FieldId, usize)> {
    let declared = schema.iter().filter(|&(id, ..)| !schema.is_pattern(id));
    declared.flat_map(|(id, name, field)| field.keys(name).enumerate().map(move |(position, key)| (key, id, position)))
}

/// Appends the values of one document to a batch.
pub(super) struct RowReader<'r> {
    pub schema: &'r Schema,
    pub limits: &'r Limits,
    pub source: &'r str,
    pub labels: &'r mut Interner,
    pub encoded: &'r mut UnresolvedDocs,
    pub scratch: &'r mut FieldBuffers,
    /// The length that the encoded documents may reach.
    pub furthest: usize,
}

impl RowReader<'_> {
    /// Reads an object, given the matches of its keys without the id. Returns the value that holds its variants.
    pub fn read<'a>(
        &mut self,
        keys: &RowKeys,
        object: Json<'a>,
        mut found: &[KeyMatch<'a>],
    ) -> Result<Option<Json<'a>>> {
        let (schema, mut variants) = (self.schema, None);
        while let Some(first) = found.first() {
            let mut count = 1;
            match keys.roles[first.key] {
                KeyRole::Field(id, position) => {
                    let first_key = first.key - position;
                    count =
                        found.iter().take_while(|found| found.key < first_key + schema[id].from.len().max(1)).count();
                    self.field(id, schema.name(id), None, first_key, &found[..count])?;
                }
                KeyRole::Variants => variants = Some(first.json),
                KeyRole::OutsideVariants(id) => {
                    let message =
                        format!("field {:?} belongs inside each variant, and not on the product", schema.name(id));
                    return Err(Error::invalid("INVALID_VALUE", message));
                }
                KeyRole::Id => {}
            }
            found = &found[count..];
        }
        if !keys.patterns.is_empty() {
            self.attributes(keys, object)?;
        }
        Ok(variants)
    }

    fn attributes(&mut self, keys: &RowKeys, object: Json) -> Result<()> {
        let all = attributes::find(self.schema, &keys.patterns, &keys.prefix, object)?;
        for same in all.chunk_by(|a, b| a.name == b.name) {
            let (pattern, name) = (same[0].pattern, same[0].name.as_str());
            let (labels, bytes) = (self.labels.len(), self.encoded.bytes.len());
            let (number, _) = self.labels.intern(pattern, None, name, name);
            self.encoded.begin_attribute(pattern, number);
            let values_start = self.encoded.bytes.len();
            let found = same.iter().map(|value| KeyMatch { key: 0, indexes: Vec::new(), json: value.json });
            self.field(pattern, name, Some(number), 0, &Vec::from_iter(found))?;
            // A name with only blank or uncounted values stays out of the taxonomy, where it would be a dead label that
            // no reindex removes.
            if self.encoded.bytes.len() == values_start {
                self.labels.truncate(labels);
                self.encoded.bytes.truncate(bytes);
                self.encoded.labels.pop();
            }
        }
        Ok(())
    }

    fn field(
        &mut self,
        id: FieldId,
        name: &str,
        attribute: Option<u32>,
        first_key: usize,
        found: &[KeyMatch],
    ) -> Result<()> {
        let Self { schema, limits, source, labels, encoded, scratch, furthest } = self;
        FieldReader { id, field: &schema[id], attribute, first_key, limits, source, labels, encoded, scratch }
            .read(found)
            .map_err(|error| error.within(format_args!("field {name:?}")))?;
        if encoded.bytes.len() > *furthest {
            let fault = format_args!("field {name:?}: the values take several times the bytes of a whole document");
            return Err(limits.document_bytes.exceeded(fault));
        }
        Ok(())
    }
}
