//! Refuses a new schema whose added renames could change which documents the filter of an API key matches.
//!
//! Each added rename is first judged alone. Renames also combine, as when two values get the same new name, so the
//! values that they touch are then read with all the old renames and with all the new, and the matches are compared.
//! Removing a rename is never refused, because that is how a wrong merge is undone.

use std::collections::{BTreeSet, HashMap};

use culet_shared::schema::{Field, Schema};
use culet_shared::text::rename::Rename;
use culet_shared::{Code, Error, FieldId, Limits, Ordinal, Result};

use super::RebuildService;
use crate::access::key_filter;
use crate::catalog::Catalog;
use crate::state::Collection;

/// The parts of a keyword or a path.
type Path = Vec<String>;

impl RebuildService {
    /// Checks the schema that the collection `name`, which exists, is about to get.
    pub(super) async fn check_keys(&self, name: &str, schema: &Schema) -> Result<()> {
        if schema.fields.values().all(|field| field.renames().is_empty()) {
            return Ok(());
        }
        let (collection, state) = (self.metastore.collection(name).await?, self.metastore.state());
        let (schema, limits) = (schema.clone(), self.taxonomy.limits.clone());
        self.taxonomy.compute.run(move || check(&state.catalog, &collection, &schema, &limits)).await
    }
}

fn check(catalog: &Catalog, collection: &Collection, schema: &Schema, limits: &Limits) -> Result<()> {
    // With no renames, a filter yields its labels as they were written.
    let mut plain = schema.clone();
    plain.fields.values_mut().for_each(|field| field.renamed = None);
    let keys = catalog.keys.by_hash.values().filter(|key| key.collections.contains(&collection.name));
    let filters = Vec::from_iter(keys.filter_map(|key| Some((&*key.name, key.filter.as_deref()?))));
    for (name, field) in &schema.fields {
        let Some(change) = RenameChange::new(collection, name, field) else { continue };
        let (id, _) = schema.field_or_pattern(name)?;
        let labels = Vec::from_iter(filters.iter().flat_map(|&(key, filter)| {
            key_filter::named_labels(filter, &plain, limits, id).into_iter().map(move |label| (key, label))
        }));
        let affected = Vec::from_iter(change.affected_keys(&labels).iter().map(|key| format!("{key:?}"))).join(", ");
        if !affected.is_empty() {
            let message = format!(
                "renaming in {name:?} changes which documents these keys see: {affected}; if that is meant, use \
                 `culet rename` with --force"
            );
            return Err(Error::new(Code::FailedPrecondition, "RENAME_AFFECTS_KEYS", message));
        }
    }
    Ok(())
}

/// A field to which the new schema adds renames.
struct RenameChange<'a> {
    collection: &'a Collection,
    /// The field in the collection's taxonomy. None if it is new or reads its keys in another way, so that its values
    /// are unknown.
    id: Option<FieldId>,
    /// The new field, but with the renames that the collection has.
    before: Field,
    after: &'a Field,
    /// The `from` and `to` of each added rename.
    added: Vec<[Path; 2]>,
}

impl<'a> RenameChange<'a> {
    fn new(collection: &'a Collection, name: &str, after: &'a Field) -> Option<Self> {
        let (old, syntax) = (collection.schema.fields.get(name), after.key_syntax());
        let former = Vec::from_iter(old.into_iter().flat_map(|old| {
            let convert = move |key: &str| syntax.convert(key, old.key_syntax());
            old.renames().iter().map(move |it| Rename { from: convert(&it.from), to: convert(&it.to) })
        }));
        // The order matters, so a rename that has changed places counts as added.
        let (mut rest, mut added) = (&former[..], Vec::new());
        for rename in after.renames() {
            match rest.iter().position(|kept| kept == rename) {
                Some(at) => rest = &rest[at + 1..],
                None => added.push([&rename.from, &rename.to].map(|key| syntax.split(key))),
            }
        }
        let is_alike = old.is_some_and(|old| {
            old.kind == after.kind
                && old.case_sensitive == after.case_sensitive
                && old.key_syntax().separator == syntax.separator
        });
        let id = collection.schema.field_or_pattern(name).ok().filter(|_| is_alike).map(|(id, _)| id);
        let before = Field { renamed: Some(former.into()), ..after.clone() };
        (!added.is_empty()).then_some(Self { collection, id, before, after, added })
    }

