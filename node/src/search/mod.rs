//! A node's side of a search: the stream of rounds, the views that it pins, and its bounds in time and memory.

mod pools;
mod service;
mod session;
mod shard;
mod stop;

pub use culet_shared::memory::{Memory, Reservation};
pub use service::{Counting, Messages, ViewChoice, Views};
pub use session::Session;
pub use stop::Stop;
