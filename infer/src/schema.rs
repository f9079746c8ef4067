//! Building a schema from the columns' profiles.

use std::collections::HashSet;

use anyhow::{Result, bail};
use culet_shared::schema::{Field, FieldType, Schema};

use crate::candidate::TypeCandidate;
use crate::column::ColumnProfiles;
use crate::disambiguate::LocaleEvidence;
use crate::notation::{DecimalMark, Notation};
use crate::patterns::PatternChoice;
use crate::profiler::Profiler;
use crate::report::{FieldReport, InferredSchema};
use crate::{field, geo, search, variants};

/// The id is indexed as a keyword only up to this many rows, since each id would add a label to the taxonomy.
pub const MAX_INDEXED_IDS: u64 = 100_000;

/// Infers a schema that every row which the profiler has seen fits.
pub fn infer_schema(profiler: &Profiler) -> Result<InferredSchema> {
    let (columns, previous) = (&profiler.columns, profiler.previous.as_ref());
    if profiler.rows == 0 {
        bail!("there are no rows to infer a schema from; a table needs a header and at least one row");
    }
    let mut schema = Schema::default();
    let (source, duplicates) = profiler.id.choose(columns, profiler.rows, previous, &mut schema)?;
    let mut notes = vec![source];
    schema.variants = variants::find(profiler, &mut notes)?;

    let evidence = LocaleEvidence::of(columns, profiler.hints, previous);
    let mut reports: Vec<_> = columns.iter().filter_map(|(key, column)| field::find(key, column, &evidence)).collect();
    // A field cannot read the objects under the variants' key, whether or not they are variants.
    let holds_objects = schema.variants.is_some() || profiler.variants.count > 0;
    reports.retain(|report| !(holds_objects && profiler.variants.is_key(&report.key)));
    geo::find_points(columns, &mut reports);
    find_weights(columns, &mut reports);

    let mut only_stored = HashSet::new();
    if let Some(variants) = &schema.variants {
        for report in reports.iter_mut().filter(|report| report.key != schema.id_field()) {
            if variants::adjust(profiler, variants, report) {
                only_stored.insert(report.key.clone());
            }
        }
    }
    if let Some(id) = reports.iter_mut().find(|report| report.key == schema.id_field()) {
        match &mut id.field {
            Some(field) if *field == Field::new(FieldType::Integer) => {}
            Some(_) if profiler.rows > MAX_INDEXED_IDS => {
                id.field = search::is_typed_id(&id.key, columns).then(|| Field::new(FieldType::Text));
            }
            Some(field) => *field = Field { case_sensitive: true, ..Field::new(FieldType::Keyword) },
            None => {}
        }
        (id.note, id.warnings) = (Some("the id"), Vec::from_iter(duplicates));
    }
    reports.iter_mut().for_each(check_name);
    let is_kept = |key: &str| {
        let is_variant_id = schema.variants.as_ref().is_some_and(|it| it.inner_key(key) == Some(it.id_field()));
        let is_known = profiler.grouped.as_ref().is_some_and(|grouped| grouped.hint(key).is_some());
        key == schema.id_field() || is_variant_id || is_known
    };
    let patterns = PatternChoice::new(profiler, &mut reports, is_kept);
    reports.retain_mut(|report| {
        let fits_pattern = report.key != schema.id_field() && patterns.prefix_of(&report.key).is_some();
        // A link that fits a pattern stays declared, since it would otherwise be one of the pattern's attributes.
        if only_stored.contains(&report.key) && !fits_pattern {
            *report = FieldReport::stored(&report.key, "it makes no facet");
        }
        report.field.is_some() || !fits_pattern
    });
    for pattern in patterns.reports() {
        // A key such as `*` gives its name to the pattern, and is still read through `from`.
        reports.iter_mut().filter(|report| report.key == pattern.key).for_each(|report| report.key.push('_'));
        reports.push(pattern);
    }
    search::choose_options(profiler, &schema, &mut reports);
    schema.fields = reports.iter().filter_map(|report| Some((report.key.clone(), report.field.clone()?))).collect();
    Ok(InferredSchema { schema, reports, notes })
}

/// Keeps a key that ends in `*` from being a pattern, and takes the field from a key that cannot name one.
fn check_name(report: &mut FieldReport) {
    let Some(field) = &mut report.field else { return };
    if field.pattern_prefix(&report.key).is_some() {
        field.from = vec![report.key.clone()];
    }
    let alone = Schema { fields: [(report.key.clone(), field.clone())].into(), ..Schema::default() };
    if alone.validate().is_err() {
        *report = FieldReport::stored(&report.key, "a field cannot have this name");
    }
}

/// Replaces the two fields of `{"value": …, "weight": …}` objects by one weighted keyword.
fn find_weights(columns: &ColumnProfiles, reports: &mut Vec<FieldReport>) {
    for key in columns.iter().filter(|(_, column)| column.objects > 0).map(|(key, _)| key) {
        let inside =
            |report: &FieldReport| report.key.strip_prefix(key.as_str()).is_some_and(|rest| rest.starts_with('.'));
        let part = |name| columns.get(&format!("{key}.{name}"));
        let (Some(value), Some(weight)) = (part("value"), part("weight")) else { continue };
        let outer = &columns[key];
        let has_values = value.is_plain()
            && value.appearances == outer.objects
            && !outer.has_true
            && outer.falses + weight.falses == 0;
        let notation = Notation::Number(DecimalMark::Point);
        let numbers = weight.candidate(notation).filter(|_| weight.is_all(notation)).and_then(TypeCandidate::field);
        let in_decimals =
            numbers.is_some_and(|field| field == Field::new(field.kind)) && !weight.number_stats.has_non_ascii;
        let has_weights = weight.is_plain() && in_decimals && weight.null_tokens.is_empty();
        if has_values && has_weights && reports.iter().filter(|report| inside(report)).count() == 2 {
            let field = Field { weighted: true, ..Field::new(FieldType::Keyword) };
            let found = FieldReport { values: field::distinct_values(value), ..FieldReport::new(key, field) };
            found.replace(reports, |report| inside(report) || report.key == *key);
        }
    }
}
