//! The messages of a search: what a coordinator sends to shards, and what they return.
//!
//! A search is a [`SearchPlan`] followed by rounds. Each round gives a shard [`ShardTask`]s, which are [`ShardOp`]s
//! over the documents in a [`Scope`]. For example, a search for `price < 50` with a `color` facet sends one scope, for
//! the filter, and the operations `Count`, `Hits` and `Values`. Later rounds count the colors that only some shards
//! listed, and fetch the documents of the top hits.
//!
//! Shards know nothing about facets, pivots or selections. Each value of any facet is a
//! [`Predicate`](crate::query::Predicate). The same predicate counts the value, selects it and scopes its nested
//! facets, which is why a count equals the total of its selection.

mod counts;
mod hits;
mod op;
mod partial;

mod proto;
mod round;

pub use counts::*;
pub use hits::*;
pub use op::*;
pub use partial::*;

pub use round::*;
