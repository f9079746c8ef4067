//! The taxonomy service: assigns ordinals to labels, for writes and for clients, and serves lookups in both directions.

mod display;
mod resolve;
mod spellings;

use std::sync::Arc;

use culet_shared::api::{
    AssignOrdinalsResponse, ChildrenRequest, GetLabelsResponse, LabelsRequest, ListChildrenResponse,
    LookUpOrdinalsResponse, PathsRequest, TaxonomyEntry, TaxonomyEpoch,
};
use culet_shared::document::BatchLabel;
use culet_shared::schema::{FieldType, Schema};
use culet_shared::text::{normalize, path};
use culet_shared::validate::MAX_NAME_BYTES;
use culet_shared::{Code, Epoch, Error, FieldId, Limits, Ordinal, Result};

pub use self::spellings::SpellingPaths;
use crate::compute::ComputePool;
use crate::search::{LiveSpellings, SearchService};
use crate::taxonomy::{LabelSource, LabelTree};
use crate::{Collection, Metastore};

/// Assigns ordinals to labels, and looks labels and ordinals up.
pub struct TaxonomyService {
    pub(crate) metastore: Arc<Metastore>,
    pub(crate) search: Arc<SearchService>,
    pub(crate) compute: ComputePool,
    pub(crate) limits: Limits,
}

impl TaxonomyService {
    /// Gives each path an ordinal, if it has none yet. If one path is invalid, none gets one.
    pub async fn assign(&self, name: &str, request: &PathsRequest) -> Result<AssignOrdinalsResponse> {
        self.metastore.retry_on_cutover(name, |collection| self.assign_in(collection, request)).await
    }

    async fn assign_in(&self, collection: Arc<Collection>, request: &PathsRequest) -> Result<AssignOrdinalsResponse> {
        let paths = self.read_paths(&collection, request).await?;
        let of_parts = self.resolve(&collection, &paths).await?.labels;
        let tree = collection.taxonomy.read();
        let mut parts = 0;
        let ordinals = paths.0.iter().filter_map(|path| {
            parts += path.parts.len();
            if path.parts.is_empty() { tree.field(path.field) } else { Some(of_parts[parts - 1]) }
        });
        Ok(AssignOrdinalsResponse { epoch: collection.epoch, ordinals: ordinals.collect() })
    }

    /// Looks up the ordinals of paths. It catches up before reporting that a path has none.
    pub async fn look_up(&self, name: &str, request: &PathsRequest) -> Result<LookUpOrdinalsResponse> {
        self.metastore.retry_on_cutover(name, |collection| self.look_up_in(collection, request)).await
    }

    async fn look_up_in(&self, collection: Arc<Collection>, request: &PathsRequest) -> Result<LookUpOrdinalsResponse> {
        let paths = self.read_paths(&collection, request).await?;
        let look_up = || {
            let (paths, taxonomy) = (paths.clone(), collection.taxonomy.clone());
            self.compute.run(move || Ok(Vec::from_iter(paths.0.iter().map(|path| path.ordinal(&taxonomy.read())))))
        };
        let mut ordinals = look_up().await?;
        if ordinals.contains(&None) {
            self.metastore.catch_up().await?;
            self.metastore.check_epoch(&collection)?;
            ordinals = look_up().await?;
        }
        Ok(LookUpOrdinalsResponse { epoch: collection.epoch, ordinals })
    }

    pub async fn labels(&self, name: &str, request: &LabelsRequest) -> Result<GetLabelsResponse> {
        self.limits.values.check(request.ordinals.len(), "ordinals in the request")?;
        let mut collection = self.metastore.collection(name).await?;
        if request.epoch.is_some_and(|epoch| epoch != collection.epoch) {
            collection = self.metastore.current_collection(name).await?;
        }
        self.require(&collection, request.epoch, request.ordinals.iter().copied().max().unwrap_or_default()).await?;
        let epoch = collection.epoch;
        Ok(GetLabelsResponse { epoch, labels: self.entries(collection, request.ordinals.clone()).await? })
    }

    pub async fn children(&self, name: &str, request: &ChildrenRequest) -> Result<ListChildrenResponse> {
        let &ChildrenRequest { parent, offset, limit, epoch } = request;
        let limit = limit.unwrap_or(ChildrenRequest::DEFAULT_LIMIT) as usize;
        self.limits.values.check(limit, "children asked for")?;
        let collection = self.metastore.current_collection(name).await?;
        self.require(&collection, epoch, parent).await?;
        let taxonomy = collection.taxonomy.clone();
        let page = move || {
            let all: Vec<Ordinal> = taxonomy.read().children(parent).collect();
            Ok((all.len() as u64, all.into_iter().rev().skip(offset as usize).take(limit).collect()))
        };
        let (total, page) = self.compute.run(page).await?;
        Ok(ListChildrenResponse { epoch: collection.epoch, total, children: self.entries(collection, page).await? })
    }

    /// The entries of these ordinals, spelled as a search would spell them.
    async fn entries(&self, collection: Arc<Collection>, ordinals: Vec<Ordinal>) -> Result<Vec<TaxonomyEntry>> {
        let spellings = self.search.live_spellings(&collection, &ordinals).await?;
        let entry = move |ordinal| entry(&collection.schema, &collection.taxonomy.read(), &spellings, ordinal);
        self.compute.run(move || Ok(ordinals.into_iter().map(entry).collect())).await
    }

    pub async fn taxonomy_epoch(&self, name: &str) -> Result<TaxonomyEpoch> {
        let collection = self.metastore.current_collection(name).await?;
        let size = collection.taxonomy.read().len() as u64;
        Ok(TaxonomyEpoch { epoch: collection.epoch, size })
    }

