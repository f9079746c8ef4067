//! Works out the document that a patch, or an upsert by a key with a filter, leaves behind.

use std::collections::{HashMap, HashSet};

use bytes::Bytes;
use culet_shared::api::PatchMerge;
use culet_shared::document::{RawDocument, identified_variants};
use culet_shared::schema::{Schema, Variants};
use culet_shared::{Code, Error, Result, document};
use serde::Deserialize;
use serde_json::Value as Json;
use serde_json::value::RawValue;

use super::{WriteKind, no_such_document};
use crate::access::key_filter::{KeyFilter, Visibility};

pub(super) const OUTSIDE_KEY_FILTER: &str = "OUTSIDE_KEY_FILTER";

/// One document, and the batch's patches to it: their lines and texts, in order.
pub(super) struct PatchTarget {
    pub id: String,
    pub patches: Vec<(usize, Bytes)>,
}

/// A document's patches as a shard's change log records them, to be replayed on a replacement. The JSON is an array,
/// which for deep patches is under the key `deep`.
pub(crate) struct RecordedPatches;

impl RecordedPatches {
    pub fn merge(recorded: &str) -> PatchMerge {
        if recorded.starts_with('{') { PatchMerge::Deep } else { PatchMerge::Shallow }
    }

    pub fn read(recorded: &str) -> Result<Vec<&RawValue>> {
        #[derive(Deserialize)]
        struct Deep<'a> {
            #[serde(borrow)]
            deep: Vec<&'a RawValue>,
        }
        let list = match Self::merge(recorded) {
            PatchMerge::Shallow => serde_json::from_str(recorded),
            PatchMerge::Deep => serde_json::from_str(recorded).map(|Deep { deep }| deep),
        };
        list.map_err(Error::internal)
    }

    pub(super) fn write(target: &PatchTarget, merge: PatchMerge) -> String {
        let list = Vec::from_iter(target.patches.iter().map(|(_, patch)| String::from_utf8_lossy(patch))).join(",");
        if merge == PatchMerge::Deep { format!(r#"{{"deep":[{list}]}}"#) } else { format!("[{list}]") }
    }
}

impl PatchTarget {
    /// The document that will replace the stored `source`. To a key with a filter, a document outside it does not
    /// exist, and nor does a variant.
    pub fn new_document(
        &self,
        source: Option<&str>,
        schema: &Schema,
        (kind, merge): (WriteKind, PatchMerge),
        mut key_filter: Option<&mut KeyFilter>,
    ) -> Result<String> {
        let before =
            source.zip(key_filter.as_mut()).map(|(source, it)| it.test_stored(&self.id, source)).transpose()?;
        let texts = self.patches.iter().map(|(_, text)| str::from_utf8(text).map_err(Error::internal));
        let texts = texts.collect::<Result<Vec<_>>>()?;
        let is_partly_hidden = before.as_ref().is_some_and(|before| !before.sees_all());
        let new = match (kind, source.filter(|_| before.as_ref().is_none_or(Visibility::sees_any))) {
            (WriteKind::Upsert, _) if is_partly_hidden => {
                return Err(self.outside("the document that it would replace"));
            }
            (WriteKind::Upsert, _) => texts.last().copied().unwrap_or_default().to_owned(),
            (_, None) => return Err(no_such_document(&self.id)),
            (_, Some(source)) if merge == PatchMerge::Deep => {
                let hidden = |position| before.as_ref().is_some_and(|before| !before.sees_variant(position));
                document::merge_deep(source, texts, schema.variants.as_ref(), hidden)?
            }
            (_, Some(source)) => {
                if let Some(variants) = schema.variants.as_ref().filter(|_| is_partly_hidden) {
                    self.check_keeps_variants(variants, &texts)?;
                }
                document::merge(source, texts)?
            }
        };
        let Some(key_filter) = key_filter else { return Ok(new) };
        let after = key_filter.test_new(&self.id, RawDocument { line: self.last_line(), text: &new })?;
        let is_inside = match (schema.variants.as_ref(), source.zip(before.as_ref())) {
            (Some(variants), Some(stored)) if is_partly_hidden => {
                // The owners of the hidden variants see the product's own keys too, and their filters may test them.
                if !has_same_product_keys(schema, variants, stored.0, &new)? {
                    return Err(self.outside("a variant of the product whose own keys it would change"));
                }
                hides_the_same(variants, stored, (&new, &after))?
            }
            _ => after.sees_all(),
        };
        if !is_inside {
            return Err(self.outside("the document"));
        }
        // Otherwise `"tenant": ["A", "B"]` would put tenant A's document among B's.
        if !after.extra_labels.is_subset(&before.unwrap_or_default().extra_labels) {
            return Err(self.outside("a label that it would add"));
        }
        Ok(new)
    }

    /// Refuses a shallow patch that replaces the list of variants.
    fn check_keeps_variants(&self, variants: &Variants, patches: &[&str]) -> Result<()> {
        for patch in patches {
            if identified_variants(variants, patch)?.is_some() {
                return Err(self.outside("a variant that it would replace"));
            }
        }
        Ok(())
    }

    fn outside(&self, what: &str) -> Error {
        let message = format!("{what} is outside the key's filter (id {:?})", self.id);
        Error::new(Code::PermissionDenied, OUTSIDE_KEY_FILTER, message)
    }

    pub fn last_line(&self) -> usize {
        self.patches.last().map_or(0, |(line, _)| *line)
    }
}

/// Whether the key still sees a patched product, with exactly the same variants hidden. Nor may a new variant have the id
/// of a hidden one, which could then no longer be patched.
fn hides_the_same(variants: &Variants, before: (&str, &Visibility), after: (&str, &Visibility)) -> Result<bool> {
    let split = |(source, visibility): (&str, &Visibility)| {
        let (mut hidden, mut visible_ids) = (Vec::new(), HashSet::new());
        for ((id, text), position) in identified_variants(variants, source)?.into_iter().flatten().zip(0..) {
            if visibility.sees_variant(position) {
                visible_ids.extend(id);
            } else {
                hidden.push((id, text.to_owned()));
            }
        }
        Ok::<_, Error>((hidden, visible_ids))
    };
    let ((hidden, old_ids), (still_hidden, ids)) = (split(before)?, split(after)?);
    let is_taken = |id: &String| ids.contains(id) && !old_ids.contains(id);
    Ok(after.1.sees_any() && hidden == still_hidden && !hidden.iter().filter_map(|(id, _)| id.as_ref()).any(is_taken))
}

/// Whether two versions of a product differ only in their variants. The id may be written differently, as `7` and `"7"`.
fn has_same_product_keys(schema: &Schema, variants: &Variants, before: &str, after: &str) -> Result<bool> {
    let read = |source| {
        let mut members: HashMap<String, &RawValue> = serde_json::from_str(source).map_err(Error::internal)?;
        members.retain(|key, _| *key != variants.key && key != schema.id_field());
        Ok::<_, Error>(members)
    };
    let (before, after) = (read(before)?, read(after)?);
    let parse = |value: &RawValue| serde_json::from_str::<Json>(value.get()).ok();
    let is_same = |a: &RawValue, b: &RawValue| a.get() == b.get() || parse(a).is_some_and(|a| Some(a) == parse(b));
    Ok(before.len() == after.len()
        && before.iter().all(|(key, old)| after.get(key).is_some_and(|new| is_same(old, new))))
}
