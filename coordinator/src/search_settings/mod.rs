//! Checks, stores and returns a collection's synonyms and search defaults.

mod synonyms;

use std::sync::Arc;

use culet_shared::api::search::SearchDefaults;
use culet_shared::api::synonyms::Synonyms;
use culet_shared::codec::{self, storage};
use culet_shared::limits::within_limit;
use culet_shared::{Limits, Result};

use crate::Metastore;
use crate::compute::ComputePool;
use crate::search::DefaultsChecker;
use crate::state::{Collection, MetastoreCommand, SearchSettingsRecord};

/// Every search copies and compiles the defaults.
const MAX_DEFAULTS_BYTES: usize = 64 << 10;

/// Sets and returns synonyms and search defaults.
pub struct SearchSettingsService {
    pub(crate) metastore: Arc<Metastore>,
    pub(crate) compute: ComputePool,
    pub(crate) limits: Limits,
}

impl SearchSettingsService {
    /// Replaces all synonyms of a collection.
    pub async fn set_synonyms(&self, name: &str, synonyms: Synonyms) -> Result<()> {
        let synonyms = Arc::new(synonyms);
        let command = move |collection: &Collection| {
            synonyms::check(&synonyms)?;
            let record = SearchSettingsRecord { epoch: collection.epoch, synonyms: Some(synonyms), defaults: None };
            Ok(MetastoreCommand::SetSearchSettings(record))
        };
        self.metastore.change_collection(name, &self.compute, command).await
    }

    pub async fn synonyms(&self, name: &str) -> Result<Synonyms> {
        let synonyms = self.metastore.current_collection(name).await?.search_settings.synonyms();
        self.compute.run(move || Ok(Arc::unwrap_or_clone(synonyms))).await
    }

    /// Replaces all search defaults of a collection.
    pub async fn set_defaults(&self, name: &str, defaults: SearchDefaults) -> Result<()> {
        let bytes = codec::size::<storage::SearchDefaults>(&defaults);
        within_limit(bytes, MAX_DEFAULTS_BYTES, "bytes in the search defaults")?;
        let (defaults, limits) = (Arc::new(defaults), self.limits.clone());
        let command = move |collection: &Collection| {
            DefaultsChecker { collection, allowed: None, limits: &limits }.check(&defaults)?;
            let record = SearchSettingsRecord { epoch: collection.epoch, synonyms: None, defaults: Some(defaults) };
            Ok(MetastoreCommand::SetSearchSettings(record))
        };
        self.metastore.change_collection(name, &self.compute, command).await
    }

    pub async fn defaults(&self, name: &str) -> Result<SearchDefaults> {
        self.defaults_in_effect(&*self.metastore.current_collection(name).await?)
    }

    /// The defaults without the entries that do not fit the present schema, so that they can be put again.
    pub(crate) fn defaults_in_effect(&self, collection: &Collection) -> Result<SearchDefaults> {
        let usable = DefaultsChecker { collection, allowed: None, limits: &self.limits }.usable()?;
        Ok(usable.map(Arc::unwrap_or_clone).unwrap_or_default())
    }
}
