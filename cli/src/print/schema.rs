//! A schema's fields, in words.

use culet_infer::{FieldReport, InferredSchema};
use culet_shared::schema::{Field, FieldType, Schema};
use serde_json::Value as Json;

use super::{ACCENT, BOLD, DIM, Line, PLAIN, Table, WARNING, number};

pub fn draw(schema: &Schema, width: usize) -> Vec<Line> {
    let mut table = Table::new(["field", "type", "read as"]);
    for (id, name, field) in schema.iter() {
        let kind = Line::new(ACCENT, field.kind.to_string());
        let roles = [(schema.is_pattern(id), "every key that fits"), (schema.is_variant_field(id), "for each variant")];
        let roles = roles.into_iter().filter(|(applies, _)| *applies).map(|(_, role)| role.to_owned());
        table.row([Line::plain(name), kind, Line::plain(Vec::from_iter(roles.chain(options(field))).join(", "))]);
    }
    let mut lines = table.draw(width);
    if let Some(variants) = &schema.variants {
        let text = format!("Variants are under {:?}, and their ids come from {:?}.", variants.key, variants.id_field());
        lines.push(Line::default());
        lines.extend(Line::wrap(PLAIN, &text, width));
    }
    lines
}

/// An inferred schema as a table of its fields, followed by the notes and warnings of inference.
pub fn draw_inferred(inferred: &InferredSchema, width: usize) -> Vec<Line> {
    let mut table = Table::new(["field", "type", "values", "read as"]);
    for FieldReport { key, field, values, note, .. } in &inferred.reports {
        let kind =
            field.as_ref().map_or(Line::new(DIM, "only stored"), |field| Line::new(ACCENT, field.kind.to_string()));
        let options = field.iter().flat_map(options);
        let options: Vec<_> = note.map(String::from).into_iter().chain(options).collect();
        table.row([Line::plain(key), kind, Line::new(DIM, values), Line::plain(options.join(", "))]);
    }
    let fields = number::counted(inferred.schema.fields.len() as u64, "field");
    let mut lines = vec![Line::new(BOLD, format!("Inferred {fields}"))];
    lines.extend(table.draw(width));
    lines.push(Line::default());
    lines.extend(inferred.notes.iter().flat_map(|note| Line::wrap(PLAIN, note, width)));
    let warnings = inferred.reports.iter().flat_map(|report| &report.warnings);
    lines.extend(warnings.flat_map(|warning| Line::wrap(WARNING, warning, width)));
    lines
}

/// The schema as JSON with a line for each field, which is the easiest to edit.
pub fn editable(schema: &Schema) -> serde_json::Result<String> {
    let members = |object: Json| -> Vec<String> {
        let members = object.as_object().into_iter().flatten().filter(|(name, _)| *name != "fields");
        members.map(|(name, value)| format!("{}: {value}", Json::from(name.as_str()))).collect()
    };
    let mut fields = Vec::new();
    for (_, name, field) in schema.iter() {
        fields.push(format!("\n    {}: {{{}}}", Json::from(name), members(serde_json::to_value(field)?).join(", ")));
    }
    let mut settings = members(serde_json::to_value(schema)?);
    settings.push(format!("\"fields\": {{{}\n  }}", fields.join(",")));
    Ok(format!("{{\n  {}\n}}", settings.join(",\n  ")))
}

/// Describes each of the field's options, such as `split at ","`.
pub fn options(field: &Field) -> Vec<String> {
    let options = [
        (!field.from.is_empty()).then(|| format!("from {}", field.from.join(" and "))),
        field.search.then(|| "searched".into()),
        field.weight.map(|weight| format!("weight {}", weight.0)),
        field.language.clone(),
        field.html.then(|| "HTML".into()),
        (field.kind == FieldType::Path && field.from.len() < 2).then(|| format!("levels at {:?}", field.separator())),
        field.split.as_ref().map(|split| format!("split at {split:?}")),
        field.decimal.as_ref().map(|decimal| format!("decimal {decimal:?}")),
        field.thousands.as_ref().map(|thousands| format!("thousands {thousands:?}")),
        field.unit.as_ref().map(|unit| format!("in {unit}")),
        field.format.clone(),
        field.years_from.map(|year| format!("years from {year}")),
        field.weighted.then(|| "weighted".into()),
        field.case_sensitive.then(|| "case-sensitive".into()),
        (!field.missing.is_empty()).then(|| format!("{} is missing", field.missing.join(" or "))),
    ];
    options.into_iter().flatten().collect()
}
