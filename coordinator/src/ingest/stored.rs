//! Writes documents from another epoch or from a backup. They keep their ids.

use std::sync::Arc;

use culet_shared::api::WriteOptions;
use culet_shared::document::{BatchLabel, DocumentBatch, RawDocument};
use culet_shared::schema::{Field, Schema};
use culet_shared::text::normalize;
use culet_shared::{Error, Ordinal, Result};

use super::request::hash_parts;
use super::upsert::route;
use super::{IngestService, WriteKind, WriteRequest, without_line};
use crate::catalog::is_draft;
use crate::state::Collection;
use crate::taxonomy::LabelSource;

/// A batch, and for each of its labels the first spelling in the earlier epoch, where that differs.
struct Respelled {
    batch: Arc<DocumentBatch>,
    spellings: Vec<Option<String>>,
}

impl LabelSource for Respelled {
    fn labels(&self) -> impl ExactSizeIterator<Item = BatchLabel<'_>> {
        let labels = self.batch.labels().zip(&self.spellings);
        labels.map(|(own, first)| BatchLabel { label: first.as_deref().unwrap_or(own.label), ..own })
    }
}

impl IngestService {
    /// Writes pairs of id and document. A label keeps the first spelling that it had in the `former` epoch.
    pub(crate) async fn write_stored(
        &self,
        collection: &Collection,
        documents: Vec<(String, String)>,
        former: Option<Arc<Collection>>,
        request: &WriteRequest,
    ) -> Result<()> {
        let (schema, limits, shards) = (collection.schema.clone(), self.limits.clone(), collection.shards);
        let parse = move || {
            let mut batch = DocumentBatch::new(&schema, &limits)?;
            for (id, text) in &documents {
                let pushed = batch.push(RawDocument { line: 1, text }, || id.clone());
                let context = || format!("the document {id:?} does not fit the schema");
                pushed.map_err(|error| without_line(error, 1).within(context()))?;
            }
            let spellings = match former {
                Some(former) => first_spellings(&batch, &schema, &former),
                None => vec![None; batch.labels().len()],
            };
            Ok(Arc::new(Respelled { batch: Arc::new(batch), spellings }))
        };
        let parsed = self.compute.run(parse).await?;
        if parsed.spellings.iter().any(Option::is_some) {
            self.taxonomy.resolve(collection, &parsed).await?;
        }
        let ordinals = self.taxonomy.resolve(collection, &parsed.batch).await?;
        let entries = self.compute.run(move || Ok(route(&parsed.batch, &ordinals, shards))).await?;
        self.write_entries(collection, entries, request).await.map(drop)
    }

    /// Writes a backup's pairs of id and document to a draft. The given id is used where the document contains none.
    pub async fn restore(&self, draft: &str, documents: Vec<(String, String)>, options: &WriteOptions) -> Result<()> {
        if !is_draft(draft) {
            return Err(Error::invalid("NOT_A_DRAFT", format!("{draft:?} is not the draft of a replacement")));
        }
        let collection = self.metastore.collection(draft).await?;
        let mut bytes = 0;
        for (id, source) in &documents {
            self.limits.id_bytes.check(id.len(), "bytes in an id")?;
            if id.is_empty() {
                return Err(Error::invalid("INVALID_ID", "a document to restore has an empty id"));
            }
            bytes += id.len() + source.len();
        }
        let _permit = self.admission.admit(bytes).await?;
        let body_hash = hash_parts(documents.iter().flat_map(|(id, source)| [id.as_bytes(), source.as_bytes()]));
        let request = WriteRequest { options: options.clone(), body_hash, ..WriteRequest::internal(WriteKind::Upsert) };
        self.write_stored(&collection, documents, None, &request).await
    }
}

/// Finds each label's first spelling in `former`, because documents are not copied in their original order. A label
/// with several recorded spellings is skipped, since those were copied beforehand. An epoch of index version 1, or one
/// with a case-sensitive field, records only the first.
fn first_spellings(batch: &DocumentBatch, schema: &Schema, former: &Collection) -> Vec<Option<String>> {
    // A rename may change only the spelling.
    let namesake = |name, field: &Field| {
        former.schema.fields.get_index_of(name).filter(|&at| former.schema.fields[at].renamed == field.renamed)
    };
    let namesakes = Vec::from_iter(schema.iter().map(|(_, name, field)| namesake(name, field)));
    let tree = former.taxonomy.read();
    let mut ordinals: Vec<Option<Ordinal>> = Vec::new();
    let spell = |own: BatchLabel| {
        let ordinal = namesakes[own.field.index()].and_then(|at| {
            let field = culet_shared::FieldId(at as u64);
            let parent = own.parent.map_or_else(|| tree.field(field), |parent| ordinals[parent])?;
            match tree.is_pattern(parent) {
                true => tree.child(parent, own.label),
                false => tree.child(parent, &normalize::normalized_key(own.label, former.schema[field].case_sensitive)),
            }
        });
        ordinals.push(ordinal);
        let first = tree.label(ordinal.filter(|&ordinal| tree.later_spellings(ordinal).is_empty())?);
        let is_the_same_label = || normalize::normalized_key(first, schema[own.field].case_sensitive) == own.normalized;
        (first != own.label && is_the_same_label()).then(|| first.to_owned())
    };
    batch.labels().map(spell).collect()
}
