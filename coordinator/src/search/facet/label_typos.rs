//! Corrects the words of a facet's `search` that match no label.
//!
//! Only the labels of live documents that the caller may see count. The request's text, filter and selections play no
//! part.

use std::sync::Arc;

use culet_shared::query::text::correction::{self, Correction, Misspelling};
use culet_shared::query::text::{LabelSearch, LabelTypos};
use culet_shared::{Ordinal, Result};
use hashbrown::{HashMap, HashSet};
use roaring::RoaringBitmap;

use super::label_search::FacetLabels;
use crate::search::gather::VALUES_PER_STEP;

/// A search of more clauses is not corrected. Each clause takes a pass over every label.
const MOST_CLAUSES: usize = 16;
/// About what the automaton of a word takes for each of its bytes, with two edits.
const AUTOMATON_BYTES_PER_BYTE: usize = 64 << 10;

/// For each candidate by its text, edits and kind, the number of labels that have it.
type CandidateCounts = HashMap<(String, u32, bool), u64>;

/// Some labels that visible documents have.
struct LiveLabels {
    labels: Vec<Ordinal>,
    /// For those with several spellings, the spellings that such documents have.
    spellings: HashSet<Ordinal>,
}

impl FacetLabels<'_> {
    /// The search with its unknown words replaced. None if nothing is replaced. `found` are the search's matches.
    pub(super) async fn correct(
        &self,
        search: &LabelSearch,
        found: &Arc<RoaringBitmap>,
    ) -> Result<Option<LabelSearch>> {
        let (context, clauses) = (self.context, &search.text().clauses);
        let words = Vec::from_iter(clauses.iter().zip(0..).filter_map(|(it, at)| Some((at, Misspelling::of(it)?))));
        let may_correct = context.query.text_options.facet_typos && clauses.len() <= MOST_CLAUSES && !words.is_empty();
        if !may_correct || self.any_live(found).await? {
            return Ok(None);
        }
        let (field, synonyms) = (&context.collection.schema[self.values.field], context.collection.synonyms());
        let mut memory = context.memory.reservation();
        memory.grow(words.iter().map(|(_, word)| word.text.len() * AUTOMATON_BYTES_PER_BYTE).sum(), "its typos")?;
        let mut words = Vec::from_iter(words.iter().map(|(at, word)| (*at, LabelTypos::new(word, field))));
        let is_relevant = |label: &str| {
            words.iter().any(|(_, typos)| typos.may_have_candidate(label))
                || (clauses.len() > 1 && search.may_match_a_clause(label))
        };
        let live = self.live_labels(self.scan(is_relevant).await?).await?;

        let mut is_known = vec![false; clauses.len()];
        self.for_each_label(&live, |texts| {
            texts.iter().flat_map(|text| search.matching_clauses(text)).for_each(|clause| is_known[clause] = true);
        })
        .await;
        words.retain(|&(at, _)| !is_known[at]);
        if words.is_empty() {
            return Ok(None);
        }
        let known = clauses.iter().zip(is_known).filter(|&(_, is_known)| is_known).map(|(clause, _)| &*clause.text);
        let known = LabelSearch::new(&Vec::from_iter(known).join(" "), field, synonyms)?;

        // For each word: its candidates in the labels that match the known clauses, and in the other labels.
        let mut counts = vec![[CandidateCounts::new(), CandidateCounts::new()]; words.len()];
        self.for_each_label(&live, |texts| {
            let has_known = known.as_ref().is_some_and(|known| texts.iter().any(|text| known.matches(text)));
            for ((_, typos), counts) in words.iter().zip(&mut counts) {
                for Correction { text, edits, is_split, count } in typos.candidates(texts) {
                    *counts[usize::from(!has_known)].entry((text, edits, is_split)).or_default() += count;
                }
            }
        })
        .await;
        let chosen = words.iter().zip(counts);
        let chosen = chosen.filter_map(|(&(at, _), counts)| Some((&clauses[at], counts.into_iter().find_map(choose)?)));
        match &Vec::from_iter(chosen)[..] {
            [] => Ok(None),
            corrections => LabelSearch::new(search.text().with_corrections(corrections).text(), field, synonyms),
        }
    }

    async fn live_labels(&self, only: Arc<RoaringBitmap>) -> Result<LiveLabels> {
        let labels = if only.is_empty() { Vec::new() } else { self.live(Some(only)).await? };
        let mut spellings = Vec::new();
        {
            let tree = self.context.collection.taxonomy.read();
            for &label in labels.iter().filter(|&&label| !tree.later_spellings(label).is_empty()) {
                spellings.extend([label].iter().chain(tree.later_spellings(label)));
            }
        }
        Ok(LiveLabels { labels, spellings: self.live_spellings(spellings).await?.into_iter().collect() })
    }

    /// Calls `each` with the live spellings and the display name of each label.
    async fn for_each_label(&self, live: &LiveLabels, mut each: impl FnMut(&[&str])) {
        for some in live.labels.chunks(VALUES_PER_STEP) {
            self.context.ops.pace(some.len()).await;
            let names = self.display_names(some);
            let (tree, mut texts) = (self.context.collection.taxonomy.read(), Vec::new());
            for (at, &label) in some.iter().enumerate() {
                let later = tree.later_spellings(label);
                let all = std::iter::once(label).chain(later.iter().copied());
                let spellings = all.filter(|spelling| later.is_empty() || live.spellings.contains(spelling));
                texts.clear();
                texts.extend(spellings.map(|spelling| tree.label(spelling)).chain(names.get(at).copied().flatten()));
                each(&texts);
            }
        }
    }
}

fn choose(counts: CandidateCounts) -> Option<String> {
    let candidate = |((text, edits, is_split), count)| Correction { text, edits, is_split, count };
    correction::choose(counts.into_iter().map(candidate))
}
