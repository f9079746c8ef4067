//! The generated gRPC client for Culet.
