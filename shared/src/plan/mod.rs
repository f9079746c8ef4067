//! What a coordinator asks of shards during a search, and what they answer.
//!
//! A search is a [`Plan`] and then some rounds. Each round gives a shard [`Task`]s: an [`Ask`] about the documents in a
//! [`Scope`]. Shards know nothing of facets, pivots or selections. A value of any facet is a [`Predicate`], and the same
//! predicate counts it, selects it and scopes what is nested in it, which is why a count equals the total of its selection.

mod ask;
mod counts;
mod partial;
mod predicate;
mod proto;
mod round;

pub use ask::*;
pub use counts::*;
pub use partial::*;
pub use predicate::*;
pub use round::*;
