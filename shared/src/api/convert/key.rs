use culet_proto::v1;

use super::macros::ProtoConvert;
use crate::api::*;

convert_structs! {
    KeyInfo = KeyInfo { name, access, collections, filter, fields, expires, created }
    CreateKeyRequest = CreateKeyRequest { name, access, collections, filter, fields, expires }
    CreatedKey = CreateKeyResponse { key, secret }
    KeyList = ListKeysResponse { keys }
}

convert_enums! {
    Access { Search, Read, Write } else Ok(Self::default());
}
