//! Checks a collection's new synonyms. An *entry* is one word or phrase: a member of a set, a `from`, or one of a `to`.

use std::collections::HashMap;

use culet_shared::api::synonyms::{OneWaySynonym, Synonyms};
use culet_shared::limits::within_limit;
use culet_shared::text::tokenizer::Tokens;
use culet_shared::{Error, Result};

/// The most members of a set, and the most entries in a `to`.
const MAX_MEMBERS: usize = 100;
const MAX_ENTRY_BYTES: usize = 256;
/// The most synonyms of one entry, from all sets and one-way synonyms. A search refuses text with several times more.
const MAX_SYNONYMS_OF_ENTRY: usize = 1_000;
/// The limits of one collection. Every coordinator holds its synonyms in memory, and they are one entry of the log.
const MAX_ENTRIES: usize = 100_000;
const MAX_BYTES: usize = 2 << 20;

/// How many synonyms each entry has so far, by its terms with nothing between them.
#[derive(Default)]
struct SynonymCounts(HashMap<String, usize>);

pub(super) fn check(Synonyms { sets, one_way }: &Synonyms) -> Result<()> {
    let entries = sets.iter().flatten().chain(one_way.iter().flat_map(|it| it.to.iter().chain([&it.from])));
    within_limit(entries.clone().count(), MAX_ENTRIES, "words and phrases in the synonyms")?;
    within_limit(entries.map(String::len).sum(), MAX_BYTES, "bytes in the synonyms")?;
    let mut counts = SynonymCounts::default();
    for (position, set) in sets.iter().enumerate() {
        counts.add_set(set).map_err(|error| error.within(format_args!("sets[{position}]")))?;
    }
    for (position, synonym) in one_way.iter().enumerate() {
        counts.add_one_way(synonym).map_err(|error| error.within(format_args!("one_way[{position}]")))?;
    }
    Ok(())
}

impl SynonymCounts {
    fn add_set(&mut self, set: &[String]) -> Result<()> {
        if set.len() < 2 {
            return Err(invalid("a set needs at least two members, as in [\"sofa\", \"couch\"]"));
        }
        within_limit(set.len(), MAX_MEMBERS, "members in a set")?;
        set.iter().try_for_each(|member| self.add(member, set.len() - 1))
    }

    fn add_one_way(&mut self, OneWaySynonym { from, to }: &OneWaySynonym) -> Result<()> {
        if to.is_empty() {
            return Err(invalid("\"to\" needs at least one word or phrase"));
        }
        within_limit(to.len(), MAX_MEMBERS, "words and phrases in \"to\"")?;
        self.add(from, to.len())?;
        to.iter().try_for_each(|entry| tokens(entry).map(drop))
    }

    fn add(&mut self, entry: &str, synonyms: usize) -> Result<()> {
        let tokens = tokens(entry)?;
        let terms = (0..tokens.words().len()).map(|position| tokens.term(position..position + 1));
        let count = self.0.entry(terms.collect()).or_default();
        *count += synonyms;
        within_limit(*count, MAX_SYNONYMS_OF_ENTRY, format_args!("synonyms of {entry:?}"))
    }
}

fn tokens(entry: &str) -> Result<Tokens> {
    within_limit(entry.len(), MAX_ENTRY_BYTES, "bytes in a word or phrase")?;
    let tokens = Tokens::of_query(entry);
    if tokens.words().is_empty() {
        return Err(invalid(format!("{entry:?} has no word; punctuation is not searched")));
    }
    Ok(tokens)
}

fn invalid(message: impl Into<String>) -> Error {
    Error::invalid("INVALID_SYNONYMS", message.into())
}
