//! Versioned bytes: how this crate's types travel between members and lie in logs.
//!
//! The encoding is positional (postcard). A type that is sent this way may gain enum variants at the end; any other
//! change to it needs a new [`VERSION`].

use serde::Serialize;
use serde::de::Deserialize;

use crate::{Code, Error, Result};

/// The first byte of every message.
pub const VERSION: u8 = 1;

pub fn encode<T: Serialize + ?Sized>(message: &T) -> Vec<u8> {
    postcard::to_extend(message, vec![VERSION]).expect("wire types hold nothing that postcard cannot write")
}

/// The length that [`encode`] would give, without the memory.
pub fn size<T: Serialize + ?Sized>(message: &T) -> usize {
    1 + postcard::serialize_with_flavor(message, postcard::ser_flavors::Size::default()).unwrap_or(0)
}

pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T> {
    match bytes.split_first() {
        Some((&VERSION, body)) => postcard::from_bytes(body).map_err(|cause| damaged::<T>(&cause)),
        Some((version, _)) => Err(Error::new(
            Code::FailedPrecondition,
            "UNKNOWN_VERSION",
            format!("a message has format version {version}, and this Culet reads only version {VERSION}"),
        )),
        None => Err(damaged::<T>(&"it is empty")),
    }
}

fn damaged<T>(cause: &dyn std::fmt::Display) -> Error {
    Error::new(Code::DataLoss, "DAMAGED_MESSAGE", format!("cannot read a {}: {cause}", std::any::type_name::<T>()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_newer_version_is_refused_by_name() {
        let mut bytes = encode(&(7_u32, "seven"));
        assert_eq!(decode::<(u32, &str)>(&bytes), Ok((7, "seven")));
        bytes[0] = 9;
        assert!(decode::<(u32, &str)>(&bytes).unwrap_err().message.contains("format version 9"));
    }
}
