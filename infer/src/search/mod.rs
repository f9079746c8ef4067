//! Choosing the options of text search: which labels are searched, and each searched field's weight and language.

mod language;
mod names;
#[cfg(test)]
mod tests;
mod values;

use culet_shared::schema::{Field, FieldType, Schema, Weight};

use crate::column::{ColumnProfile, ColumnProfiles};
use crate::name;
use crate::profiler::Profiler;
use crate::report::FieldReport;
use crate::schema::MAX_INDEXED_IDS;
use crate::text_stats::TextStats;

/// Text with more words than this in an average value is long.
const MAX_SHORT_WORDS: f64 = 16.0;
/// Text is HTML if this share of its values has tags or entities.
const MIN_HTML_SHARE: f64 = 0.01;
/// With fewer values than this, it says little that a column has only one.
const ENOUGH_VALUES: u64 = 20;

/// What a searched field holds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Content {
    Title,
    /// A SKU, a barcode or the like, which has no language.
    Code,
    Label,
    ShortText,
    LongText,
}

impl Content {
    fn weight(self) -> Option<Weight> {
        match self {
            Self::Title => Some(Weight(3.0)),
            Self::Code | Self::Label | Self::ShortText => Some(Weight(2.0)),
            Self::LongText => None,
        }
    }
}

/// A field that is searched. A pattern has no column.
struct Searched<'a> {
    key: &'a str,
    field: &'a mut Field,
    column: Option<&'a ColumnProfile>,
    content: Content,
}

/// Sets `search`, `weight`, `language` and `html`. `schema` has only its id and its variants so far.
pub fn choose_options(profiler: &Profiler, schema: &Schema, reports: &mut Vec<FieldReport>) {
    let columns = &profiler.columns;
    let declared: hashbrown::HashSet<_> = reports.iter().map(|report| report.key.clone()).collect();
    let mut searched = Vec::new();
    for FieldReport { key, field, .. } in reports.iter_mut() {
        let Some(field) = field else { continue };
        // A column without values has the field of the schema that is replaced, with its options.
        let column = if field.weighted { columns.get(&format!("{key}.value")) } else { columns.get(key) };
        let (column, content) = match (field.pattern_prefix(key), column) {
            (Some(prefix), _) => {
                let attributes = columns.iter().filter(|(key, _)| key.starts_with(prefix) && !declared.contains(*key));
                (None, has_searched_attributes(attributes.map(|(_, column)| column)).then_some(Content::Label))
            }
            (None, Some(column)) if column.values > 0 => (Some(column), content_of(schema, key, field, column)),
            _ => continue,
        };
        searched.extend(content.map(|content| Searched { key, field, column, content }));
    }
    if searched.iter().all(|it| it.content != Content::Title) {
        let is_title = |it: &&mut Searched| {
            it.content == Content::ShortText
                && it.column.is_some_and(|column| column.variety() > 0.5 && 2 * column.rows.0 > profiler.rows)
                && !profiler.variants.holds(it.key)
        };
        searched.iter_mut().find(is_title).into_iter().for_each(|it| it.content = Content::Title);
    }
    for Searched { field, column, content, .. } in &mut searched {
        let is_text = field.kind == FieldType::Text;
        field.search = !is_text;
        field.weight = content.weight();
        field.html = is_text && column.is_some_and(|column| is_html(&column.text_stats));
    }
    language::choose(&mut searched);
    add_text_of_numeric_id(columns, schema.id_field(), reports);
}

/// An id that is a product's code, but too frequent for a keyword, stays a number for filters. A second field reads it
/// as text.
fn add_text_of_numeric_id(columns: &ColumnProfiles, id: &str, reports: &mut Vec<FieldReport>) {
    let is_integer = |report: &FieldReport| report.field.as_ref().is_some_and(|it| it.kind == FieldType::Integer);
    let name = format!("{id}_text");
    if names::is_product_code(id)
        && reports.iter().any(|report| report.key == id && is_integer(report))
        && columns.get(&name).is_none()
    {
        let field = Field { from: vec![id.into()], weight: Content::Code.weight(), ..Field::new(FieldType::Text) };
        reports.push(FieldReport::new(&name, field));
    }
}

