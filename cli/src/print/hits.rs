//! Hits as a table, with as many of their keys as fit.

use std::collections::BTreeSet;

use culet_shared::api::search::{Hit, VariantRef};
use culet_shared::document::variant_refs;
use culet_shared::schema::{Schema, Variants};
use serde_json::{Map, Value as Json};

use super::matches::{self, text};
use super::{ACCENT, DIM, Line, PLAIN, Table};

/// A column is shown if at least this much of its width fits.
const READABLE_WIDTH: usize = 34;
const MATCHING_VARIANTS: &str = "matching variants";

struct Column {
    name: String,
    cells: Vec<Line>,
    numeric: bool,
}

/// Draws the hits. The keys in `first`, such as the sort keys, are the last to be left out for lack of width.
pub fn draw(hits: &[Hit], schema: &Schema, first: &[&str], width: usize) -> Vec<Line> {
    let id_field = schema.id_field();
    let variants_key = schema.variants.as_ref().map(|variants| variants.key.as_str());
    let documents: Vec<Map<String, Json>> =
        hits.iter().map(|hit| serde_json::from_str(hit.document.get()).unwrap_or_default()).collect();
    let mut keys: Vec<&str> = Vec::new();
    for key in documents.iter().flat_map(Map::keys) {
        if key != id_field && Some(key.as_str()) != variants_key && !keys.contains(&key.as_str()) {
            keys.push(key);
        }
    }

    let mut columns = Vec::new();
    let mut add = |name: &str, numeric, cells: Vec<Line>| {
        if cells.iter().any(|cell| cell.width() > 0) {
            columns.push(Column { name: name.into(), cells, numeric });
        }
    };
    // A generated id says nothing about its document, so it is left out to save width.
    if keys.is_empty() || documents.iter().any(|document| document.contains_key(id_field)) || first.contains(&id_field)
    {
        add(id_field, false, hits.iter().map(|hit| Line::new(ACCENT, &hit.id)).collect());
    }
    let figure =
        |figure: Option<f64>| figure.map_or_else(Line::default, |figure| Line::new(DIM, format!("{figure:.2}")));
    add("score", true, hits.iter().map(|hit| figure(hit.score.map(f64::from))).collect());
    add("km", true, hits.iter().map(|hit| figure(hit.distance_km)).collect());
    for key in &keys {
        let values = || documents.iter().map(|document| document.get(*key).unwrap_or(&Json::Null));
        let decimals = values().filter_map(decimals).max().unwrap_or(0);
        let cell = |(value, hit)| aligned(value, decimals).map_or_else(|| matches::line(hit, key, value), Line::plain);
        add(key, values().any(Json::is_number), values().zip(hits).map(cell).collect());
    }
    if let Some(variants) = &schema.variants {
        for (name, key) in distinct(first).into_iter().filter_map(|name| Some((name, variants.inner_key(name)?))) {
            add(name, false, hits.iter().map(|hit| variant_values(hit, variants, key)).collect());
        }
        add(MATCHING_VARIANTS, false, hits.iter().map(matching_variants).collect());
    }

    let is_first = |name: &str| name == MATCHING_VARIANTS || first.contains(&name);
    let mut by_need: Vec<usize> = (0..columns.len()).collect();
    by_need.sort_by_key(|&index| index > 0 && !is_first(&columns[index].name));
    let mut room = width + 2;
    let mut kept: Vec<usize> = Vec::new();
    for index in by_need {
        let Column { name, cells, .. } = &columns[index];
        let need = cells.iter().map(Line::width).fold(Line::plain(name).width(), usize::max).min(READABLE_WIDTH) + 2;
        if need > room && !kept.is_empty() {
            continue;
        }
        room = room.saturating_sub(need);
        kept.push(index);
    }
    kept.sort_unstable();

    let numeric = (0..kept.len()).filter(|&place| columns[kept[place]].numeric);
    let mut table = Table::new(kept.iter().map(|&index| &columns[index].name)).numeric(numeric);
    for row in 0..hits.len() {
        table.row(kept.iter().map(|&index| columns[index].cells[row].clone()));
    }
    let mut lines = table.draw(width);
    let left_out: Vec<_> =
        (0..columns.len()).filter(|index| !kept.contains(index)).map(|index| &*columns[index].name).collect();
    if !left_out.is_empty() {
        lines.push(Line::new(DIM, format!("--fields can also show {}", left_out.join(", "))).clip(width));
    }
    lines
}

