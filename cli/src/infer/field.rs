//! Deciding what field a column makes.

use culet_shared::Limits;
use culet_shared::schema::{Field, FieldType};

use super::column::{Column, LIST_SEPARATORS, Misfit, PATH_SEPARATORS, is_code};
use super::{Finding, name};
use crate::print::number;

/// With fewer values, that they all differ says little.
const ENOUGH_VALUES: u64 = 100;

/// None for a key that holds only objects, whose own keys make the fields. `marks` are the input's words for no value.
pub fn find(key: &str, column: &Column, marks: &[&str]) -> Option<Finding> {
    let finding = |field, values, remark| Some(Finding { key: key.into(), field, values, remark });
    let stored = |why: &str| finding(None, String::new(), Some(why.into()));
    let reading = column.readings().next().filter(|reading| !(reading.kind.is_number() && name::is_code(key)));
    if column.objects > 0 {
        return if column.values == 0 { None } else { stored("objects and plain values are mixed") };
    }
    if column.arrays > 1 {
        let path =
            Some(Field::new(FieldType::Path)).filter(|_| column.arrays == 2 && reading.is_none() && !column.booleans);
        return if path.is_some() { finding(path, String::new(), None) } else { stored("arrays of arrays") };
    }
    let doubt = reading.and_then(|reading| doubt(reading, column));
    if let Some(reading) = reading.filter(|_| doubt.is_none()) {
        let range = |(min, max)| {
            if min == max { format!("always {}", figure(min)) } else { format!("{} to {}", figure(min), figure(max)) }
        };
        let values = column.range().map_or_else(|| distinct_values(column), range);
        let remark = (reading.kind == FieldType::Float && column.cells && !column.true_fraction).then(|| {
            format!("In {key:?} a point is read as the decimal mark. If it marks thousands, remove it from the file.")
        });
        return finding(Some(Field { missing: column.marks.clone(), ..reading.clone() }), values, remark);
    }
    if column.booleans {
        return stored("booleans and other values are mixed");
    }

    let mut field = wording(key, column);
    let is_missing = |mark: &&String| match mark.to_lowercase().as_str() {
        // Among codes, NA is Namibia or North America.
        "na" if !column.texture.not_abbreviated => false,
        "n/a" | "#n/a" if field.kind == FieldType::Path => true,
        "na" | "n/a" | "#n/a" | "nan" | "null" | "\\n" => marks.contains(&mark.as_str()),
        _ => false,
    };
    field.missing = column.marks.iter().filter(is_missing).cloned().collect();
    let looks_numeric = column.texture.figures * 5 >= column.texture.values * 4 && !name::is_code(key);
    let surprises = |misfit: &&Misfit| {
        !is_code(&misfit.value) && (looks_numeric || misfit.after >= (column.values / 2).clamp(2, 10))
    };
    let misfit = column.misfit.as_ref().filter(surprises).map(|Misfit { line, value, kind, .. }| {
        let wanted = if kind.is_number() { "plain number".into() } else { kind.to_string() };
        format!("line {line} has {value:?}, which is no {wanted}")
    });
    let remark = doubt.or(misfit).map(|why| format!("{key:?} is read as {}, since {why}.", field.kind));
    let values = if field.split.is_some() { String::new() } else { distinct_values(column) };
    finding(Some(field), values, remark)
}

/// Why values that fit a reading might still mean something else. Then they stay labels, which is never wrong.
fn doubt(reading: &Field, column: &Column) -> Option<String> {
    if reading.decimal.is_some() && !column.true_fraction {
        return Some("its commas may mark thousands or decimals; a --schema can set `decimal`".into());
    }
    let ambiguous = reading.format.is_some() && column.readings().count() > 1;
    ambiguous.then(|| "its dates may begin with the day or the month; a --schema can set `format`".into())
}

/// Prose to search in, or labels to count.
fn wording(key: &str, column: &Column) -> Field {
    let texture = &column.texture;
    let share = |count: u64| count as f64 / texture.values.max(1) as f64;
    let variety = column.distinct() as f64 / column.remembered.max(1) as f64;
    let enough = column.values >= ENOUGH_VALUES;
    if column.longest > Limits::default().label_bytes.most
        || (name::is_prose(key) && (variety > 0.5 || share(texture.words) >= 3.0))
    {
        return Field::new(FieldType::Text);
    }

    let may_be_list = !column.in_array && (column.cells || name::is_list(key));
    let is_list = |&(separator, count): &(&str, u64)| match separator {
        _ if name::is_list(key) => count > 0,
        "|" => share(count) >= 0.2,
        ";" => share(count) >= 0.2 && share(texture.words) < 6.0,
        _ => false,
    };
    let split = LIST_SEPARATORS.into_iter().zip(texture.lists).find(is_list).filter(|_| may_be_list);
    let split = split.map(|(separator, _)| separator.to_owned());
    // In a tree, different values share their first parts.
    let is_path = |&(index, separator): &(usize, &str)| {
        let (heads, paths) = &texture.heads[index];
        let branches = (heads.len() as f64) < *paths as f64 * if enough { 0.8 } else { 1.0 };
        share(texture.paths[index]) >= 0.5 && (branches || separator == " > ")
    };
    if let Some((_, separator)) = PATH_SEPARATORS.into_iter().enumerate().find(is_path) {
        return Field { separator: (separator != "/").then(|| separator.into()), split, ..Field::new(FieldType::Path) };
    }

    let named = enough && (key.to_lowercase().ends_with("name") || key.to_lowercase().ends_with("names"));
    let words = share(texture.words);
    if split.is_none()
        && (words >= 8.0 || (variety > 0.5 && (words >= 4.0 || named)) || (variety > 0.9 && enough && words >= 2.0))
    {
        return Field::new(FieldType::Text);
    }
    let identifies = split.is_none() && (name::last_word(key) == "id" || (enough && variety > 0.9));
    Field { case_sensitive: identifies, split, ..Field::new(FieldType::Keyword) }
}

pub fn distinct_values(column: &Column) -> String {
    match column.distinct() {
        0 => "none".into(),
        distinct => {
            format!("{}{} distinct", number::count(distinct), if column.remembered < column.values { "+" } else { "" })
        }
    }
}

fn figure(value: f64) -> String {
    if value == 0.0 || (1e-4..1e15).contains(&value.abs()) {
        ((value * 1e4).round() / 1e4).to_string()
    } else {
        format!("{value:.2e}")
    }
}
