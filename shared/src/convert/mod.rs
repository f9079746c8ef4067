//! Between this crate's types and the protobuf messages of `culet.v1`.

mod status;
