//! The generated gRPC client for Culet.

/// The calls between the members of a cluster. They are internal, and promise no stable interface.
#[doc(hidden)]
pub mod internal {
    tonic::include_proto!("culet.internal.v1");
}
