//! Renames, moves or merges a value: adds the rename to its field's schema, and reindexes.

use culet_shared::api::{self, RenameValueRequest};
use culet_shared::schema::{Field, Schema};
use culet_shared::text::label;
use culet_shared::text::rename::Rename;
use culet_shared::{Code, Error, FieldId, Limits, Ordinal, Result};

use super::RebuildService;
use crate::catalog::{OperationWork, RebuildSource};
use crate::state::Collection;

impl RebuildService {
    /// Returns once the operation has begun.
    pub async fn rename_value(&self, name: &str, request: RenameValueRequest) -> Result<api::Operation> {
        self.metastore.catch_up().await?;
        if let Some(operation) = self.operations.operation_by_request(request.request_id.as_deref()) {
            return Ok(operation);
        }
        let (collection, state) = (self.metastore.collection(name).await?, self.metastore.state());
        let (epoch, limits, asked) = (collection.epoch, self.taxonomy.limits.clone(), request.clone());
        let plan = move || {
            let mut schema = PlannedRename::new(&collection, &asked, &limits)?.schema()?;
            // The collection keeps its present number of replicas.
            schema.replicas = schema.replicas.and(state.catalog.record_of(epoch).map(|record| record.replicas));
            Ok(schema)
        };
        let schema = self.taxonomy.compute.run(plan).await?;
        let rebuild = self.plan_rebuild(name, RebuildSource::Reindex, Some(schema), None, request.force).await?;
        if rebuild.replaces != Some(epoch) {
            return Err(rebuild.conflict_error());
        }
        let RenameValueRequest { field, from, to, request_id, .. } = request;
        let title = format!("rename {from:?} to {to:?} in {field} of {name}");
        self.operations.begin_operation(request_id, title, OperationWork::Rebuild(rebuild)).await
    }
}

/// One rename of a value that the collection has.
struct PlannedRename<'a> {
    collection: &'a Collection,
    id: FieldId,
    field: &'a Field,
    /// The clean parts of both keys, as they were written.
    from: Vec<String>,
    to: Vec<String>,
    /// The ordinal of each part of `from`.
    ordinals: Vec<Ordinal>,
}

impl<'a> PlannedRename<'a> {
    fn new(collection: &'a Collection, request: &RenameValueRequest, limits: &Limits) -> Result<Self> {
        let (id, field) = collection.schema.field_or_pattern(&request.field)?;
        if !field.kind.has_labels() || collection.schema.is_pattern(id) {
            let message = format!("{:?} is not a declared path or keyword field", request.field);
            return Err(Error::invalid("WRONG_FIELD_TYPE", message));
        }
        let syntax = field.key_syntax();
        let (from, to) = (syntax.split(&request.from), syntax.split(&request.to));
        limits.path_depth.check(from.len().max(to.len()), "parts in a path")?;
        from.iter().chain(&to).try_for_each(|part| limits.label_bytes.check(part.len(), "bytes in a label"))?;
        if from.is_empty() || to.is_empty() || from == to {
            return Err(invalid("`from` and `to` must be two different keys, and neither may be blank".into()));
        }
        let mut rename = Self { collection, id, field, from, to, ordinals: Vec::new() };
        rename.ordinals = rename.look_up(&rename.from).ok_or_else(|| {
            let message = match rename.new_name(field, &rename.from) {
                Some(current) => format!("{:?} has already been renamed to {current:?}", request.from),
                None => format!("the field {:?} has no value {:?}", request.field, request.from),
            };
            Error::new(Code::NotFound, "UNKNOWN_LABEL", message)
        })?;
        Ok(rename)
    }

    /// The collection's schema with this rename. Every path that the rename makes must be a current one.
    fn schema(&self) -> Result<Schema> {
        let (mut schema, syntax) = (Schema::clone(&self.collection.schema), self.field.key_syntax());
        let rename = Rename { from: syntax.join(&self.from), to: syntax.join(&self.to) };
        let renamed = schema.fields[self.id.index()].renamed.insert([self.field.renames(), &[rename]].concat().into());
        let fault = renamed.fault(syntax).map(String::from);
        let field = &schema[self.id];
        let check_is_current = |path: &[String]| match self.new_name(field, path) {
            Some(current) => Err(invalid(format!(
                "{:?} is an old name of {current:?}, which documents and filters may still use. To free it, reindex \
                 with a schema whose `renamed` lacks it",
                syntax.join(path)
            ))),
            None => Ok(()),
        };
        if let Some(fault) = fault.filter(|_| !self.is_under_old_path()) {
            return Err(invalid(fault));
        }
        (1..=self.to.len()).try_for_each(|depth| check_is_current(&self.to[..depth]))?;
        let mut open = Vec::from_iter(self.ordinals.last().map(|&top| (top, self.to.clone())));
        while let Some((ordinal, path)) = open.pop() {
            check_is_current(&path)?;
            let tree = self.collection.taxonomy.read();
            open.extend(tree.children(ordinal).map(|child| (child, [&path[..], &[tree.label(child).into()]].concat())));
        }
        Ok(schema)
    }

    fn is_under_old_path(&self) -> bool {
        self.new_name(self.field, &self.to[..self.to.len() - 1]).is_some()
    }

    /// The key that a field's renames lead to from a path, if that is another value.
    fn new_name(&self, field: &Field, path: &[String]) -> Option<String> {
        let syntax = field.key_syntax();
        let current = label::parts(field, &syntax.join(path));
        (syntax.normalized(&current) != syntax.normalized(path)).then(|| syntax.join(&current))
    }

    fn look_up(&self, path: &[String]) -> Option<Vec<Ordinal>> {
        let tree = self.collection.taxonomy.read();
        let mut parent = tree.field(self.id)?;
        let child = |part: &String| tree.child(parent, part).inspect(|&child| parent = child);
        self.field.key_syntax().normalized(path).iter().map(child).collect()
    }
}

fn invalid(message: String) -> Error {
    Error::invalid("INVALID_RENAME", message)
}
