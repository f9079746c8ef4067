//! Fills the options that a request leaves out with the collection's search defaults.
//!
//! Defaults are checked by compiling them as a search. An entry that no longer compiles, because the schema has changed
//! or the caller's key cannot see its field, is skipped. So a default never fails a search, and no error names it.

use std::borrow::Cow;
use std::sync::Arc;

use culet_shared::api::search::{KeyLimits, SearchDefaults, SearchRequest};
use culet_shared::memory::MemoryBudget;
use culet_shared::{Code, Limits, Result};
use jiff::Timestamp;

use super::query::{CompiledQuery, SearchPurpose};
use crate::state::Collection;

/// The request with the defaults that its caller's key can use.
pub(super) fn apply<'a>(
    collection: &Collection,
    request: &'a SearchRequest,
    limits: &Limits,
) -> Result<Cow<'a, SearchRequest>> {
    let defaults = DefaultsChecker { collection, allowed: request.key_limits.fields.as_deref(), limits }.usable()?;
    Ok(defaults.map_or(Cow::Borrowed(request), |defaults| Cow::Owned(merge(request.clone(), &defaults))))
}

fn merge(request: SearchRequest, defaults: &SearchDefaults) -> SearchRequest {
    let SearchDefaults { text_fields, text_syntax, typos, relax, boost, pin, highlight, snippet_words } = defaults;
    SearchRequest {
        text_fields: request.text_fields.or_else(|| text_fields.clone()),
        text_syntax: request.text_syntax.or(*text_syntax),
        typos: request.typos.or(*typos),
        relax: request.relax.or(*relax),
        boost: request.boost.or_else(|| boost.clone()),
        pin: request.pin.or_else(|| pin.clone()),
        highlight: request.highlight.or_else(|| highlight.clone()),
        snippet_words: request.snippet_words.or(*snippet_words),
        ..request
    }
}

/// Compiles search defaults against a collection's schema.
pub struct DefaultsChecker<'a> {
    pub collection: &'a Collection,
    /// The `fields` of the caller's key.
    pub allowed: Option<&'a [String]>,
    pub limits: &'a Limits,
}

impl DefaultsChecker<'_> {
    /// Fails with the error of a search that has these options, some text, and no `params`.
    pub fn check(&self, defaults: &SearchDefaults) -> Result<()> {
        let key_limits = KeyLimits { fields: self.allowed.map(<[String]>::to_vec), ..KeyLimits::default() };
        let search = SearchRequest { text: "a".into(), limit: Some(1), key_limits, ..SearchRequest::default() };
        let (search, mut memory) = (merge(search, defaults), MemoryBudget::on_coordinator(self.limits).reservation());
        CompiledQuery::new(self.collection, &search, SearchPurpose::Search, self.limits, Timestamp::now(), &mut memory)
            .map(drop)
    }

    /// The collection's defaults, without the entries that do not compile. None if it has no defaults.
    pub fn usable(&self) -> Result<Option<Arc<SearchDefaults>>> {
        self.collection.search_settings.usable_defaults(self.allowed, |stored| {
            let (stored, none) = (stored.clone(), SearchDefaults::default);
            if self.compiles(&stored)? {
                return Ok(stored);
            }
            Ok(SearchDefaults {
                text_fields: self.keep(stored.text_fields, |text_fields| SearchDefaults { text_fields, ..none() })?,
                boost: self.keep(stored.boost, |boost| SearchDefaults { boost, ..none() })?,
                pin: self.keep(stored.pin, |pin| SearchDefaults { pin, ..none() })?,
                highlight: self.keep(stored.highlight, |highlight| SearchDefaults { highlight, ..none() })?,
                ..stored
            })
        })
    }

    /// The entries of one option that compile, or None if none does. `with` makes defaults that have only that option.
    fn keep<L, T: Clone>(&self, list: Option<L>, with: impl Fn(Option<L>) -> SearchDefaults) -> Result<Option<L>>
    where
        L: IntoIterator<Item = T> + FromIterator<T>,
    {
        let mut kept = Vec::new();
        for entry in list.into_iter().flatten() {
            if self.compiles(&with(Some(L::from_iter([entry.clone()]))))? {
                kept.push(entry);
            }
        }
        Ok((!kept.is_empty()).then(|| L::from_iter(kept)))
    }

    /// A shortage of memory says nothing about the defaults, so it stays an error.
    fn compiles(&self, defaults: &SearchDefaults) -> Result<bool> {
        match self.check(defaults) {
            Err(error) if error.is_retryable() || error.code == Code::ResourceExhausted => Err(error),
            outcome => Ok(outcome.is_ok()),
        }
    }
}
