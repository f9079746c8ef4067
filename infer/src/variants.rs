//! Inferring where a product's variants are, which key is their id, and how their fields differ from other fields.

use anyhow::{Result, bail};
use culet_shared::error::did_you_mean;
use culet_shared::schema::{Field, FieldType, Variants};
use culet_shared::{Limits, humanize};

use crate::column::ColumnProfile;
use crate::products::{ExportFormat, FieldHint};
use crate::profiler::Profiler;
use crate::report::FieldReport;
use crate::{field, name};

/// The variants, if the input has any. Adds a sentence on the choice to `notes`.
pub fn find(profiler: &Profiler, notes: &mut Vec<String>) -> Result<Option<Variants>> {
    let profile = &profiler.variants;
    let Some(key) = profile.key() else { return Ok(None) };
    let is_named = profile.options.key.is_some() || profile.options.id_field.is_some();
    let had_variants = profiler.previous.as_ref().is_some_and(|previous| previous.variants.is_some());
    let is_array = profiler.columns.get(key).is_some_and(|column| column.arrays > 0);
    match (&profile.misfit, profile.count) {
        _ if profiler.grouped.is_some() => {}
        (Some(row), _) if is_named => {
            bail!("{key:?} cannot hold the variants, since it is no array of objects at {row}")
        }
        (None, 0) if is_named && !is_array => {
            let hint = did_you_mean(key, profiler.columns.keys().map(String::as_str));
            bail!(
                "no row has variants under {key:?}{hint}\nFor a file with one row for each variant, pass --group-by."
            );
        }
        (Some(row), 1..) => {
            notes.push(format!("{key:?} is not read as variants, since it is no array of objects at {row}."));
            return Ok(None);
        }
        (None, _) if is_named => {}
        (None, 1..) if is_array || had_variants => {}
        _ => return Ok(None),
    }
    let variants = Variants { key: key.into(), id_field: choose_id(profiler, key)? };
    let (products, count) = (humanize::counted(profiler.rows, "product"), humanize::counted(profile.count, "variant"));
    let ids = variants.id_field.as_ref().map_or(String::new(), |id| format!(", named by {id:?}"));
    notes.push(match profiler.grouped.as_ref().map(|grouped| grouped.plan.format) {
        Some(Some(format)) => {
            format!("This is {}: {products} with {count}{ids}. --no-variants makes each row a document.", format.noun())
        }
        Some(None) => format!("The rows make {products} with {count}{ids}."),
        None => format!("{key:?} holds {count}{ids}. --no-variants reads it as any other array."),
    });
    Ok(Some(variants))
}

fn choose_id(profiler: &Profiler, key: &str) -> Result<Option<String>> {
    let prefix = format!("{key}.");
    let keys = profiler.columns.iter().filter_map(|(key, column)| Some((key.strip_prefix(&prefix)?, column)));
    if let Some(id) = &profiler.variants.options.id_field {
        if keys.clone().all(|(key, _)| key != id) {
            bail!("--variant-id names {id:?}, which no variant has{}", did_you_mean(id, keys.map(|(key, _)| key)));
        }
        return Ok(Some(id.clone()));
    }
    match profiler.grouped.as_ref().and_then(|grouped| grouped.plan.format) {
        Some(ExportFormat::Shopify | ExportFormat::Magento) => return Ok(Some("sku".into())),
        Some(ExportFormat::Merchant) => return Ok(Some("id".into())),
        None => {}
    }
    let previous = profiler.previous.as_ref().and_then(|schema| schema.variants.as_ref()?.id_field.as_deref());
    let candidates = keys.filter(|(_, column)| column.is_plain() && column.values > 0).filter_map(|(key, column)| {
        let rank = if previous == Some(key) { 0 } else { 1 + name::variant_id_rank(key)? };
        Some((rank, key, column.values))
    });
    // A preferred name loses only to a key that far more variants have.
    let most = candidates.clone().map(|(.., values)| values).max().unwrap_or_default();
    Ok(candidates.filter(|&(rank, _, values)| rank == 0 || 2 * values > most).min().map(|(_, key, _)| key.into()))
}

/// Corrects a field with what is known about variants and exports. Returns whether it should be only stored.
pub fn adjust(profiler: &Profiler, variants: &Variants, report: &mut FieldReport) -> bool {
    let (Some(column), Some(inferred)) = (profiler.columns.get(&report.key), report.field.clone()) else {
        return false;
    };
    let inner = variants.inner_key(&report.key);
    let hint = profiler.grouped.as_ref().and_then(|grouped| grouped.hint(&report.key));
    let fits_labels = column.longest <= Limits::default().label_bytes.max;
    if column.objects > 0 || column.arrays > 1 || column.values == 0 || inner.is_none() && profiler.grouped.is_none() {
        return false;
    }
    let field = match hint {
        _ if inner == Some(variants.id_field()) && fits_labels => {
            report.note = Some("the variants' id");
            let is_integer = inferred == Field::new(FieldType::Integer) && !is_made_of_cells(column);
            if is_integer { inferred.clone() } else { Field { case_sensitive: true, ..Field::new(FieldType::Keyword) } }
        }
        Some(hint) if fits_labels || matches!(hint, FieldHint::Text | FieldHint::Stored) => {
            match hint.apply(inferred.clone()) {
                Some(field) => field,
                None => return true,
            }
        }
        // Whole prices today say nothing about the next price update.
        _ if inferred.kind == FieldType::Integer && name::is_price(&report.key) => {
            Field { kind: FieldType::Float, ..inferred.clone() }
        }
        _ if column.links == column.values => return true,
        // A search finds it, and it is no facet.
        _ if name::is_barcode(&report.key) => Field::new(FieldType::Text),
        _ => return false,
    };
    if field != inferred && !field.kind.is_number() {
        report.values = if field.split.is_some() { String::new() } else { field::distinct_values(column) };
    }
    if !field.kind.is_number() && (field != inferred || hint == Some(FieldHint::Keyword)) {
        report.warnings.clear();
    }
    report.field = Some(field);
    false
}

/// A table's next file may have letters in a column that has only digits in this one.
fn is_made_of_cells(column: &ColumnProfile) -> bool {
    column.appearances == 0
}
