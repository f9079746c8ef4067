//! The document keys that a schema reads, in a product and in its variants.

use culet_shared::schema::{Field, Schema};
use indexmap::IndexMap;

/// A schema, with its declared fields by the key that they read.
pub struct SchemaKeys<'a> {
    pub schema: &'a Schema,
    pub readers: IndexMap<&'a str, Vec<&'a Field>>,
}

impl<'a> SchemaKeys<'a> {
    pub fn new(schema: &'a Schema) -> Self {
        let mut readers: IndexMap<_, Vec<_>> = IndexMap::new();
        for (_, name, field) in schema.iter().filter(|&(id, ..)| !schema.is_pattern(id)) {
            field.keys(name).for_each(|key| readers.entry(key).or_default().push(field));
        }
        Self { schema, readers }
    }

    fn inner_key<'k>(&self, key: &'k str) -> Option<&'k str> {
        self.schema.variants.as_ref()?.inner_key(key)
    }

    /// The keys of a product, with its id.
    pub fn of_product(&self) -> impl Iterator<Item = &'a str> {
        let id = Some(self.schema.id_field()).filter(|id| !self.readers.contains_key(id));
        self.readers.keys().copied().filter(|key| self.inner_key(key).is_none()).chain(id)
    }

    /// The keys within a variant, with its id if the schema names one.
    pub fn of_variant(&self) -> impl Iterator<Item = &'a str> {
        let declared = || self.readers.keys().filter_map(|&key| self.inner_key(key));
        let id = self.schema.variants.as_ref().and_then(|variants| variants.id_field.as_deref());
        declared().chain(id.filter(|&id| declared().all(|key| key != id)))
    }

    /// For a key that no field reads, whether the schema suggests that it belongs to a variant. `prices.fr` and
    /// `prices` do if `variants.prices.de` or `variants.prices.*` is a field.
    pub fn suggests_variant(&self, key: &str) -> Option<bool> {
        let parent = format!("{}.", key.split('.').next().unwrap_or(key));
        let names = || self.readers.keys().copied().chain(self.schema.patterns().map(|(_, prefix)| prefix));
        let only_one = |product: bool, variant: bool| (product != variant).then_some(variant);
        let in_product = names().any(|name| name.starts_with(&parent));
        let in_variant = names().any(|name| self.inner_key(name).is_some_and(|inner| inner.starts_with(&parent)));
        only_one(in_product, in_variant)
            .or_else(|| only_one(names().any(str::is_empty), names().any(|name| self.inner_key(name) == Some(""))))
    }
}
