//! Reads format version 1, which Culet 0.1 wrote. No other module knows that format.
//!
//! Format 1 is postcard, which is positional: it has no field names or tags. So the types here are frozen copies of
//! that release's types, and **the order of their fields and variants is the format**. Each type converts to the
//! protobuf message of the same name, which is then read like any other. Nothing is rewritten in place: old log entries
//! disappear when the log is compacted, and old files when they are next replaced. `tests/compat` has data folders of
//! that release.

/// Declares structs of format 1, each with its conversion to the message of the same name.
/// After a `+` come the values of fields that format 1 did not have.
macro_rules! structs {
    ($($name:ident { $($field:ident: $kind:ty),* $(,)? } $(+ { $($added:ident: $value:expr),* })?)*) => {$(
        #[derive(serde::Deserialize)]
        pub(super) struct $name { $($field: $kind),* }

        impl ToProto<storage::$name> for $name {
            #[allow(clippy::needless_update, reason = "the message may gain fields")]
            fn to_proto(&self) -> storage::$name {
                storage::$name { $($field: self.$field.to_proto(),)* $($($added: $value,)*)? ..Default::default() }
            }
        }

        required!($name);
    )*};
}

/// Like `structs!`, for enums whose variants have no fields.
macro_rules! enums {
    ($($name:ident { $($variant:ident),* $(,)? })*) => {$(
        #[derive(serde::Deserialize)]
        #[serde(rename_all = "snake_case")]
        pub(super) enum $name { $($variant),* }

        impl ToProto<i32> for $name {
            fn to_proto(&self) -> i32 {
                match self { $(Self::$variant => storage::$name::$variant.into()),* }
            }
        }
    )*};
}

/// Like `structs!`, for enums with fields. Postcard encodes tuple variants and struct variants identically.
macro_rules! oneofs {
    ($($name:ident in $module:ident {
        $($variant:ident $(($value:ident: $inner:ty))?
            $({ $($field:ident: $kind:ty),* } $(+ { $($added:ident: $new:expr),* })?)?),* $(,)?
    })*) => {$(
        #[derive(serde::Deserialize)]
        #[allow(clippy::large_enum_variant, reason = "each value is converted as soon as it is read")]
        pub(super) enum $name { $($variant $(($inner))? $({ $($field: $kind),* })?),* }

        impl ToProto<storage::$name> for $name {
            #[allow(unused_parens, clippy::needless_update, reason = "the message may gain fields")]
            fn to_proto(&self) -> storage::$name {
                let kind = match self {$(
                    Self::$variant $(($value))? $({ $($field),* })? => storage::$module::Kind::$variant((
                        $($value.to_proto())?
                        $(storage::$module::$variant {
                            $($field: $field.to_proto(),)* $($($added: $new,)*)? ..Default::default()
                        })?
                    )),
                )*};
                storage::$name { kind: Some(kind) }
            }
        }

        required!($name);
    )*};
}

macro_rules! required {
    ($name:ident) => {
        impl ToProto<Option<storage::$name>> for $name {
            fn to_proto(&self) -> Option<storage::$name> {
                Some(self.to_proto())
            }
        }
    };
}

/// Implements [`FromFormat1`] for the top-level messages of format 1.
macro_rules! stored {
    ($($name:ident),*) => {$(
        impl super::FromFormat1 for storage::$name {
            fn from_format_1(body: &[u8]) -> crate::Result<Self> {
                Ok(postcard::from_bytes::<$name>(body).map_err(crate::codec::unreadable)?.to_proto())
            }
        }
    )*};
}

mod coordinator;
mod node;
mod schema;

/// A message that can be read from what format 1 stored in its place.
pub trait FromFormat1: Sized {
    fn from_format_1(body: &[u8]) -> crate::Result<Self>;
}

impl FromFormat1 for culet_proto::storage::DisplayLabels {
    fn from_format_1(_: &[u8]) -> crate::Result<Self> {
        Err(crate::codec::unreadable("format 1 has no display labels"))
    }
}

impl FromFormat1 for culet_proto::storage::SearchSettings {
    fn from_format_1(_: &[u8]) -> crate::Result<Self> {
        Err(crate::codec::unreadable("format 1 has no search settings"))
    }
}

/// Strips the version byte from a log entry or a record of format 1, or returns None. No protobuf message begins with
/// that byte.
pub(crate) fn body_of_format_1(bytes: &[u8]) -> Option<&[u8]> {
    bytes.strip_prefix(&[1])
}

/// Commands of format 1 name no timeline, and count as timeline 0.
fn initial_history() -> Option<culet_proto::storage::LogHistory> {
    Some(culet_proto::storage::LogHistory { timelines: vec![Default::default()] })
}
