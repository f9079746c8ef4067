//! Replacing the fields of sparse keys by patterns such as `specs.*`, so that a schema covers any number of keys.

use std::cmp::Reverse;

use culet_shared::humanize;
use culet_shared::schema::{Field, FieldType, Schema};
use culet_shared::validate::{MAX_FIELDS, MAX_NAME_BYTES};
use indexmap::{IndexMap, IndexSet};

use crate::column::ColumnProfile;
use crate::profiler::Profiler;
use crate::report::FieldReport;

/// When keys are sparse, and how many of them make a pattern.
struct Sparseness {
    /// A sparse key is in fewer than one of this many rows or objects.
    one_in: u64,
    keys: usize,
}

const IN_OBJECT: Sparseness = Sparseness { one_in: 2, keys: 20 };
const IN_ROW: Sparseness = Sparseness { one_in: 10, keys: 50 };
/// Input with fewer rows needs `MANY_KEYS` sparse keys for a pattern.
const ENOUGH_ROWS: u64 = 100;
const MANY_KEYS: usize = 200;
const MAX_LISTS: usize = 256;

/// The patterns of a schema that is being inferred.
pub struct PatternChoice<'a> {
    profiler: &'a Profiler,
    /// The text that the names of each pattern's attributes begin with, and how many keys it has replaced.
    prefixes: IndexMap<String, u64>,
    lists: IndexSet<String>,
}

impl<'a> PatternChoice<'a> {
    /// Removes the reports of the keys that go to a pattern. `is_kept` says which must stay declared.
    pub fn new(profiler: &'a Profiler, reports: &mut Vec<FieldReport>, is_kept: impl Fn(&str) -> bool) -> Self {
        let previous = profiler.previous.iter().flat_map(Schema::patterns).map(|(_, prefix)| prefix);
        let still_used = previous.filter(|prefix| profiler.columns.keys().any(|key| key.starts_with(prefix)));
        let prefixes =
            profiler.overflowing.iter().map(String::as_str).chain(still_used).map(|it| (it.into(), 0)).collect();
        let mut choice = Self { profiler, prefixes, lists: IndexSet::new() };
        choice.find_lists(reports);

        let movable = reports.iter().filter(|report| !is_kept(&report.key) && choice.reads_alike(report));
        let movable: IndexSet<String> = movable.map(|report| report.key.clone()).collect();
        choice.find_prefixes(&movable);
        reports.retain(|report| match choice.prefix_of(&report.key) {
            Some(prefix) if movable.contains(&report.key) && choice.belongs_in(&report.key, &prefix) => {
                choice.prefixes[&prefix] += 1;
                false
            }
            _ => true,
        });
        choice.make_room(reports, is_kept);
        choice
    }

    /// Finds lists of `{"name": …, "value": …}`.
    fn find_lists(&mut self, reports: &mut Vec<FieldReport>) {
        let columns = &self.profiler.columns;
        for (key, list) in columns.iter().filter(|(_, it)| it.arrays == 1 && it.objects > 0 && it.values == 0) {
            let keys = ["name", "value"].map(|name| format!("{key}.{name}"));
            let [Some(name), Some(value)] = keys.each_ref().map(|key| columns.get(key)) else { continue };
            let has_names =
                name.is_plain() && !name.is_typed() && name.values > 0 && key.len() + name.longest < MAX_NAME_BYTES;
            let are_pairs = name.appearances == list.objects && 2 * value.appearances > list.objects;
            if has_names && are_pairs && self.lists.len() < MAX_LISTS && !key.contains(char::is_control) {
                let below_value = format!("{key}.value.");
                reports.retain(|report| !keys.contains(&report.key) && !report.key.starts_with(&below_value));
                self.prefixes.insert(format!("{key}."), name.distinct());
                self.lists.insert(format!("{key}."));
            }
        }
    }

    /// Whether an `auto` attribute can stand in for the key's field.
    fn reads_alike(&self, report: &FieldReport) -> bool {
        let (Some(field), Some(column)) = (&report.field, self.profiler.columns.get(&report.key)) else { return false };
        let is_auto = matches!(field.kind, FieldType::Keyword | FieldType::Boolean) || field.kind.is_number();
        // A table's cells need their field's notation, while JSON has types of its own.
        let notation = [&field.split, &field.decimal, &field.thousands, &field.unit];
        let is_plain = notation.iter().all(|it| it.is_none()) && field.format.as_ref().is_none_or(|it| it == "yes/no");
        is_auto && !field.weighted && field.from.is_empty() && (column.appearances > 0 || is_plain)
    }

