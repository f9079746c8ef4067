//! Finding latitudes and longitudes that together are a point.

use culet_shared::schema::{Field, FieldType};
use indexmap::IndexMap;

use super::column::Column;
use super::{Finding, name, replace};

pub fn find_points(columns: &IndexMap<String, Column>, findings: &mut Vec<Finding>) {
    for (lat_key, lat) in columns {
        let Some(prefix) = before(lat_key, &["lat", "latitude"]) else { continue };
        let beside = |(key, _): &(&String, _)| before(key, &["lon", "lng", "long", "longitude"]) == Some(prefix);
        let Some((lon_key, lon)) = columns.iter().find(beside) else { continue };
        let Some(mut field) = point(lat, lon) else { continue };

        let found =
            |key: &str, field| Finding { key: key.into(), field: Some(field), values: String::new(), remark: None };
        // An object that is a point as it stands has both keys, and so does every other in its place.
        let is_point = |parent: &Column| {
            let complete =
                |part: &Column| part.appearances == parent.objects && (!part.in_array || part.values == parent.objects);
            parent.values + parent.marked == 0 && complete(lat) && complete(lon)
        };
        let parent = prefix.strip_suffix('.').filter(|parent| columns.get(*parent).is_some_and(is_point));
        if let Some(parent) = parent.filter(|_| lat_key.ends_with(".lat") && lon_key.ends_with(".lon")) {
            replace(findings, |finding| [lat_key, lon_key].contains(&&finding.key), found(parent, field));
        } else if !lat.in_array && !lon.in_array {
            field.from = vec![lat_key.clone(), lon_key.clone()];
            let names = [
                prefix.trim_end_matches(['.', '_', '-', ' ']).into(),
                format!("{prefix}place"),
                format!("{prefix}point"),
            ];
            let free = |name: &&String| !name.is_empty() && findings.iter().all(|finding| finding.key != **name);
            if let Some(name) = names.iter().find(free) {
                findings.push(found(name, field));
            }
        }
    }
}

/// What stands in the key before its last word, if that is one of `words`.
fn before<'a>(key: &'a str, words: &[&str]) -> Option<&'a str> {
    let word = name::last_word(key);
    let (prefix, end) = key.split_at_checked(key.len().checked_sub(word.len())?)?;
    (words.contains(&word.as_str()) && end.eq_ignore_ascii_case(&word)).then_some(prefix)
}

/// The field, if every row has both coordinates or neither, and all are on the Earth.
fn point(lat: &Column, lon: &Column) -> Option<Field> {
    let within = |column: &Column, bound: f64| {
        column.is_plain() && column.range().is_some_and(|(min, max)| -bound <= min && max <= bound)
    };
    let reading = lat
        .readings()
        .find(|reading| reading.kind == FieldType::Float && lon.readings().any(|other| other == *reading))?;
    let mut missing = [&lat.marks[..], &lon.marks[..]].concat();
    missing.sort();
    missing.dedup();
    let field = Field { decimal: reading.decimal.clone(), missing, ..Field::new(FieldType::Geo) };
    (within(lat, 90.0) && within(lon, 180.0) && lat.rows == lon.rows && lat.values == lon.values).then_some(field)
}
