//! Lists the spellings in use, so that a backup or a reindex shows each label in the same spelling as before.

use std::sync::Arc;

use culet_shared::{Ordinal, Result};

use super::TaxonomyService;
use crate::search::LiveSpellings;
use crate::state::Collection;

const LABELS_AT_ONCE: usize = 1_024;
const LABEL_BYTES_AT_ONCE: usize = 1 << 20;

/// Iterates, in batches and oldest first, over the spellings of each label that live documents spell in several ways.
/// Each item is the name of a field or an attribute, followed by a path's parts. Assigning these before writing the
/// documents preserves which spelling is shown.
pub struct SpellingPaths {
    collection: Arc<Collection>,
    live: LiveSpellings,
    ordinals: std::vec::IntoIter<Ordinal>,
}

impl TaxonomyService {
    pub(crate) async fn spellings_in_use(&self, collection: &Arc<Collection>) -> Result<SpellingPaths> {
        let labels = Vec::from_iter(collection.taxonomy.read().respelled());
        let live = self.search.live_spellings(collection, &labels).await?;
        let in_use = labels.iter().map(|&label| live.of(label)).filter(|spellings| spellings.len() > 1);
        let mut ordinals = Vec::from_iter(in_use.flatten().copied());
        ordinals.sort_unstable();
        Ok(SpellingPaths { collection: collection.clone(), live, ordinals: ordinals.into_iter() })
    }
}

impl Iterator for SpellingPaths {
    type Item = Vec<Vec<String>>;

    fn next(&mut self) -> Option<Self::Item> {
        let tree = self.collection.taxonomy.read();
        let (mut paths, mut bytes) = (Vec::new(), 0);
        for spelling in self.ordinals.by_ref() {
            let above = tree.ancestry(tree.label_of(spelling)).skip(1).map(|label| self.live.shown(label));
            let mut path = Vec::from_iter([spelling].into_iter().chain(above).map(|part| tree.label(part).to_owned()));
            // An attribute's name says which pattern it belongs to.
            if tree.field_of(spelling).is_some_and(|field| self.collection.schema.is_pattern(field)) {
                path.pop();
            }
            path.reverse();
            bytes += path.iter().map(String::len).sum::<usize>();
            paths.push(path);
            if paths.len() == LABELS_AT_ONCE || bytes >= LABEL_BYTES_AT_ONCE {
                break;
            }
        }
        (!paths.is_empty()).then_some(paths)
    }
}
