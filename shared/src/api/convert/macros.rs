//! Field-by-field conversion. A pair of types is declared by listing its fields. The list expands to a struct literal
//! on both sides, so a field that is added to only one side does not compile.

use serde_json::value::RawValue;

use crate::api::search::FacetKey;
use crate::schema::Weight;
use crate::{Epoch, Error, OperationId, Ordinal, Result, ShardId};

/// Converts an API type to and from `P`, its representation in a `culet.v1` message.
pub(super) trait ProtoConvert<P>: Sized {
    fn to_proto(self) -> P;
    fn from_proto(proto: P) -> Result<Self>;
}

/// Pairs structs that have the same fields. `ours = theirs` pairs two fields whose names differ. A field in
/// `[except …]` exists only in the Rust type, so no client can set it.
macro_rules! convert_structs {
    ($($ours:ident = $theirs:ident { $($field:ident $(= $other:ident)?),* $(,)? } $([except $own:ident])?)*) => {$(
        convert_structs!(@pair $ours $theirs ($($own)?) $([$field $($other)? $field])*);
    )*};
    (@pair $ours:ident $theirs:ident ($($own:ident)?) $([$field:ident $other:ident $($unused:ident)?])*) => {
        impl From<$ours> for v1::$theirs {
            fn from(ours: $ours) -> Self {
                Self { $($other: ours.$field.to_proto()),* }
            }
        }

        impl TryFrom<v1::$theirs> for $ours {
            type Error = $crate::Error;

            fn try_from(proto: v1::$theirs) -> $crate::Result<Self> {
                Ok(Self {
                    $($field: ProtoConvert::from_proto(proto.$other).map_err(|error| error.within(stringify!($field)))?,)*
                    $($own: Default::default(),)?
                })
            }
        }

        impl ProtoConvert<v1::$theirs> for $ours {
            fn to_proto(self) -> v1::$theirs {
                self.into()
            }

            fn from_proto(proto: v1::$theirs) -> $crate::Result<Self> {
                proto.try_into()
            }
        }

        /// prost makes every field that holds a message an `Option`. A missing message is read as an empty one.
        impl ProtoConvert<Option<v1::$theirs>> for $ours {
            fn to_proto(self) -> Option<v1::$theirs> {
                Some(self.into())
            }

            fn from_proto(proto: Option<v1::$theirs>) -> $crate::Result<Self> {
                proto.unwrap_or_default().try_into()
            }
        }
    };
}

/// Pairs enums that have the same name and variants. The expression after `else` is the result for `UNSPECIFIED`.
macro_rules! convert_enums {
    ($($name:ident { $($variant:ident),* } else $unspecified:expr;)*) => {$(
        impl ProtoConvert<i32> for $name {
            fn to_proto(self) -> i32 {
                match self { $(Self::$variant => v1::$name::$variant.into()),* }
            }

            fn from_proto(number: i32) -> $crate::Result<Self> {
                match v1::$name::try_from(number) {
                    $(Ok(v1::$name::$variant) => Ok(Self::$variant),)*
                    Ok(v1::$name::Unspecified) => $unspecified,
                    Err(_) => Err($crate::Error::invalid(
                        $crate::json::UNKNOWN_NAME,
                        format!("{number} is no value of {}", stringify!($name)),
                    )),
                }
            }
        }
    )*};
}

macro_rules! unchanged {
    ($($kind:ty),*) => {$(
        impl ProtoConvert<$kind> for $kind {
            fn to_proto(self) -> Self {
                self
            }

            fn from_proto(proto: Self) -> Result<Self> {
                Ok(proto)
            }
        }
    )*};
}

macro_rules! unwrapped {
    ($($name:ident($inner:ty)),*) => {$(
        impl ProtoConvert<$inner> for $name {
            fn to_proto(self) -> $inner {
                self.0
            }

            fn from_proto(proto: $inner) -> Result<Self> {
                Ok(Self(proto))
            }
        }
    )*};
}

unchanged!(bool, u32, u64, f32, f64, String, culet_proto::v1::PlannedMove, culet_proto::v1::PlannedNode);
unwrapped!(Epoch(u64), OperationId(u64), Ordinal(u32), ShardId(u32), FacetKey(String), Weight(f64));

impl<P, T: ProtoConvert<P>> ProtoConvert<Option<P>> for Option<T> {
    fn to_proto(self) -> Option<P> {
        self.map(T::to_proto)
    }

    fn from_proto(proto: Option<P>) -> Result<Self> {
        proto.map(T::from_proto).transpose()
    }
}

impl<P, T: ProtoConvert<P>> ProtoConvert<Vec<P>> for Vec<T> {
    fn to_proto(self) -> Vec<P> {
        self.into_iter().map(T::to_proto).collect()
    }

    fn from_proto(proto: Vec<P>) -> Result<Self> {
        proto.into_iter().map(T::from_proto).collect()
    }
}

impl ProtoConvert<String> for Box<RawValue> {
    fn to_proto(self) -> String {
        Box::<str>::from(self).into()
    }

    fn from_proto(text: String) -> Result<Self> {
        RawValue::from_string(text).map_err(|cause| Error::invalid(crate::json::INVALID_JSON, cause.to_string()))
    }
}
