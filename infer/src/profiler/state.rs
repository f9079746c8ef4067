//! The statistics that a profiler has collected, and the bound on how many keys it follows.

use std::sync::Arc;

use culet_shared::schema::Schema;
use culet_shared::validate::{MAX_FIELDS, MAX_NAME_BYTES};
use hashbrown::HashMap;
use indexmap::IndexSet;

use crate::column::{ColumnProfile, ColumnProfiles};
use crate::disambiguate::FormatHints;
use crate::id::IdChoice;
use crate::location::RowLocation;
use crate::name;
use crate::products::{GroupedRows, VariantOptions};

/// The most keys that get a profile: in all, and within one object. Further keys go to a pattern.
const MAX_PROFILES: usize = 4 * MAX_FIELDS;
const MAX_PROFILES_IN_OBJECT: usize = MAX_FIELDS;
/// The most objects that get a pattern of their own for such keys. The others share `*`.
const MAX_OVERFLOWING_OBJECTS: usize = 32;

/// Collects the statistics of every column over all rows of the input.
#[derive(Default)]
pub struct Profiler {
    pub(crate) id: IdChoice,
    pub(crate) hints: FormatHints,
    /// The schema that is being replaced.
    pub(crate) previous: Option<Schema>,
    pub(crate) variants: VariantsProfile,
    pub(crate) grouped: Option<Arc<GroupedRows>>,
    /// The keys that the file being read declares to be text.
    pub(super) text_keys: Vec<String>,
    pub(crate) columns: ColumnProfiles,
    pub(crate) rows: u64,
    pub(super) location: RowLocation,
    /// For each column of the table that is being read, its index among `columns`.
    pub(super) table: Option<Vec<Option<usize>>>,
    /// The number of profiles under each object's prefix.
    pub(super) profiles_in: HashMap<String, usize>,
    /// The prefixes, such as `specs.`, of the keys that got no profile.
    pub(crate) overflowing: IndexSet<String>,
}

/// What the input has under the key that may hold variants.
#[derive(Default)]
pub struct VariantsProfile {
    pub options: VariantOptions,
    /// The key, with a dot. None if variants are not looked for.
    pub prefix: Option<String>,
    /// The number of objects. They are counted here, and not in the key's own profile.
    pub count: u64,
    /// The first row in which the key holds anything else.
    pub misfit: Option<RowLocation>,
}

impl VariantsProfile {
    pub fn key(&self) -> Option<&str> {
        self.prefix.as_ref()?.strip_suffix('.')
    }

    pub fn is_key(&self, key: &str) -> bool {
        self.key() == Some(key)
    }

    /// Whether a dotted key is one within a variant.
    pub fn holds(&self, key: &str) -> bool {
        self.prefix.as_ref().is_some_and(|prefix| key.starts_with(prefix))
    }

    /// The prefix of the row that a key belongs to: `variants.`, or none for the document itself.
    pub fn row_prefix<'k>(&self, key: &'k str) -> &'k str {
        &key[..self.prefix.as_ref().filter(|_| self.holds(key)).map_or(0, String::len)]
    }

    /// The prefix of the outermost object in its row that a key lies in: `specs.` for `specs.screen.size`.
    pub fn object_prefix<'k>(&self, key: &'k str) -> Option<&'k str> {
        let start = self.row_prefix(key).len();
        Some(&key[..=start + key[start..].find('.')?])
    }
}

impl Profiler {
    /// The index of a key's profile, which is created if there is room. `guess` is tried first, since rows tend to be
    /// alike.
    pub(super) fn column(&mut self, key: &str, guess: usize) -> Option<usize> {
        if self.columns.get_index(guess).is_some_and(|(known, _)| known == key) {
            return Some(guess);
        }
        self.columns.get_index_of(key).or_else(|| self.add_column(key))
    }

    fn add_column(&mut self, key: &str) -> Option<usize> {
        let (row, object) = (self.variants.row_prefix(key), self.variants.object_prefix(key));
        let may_be_id = self.id.rank(key).is_some();
        let in_object = object.and_then(|object| self.profiles_in.get(object)).copied().unwrap_or_default();
        // Ids get a profile even after other keys no longer do.
        let is_id = may_be_id || self.variants.is_key(key) || name::variant_id_rank(&key[row.len()..]).is_some();
        if self.columns.len() >= MAX_PROFILES + if is_id { 64 } else { 0 } || in_object >= MAX_PROFILES_IN_OBJECT {
            let has_room = self.overflowing.len() < MAX_OVERFLOWING_OBJECTS;
            let own = object.filter(|it| it.len() < MAX_NAME_BYTES && !it.contains(char::is_control));
            let prefix = own.filter(|own| has_room || self.overflowing.contains(*own)).unwrap_or(row);
            if !self.overflowing.contains(prefix) {
                self.overflowing.insert(prefix.into());
            }
            return None;
        }
        self.profiles_in.extend(object.map(|object| (object.to_owned(), in_object + 1)));
        let years_from = self.hints.years_from.or_else(|| self.previous.as_ref()?.fields.get(key)?.years_from);
        let mut column = ColumnProfile::new(key, years_from);
        column.ids = may_be_id.then(Default::default);
        column.candidates.retain(|_| !self.text_keys.iter().any(|text_key| text_key == key));
        Some(self.columns.insert_full(key.into(), column).0)
    }
}
