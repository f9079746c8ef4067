//! The requests and responses of the public API, in their JSON form.
//!
//! A request rejects unknown keys. A response ignores them, since later releases may add keys.
//!
//! `/openapi.json` is derived from these types, and shows their doc comments. A field without a doc comment gets the
//! comment of its protobuf field.

mod admin;
mod collection;
mod convert;
mod document;
mod key;
pub mod labels;
mod moves;
mod operation;
mod rebuild;
pub mod search;
pub mod synonyms;
mod taxonomy;

pub use admin::*;
pub use collection::*;
pub use document::*;
pub use key::*;
pub use moves::*;
pub use operation::*;
pub use rebuild::*;
pub use taxonomy::*;
