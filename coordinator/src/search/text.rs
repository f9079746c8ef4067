//! Decides which text is searched, before anything else is counted: corrects typos, and with `relax` drops words.
//!
//! Both decisions rest on exact counts over all shards, and neither looks at the facets' selections. So the matches do
//! not depend on the layout, and selecting a value gives exactly its count.

use std::cmp::Reverse;
use std::sync::Arc;

use culet_shared::Result;
use culet_shared::protocol::search::{Scope, ShardOp};
use culet_shared::query::Predicate;
use culet_shared::query::text::correction::{self, Correction, Misspelling};
use culet_shared::query::text::{ParsedText, QueryExpander, TextQuery, TextScoring};
use culet_shared::text::stemmer::Stemmer;
use futures::future::try_join_all;
use futures::try_join;

use super::query::CompiledText;
use super::{NamedScope, SearchContext};

/// Only this many words of one text are corrected. Each takes a walk through every term dictionary.
const MOST_CORRECTED_WORDS: usize = 16;

/// The text that a search matches.
pub struct MatchedText {
    pub text: ParsedText,
    pub query: TextQuery,
    /// The clauses that `relax` dropped, as they were searched.
    pub dropped: Vec<String>,
}

/// A text's query, and how many of the documents that the caller may see match each clause.
struct CountedText {
    text: ParsedText,
    query: TextQuery,
    clause_counts: Vec<u64>,
    /// Whether none of them matches the whole text. It is found out only if a stem may be the cause.
    matches_nothing: bool,
}

impl SearchContext {
    /// Decides the text, and gives the shards its predicate and its weights. It must precede every other operation.
    pub async fn resolve_text(&self) -> Result<()> {
        let Some(options) = &self.query.text else { return Ok(()) };
        let visible = NamedScope { about: &"words".into(), scope: &self.query.visible };
        let (documents, mut counted) =
            try_join!(self.ops.count(visible), self.count_clauses(options, options.typed.clone()))?;
        if options.typos
            && let Some(corrected) = self.correct(options, &counted).await?
        {
            counted = self.count_clauses(options, corrected).await?;
        }
        if counted.matches_nothing
            && let Some(corrected) = self.correct_stemmed(options, &counted).await?
        {
            counted = self.count_clauses(options, corrected).await?;
        }
        let mut dropped = Vec::new();
        if options.relax
            && let Some(relaxed) = self.relax(&counted, &mut dropped).await?
        {
            counted = self.count_clauses(options, relaxed).await?;
        }

        let CountedText { text, query, clause_counts, .. } = counted;
        let clause_weights = clause_counts.into_iter().map(|count| idf(count, documents)).collect();
        let visible_rows = self.query.visible.within.first().filter(|_| self.query.hides_variants).cloned();
        let field_weights = options.weights.clone();
        self.ops.set_text(TextScoring { query: query.clone(), field_weights, clause_weights, visible_rows });
        self.matched_text.get_or_init(|| MatchedText { text, query, dropped });
        Ok(())
    }

    fn expander<'a>(&'a self, options: &'a CompiledText) -> QueryExpander<'a> {
        let has_v1_terms = self.collection.index_version == 1;
        QueryExpander { fields: &options.fields, synonyms: self.collection.synonyms(), has_v1_terms }
    }

    fn languages(&self, options: &CompiledText) -> Vec<Stemmer> {
        Stemmer::of_all(options.fields.iter().map(|&field| &self.collection.schema[field]))
    }

    async fn count_text(&self, scope: &Scope, query: TextQuery) -> Result<u64> {
        let scope = &Arc::new(scope.and(Predicate::Text(query)));
        self.ops.count(NamedScope { about: &"words".into(), scope }).await
    }

    async fn count_clauses(&self, options: &CompiledText, text: ParsedText) -> Result<CountedText> {
        let languages = self.languages(options);
        let query = self.expander(options).expand(&text, &languages)?;
        let counts = (0..query.clauses).map(|clause| self.count_text(&self.query.visible, query.of_clause(clause)));
        let may_match_by_stem = options.typos && query.clauses > 1 && !languages.is_empty();
        let matches_nothing =
            async { Ok(may_match_by_stem && self.count_text(&self.query.visible, query.clone()).await? == 0) };
        let (clause_counts, matches_nothing) = try_join!(try_join_all(counts), matches_nothing)?;
        Ok(CountedText { text, query, clause_counts, matches_nothing })
    }

