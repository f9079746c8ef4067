//! Generates the fields of a catalogue: declared fields, many of them sparse, and attributes, in products and variants.

use culet_shared::schema::Variants;
use jiff::Timestamp;

use super::CorpusSize;
use super::fields::{FieldGenerator, auto, every_type};
use crate::harness::rng::SeededRng;

/// The key whose members are `auto` attributes. Some documents have it as a list of names and values.
pub const SPECS: &str = "specs";
/// The fields that most rows of a large catalogue have. The others are sparse, which also keeps the test quick.
const COMMON_IN_PRODUCTS: [&str; 5] = ["title", "color", "year", "category", "price"];
const COMMON_IN_VARIANTS: [&str; 6] = ["color", "brand", "tags", "price", "in_stock", "category"];

pub fn fields(
    rng: &SeededRng,
    size: CorpusSize,
    moment: Timestamp,
    variants: Option<&Variants>,
) -> Vec<FieldGenerator> {
    let mut pools = of_one_level(rng, size, moment, &COMMON_IN_PRODUCTS);
    let Some(variants) = variants else { return pools };
    for mut pool in of_one_level(rng, size, moment, &COMMON_IN_VARIANTS) {
        let prefixed = |name: &str| format!("{}.{name}", variants.key);
        (pool.name, pool.pattern) = (prefixed(&pool.name), pool.pattern.as_deref().map(prefixed));
        pool.is_variant_field = true;
        if pool.pattern.is_none() && pool.role == "tags" {
            // The key that a field reads from makes it a variant field, whatever its name.
            pool.field.from = vec![std::mem::replace(&mut pool.name, "tags_of_variants".into())];
        }
        pools.push(pool);
    }
    pools
}

/// The fields of products or of variants, with names that have no prefix.
fn of_one_level(rng: &SeededRng, size: CorpusSize, moment: Timestamp, common: &[&str]) -> Vec<FieldGenerator> {
    let mut pools = every_type(rng, size, moment);
    for pool in &mut pools {
        match size {
            CorpusSize::Small if rng.chance(0.25) => pool.missing = 0.98,
            CorpusSize::Small => {}
            _ if common.contains(&pool.role) => pool.missing = pool.missing.min(0.05),
            _ => pool.missing = rng.pick(&[0.9, 0.98, 0.995]),
        }
    }

    let shares_missing: &[_] = if size == CorpusSize::Small { &[0.0, 0.3, 0.7, 0.9] } else { &[0.8, 0.95, 0.99] };
    let attribute = |pattern: &str, key: &str, pool| FieldGenerator {
        name: pattern.replace('*', key),
        key: pattern.replace('*', key),
        pattern: Some(pattern.into()),
        missing: rng.pick(shares_missing),
        ..pool
    };
    let mut typed = every_type(rng, CorpusSize::Small, moment);
    typed.retain(|pool| !pool.field.weighted);
    for pool in rng.some_of(3..=4, &typed) {
        let pattern = format!("any_{}.*", pool.role);
        pools.extend(["one", "deep.two"].map(|key| attribute(&pattern, key, pool.clone())));
    }

    let specs = format!("{SPECS}.*");
    pools.extend(["panel", "Panel", "screen", "size.width", "size.depth"].map(|key| attribute(&specs, key, auto(rng))));
    // These are many and rare, so that coverages tie and shards disagree about the top attributes.
    let rare = |number| FieldGenerator { missing: 0.97, ..attribute(&specs, &format!("a{number}"), auto(rng)) };
    pools.extend((0..16).map(rare));
    pools.push(FieldGenerator { missing: 1.0, ..attribute(&specs, "unheard_of", auto(rng)) });
    let searches_specs = rng.chance(0.5);
    for pool in pools.iter_mut().filter(|pool| pool.declared_name() == specs) {
        pool.field.search = searches_specs;
    }
    if rng.chance(0.5) {
        pools.extend(["loose", "more.loose"].map(|key| attribute("*", key, auto(rng))));
    }
    pools
}
