//! The Levenshtein automaton of a misspelled word. Nodes run it over term dictionaries, and coordinators over labels.

use std::sync::LazyLock;

use levenshtein_automata::{DFA, Distance, LevenshteinAutomatonBuilder, SINK_STATE};

use super::correction::Misspelling;

/// For one edit and for two. A builder takes far longer to make than an automaton.
static BUILDERS: [LazyLock<LevenshteinAutomatonBuilder>; 2] = [
    LazyLock::new(|| LevenshteinAutomatonBuilder::new(1, true)),
    LazyLock::new(|| LevenshteinAutomatonBuilder::new(2, true)),
];

/// Reads a text byte by byte, and says whether it is within the allowed edits of a word.
pub struct TypoAutomaton {
    dfa: DFA,
    /// Whether the word may be half typed.
    pub prefix: bool,
}

impl TypoAutomaton {
    /// The state from which no text is within the allowed edits.
    pub const DEAD: u32 = SINK_STATE;

    pub fn new(word: &Misspelling) -> Self {
        Self { dfa: BUILDERS[usize::from(word.max_edits > 1)].build_dfa(&word.text), prefix: word.prefix }
    }

    pub fn start(&self) -> u32 {
        self.dfa.initial_state()
    }

    #[inline]
    pub fn step(&self, state: u32, byte: u8) -> u32 {
        self.dfa.transition(state, byte)
    }

    /// The edits of the text that led to this state. None if they are too many.
    #[inline]
    pub fn edits(&self, state: u32) -> Option<u8> {
        match self.dfa.distance(state) {
            Distance::Exact(edits) => Some(edits),
            Distance::AtLeast(_) => None,
        }
    }

    /// The text that a term corrects the word to, with its edits. For a half-typed word, that is the longest of the
    /// term's prefixes that need the fewest edits.
    pub fn nearest<'t>(&self, term: &'t str) -> Option<(u8, &'t str)> {
        let (mut state, mut nearest) = (self.start(), None::<(u8, &str)>);
        for (byte, end) in term.bytes().zip(1..) {
            state = self.step(state, byte);
            let may_end = end == term.len() || (self.prefix && term.is_char_boundary(end));
            if let Some(edits) = self.edits(state).filter(|&edits| may_end && nearest.is_none_or(|it| edits <= it.0)) {
                nearest = Some((edits, &term[..end]));
            }
        }
        nearest
    }
}