    /// The text with the words that no document has replaced. None if nothing is replaced.
    async fn correct(&self, options: &CompiledText, counted: &CountedText) -> Result<Option<ParsedText>> {
        let clauses = counted.text.required().zip(&counted.clause_counts);
        let unknown = clauses.clone().filter(|&(_, &count)| count == 0);
        let misspelled = unknown.filter_map(|(clause, _)| Some((clause, Misspelling::of(clause)?)));
        let misspelled = Vec::from_iter(misspelled.take(MOST_CORRECTED_WORDS));
        if misspelled.is_empty() {
            return Ok(None);
        }
        // Candidates are first looked for in the documents that have the text's other words, so `usb cabel` gives
        // `cable` even where `label` is more common.
        let known = Vec::from_iter(clauses.filter(|&(_, &count)| count > 0).map(|(clause, _)| clause));
        let mut scopes = vec![self.query.visible.clone()];
        if !known.is_empty() {
            let with_known = Predicate::Text(self.expander(options).require(&known, &self.languages(options))?);
            scopes.insert(0, Arc::new(self.query.visible.and(with_known)));
        }
        let chosen =
            try_join_all(misspelled.iter().map(|(_, word)| self.best_correction(options, word, &scopes))).await?;
        let corrections = misspelled.iter().zip(chosen).filter_map(|(&(clause, _), text)| Some((clause, text?)));
        let corrections = Vec::from_iter(corrections);
        Ok((!corrections.is_empty()).then(|| counted.text.with_corrections(&corrections)))
    }

    /// For a text that matches nothing: corrects the first word that matches only by its stem, and that has a candidate
    /// beside all the other clauses. A typo may have another word's stem, as `coriendo` has that of `core`.
    async fn correct_stemmed(&self, options: &CompiledText, counted: &CountedText) -> Result<Option<ParsedText>> {
        let (clauses, visible) = (Vec::from_iter(counted.text.required()), &self.query.visible);
        let known = clauses.iter().enumerate().filter(|&(at, _)| counted.clause_counts[at] > 0);
        let words = known.filter_map(|(at, clause)| Some((at, Misspelling::of(clause)?)));
        let words = Vec::from_iter(words.take(MOST_CORRECTED_WORDS));
        let as_typed =
            words.iter().map(|&(at, _)| self.count_text(visible, counted.query.of_clause(at).without_stems()));
        for ((at, word), _) in words.iter().zip(try_join_all(as_typed).await?).filter(|&(_, count)| count == 0) {
            let others = [&clauses[..*at], &clauses[at + 1..]].concat();
            let with_others = Predicate::Text(self.expander(options).require(&others, &self.languages(options))?);
            if let Some(best) = self.best_correction(options, word, &[Arc::new(visible.and(with_others))]).await? {
                return Ok(Some(counted.text.with_corrections(&[(clauses[*at], best)])));
            }
        }
        Ok(None)
    }

    /// The best candidate of the first scope that has any. Two edits take ten times as long to look for as one, and
    /// lose to one, so they are tried second.
    async fn best_correction(
        &self,
        options: &CompiledText,
        word: &Misspelling,
        scopes: &[Arc<Scope>],
    ) -> Result<Option<String>> {
        for (scope, max_edits) in scopes.iter().flat_map(|scope| (1..=word.max_edits).map(move |edits| (scope, edits)))
        {
            let op = ShardOp::Corrections {
                word: Misspelling { max_edits, ..word.clone() },
                fields: options.fields.clone(),
            };
            let shards = self.ops.all::<Vec<Correction>>(NamedScope { about: &"words".into(), scope }, op).await?;
            if let Some(best) = correction::choose(shards.into_iter().flatten()) {
                return Ok(Some(best));
            }
        }
        Ok(None)
    }

    /// If nothing matches the text and the filter, the text with as few clauses dropped as make something match. Later
    /// clauses are dropped first, and one always stays.
    async fn relax(&self, counted: &CountedText, dropped: &mut Vec<String>) -> Result<Option<ParsedText>> {
        let (CountedText { text, query, .. }, scope) = (counted, &self.query.filtered);
        if query.clauses < 2 || self.count_text(scope, query.clone()).await? > 0 {
            return Ok(None);
        }
        let target = NamedScope { about: &"words".into(), scope };
        let shards = self.ops.all::<Vec<u32>>(target, ShardOp::MostClauses(query.clone())).await?;
        let best = shards.into_iter().map(|clauses| (Reverse(clauses.len()), clauses)).min();
        let Some((_, kept)) = best.filter(|(_, kept)| !kept.is_empty()) else { return Ok(None) };
        let others = text.required().zip(0..).filter(|(_, at)| kept.binary_search(at).is_err());
        let others = Vec::from_iter(others.map(|(clause, _)| clause));
        dropped.extend(others.iter().map(|clause| clause.text.clone()));
        Ok(Some(text.without(&others)))
    }
}

/// BM25's inverse document frequency of a clause that `having` of `documents` documents match, plus 1. Without the 1, a
/// word that nearly all documents have would leave the order to the other words alone.
fn idf(having: u64, documents: u64) -> f32 {
    1.0 + ((documents.saturating_sub(having) as f64 + 0.5) / (having as f64 + 0.5)).ln_1p() as f32
}
