//! The order of hits.

use culet_shared::protocol::search::{SortBy, SortKey};
use culet_shared::schema::FieldType;
use culet_shared::text::normalize;
use culet_shared::value::geo::Point;
use culet_shared::{Error, Result};

use super::order::split_direction;
use super::{QueryCompiler, SearchPurpose};
use crate::search::metrics::unquoted;

/// Compiles the sort keys. The order of labels is filled in later, after a round to the shards.
pub(super) fn compile(
    compiler: &QueryCompiler,
    keys: &[String],
    zone: Option<&str>,
    purpose: SearchPurpose,
    is_scored: bool,
) -> Result<Vec<SortKey>> {
    let mut sort = Vec::new();
    for key in keys {
        let key = compile_key(compiler, key, zone).map_err(|error| error.within("sort"))?;
        // An `auto` attribute sorts by its numbers, and then by its other values.
        if let SortBy::Label { field, .. } = key.by
            && compiler.schema[field].kind == FieldType::Auto
        {
            compiler.resolver.rely_on_absence();
            sort.push(SortKey { by: SortBy::Value(field.numbers()), descending: key.descending });
        }
        sort.push(key);
    }
    if keys.is_empty() && purpose == SearchPurpose::Search {
        sort.push(SortKey { by: SortBy::Score, descending: true });
    }
    // Without text or boosts, all scores are the same.
    sort.retain(|key| is_scored || !matches!(key.by, SortBy::Score));
    Ok(sort)
}

fn compile_key(compiler: &QueryCompiler, text: &str, zone: Option<&str>) -> Result<SortKey> {
    let schema = compiler.schema;
    let named = |name: &str| compiler.field(unquoted(name)).map(|field| (field, &schema[field]));
    let invalid = |message: String| Error::invalid("INVALID_SORT", message);
    let (key, direction) = if schema.fields.contains_key(text) { (text, None) } else { split_direction(text) };
    let call =
        key.strip_prefix("distance").map(str::trim_start).and_then(|call| call.strip_prefix('(')?.strip_suffix(')'));
    let by = match call.filter(|_| !schema.fields.contains_key(key)) {
        None if key == "_score" => SortBy::Score,
        None => match named(key)? {
            (field, definition) if definition.kind.has_labels() || definition.kind == FieldType::Auto => {
                SortBy::Label { field, in_order: Vec::new() }
            }
            (field, definition) if definition.kind == FieldType::Text => {
                let name = match field.attribute_name() {
                    Some(_) => normalize::clean(unquoted(key)).into(),
                    None => schema.name(field).into(),
                };
                SortBy::Text { field, name, locale: compiler.locale.map(String::from) }
            }
            (_, field) if field.kind == FieldType::Geo => {
                return Err(invalid(format!("a geo field sorts by distance({key}, LAT, LON)")));
            }
            (field, definition) => match zone.filter(|_| definition.kind == FieldType::Datetime) {
                Some(zone) => SortBy::Time { field, zone: zone.into() },
                None => SortBy::Value(field),
            },
        },
        Some(arguments) => {
            let mut arguments = arguments.rsplitn(3, ',').map(str::trim);
            let mut degrees = || arguments.next().and_then(|number| number.parse().ok());
            let ((Some(lon), Some(lat)), Some(name)) = ((degrees(), degrees()), arguments.next()) else {
                return Err(invalid(format!("{key:?} is not of the form distance(FIELD, LAT, LON)")));
            };
            match named(name)? {
                (field, definition) if definition.kind == FieldType::Geo => {
                    SortBy::Distance { field, origin: Point { lat, lon }.checked()? }
                }
                (_, field) => {
                    return Err(invalid(format!("distance needs a geo field, and {name:?} is a {}", field.kind)));
                }
            }
        }
    };
    Ok(SortKey { descending: direction.unwrap_or(matches!(by, SortBy::Score)), by })
}
