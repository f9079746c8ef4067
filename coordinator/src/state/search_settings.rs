//! A collection's search settings, which are its synonyms and its search defaults, with what is derived from them.
//!
//! They are stored as they were put, and pass to the next epoch. What is derived depends on the schema, so it is
//! computed on first use, and kept until that setting or the epoch changes.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use culet_shared::api::search::SearchDefaults;
use culet_shared::api::synonyms::Synonyms;
use culet_shared::codec::{Stored, storage};
use culet_shared::query::text::SynonymIndex;
use culet_shared::schema::Schema;
use culet_shared::{Epoch, Result, proto_struct};
use parking_lot::RwLock;

use crate::compute::block_in_place_if;

/// How many different `fields` of API keys the usable defaults are cached for.
const MAX_CACHED_FIELD_LISTS: usize = 256;

/// A collection's search settings, as the log and the disk hold them. A setting that is None stays as it is.
#[derive(Debug)]
pub struct SearchSettingsRecord {
    pub epoch: Epoch,
    pub synonyms: Option<Arc<Synonyms>>,
    pub defaults: Option<Arc<SearchDefaults>>,
}

proto_struct! { SearchSettingsRecord = storage::SearchSettings { epoch, synonyms, defaults } }

impl Stored for SearchSettingsRecord {
    type Message = storage::SearchSettings;
}

/// The search settings of one epoch. A setting is None if it was never put. That differs from an empty one on a draft,
/// where an empty one clears the collection's at the swap.
#[derive(Clone, Default)]
pub struct SearchSettings {
    synonyms: Option<Arc<Synonyms>>,
    index: Arc<OnceLock<SynonymIndex>>,
    defaults: Option<Arc<SearchDefaults>>,
    /// By the `fields` of the caller's key, which are empty if it sees all.
    usable_defaults: Arc<RwLock<BTreeMap<Vec<String>, Arc<SearchDefaults>>>>,
}

impl SearchSettings {
    /// The settings of a new epoch: those that were put on its draft, or else those of the epoch that it replaces.
    pub(super) fn carried_over(old: Option<&Self>, draft: Option<&Self>) -> Self {
        let mut sources = draft.into_iter().chain(old);
        let synonyms = sources.clone().find_map(|source| source.synonyms.clone());
        Self { synonyms, defaults: sources.find_map(|source| source.defaults.clone()), ..Self::default() }
    }

    pub(super) fn apply(&mut self, SearchSettingsRecord { synonyms, defaults, .. }: SearchSettingsRecord) {
        if synonyms.is_some() {
            (self.synonyms, self.index) = (synonyms, Arc::default());
        }
        if defaults.is_some() {
            (self.defaults, self.usable_defaults) = (defaults, Arc::default());
        }
    }

    pub(super) fn record(&self, epoch: Epoch) -> SearchSettingsRecord {
        SearchSettingsRecord { epoch, synonyms: self.synonyms.clone(), defaults: self.defaults.clone() }
    }

    /// Whether either setting was ever put, so that there is a record to store.
    pub(super) fn is_set(&self) -> bool {
        self.synonyms.is_some() || self.defaults.is_some()
    }

    /// Whether one is a clone of the other, with nothing put since.
    pub(super) fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.index, &other.index) && Arc::ptr_eq(&self.usable_defaults, &other.usable_defaults)
    }

    pub fn synonyms(&self) -> Arc<Synonyms> {
        self.synonyms.clone().unwrap_or_default()
    }

    pub(super) fn synonym_index(&self, schema: &Schema) -> &SynonymIndex {
        let build = || self.synonyms.as_ref().map(|it| SynonymIndex::new(it, schema)).unwrap_or_default();
        block_in_place_if(self.synonyms.is_some() && self.index.get().is_none(), || self.index.get_or_init(build))
    }

    /// What `select` keeps of the defaults for a key that sees only the `allowed` fields. The result is cached.
    pub fn usable_defaults(
        &self,
        allowed: Option<&[String]>,
        select: impl FnOnce(&SearchDefaults) -> Result<SearchDefaults>,
    ) -> Result<Option<Arc<SearchDefaults>>> {
        let Some(defaults) = self.defaults.as_ref().filter(|defaults| !defaults.is_empty()) else { return Ok(None) };
        let allowed = allowed.unwrap_or_default();
        if let Some(cached) = self.usable_defaults.read().get(allowed) {
            return Ok(Some(cached.clone()));
        }
        let usable = Arc::new(block_in_place_if(true, || select(defaults))?);
        let mut cache = self.usable_defaults.write();
        if cache.len() >= MAX_CACHED_FIELD_LISTS {
            cache.pop_last();
        }
        cache.insert(allowed.to_vec(), usable.clone());
        Ok(Some(usable))
    }
}