/// The ids of a hit's matching variants, after their number if there are several. `#2` is a position.
fn matching_variants(hit: &Hit) -> Line {
    let variants = hit.variants.as_deref().unwrap_or_default();
    let names = variants.iter().map(|variant| match variant {
        VariantRef::Id(id) => id.clone(),
        VariantRef::Position(position) => format!("#{position}"),
    });
    let count = if variants.len() > 1 { format!("{}: ", variants.len()) } else { String::new() };
    Line::new(DIM, count).with(PLAIN, Vec::from_iter(names).join(", ")).clip(READABLE_WIDTH)
}

/// The distinct values of one key in a hit's matching variants. If `fields` left out their ids, in all its variants.
fn variant_values(hit: &Hit, variants: &Variants, key: &str) -> Line {
    let document: Json = serde_json::from_str(hit.document.get()).unwrap_or_default();
    let all = document[&variants.key].as_array().into_iter().flatten();
    let names = variant_refs(variants, hit.document.get()).unwrap_or_default();
    let matching = hit.variants.as_ref().filter(|matching| matching.iter().all(|name| names.contains(name)));
    let shown = all.zip(&names).filter(|(_, name)| matching.is_none_or(|matching| matching.contains(name)));
    let value = |variant: &Json| {
        text(variant.get(key).unwrap_or_else(|| key.split('.').fold(variant, |json, part| &json[part])))
    };
    Line::plain(distinct(shown.map(|(variant, _)| value(variant)).filter(|value| !value.is_empty())).join(", "))
}

/// The first of each item, in order.
fn distinct<T: Clone + Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = BTreeSet::new();
    items.into_iter().filter(|item| seen.insert(item.clone())).collect()
}

/// How many digits follow the point, if this is a number without an exponent.
fn decimals(value: &Json) -> Option<usize> {
    let digits = value.as_number().map(ToString::to_string).filter(|digits| !digits.contains('e'))?;
    Some(digits.split_once('.').map_or(0, |(_, fraction)| fraction.len()))
}

/// Pads a number with zeros, so that the decimal points of a column line up.
fn aligned(value: &Json, wanted: usize) -> Option<String> {
    let has = decimals(value)?;
    Some(format!("{value}{}{}", if has == 0 && wanted > 0 { "." } else { "" }, "0".repeat(wanted - has)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::print::plain;

    #[test]
    fn decimal_points_line_up() {
        let hits = ["129", "9.5", "19.95"].map(|price| format!(r#"{{"id": "", "document": {{"price": {price}}}}}"#));
        let hits = hits.map(|hit| serde_json::from_str(&hit).unwrap());
        assert_eq!(plain(&draw(&hits, &Schema::default(), &[], 80)), " price\n129.00\n  9.50\n 19.95\n");
    }

    #[test]
    fn only_matching_variants_are_shown() {
        let hit = r#"{"id": "a", "variants": ["a-M", 2], "document": {"id": "a",
            "variants": [{"id": "a-S", "price": 5}, {"id": "a-M", "price": 6}, {"price": 7}]}}"#;
        let schema = serde_json::from_str(r#"{"variants": {"key": "variants"}}"#).unwrap();
        let lines = draw(&[serde_json::from_str(hit).unwrap()], &schema, &["variants.price"], 80);
        assert_eq!(plain(&lines), "id  variants.price  matching variants\na   6, 7            2: a-M, #2\n");
    }

    #[test]
    fn the_keys_that_matter_stay_when_room_is_short() {
        let hits =
            r#"[{"id": "a", "document": {"sku": "a", "tags": ["x", "y"], "colour": "aquamarine", "price": 9.5}}]"#;
        let hits: Vec<Hit> = serde_json::from_str(hits).unwrap();
        let schema = Schema { id_field: Some("sku".into()), ..Schema::default() };
        assert_eq!(
            plain(&draw(&hits, &schema, &[], 80)),
            "sku  tags  colour      price\na    x, y  aquamarine    9.5\n"
        );
        assert!(
            plain(&draw(&hits, &schema, &["price"], 24)).starts_with("sku  tags  price\na    x, y    9.5\n--fields")
        );
    }
}