/// Whether reading the column as HTML helps more of its values than it harms.
fn is_html(stats: &TextStats) -> bool {
    stats.share(stats.html) >= MIN_HTML_SHARE && stats.html > stats.bracketed
}

/// Whether people would type the values of this id column.
pub fn is_typed_id(key: &str, columns: &ColumnProfiles) -> bool {
    columns.get(key).is_some_and(|column| label_content(key, column, true).is_some())
}

/// What a field holds, or None if it is not searched. Gives the field a type that can be searched, if it needs one.
fn content_of(schema: &Schema, key: &str, field: &mut Field, column: &ColumnProfile) -> Option<Content> {
    let stats = &column.text_stats;
    let variant_key = schema.variants.as_ref().and_then(|variants| variants.inner_key(key));
    let is_variant_id = schema.variants.as_ref().is_some_and(|variants| variant_key == Some(variants.id_field()));
    let is_id = key == schema.id_field() || is_variant_id;
    let is_scalar = field.kind.is_number() || field.kind == FieldType::Datetime;
    // In a list of software a package is a name, and in a shop it is a box or a size.
    let is_package = key.eq_ignore_ascii_case("package") && !is_scalar && column.variety() > 0.5;
    let is_title = names::is_title(key) || is_package;
    let has_many_ids = key == schema.id_field() && column.values > MAX_INDEXED_IDS;
    if is_scalar && !has_many_ids && (is_title || field.kind == FieldType::Integer && names::is_product_code(key)) {
        *field = Field { missing: column.missing(FieldType::Keyword), ..Field::new(FieldType::Keyword) };
    }
    if field.kind == FieldType::Keyword && !is_id && !field.weighted && stats.share(stats.tagged) > 0.5 {
        *field = Field { missing: column.missing(FieldType::Text), ..Field::new(FieldType::Text) };
    }
    match field.kind {
        FieldType::Text | FieldType::Keyword | FieldType::Path if is_title => Some(Content::Title),
        FieldType::Text if is_id || names::is_product_code(key) => Some(Content::Code),
        FieldType::Text => {
            let is_minor = names::is_description(key) || names::is_internal(key) || stats.mostly(values::is_address);
            let is_long = stats.share(stats.words) > MAX_SHORT_WORDS || stats.mostly(values::is_long);
            Some(if is_minor || is_long { Content::LongText } else { Content::ShortText })
        }
        FieldType::Keyword | FieldType::Path => label_content(key, column, is_id),
        _ => None,
    }
}

/// None for labels that nobody types, or that would only make false matches.
fn label_content(key: &str, column: &ColumnProfile, is_id: bool) -> Option<Content> {
    let stats = &column.text_stats;
    let has_letters = stats.mostly(values::has_letters);
    if stats.mostly(values::is_address) || stats.mostly(values::is_generated) {
        None
    } else if names::is_product_code(key) {
        Some(Content::Code)
    } else if names::is_internal(key) || stats.sample.iter().all(|value| values::is_flag(value)) {
        None
    } else if is_id || names::is_product_id(key) {
        (has_letters || stats.mostly(values::is_numeric_code)).then_some(Content::Code)
    } else if names::is_product_label(key) {
        Some(Content::Label)
    } else if !has_letters || name::last_word(key) == "id" || column.distinct() == 1 && column.values >= ENOUGH_VALUES {
        None
    } else {
        Some(if name::is_identifier(key) { Content::Code } else { Content::Label })
    }
}

/// Whether more of a pattern's keys hold words than addresses or generated ids.
fn has_searched_attributes<'a>(columns: impl Iterator<Item = &'a ColumnProfile>) -> bool {
    let texts = columns.filter(|column| !column.is_typed() && column.text_stats.mostly(values::has_letters));
    let (noise, words): (Vec<_>, Vec<_>) =
        texts.partition(|column| column.text_stats.mostly(|it| values::is_address(it) || values::is_generated(it)));
    words.len() > noise.len()
}
