//! The keys in a facet's `select` and `exclude`.

use std::hash::Hash;
use std::sync::Arc;

use culet_shared::api::search::FacetRequest;
use culet_shared::query::{Predicate, literal};
use culet_shared::schema::FieldType;
use culet_shared::text::{label, normalize, path};
use culet_shared::{Error, FieldId, Result, Value, ValueRange};
use hashbrown::HashMap;

use super::QueryCompiler;
use crate::search::labels::{LabelLookup, value_predicate};
use crate::state::Collection;

/// Whether a key is in a facet's `select` or in its `exclude`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SelectionKind {
    Selected,
    Excluded,
}

/// A selected or excluded key.
pub struct Selection<T> {
    pub kind: SelectionKind,
    pub value: T,
}

/// A distinct value, or one part of a path.
#[derive(Clone, Debug)]
pub enum KeyPart {
    Known(Value),
    /// A key that no document has, which is still shown. Two are equal if their `normalized`, the normalized path, is.
    Unknown {
        normalized: Vec<String>,
        key: String,
        label: Option<String>,
    },
}

impl KeyPart {
    pub fn value(&self) -> Option<Value> {
        if let Self::Known(value) = self { Some(*value) } else { None }
    }

    pub fn normalized(&self) -> Result<Value, &[String]> {
        match self {
            Self::Known(value) => Ok(*value),
            Self::Unknown { normalized, .. } => Err(normalized),
        }
    }

    pub fn predicate(&self, collection: &Collection, field: FieldId) -> Predicate {
        self.value().map_or(Predicate::NONE, |value| value_predicate(collection, field, value))
    }
}

/// A value of a facet that is not one of a field's distinct values.
#[derive(Clone, Debug)]
pub struct FacetBucket {
    pub key: String,
    /// None for a bucket of a `filters` facet.
    pub range: Option<ValueRange>,
    pub predicate: Arc<Predicate>,
}

/// Reads `select` and then `exclude`, each key once.
pub fn compile<T, I: Eq + Hash>(
    request: &FacetRequest,
    compile: impl Fn(&str) -> Result<T>,
    normalized: impl Fn(&T) -> I,
) -> Result<Vec<Selection<T>>> {
    let (mut selections, mut kinds) = (Vec::new(), HashMap::new());
    for (kind, list, keys) in
        [(SelectionKind::Selected, "select", &request.select), (SelectionKind::Excluded, "exclude", &request.exclude)]
    {
        for key in keys {
            let value = compile(&key.0).map_err(|error| error.within(list))?;
            match kinds.insert(normalized(&value), kind) {
                None => selections.push(Selection { kind, value }),
                Some(earlier) if earlier == kind => {}
                Some(_) => return Err(invalid_key(format!("the key {:?} is both selected and excluded", key.0))),
            }
        }
    }
    Ok(selections)
}

pub fn invalid_key(message: String) -> Error {
    Error::invalid("INVALID_KEY", message)
}

/// The key's nodes from the top down. Only a path has more than one, and only a blank key has none.
pub fn nodes(compiler: &QueryCompiler, id: FieldId, key: &str) -> Result<Vec<KeyPart>> {
    let field = &compiler.collection.schema[id];
    if !field.kind.has_labels() && field.kind != FieldType::Auto {
        let unknown = || KeyPart::Unknown { normalized: vec![key.trim().into()], key: key.trim().into(), label: None };
        return Ok(vec![literal::value(field.kind, key)?.map_or_else(unknown, KeyPart::Known)]);
    }
    let mut parts = label::parts(field, key);
    compiler.limits.path_depth.check(parts.len(), "parts in a path")?;
    let known = compiler.resolver.known(id, &parts);
    if let (FieldType::Auto, [part]) = (field.kind, &*parts)
        && let Some(scalar) = literal::auto_key(&normalize::normalized_key(part, field.case_sensitive))
    {
        return Ok(vec![KeyPart::Known(scalar)]);
    }
    let mut nodes: Vec<_> = known.iter().map(|&ordinal| KeyPart::Known(Value::from_ordinal(ordinal))).collect();
    if known.len() < parts.len() {
        let keys = LabelLookup::new(compiler.collection, id);
        // The known parts are spelled as everywhere else in the answer.
        for (part, &ordinal) in parts.iter_mut().zip(&known) {
            *part = keys.label(Value::from_ordinal(ordinal)).unwrap_or_default();
        }
        nodes.extend((known.len()..parts.len()).map(|last| {
            let parts = &parts[..=last];
            let normalized =
                parts.iter().map(|part| normalize::normalized_key(part, field.case_sensitive).into()).collect();
            if field.kind != FieldType::Path {
                return KeyPart::Unknown { normalized, key: parts[last].clone(), label: None };
            }
            let key = path::join(parts.iter().map(String::as_str), field.separator());
            KeyPart::Unknown { normalized, key, label: Some(parts[last].clone()) }
        }));
    }
    Ok(nodes)
}
