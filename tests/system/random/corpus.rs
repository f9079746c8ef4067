//! Generates the schema of a random collection, and its documents and patches.

use culet_shared::schema::{FieldType, Schema, Variants};
use jiff::Timestamp;
use serde_json::{Value as Json, json};

use super::fields::{FieldGenerator, Spelling, every_type};
use super::{CorpusSize, catalogue};
use crate::harness::rng::SeededRng;

/// Times cluster around one of these: the clocks go back, forward, forward by half an hour, and a year ends.
const MOMENTS: [&str; 4] =
    ["2026-10-25T01:00:00Z", "2026-03-29T01:00:00Z", "2026-10-03T15:30:00Z", "2027-01-01T00:00:00Z"];

/// The fields of one random collection, from which documents and searches are generated.
pub struct Corpus {
    pub pools: Vec<FieldGenerator>,
    pub moment: Timestamp,
    /// Set in a catalogue, unless it has attributes only.
    pub variants: Option<Variants>,
    pub is_catalogue: bool,
    size: CorpusSize,
}

impl Corpus {
    /// A collection with declared fields only, and no variants.
    pub fn plain(rng: &SeededRng, size: CorpusSize) -> Self {
        let moment = rng.pick(&MOMENTS).parse().unwrap();
        Self { pools: every_type(rng, size, moment), moment, variants: None, is_catalogue: false, size }
    }

    /// A collection with attributes and sparse fields.
    pub fn catalogue(rng: &SeededRng, size: CorpusSize, has_variants: bool) -> Self {
        let moment = rng.pick(&MOMENTS).parse().unwrap();
        let (key, id_field) = (rng.pick(&["variants", "offers"]).into(), rng.maybe(0.7, || "sku".into()));
        let variants = has_variants.then_some(Variants { key, id_field });
        let pools = catalogue::fields(rng, size, moment, variants.as_ref());
        Self { pools, moment, variants, is_catalogue: true, size }
    }

    pub fn schema(&self, shards: u32) -> Schema {
        let declaration = |pool: &FieldGenerator| (pool.declared_name().into(), pool.field.clone());
        let (fields, variants) = (self.pools.iter().map(declaration).collect(), self.variants.clone());
        Schema { fields, variants, shards: Some(shards), replicas: Some(1), ..Schema::default() }
    }

    /// Picks a field of one of these types, or an `auto` attribute that can stand for one. In a wide corpus it is often
    /// the wide field.
    pub fn pick(&self, rng: &SeededRng, kinds: &[FieldType]) -> &FieldGenerator {
        let fits = |pool: &&FieldGenerator| match pool.field.kind {
            FieldType::Auto => kinds.contains(&FieldType::Keyword) || kinds.contains(&FieldType::Float),
            FieldType::Text if pool.pattern.is_some() => false,
            kind => kinds.contains(&kind),
        };
        let mut pools: Vec<_> = self.pools.iter().filter(fits).collect();
        if self.size == CorpusSize::Wide && kinds.contains(&FieldType::Keyword) && rng.chance(0.5) {
            pools.retain(|pool| pool.role == "brand");
        }
        if !self.is_catalogue {
            return rng.pick(&pools);
        }
        // Most fields of a catalogue are rare, and a search that used only those would find next to nothing.
        let candidates = rng.several(1..=3, || rng.pick(&pools));
        candidates.into_iter().min_by(|left, right| left.missing.total_cmp(&right.missing)).unwrap()
    }

    pub fn pool(&self, name: &str) -> Option<&FieldGenerator> {
        self.pools.iter().find(|pool| pool.name == name)
    }

    pub fn document(&self, rng: &SeededRng, id: &str, spelling: Spelling) -> Json {
        let mut document = self.object(rng, false, spelling);
        document["id"] = id.into();
        document["outside"] = json!({"schema": [id]});
        if let Some(schema) = &self.variants {
            let variants = self.several_variants(rng, schema, spelling);
            if !variants.is_empty() || rng.chance(0.5) {
                document[&schema.key] = variants.into();
            }
        }
        document
    }

