//! Display labels: the names under which a facet shows, searches and orders its values, and their positions.

use std::collections::HashMap;

use culet_shared::api::labels::ValueLabel;

use super::alphabet::collation_key;
use super::kind::Key;

/// One field's display labels, by the identity of a key.
pub type DisplayLabels = HashMap<String, ValueLabel>;

type CollationKey = [Vec<usize>; 3];

/// The display labels of a facet's field, in the facet's locale.
#[derive(Clone, Copy)]
pub struct FacetDisplay<'a> {
    pub labels: Option<&'a DisplayLabels>,
    pub locale: Option<&'a str>,
}

impl<'a> FacetDisplay<'a> {
    pub fn name(self, identity: &str) -> Option<&'a str> {
        self.labels?.get(identity)?.names.get(self.locale?).map(String::as_str)
    }

    pub fn position(self, key: &Key) -> Option<i32> {
        self.labels?.get(key.identity())?.position
    }

    /// What the locale compares, part by part: the name that is shown, and then the key. A number or a boolean without
    /// a name has nothing to compare, and so comes first.
    pub fn collated(self, key: &Key) -> Option<Vec<(CollationKey, Option<CollationKey>)>> {
        let locale = self.locale?;
        let collated = |text| collation_key(text, locale);
        let Some(label) = key.label() else { return Some(vec![(collated(self.name(key.identity())?), None)]) };
        let parts = label.upwards().map(|step| {
            (collated(self.name(&step.identity).unwrap_or(step.last_part())), Some(collated(step.last_part())))
        });
        Some(parts.collect::<Vec<_>>().into_iter().rev().collect())
    }
}
