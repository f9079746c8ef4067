//! Inferring one column's field from its profile.

use culet_shared::schema::{Field, FieldType};
use culet_shared::value::scalar;
use culet_shared::{Limits, humanize};

use crate::candidate::TypeCandidate;
use crate::column::ColumnProfile;
use crate::disambiguate::{LocaleEvidence, TypeChoice};
use crate::name;
use crate::notation::number::is_code;
use crate::notation::{DecimalMark, Notation};
use crate::report::FieldReport;
use crate::text_stats::{LIST_SEPARATORS, PATH_SEPARATORS};

/// With fewer values than this, a high share of distinct values says little.
const ENOUGH_VALUES: u64 = 100;

/// Infers a column's field. None for a key that holds only objects, since their own keys become the fields.
pub fn find(key: &str, column: &ColumnProfile, evidence: &LocaleEvidence) -> Option<FieldReport> {
    let stored = |why| Some(FieldReport::stored(key, why));
    if column.objects > 0 {
        return if column.values == 0 { None } else { stored("objects and plain values are mixed") };
    }
    if column.values + column.nulls + column.falses == 0 {
        let previous =
            evidence.previous.and_then(|schema| schema.fields.get(key)).filter(|field| field.from.is_empty());
        return previous.map(|field| FieldReport::new(key, field.clone())).or(stored("it has no values"));
    }
    if column.values > 0 && column.points == column.values && column.arrays < 2 {
        let field = Field { missing: column.missing(FieldType::Geo), ..Field::new(FieldType::Geo) };
        return Some(FieldReport::new(key, field));
    }
    if column.arrays > 1 {
        let is_path = column.arrays == 2 && !column.is_typed() && !column.has_true;
        return is_path.then(|| FieldReport::new(key, Field::new(FieldType::Path))).or(stored("arrays of arrays"));
    }
    let (mut field, why) = match evidence.choose(key, column) {
        TypeChoice::Typed(candidate, note) => return typed(key, column, candidate, note),
        _ if column.has_true => (Field::new(FieldType::Keyword), None),
        TypeChoice::Ambiguous(why) => (Field::new(FieldType::Keyword), Some(why)),
        TypeChoice::Labels => (text_or_keyword(key, column), explain_fallback(key, column)),
    };
    field.missing = column.missing(field.kind);
    Some(FieldReport {
        warnings: why.map(|why| format!("{key:?} is read as {}, since {why}.", field.kind)).into_iter().collect(),
        values: if field.split.is_some() { String::new() } else { distinct_values(column) },
        ..FieldReport::new(key, field)
    })
}

fn typed(key: &str, column: &ColumnProfile, candidate: &TypeCandidate, note: Option<String>) -> Option<FieldReport> {
    let mut field = candidate.field()?;
    field.missing = column.missing(field.kind);
    let (min, max) = candidate.range?;
    let [min, max] = [min, max].map(|end| match field.kind {
        FieldType::Datetime => scalar::civil(end as i64).map(|time| time.date().to_string()).unwrap_or_default(),
        FieldType::Boolean => (end > 0.0).to_string(),
        _ => format_number(end),
    });
    let values = match field.kind {
        _ if min == max => format!("always {min}"),
        FieldType::Boolean => "true, false".into(),
        _ => format!("{min} to {max}"),
    };

    let mut warnings = Vec::from_iter(note);

    let serial =
        column.candidate(Notation::Serial).filter(|_| field.kind.is_number() && column.is_all(Notation::Serial));
    if serial.is_some_and(|serial| serial.format() == "excel" && serial.is_within(2000.0, 2040.0)) {
        warnings
            .push(format!("If {key:?} holds a spreadsheet's dates, make it a datetime with the `format` \"excel\"."));
    }
    Some(FieldReport { values, warnings, ..FieldReport::new(key, field) })
}

/// Explains why a column that looks like numbers or dates became a keyword, by naming the first value that failed.
fn explain_fallback(key: &str, column: &ColumnProfile) -> Option<String> {
    if column.text_stats.seasons == column.text_stats.values || name::is_list(key) {
        return None;
    }

    let looks_numeric = column.text_stats.number_like * 5 >= column.text_stats.values * 4;
    let mostly_fits = |candidate: &&TypeCandidate| candidate.parsed >= candidate.failures.max(2);
    let nearest = column.candidates.iter().filter(|it| it.notation != Notation::Serial).filter(mostly_fits);
    let numbers = column.candidate(Notation::Number(DecimalMark::Point)).filter(|_| looks_numeric);
    let candidate = nearest.rev().max_by_key(|candidate| candidate.parsed).or(numbers)?;
    let (value, location) = candidate.first_failure.as_ref().filter(|(value, _)| !is_code(value))?;
    let others = if candidate.parsed > 0 { " like the others" } else { "" };
    let noun = candidate.notation.noun();
    Some(format!(
        "{location} has {value:?}, which is no {noun}{others}; a schema can name a `unit`, or list a value as `missing`"
    ))
}