    /// The fields of a product, or of a variant.
    fn object(&self, rng: &SeededRng, is_variant: bool, spelling: Spelling) -> Json {
        let mut object = json!({});
        for pool in self.pools.iter().filter(|pool| pool.is_variant_field == is_variant) {
            let share_of_blanks = if self.is_catalogue { 0.02 } else { 0.2 };
            let no_value = || rng.maybe(share_of_blanks, || rng.pick(&[json!(null), json!([]), json!(" ")]));
            if let Some(json) = if rng.chance(pool.missing) { no_value() } else { Some(pool.json(rng, spelling)) } {
                *pool.place_in(&mut object) = json;
            }
        }
        if let Some(specs) = object.get_mut(catalogue::SPECS).filter(|_| rng.chance(0.3)) {
            let pairs = specs.as_object().unwrap().iter().map(|(name, value)| json!({"name": name, "value": value}));
            *specs = pairs.collect();
        }
        object
    }

    /// Mostly a few, but now and then enough to span two or three words of a bitset. Some ids are missing or repeated.
    fn several_variants(&self, rng: &SeededRng, schema: &Variants, spelling: Spelling) -> Vec<Json> {
        let share_of_many = if self.size == CorpusSize::Small { 0.015 } else { 0.002 };
        let count =
            if rng.chance(share_of_many) { rng.pick(&[63, 65, 70, 130]) } else { rng.pick(&[0, 1, 1, 2, 3, 5, 9]) };
        let variant = |position: usize| {
            let mut variant = self.object(rng, true, spelling);
            match rng.below(20) {
                0 => {}
                1 | 2 => variant[schema.id_field()] = "v0".into(),
                3 => variant[schema.id_field()] = position.into(),
                _ => variant[schema.id_field()] = format!("v{position}").into(),
            }
            variant
        };
        (0..count).map(variant).collect()
    }

    /// A random patch, which changes some fields and removes others. It may replace all the variants.
    pub fn patch(&self, rng: &SeededRng, id: &str, spelling: Spelling) -> Json {
        let mut patch = self.changes(rng, false, spelling);
        patch["id"] = id.into();
        if let Some(schema) = self.variants.as_ref().filter(|_| rng.chance(0.3)) {
            patch[&schema.key] = rng.maybe(0.8, || self.several_variants(rng, schema, spelling)).into();
        }
        patch
    }

    /// A random patch for `merge=deep`. It changes and deletes some of the variants whose id is unique, and may add
    /// one.
    pub fn deep_patch(&self, rng: &SeededRng, document: &Json, spelling: Spelling) -> Json {
        let mut patch = self.changes(rng, false, spelling);
        patch["id"] = document["id"].clone();
        let Some(schema) = &self.variants else { return patch };

        let variants = document[&schema.key].as_array().into_iter().flatten();
        let ids: Vec<_> = variants.map(|variant| &variant[schema.id_field()]).filter(|id| !id.is_null()).collect();
        let unique: Vec<_> = ids.iter().filter(|id| ids.iter().filter(|other| other == id).count() == 1).collect();
        let change = |id: Json| {
            let mut change = self.changes(rng, true, spelling);
            change[schema.id_field()] = id;
            change
        };
        let change_or_delete = |id: &&Json| {
            if rng.chance(0.15) { json!({schema.id_field(): id, "_delete": true}) } else { change((*id).clone()) }
        };
        let mut changes: Vec<_> = rng.some_of(0..=3, &unique).into_iter().map(change_or_delete).collect();
        changes.extend(rng.maybe(0.3, || change(format!("new {}", rng.below(1 << 30)).into())));
        if !changes.is_empty() {
            patch[&schema.key] = changes.into();
        }
        patch
    }

    /// New values or nulls for a few fields of a product, or of a variant.
    fn changes(&self, rng: &SeededRng, is_variant: bool, spelling: Spelling) -> Json {
        let pools = self.pools.iter().filter(|pool| pool.is_variant_field == is_variant && pool.missing < 1.0);
        let mut changes = json!({});
        for pool in rng.some_of(1..=4, &pools.collect::<Vec<_>>()) {
            *pool.place_in(&mut changes) = rng.maybe(0.8, || pool.json(rng, spelling)).into();
        }
        changes
    }
}