    async fn read_paths(&self, collection: &Collection, request: &PathsRequest) -> Result<Arc<Paths>> {
        self.limits.values.check(request.paths.len(), "paths in the request")?;
        let (schema, limits, paths) = (collection.schema.clone(), self.limits.clone(), request.paths.clone());
        let read = move |(path, number): (&Vec<String>, usize)| {
            LabelPath::read(path, &schema, &limits).map_err(|error| error.within(format_args!("path {number}")))
        };
        self.compute.run(move || Ok(Arc::new(Paths(paths.iter().zip(1..).map(read).collect::<Result<_>>()?)))).await
    }

    /// Makes sure that the taxonomy is the one that the client means, and that this copy of it has `ordinal`.
    async fn require(&self, collection: &Collection, epoch: Option<Epoch>, ordinal: Ordinal) -> Result<()> {
        if let Some(asked) = epoch.filter(|&epoch| epoch != collection.epoch) {
            let message =
                format!("the ordinals are of epoch {asked}, and the collection has epoch {}", collection.epoch);
            return Err(Error::new(Code::FailedPrecondition, "STALE_EPOCH", message));
        }
        let size = || collection.taxonomy.read().len();
        if ordinal.index() >= size() {
            self.metastore.catch_up().await?;
        }
        if ordinal.index() >= size() {
            let message = format!("the taxonomy has no ordinal {ordinal}: its last is {}", size() - 1);
            return Err(Error::new(Code::NotFound, "NO_SUCH_ORDINAL", message));
        }
        Ok(())
    }
}

fn entry(schema: &Schema, tree: &LabelTree, spellings: &LiveSpellings, ordinal: Ordinal) -> TaxonomyEntry {
    let label = tree.label_of(ordinal);
    let shown = |above| tree.label(if above == label && label != ordinal { ordinal } else { spellings.shown(above) });
    let mut parts: Vec<&str> = tree.ancestry(label).map(shown).collect();
    let (mut name, field) = (parts.pop().unwrap_or_default(), tree.field_of(ordinal));
    // Below a pattern, an attribute's name has the place of a field.
    if field.is_some_and(|field| schema.is_pattern(field)) {
        name = parts.pop().unwrap_or(name);
    }
    parts.reverse();
    let key = match field.map(|field| &schema[field]) {
        Some(field) if field.kind == FieldType::Path => path::join(parts, field.separator()),
        _ => parts.concat(),
    };
    TaxonomyEntry {
        ordinal,
        parent: tree.parent(label),
        field: name.into(),
        label: shown(label).into(),
        key,
        has_children: tree.children(ordinal).next().is_some(),
    }
}

struct Paths(Vec<LabelPath>);

struct LabelPath {
    field: FieldId,
    /// Each clean label, with its identity. For an attribute, the first is its name.
    parts: Vec<(String, String)>,
}

impl LabelPath {
    /// Reads a field's name and the labels below it, by the rules that hold for a document's.
    fn read(path: &[String], schema: &Schema, limits: &Limits) -> Result<Self> {
        let invalid = |message: String| Error::invalid("INVALID_PATH", message);
        let (name, labels) = path.split_first().ok_or_else(|| invalid("it must begin with a field's name".into()))?;
        let (id, field) = schema.field_or_pattern(name)?;
        let mut parts = Vec::new();
        if schema.is_pattern(id) && schema.name(id) == name {
            // The attribute's name may follow that of its pattern, as it does in the tree.
            return match labels.first().map(|attribute| schema.pattern_of(&normalize::clean(attribute))) {
                None => Ok(Self { field: id, parts }),
                Some(pattern) if pattern == Some(id) => Self::read(labels, schema, limits),
                Some(_) => Err(invalid(format!("{:?} is no attribute of {name:?}", labels[0]))),
            };
        } else if schema.is_pattern(id) {
            let name = normalize::clean(name).into_owned();
            if name.len() > MAX_NAME_BYTES {
                return Err(invalid(format!("an attribute's name may have {MAX_NAME_BYTES} bytes")));
            }
            parts.push((name.clone(), name));
        }
        let is_only_a_name = labels.is_empty() && !parts.is_empty();
        if !(field.kind.has_labels() || field.kind == FieldType::Auto || is_only_a_name) {
            return Err(invalid(format!("the {} field {name:?} has no labels; keywords and paths have", field.kind)));
        }
        let labels = labels.iter().map(|text| normalize::clean(text).into_owned()).filter(|label| !label.is_empty());
        let labels = field.current_parts(labels.collect());
        limits.path_depth.check(labels.len(), "parts in a path")?;
        if field.kind != FieldType::Path && labels.len() > 1 {
            return Err(invalid(format!("the labels of the {} field {name:?} have none below them", field.kind)));
        }
        for label in labels {
            limits.label_bytes.check(label.len(), "bytes in a label")?;
            let normalized = normalize::normalized_key(&label, field.case_sensitive).into_owned();
            parts.push((label, normalized));
        }
        Ok(Self { field: id, parts })
    }

    fn ordinal(&self, tree: &LabelTree) -> Option<Ordinal> {
        self.parts.iter().try_fold(tree.field(self.field)?, |parent, (_, normalized)| tree.child(parent, normalized))
    }
}

/// Every part of every path, in order. A repeated label is proposed twice, which is harmless.
impl LabelSource for Paths {
    const HAS_SPELLINGS: bool = false;

    fn labels(&self) -> impl ExactSizeIterator<Item = BatchLabel<'_>> {
        let mut labels = Vec::new();
        for LabelPath { field, parts } in &self.0 {
            for (depth, (label, normalized)) in parts.iter().enumerate() {
                let parent = (depth > 0).then(|| labels.len() - 1);
                labels.push(BatchLabel { field: *field, parent, label, normalized });
            }
        }
        labels.into_iter()
    }
}