/// Chooses between text, keyword and path, by the values' length, cardinality and separators.
fn text_or_keyword(key: &str, column: &ColumnProfile) -> Field {
    let text_stats = &column.text_stats;
    let words = text_stats.share(text_stats.words);
    let variety = column.variety();
    let enough = column.values >= ENOUGH_VALUES;
    if column.longest > Limits::default().label_bytes.max || (name::is_prose(key) && (variety > 0.5 || words >= 3.0)) {
        return Field::new(FieldType::Text);
    }
    let split = list_separator(key, column).map(String::from);
    if let Some(separator) = path_separator(key, column) {
        return Field { separator: (separator != "/").then(|| separator.into()), split, ..Field::new(FieldType::Path) };
    }

    let named = enough && (key.to_lowercase().ends_with("name") || key.to_lowercase().ends_with("names"));
    if split.is_none()
        && (words >= 8.0 || (variety > 0.5 && (words >= 4.0 || named)) || (variety > 0.9 && enough && words >= 2.0))
    {
        return Field::new(FieldType::Text);
    }
    let identifies =
        name::last_word(key) == "id" || text_stats.share(text_stats.tokens) >= 0.5 || (enough && variety > 0.9);
    Field { case_sensitive: identifies && split.is_none(), split, ..Field::new(FieldType::Keyword) }
}

fn list_separator(key: &str, column: &ColumnProfile) -> Option<&'static str> {
    let text_stats = &column.text_stats;
    LIST_SEPARATORS.into_iter().filter(|_| !column.in_array).find(|&separator| {
        let separator_stats = text_stats.separator_stats(separator);
        let share = text_stats.share(separator_stats.values);
        match separator {
            _ if name::is_list(key) => separator_stats.values > 0,
            "," if name::lists_alternatives(key)
                && separator_stats.values > 0
                && separator_stats.spaced == separator_stats.values =>
            {
                true
            }
            "|" | ";" if separator_stats.is_punctuation(&column.seen) => false,
            "|" if share >= 0.2 => true,
            ";" if share >= 0.2 && text_stats.share(text_stats.words) < 6.0 => true,
            "," => {
                share >= 0.05
                    && text_stats.share(text_stats.number_like) < 0.8
                    && separator_stats.looks_like_list(&column.seen)
            }
            _ => separator_stats.looks_like_list(&column.seen),
        }
    })
}

fn path_separator(key: &str, column: &ColumnProfile) -> Option<&'static str> {
    let text_stats = &column.text_stats;
    PATH_SEPARATORS.into_iter().find(|&separator| {
        let separator_stats = text_stats.separator_stats(separator);
        let share = text_stats.share(separator_stats.values);
        let branches = separator_stats.spread() < if column.values >= ENOUGH_VALUES { 0.8 } else { 1.0 };
        match separator {
            // Some values have `>` without spaces, and the bare `>` splits both forms.
            " > " if text_stats.separator_stats(">").values > separator_stats.values => false,
            " > " | " » " | " › " => {
                share >= 0.5
                    || (share > 0.0 && (name::is_path(key) || separator_stats.firsts_stand_alone(&column.seen)))
            }
            // `Cotton/Polyester` is no path. Only the column's name, or a third level, shows that values are paths.
            "/" if name::last_word(key) == "url" => false,
            "/" if name::lists_alternatives(key)
                || !name::is_category(key) && 2 * separator_stats.several <= separator_stats.values =>
            {
                false
            }
            // `red/blue` beside `blue/red` is a list, not a path.
            _ => share >= 0.5 && (name::is_path(key) || (branches && !separator_stats.looks_like_list(&column.seen))),
        }
    })
}

pub fn distinct_values(column: &ColumnProfile) -> String {
    let more = if column.hashed < column.values { "+" } else { "" };
    let distinct = column.distinct();
    if distinct == 0 { "none".into() } else { format!("{}{more} distinct", humanize::count(distinct)) }
}

fn format_number(value: f64) -> String {
    let is_plain = value == 0.0 || (1e-4..1e15).contains(&value.abs());
    if is_plain { ((value * 1e4).round() / 1e4).to_string() } else { format!("{value:.2e}") }
}
