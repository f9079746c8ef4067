//! What a patch does to a document's JSON.

use culet_shared::schema::Variants;
use serde_json::{Value as Json, json};

use super::document::variant_id;

/// Replaces top-level keys. Null removes one.
pub fn shallow(document: &mut Json, patch: &Json) {
    for (key, value) in patch.as_object().unwrap() {
        if value.is_null() {
            document.as_object_mut().unwrap().shift_remove(key);
        } else {
            document[key] = value.clone();
        }
    }
}

/// Merges objects at every depth, and variants by their id. A variant with a new id is added at the end, and one
/// with `_delete` is removed.
pub fn deep(document: &mut Json, patch: &Json, variants: Option<&Variants>) {
    let mut patch = patch.clone();
    if let Some(schema) = variants.filter(|schema| patch[&schema.key].is_array()) {
        let changes = patch.as_object_mut().unwrap().shift_remove(&schema.key).unwrap();
        let mut all = document[&schema.key].as_array().cloned().unwrap_or_default();
        for change in changes.as_array().unwrap() {
            let id = variant_id(schema, change).expect("a patched variant has no id");
            let has_id = |variant: &Json| variant_id(schema, variant).as_ref() == Some(&id);
            if change["_delete"] == true {
                all.retain(|variant| !has_id(variant));
                continue;
            }
            if !all.iter().any(has_id) {
                all.push(json!({schema.id_field(): id}));
            }
            all.iter_mut().filter(|variant| has_id(variant)).for_each(|variant| merge(variant, change));
        }
        document[&schema.key] = all.into();
    }
    merge(document, &patch);
}

/// JSON Merge Patch (RFC 7396). A list of names and values is merged as an object is, and stays a list.
fn merge(target: &mut Json, patch: &Json) {
    let Some(members) = patch.as_object() else {
        *target = patch.clone();
        return;
    };
    if target[0]["name"].is_string() {
        let entry = |entry: &Json| (entry["name"].as_str().unwrap().to_owned(), entry["value"].clone());
        let mut object: Json = target.as_array().unwrap().iter().map(entry).collect();
        merge(&mut object, patch);
        *target =
            object.as_object().unwrap().iter().map(|(name, value)| json!({"name": name, "value": value})).collect();
        return;
    }
    if !target.is_object() {
        *target = json!({});
    }
    for (key, value) in members {
        if value.is_null() {
            target.as_object_mut().unwrap().shift_remove(key);
        } else {
            merge(&mut target[key], value);
        }
    }
}
