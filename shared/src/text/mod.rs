//! Text processing that coordinators and nodes must agree on: normalizing, tokenizing, labels and paths.

pub mod field_name;
pub mod html;
pub mod label;
pub mod normalize;
pub mod path;
pub mod rename;
pub mod stemmer;
pub mod tokenizer;
