//! The macros that pair a Rust type with its protobuf message. Fields and variants have the same names on both sides.

/// Pairs structs with messages: `Point = storage::Point { lat, lon }`.
#[macro_export]
macro_rules! proto_struct {
    ($($ours:ty = $message:ty { $($field:ident),* $(,)? })*) => {$(
        impl $crate::wire::ToProto<$message> for $ours {
            fn to_proto(&self) -> $message {
                type Message = $message;
                Message { $($field: $crate::wire::ToProto::to_proto(&self.$field)),* }
            }
        }

        impl $crate::wire::FromProto<$message> for $ours {
            fn from_proto(message: $message) -> $crate::Result<Self> {
                Ok(Self { $($field: $crate::wire::FromProto::from_proto(message.$field)?),* })
            }
        }

        $crate::proto_required!($ours = $message);
    )*};
}

/// Pairs enums whose variants hold nothing with protobuf enums.
#[macro_export]
macro_rules! proto_enum {
    ($($ours:ty = $theirs:ty { $($variant:ident),* $(,)? })*) => {$(
        impl $crate::wire::ToProto<i32> for $ours {
            fn to_proto(&self) -> i32 {
                match self { $(Self::$variant => <$theirs>::$variant.into()),* }
            }
        }

        impl $crate::wire::FromProto<i32> for $ours {
            fn from_proto(number: i32) -> $crate::Result<Self> {
                match <$theirs>::try_from(number) {
                    $(Ok(<$theirs>::$variant) => Ok(Self::$variant),)*
                    _ => Err($crate::wire::unreadable(format_args!("{} has no value {number}", stringify!($ours)))),
                }
            }
        }
    )*};
}

/// Pairs enums with messages that consist of a `oneof kind`. After `in` comes the module that prost made for the message.
///
/// | Written as | Rust variant | Field of the `oneof` |
/// |---|---|---|
/// | `Mark` | `Mark` | `google.protobuf.Empty` |
/// | `Upsert(documents)` | `Upsert(T)` | What `T` converts to |
/// | `Reach[epoch, progress]` | `Reach(A, B)` | The nested message `Reach`, with these fields |
/// | `Drain { node, drained }` | `Drain { node, drained }` | The nested message `Drain` |
#[macro_export]
macro_rules! proto_oneof {
    ($($ours:ty = $message:ty, in $module:path {
        $($variant:ident $(($value:ident))? $([$($item:ident),*])? $({ $($field:ident),* })?),* $(,)?
    })*) => {$(
        impl $crate::wire::ToProto<$message> for $ours {
            #[allow(unused_parens)]
            fn to_proto(&self) -> $message {
                use $crate::wire::ToProto;
                use $module as nested;
                type Message = $message;
                let kind = match self {$(
                    Self::$variant $(($value))? $(($($item),*))? $({ $($field),* })? => nested::Kind::$variant((
                        $(ToProto::to_proto($value))?
                        $(nested::$variant { $($item: ToProto::to_proto($item)),* })?
                        $(nested::$variant { $($field: ToProto::to_proto($field)),* })?
                    )),
                )*};
                Message { kind: Some(kind) }
            }
        }

        impl $crate::wire::FromProto<$message> for $ours {
            fn from_proto(message: $message) -> $crate::Result<Self> {
                use $crate::wire::FromProto;
                use $module as nested;
                let unknown = || $crate::wire::unreadable(concat!("it holds an unknown kind of ", stringify!($ours)));
                Ok(match message.kind.ok_or_else(unknown)? {$(
                    nested::Kind::$variant(_content) => Self::$variant
                        $(({ let $value = _content; FromProto::from_proto($value)? }))?
                        $(($(FromProto::from_proto(_content.$item)?),*))?
                        $({ $($field: FromProto::from_proto(_content.$field)?),* })?,
                )*})
            }
        }

        $crate::proto_required!($ours = $message);
    )*};
}

/// Pairs tuple structs of one field with what that field converts to: `Epoch(u64)`.
#[macro_export]
macro_rules! proto_newtype {
    ($($ours:ident($proto:ty)),* $(,)?) => {$(
        impl $crate::wire::ToProto<$proto> for $ours {
            fn to_proto(&self) -> $proto {
                $crate::wire::ToProto::to_proto(&self.0)
            }
        }

        impl $crate::wire::FromProto<$proto> for $ours {
            fn from_proto(proto: $proto) -> $crate::Result<Self> {
                $crate::wire::FromProto::from_proto(proto).map(Self)
            }
        }
    )*};
}

/// Pairs `Result` types with messages that have the fields `error` and `value`.
macro_rules! proto_result {
    ($($ours:ty = $message:ty;)*) => {$(
        impl $crate::wire::ToProto<$message> for $ours {
            fn to_proto(&self) -> $message {
                type Message = $message;
                match self {
                    Ok(value) => Message { error: None, value: value.to_proto() },
                    Err(error) => Message { error: Some(error.to_proto()), ..Message::default() },
                }
            }
        }

        impl $crate::wire::FromProto<$message> for $ours {
            fn from_proto(message: $message) -> $crate::Result<Self> {
                Ok(match message.error {
                    Some(error) => Err($crate::wire::FromProto::from_proto(error)?),
                    None => Ok($crate::wire::FromProto::from_proto(message.value)?),
                })
            }
        }
    )*};
}
pub(crate) use proto_result;

/// Lets a type that converts to a message fill a field of that message's type, which prost makes an `Option`.
#[macro_export]
macro_rules! proto_required {
    ($ours:ty = $message:ty) => {
        impl $crate::wire::ToProto<Option<$message>> for $ours {
            fn to_proto(&self) -> Option<$message> {
                Some($crate::wire::ToProto::to_proto(self))
            }
        }

        impl $crate::wire::FromProto<Option<$message>> for $ours {
            fn from_proto(message: Option<$message>) -> $crate::Result<Self> {
                let missing = || $crate::wire::unreadable(concat!("it lacks its ", stringify!($ours)));
                $crate::wire::FromProto::from_proto(message.ok_or_else(missing)?)
            }
        }
    };
}