    fn is_sparse(&self, key: &str, in_object: bool) -> bool {
        let Profiler { columns, variants, rows, .. } = self.profiler;
        let rows = if variants.holds(key) { variants.count } else { *rows };
        let object = variants.object_prefix(key).and_then(|prefix| columns.get(&prefix[..prefix.len() - 1]));
        let objects = object.map(|object| object.objects).filter(|&objects| objects > 0).unwrap_or(rows);
        let occurrences = columns.get(key).map_or(0, ColumnProfile::occurrences);
        if in_object { occurrences * IN_OBJECT.one_in < objects } else { occurrences * IN_ROW.one_in < rows }
    }

    fn belongs_in(&self, key: &str, prefix: &str) -> bool {
        let was_attribute = self.profiler.previous.as_ref().is_some_and(|previous| previous.pattern_of(key).is_some());
        was_attribute || self.is_sparse(key, prefix != self.profiler.variants.row_prefix(key))
    }

    /// Gives a pattern to each object, and then to each kind of row, that has enough sparse keys.
    fn find_prefixes(&mut self, keys: &IndexSet<String>) {
        let Profiler { variants, rows, .. } = self.profiler;
        for (in_object, sparseness) in [(true, IN_OBJECT), (false, IN_ROW)] {
            let mut groups: IndexMap<&str, Vec<&str>> = IndexMap::new();
            for key in keys.iter().filter(|key| self.is_sparse(key, in_object)) {
                let row = variants.row_prefix(key);
                let prefix = if in_object { variants.object_prefix(key) } else { Some(row) };
                if let Some(prefix) = prefix.filter(|_| self.prefix_of(key).is_none_or(|known| known == row)) {
                    groups.entry(prefix).or_default().push(key);
                }
            }
            let enough = if *rows < ENOUGH_ROWS { MANY_KEYS } else { sparseness.keys };
            for (prefix, keys) in groups.into_iter().filter(|(_, keys)| keys.len() >= enough) {
                let parents = keys[0].rmatch_indices('.').map(|(dot, _)| &keys[0][..=dot]);
                let mut shared = parents.filter(|parent| in_object && keys.iter().all(|key| key.starts_with(parent)));
                self.prefixes.entry(shared.next().unwrap_or(prefix).into()).or_default();
            }
        }
    }

    /// Moves the rarest keys to patterns until the schema has room for the rest.
    fn make_room(&mut self, reports: &mut Vec<FieldReport>, is_kept: impl Fn(&str) -> bool) {
        let fields = reports.iter().filter(|report| report.field.is_some());
        if fields.clone().count() + self.prefixes.len() <= MAX_FIELDS {
            return;
        }
        let mut keys = Vec::from_iter(fields.map(|report| report.key.clone()));
        let occurrences = |key: &str| self.profiler.columns.get(key).map_or(u64::MAX, ColumnProfile::occurrences);
        keys.sort_by_cached_key(|key| Reverse((is_kept(key), occurrences(key))));
        let mut moved = IndexSet::new();
        while keys.len() + self.prefixes.len() > MAX_FIELDS {
            let Some(key) = keys.pop() else { break };
            let prefix = self.prefix_of(&key).unwrap_or_else(|| self.profiler.variants.row_prefix(&key).into());
            *self.prefixes.entry(prefix).or_default() += 1;
            moved.insert(key);
        }
        reports.retain(|report| !moved.contains(&report.key));
    }

    /// The prefix of the longest pattern that a key fits.
    pub fn prefix_of(&self, key: &str) -> Option<String> {
        let row = self.profiler.variants.row_prefix(key);
        let fits = |prefix: &&String| prefix.len() >= row.len() && key.len() > prefix.len() && key.starts_with(*prefix);
        self.prefixes.keys().filter(fits).max_by_key(|prefix| prefix.len()).cloned()
    }

    pub fn reports(&self) -> impl Iterator<Item = FieldReport> {
        self.prefixes.iter().map(|(prefix, &keys)| {
            let more = if self.profiler.overflowing.contains(prefix) { "over " } else { "" };
            let note = if self.lists.contains(prefix) { "a field for each name" } else { "a field for each other key" };
            let report = FieldReport::new(&format!("{prefix}*"), Field::new(FieldType::Auto));
            FieldReport { values: format!("{more}{}", humanize::counted(keys, "key")), note: Some(note), ..report }
        })
    }
}
