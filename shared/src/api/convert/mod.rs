//! Conversions between the JSON types of the API and the protobuf messages of `culet.v1`.
//!
//! `From` converts a type to its message, and `TryFrom` converts back. Both are lossless, so a gRPC client can print
//! the same JSON that HTTP returns. A request's message also names its collection, which HTTP has in the path, so such
//! a request has `into_proto(collection)` instead of `From`.

#[macro_use]
mod macros;

mod admin;
mod collection;
mod document;
mod key;
mod operation;
mod search;
mod search_settings;
mod status;
mod taxonomy;
#[cfg(test)]
mod tests;
mod value;
