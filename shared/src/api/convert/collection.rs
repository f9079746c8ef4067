use culet_proto::v1;
use indexmap::IndexMap;

use super::macros::ProtoConvert;
use crate::api::{CollectionInfo, CollectionList};
use crate::json::INVALID_REQUEST;
use crate::schema::{Field, FieldType, Schema, Variants};
use crate::text::rename::{Rename, Renames};
use crate::{Error, Result};

convert_structs! {
    Schema = Schema { id_field, generate_ids, shards, replicas, inferred_fields, inferred_id, variants, fields }
    Variants = Variants { key, id_field }
    Rename = Rename { from, to }
    CollectionInfo = Collection { name, epoch, shards, replicas, documents, bytes, schema }
    CollectionList = ListCollectionsResponse { collections }
}

convert_enums! {
    FieldType { Text, Keyword, Path, Integer, Float, Boolean, Datetime, Geo, Auto }
        else Err(Error::invalid(INVALID_REQUEST, "\"type\" is missing"));
}

/// A protobuf map would lose the fields' order, so the message has a list of named fields.
impl ProtoConvert<Vec<v1::Field>> for IndexMap<String, Field> {
    fn to_proto(self) -> Vec<v1::Field> {
        self.into_iter().map(|(name, field)| named(name, field)).collect()
    }

    fn from_proto(fields: Vec<v1::Field>) -> Result<Self> {
        let mut by_name = Self::with_capacity(fields.len());
        for field in fields {
            let (name, field) = unnamed(field)?;
            if by_name.contains_key(&name) {
                return Err(Error::invalid(INVALID_REQUEST, format!("two are named {name:?}")));
            }
            by_name.insert(name, field);
        }
        Ok(by_name)
    }
}

/// Generates both conversions from one list of the options that have the same name and type on both sides.
macro_rules! convert_fields {
    ($($option:ident),*) => {
        fn named(name: String, Field { kind, renamed, weight, $($option),* }: Field) -> v1::Field {
            v1::Field { name, r#type: kind.to_proto(), renamed: renamed.to_proto(), weight: weight.to_proto(), $($option),* }
        }

        fn unnamed(v1::Field { name, r#type, renamed, weight, $($option),* }: v1::Field) -> Result<(String, Field)> {
            let kind = FieldType::from_proto(r#type).map_err(|error| error.within(&name))?;
            let (renamed, weight) = (ProtoConvert::from_proto(renamed)?, ProtoConvert::from_proto(weight)?);
            Ok((name, Field { kind, renamed, weight, $($option),* }))
        }
    };
}

convert_fields!(
    from,
    language,
    case_sensitive,
    weighted,
    separator,
    split,
    decimal,
    format,
    missing,
    thousands,
    unit,
    years_from,
    search,
    html
);

impl ProtoConvert<v1::Renames> for Renames {
    fn to_proto(self) -> v1::Renames {
        v1::Renames { list: self.list().to_vec().to_proto() }
    }

    fn from_proto(renames: v1::Renames) -> Result<Self> {
        Vec::<Rename>::from_proto(renames.list).map(Self::from)
    }
}
