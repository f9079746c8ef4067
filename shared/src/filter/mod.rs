//! The filter language: `color IN (red, blue) AND NOT price > $most`.
//!
//! Text becomes [tokens](token), and those a [tree](syntax) that knows nothing of the schema. That is then
//! [resolved](resolve) into a [`Predicate`], in which fields are ids, labels are ordinals and every comparison is a range.
//! Parameters come in at that last step, so that no value of theirs can ever be syntax.

mod fault;
mod parse;
mod resolve;
mod syntax;
#[cfg(test)]
mod tests;
mod token;

use crate::label::Labels;
use crate::limits::Limit;
use crate::literal::Clock;
use crate::plan::Predicate;
use crate::schema::Schema;
use crate::search::Params;
use crate::{Limits, Result};

/// All that gives a filter's words their meaning.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub schema: &'a Schema,
    pub params: &'a Params,
    pub clock: &'a Clock,
    pub limits: &'a Limits,
    pub labels: &'a dyn Labels,
}

/// A blank filter matches everything. An error shows its place in the text.
pub fn compile(text: &str, context: &Context) -> Result<Predicate> {
    if text.trim().is_empty() {
        return Ok(Predicate::ALL);
    }
    let tree = parse::parse(text, context.limits);
    tree.and_then(|tree| resolve::resolve(&tree, context)).map_err(|fault| fault.shown_in(text))
}

/// Holds a filter, once taken apart, to about the size of a request's body. Without it, a short filter that names a
/// long list again and again could fill the memory.
struct Allowance {
    limit: Limit,
    spent: usize,
}

impl Allowance {
    /// What a token or a value is taken to cost, beyond its text.
    const OVERHEAD: usize = 32;

    fn new(limits: &Limits) -> Self {
        Self { limit: limits.body_bytes, spent: 0 }
    }

    fn spend(&mut self, text_bytes: usize) -> Result<()> {
        self.spent += text_bytes + Self::OVERHEAD;
        if self.spent > self.limit.most {
            return Err(self.limit.refusal("the filter and its values take too many bytes"));
        }
        Ok(())
    }
}
