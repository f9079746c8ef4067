//! Restricts a search to what its caller may see, and redacts the response. A key with a filter must learn nothing
//! about the documents outside that filter.

use culet_shared::api::search::{FacetRequest, FacetResult, FacetValue, SamplingMode, SearchRequest};
use culet_shared::schema::{Field, FieldType, Schema};
use culet_shared::text::{label, normalize, path};
use hashbrown::HashMap;

use super::{Caller, Permission};

pub fn restrict(caller: &Caller, mut request: SearchRequest) -> SearchRequest {
    fn label_all(facets: &mut [FacetRequest]) {
        for facet in facets {
            facet.label_limit = None;
            label_all(&mut facet.facets);
        }
    }
    request.key_limits.fields = caller.fields().map(<[String]>::to_vec);
    if caller.check(Permission::ReadAll).is_err() {
        // A restricted key cannot look up ordinals in the taxonomy, so every value must come with its label.
        label_all(&mut request.facets);
    }
    if let Some(filter) = caller.filter() {
        request.key_limits.filter = filter.into();
        // Whether a sample saves time depends on every document, and the answer says whether one was taken.
        request.sampling.take_if(|sampling| sampling.mode == SamplingMode::Auto);
    }
    request
}

/// Removes from a response what comes from the taxonomy, which covers the whole collection. A selected or excluded
/// value is always shown, and its ordinal or spelling would reveal whether a document outside the key's filter has it.
pub fn redact(schema: &Schema, requests: &[FacetRequest], answers: &mut [FacetResult]) {
    for answer in answers {
        // A nested facet selects nothing, and neither does an attribute that a pattern expanded to.
        let request =
            requests.iter().find(|request| request.name.as_ref().or(request.field.as_ref()) == Some(&answer.name));
        let selected = request.and_then(|request| {
            let (_, field) = schema.field_or_pattern(request.field.as_ref()?).ok()?;
            (field.kind.has_labels() || field.kind == FieldType::Auto).then(|| SelectedKeys::of(request, field))
        });
        redact_values(schema, selected.as_ref(), &mut answer.values);
    }
}

fn redact_values(schema: &Schema, selected: Option<&SelectedKeys>, values: &mut [FacetValue]) {
    for value in values {
        value.ordinal = None;
        if let (Some(selected), 0) = (selected, value.count) {
            selected.respell(value);
        }
        redact_values(schema, selected, &mut value.children);
        redact(schema, &[], &mut value.facets);
    }
}

/// The keys that a facet selects or excludes, and their ancestors.
struct SelectedKeys<'a> {
    field: &'a Field,
    /// Each key's parts as the request spells them, keyed by their normalized form.
    spellings: HashMap<Vec<String>, Vec<String>>,
}

impl<'a> SelectedKeys<'a> {
    fn of(request: &FacetRequest, field: &'a Field) -> Self {
        let mut selected = Self { field, spellings: HashMap::new() };
        for key in request.select.iter().chain(&request.exclude) {
            let parts = label::parts(field, &key.0);
            for depth in 1..=parts.len() {
                let prefix = &parts[..depth];
                selected.spellings.entry(selected.normalized(prefix)).or_insert_with(|| prefix.to_vec());
            }
        }
        selected
    }

    fn normalized(&self, parts: &[String]) -> Vec<String> {
        parts.iter().map(|part| normalize::normalized_key(part, self.field.case_sensitive).into()).collect()
    }

    fn respell(&self, value: &mut FacetValue) {
        let stored = label::parts(self.field, value.key.as_deref().unwrap_or_default());
        let Some(parts) = self.spellings.get(&self.normalized(&stored)) else { return };
        if self.field.kind == FieldType::Path {
            value.key = Some(path::join(parts.iter().map(String::as_str), self.field.separator()));
            for ((shown, stored), requested) in value.parts.iter_mut().zip(&stored).zip(parts) {
                // A part that differs from the key's is a display name.
                if shown == stored {
                    shown.clone_from(requested);
                }
            }
            value.label = value.parts.last().cloned();
        } else {
            value.key = parts.last().cloned();
        }
    }
}

#[cfg(test)]
mod tests {
    use culet_shared::api::Access;
    use culet_shared::api::search::Sampling;

    use super::*;
    use crate::catalog::KeyRecord;
    use crate::catalog::examples::key;

    #[test]
    fn a_key_with_a_filter_samples_only_when_told_to() {
        let key = KeyRecord { access: Access::Search, filter: Some("stock < 5".into()), ..key("web", "") };
        let caller = Caller::Key(key.into());
        let samples = |mode| {
            let request =
                SearchRequest { sampling: Some(Sampling { mode, ..Sampling::default() }), ..SearchRequest::default() };
            restrict(&caller, request).sampling.is_some()
        };
        assert!(samples(SamplingMode::On) && !samples(SamplingMode::Auto));
    }
}