    /// Takes each label that a filter names, after the name of its key.
    fn affected_keys<'k>(&self, labels: &[(&'k str, Path)]) -> BTreeSet<&'k str> {
        let mut affected = BTreeSet::new();
        if labels.is_empty() {
            return affected;
        }
        for (key, label) in labels {
            let label = self.before.current_parts(label.clone());
            if self.added.iter().any(|[from, to]| self.changes_matches_of(&label, from, to)) {
                affected.insert(*key);
            }
        }
        let [before, after] = [&self.before, self.after].map(|field| LabelMatcher::new(field, labels));
        let mut compare = |path: &Path| {
            affected.extend(before.matching(path).symmetric_difference(&after.matching(path)).map(|&at| labels[at].0));
        };
        // The values that move, and those that are already where a label leads afterwards.
        let sources = self.added.iter().map(|[from, _]| from.clone());
        let targets = labels.iter().map(|(_, label)| self.after.current_parts(label.clone()));
        for top in BTreeSet::from_iter(sources.chain(targets)) {
            self.visit_values(top, &mut compare);
        }
        // These count even if no document has them yet, except for a name that an earlier of the renames introduces.
        for (position, [from, _]) in self.added.iter().enumerate() {
            if !self.added[..position].iter().any(|[_, to]| from.starts_with(to)) {
                compare(from);
            }
        }
        labels.iter().for_each(|(_, label)| compare(label));
        affected
    }

    /// A key's filter matches a label in its exact spelling, and a rename gives all spellings of `from` the same one.
    fn changes_matches_of(&self, label: &[String], from: &[String], to: &[String]) -> bool {
        let syntax = self.after.key_syntax();
        let [named, source, target] = [label, from, to].map(|path| syntax.normalized(path));
        let joins_spellings = || {
            let ordinals = self.ordinals(from);
            let tree = self.collection.taxonomy.read();
            let is_only_spelling = |(&ordinal, part): (&Ordinal, &String)| {
                tree.later_spellings(ordinal).is_empty() && tree.label(ordinal) == part
            };
            self.id.is_none() || !ordinals.iter().zip(label).all(is_only_spelling)
        };
        if named.starts_with(&source) {
            let is_merge = source != target && self.ordinals(to).len() == to.len();
            is_merge || joins_spellings()
        } else if source.starts_with(&named) && target.starts_with(&named) {
            joins_spellings() || !to.starts_with(label)
        } else {
            source.starts_with(&named) || target.starts_with(&named) || named.starts_with(&target)
        }
    }

    /// The ordinals of a path's parts, as far as the collection has them.
    fn ordinals(&self, path: &[String]) -> Vec<Ordinal> {
        let tree = self.collection.taxonomy.read();
        let Some(mut parent) = self.id.and_then(|id| tree.field(id)) else { return Vec::new() };
        let child = |part: &String| tree.child(parent, part).inspect(|&child| parent = child);
        self.after.key_syntax().normalized(path).iter().map_while(child).collect()
    }

    /// Visits a value and its descendants, if the collection has it.
    fn visit_values(&self, top: Path, visit: &mut impl FnMut(&Path)) {
        let ordinals = self.ordinals(&top);
        let mut open = Vec::from_iter(ordinals.last().filter(|_| ordinals.len() == top.len()).map(|&last| (last, top)));
        while let Some((ordinal, path)) = open.pop() {
            visit(&path);
            let tree = self.collection.taxonomy.read();
            open.extend(tree.children(ordinal).map(|child| (child, [&path[..], &[tree.label(child).into()]].concat())));
        }
    }
}

/// Finds which of some labels match a value under one field's renames, whatever the spelling.
struct LabelMatcher<'a> {
    field: &'a Field,
    /// The labels' positions in their list, by their current and normalized parts.
    positions: HashMap<Path, Vec<usize>>,
}

impl<'a> LabelMatcher<'a> {
    fn new(field: &'a Field, labels: &[(&str, Path)]) -> Self {
        let mut matcher = Self { field, positions: HashMap::new() };
        for (position, (_, label)) in labels.iter().enumerate() {
            matcher.positions.entry(matcher.current(label)).or_default().push(position);
        }
        matcher
    }

    fn matching(&self, path: &[String]) -> BTreeSet<usize> {
        let path = self.current(path);
        (1..=path.len()).filter_map(|depth| self.positions.get(&path[..depth])).flatten().copied().collect()
    }

    fn current(&self, path: &[String]) -> Path {
        self.field.key_syntax().normalized(&self.field.current_parts(path.to_vec()))
    }
}
