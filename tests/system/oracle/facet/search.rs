//! Keeps the groups that a facet's `search` matches.

use std::collections::{BTreeMap, HashSet};

use super::{Facet, Group};
use crate::oracle::kind::{Key, Kind};
use crate::oracle::label::Label;
use crate::oracle::text::{FacetSearch, TextSearch};

impl Facet<'_> {
    /// The `search` with its corrections. None if it is blank.
    pub(super) fn matched_text(&self) -> Option<&String> {
        let (typed, context) = (&self.request.search, self.context);
        let has_labels = matches!(self.kind, Kind::Values(field) if field.kind.has_labels());
        let correct = || {
            if !has_labels || context.search.request.typos == Some(false) {
                return typed.clone();
            }
            let keys = context.oracle.rows().flat_map(|row| self.kind.keys(row)).filter(|key| self.is_in_range(key));
            let keys = BTreeMap::from_iter(keys.map(|key| (key.identity().to_owned(), key)));
            self.search().corrected(typed, &Vec::from_iter(keys.values().map(|key| self.names(key))))
        };
        (!typed.trim().is_empty()).then(|| self.corrected_search.get_or_init(correct))
    }

    /// The groups that match, and in a tree those above them.
    pub(super) fn searched<'d>(&self, mut groups: Vec<Group<'d>>) -> Vec<Group<'d>> {
        let Some(text) = self.matched_text() else { return groups };
        let keys = Vec::from_iter(groups.iter().map(|group| &group.key).filter(|key| self.is_in_range(key)));
        let matches = self.search().matches(text, &Vec::from_iter(keys.iter().map(|key| self.names(key))));
        let mut kept = HashSet::new();
        for (key, _) in keys.into_iter().zip(matches).filter(|&(_, matches)| matches) {
            let above = key.label().filter(|_| self.is_tree()).into_iter().flat_map(Label::upwards);
            kept.extend(above.map(|label| label.identity.clone()).chain([key.identity().into()]));
        }
        groups.retain(|group| kept.contains(group.key.identity()));
        groups
    }

    fn search(&self) -> FacetSearch<'_> {
        let text = TextSearch::new(self.context.oracle, &self.context.search.request, None);
        FacetSearch { text, has_language: self.field.is_some_and(|field| field.has_language) }
    }

    /// The spellings of a value's last part, and its display name.
    fn names(&self, key: &Key) -> Vec<String> {
        let mut names = match self.field.zip(key.label()) {
            Some((field, label)) => self.context.spellings_in_use(field, label),
            None => vec![key.text().into()],
        };
        names.extend(self.display.name(key.identity()).map(String::from));
        names
    }
}
