//! A schema's fields, in words.

use culet_shared::schema::{Field, FieldType, Schema};

use super::{ACCENT, Line, Table};

pub fn draw(schema: &Schema, width: usize) -> Vec<Line> {
    let mut table = Table::new(["field", "type", "read as"]);
    for (_, name, field) in schema.iter() {
        table.row([
            Line::plain(name),
            Line::new(ACCENT, field.kind.to_string()),
            Line::plain(options(field).join(", ")),
        ]);
    }
    table.draw(width)
}

/// What the field's options mean for its values.
pub fn options(field: &Field) -> Vec<String> {
    let options = [
        (!field.from.is_empty()).then(|| format!("from {}", field.from.join(" and "))),
        field.language.clone(),
        (field.kind == FieldType::Path && field.from.len() < 2).then(|| format!("levels at {:?}", field.separator())),
        field.split.as_ref().map(|split| format!("split at {split:?}")),
        field.decimal.as_ref().map(|decimal| format!("decimal {decimal:?}")),
        field.format.clone(),
        field.weighted.then(|| "weighted".into()),
        field.case_sensitive.then(|| "case-sensitive".into()),
        (!field.missing.is_empty()).then(|| format!("{} is missing", field.missing.join(" or "))),
    ];
    options.into_iter().flatten().collect()
}
