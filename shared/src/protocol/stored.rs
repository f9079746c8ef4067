//! The stored form of the types that the public API also uses, so that their JSON can change without affecting the disk
//! format.

use indexmap::IndexMap;

use crate::api::labels::{FieldLabels, ValueLabel};
use crate::api::{Access, OperationState, Settings, UpdateSettingsRequest};
use crate::codec::{FromProto, ToProto, storage};
use crate::schema::{Field, FieldType, Schema, Variants, Weight};
use crate::text::rename::{Rename, Renames};
use crate::value::geo::Point;
use crate::{Code, Error, Result, proto_enum, proto_struct};

proto_struct! {
    Error = storage::Error { code, reason, message }
    Point = storage::Point { lat, lon }
    Settings = storage::Settings { moves_at_once, bandwidth, repair_after_seconds }
    UpdateSettingsRequest = storage::SettingsUpdate { moves_at_once, bandwidth, repair_after_seconds }
    Schema = storage::Schema { id_field, generate_ids, shards, replicas, inferred_fields, inferred_id, variants, fields }
    Variants = storage::Variants { key, id_field }
    Field = storage::Field {
        kind, from, language, case_sensitive, weighted, separator, split, decimal, format, missing, thousands, unit, years_from, search, weight, html,
        renamed,
    }
    Rename = storage::Rename { from, to }
}

proto_enum! {
    Access = storage::Access { Search, Read, Write }
    FieldType = storage::FieldType { Text, Keyword, Path, Integer, Float, Boolean, Datetime, Geo, Auto }
    OperationState = storage::OperationState { Running, Cancelling, Done, Cancelled, Failed }
    Code = storage::Code {
        Cancelled, InvalidArgument, DeadlineExceeded, NotFound, AlreadyExists, PermissionDenied, ResourceExhausted,
        FailedPrecondition, Aborted, Unimplemented, Internal, Unavailable, DataLoss, Unauthenticated,
    }
}

impl<F: ToProto<storage::Field>> ToProto<Vec<storage::NamedField>> for IndexMap<String, F> {
    fn to_proto(&self) -> Vec<storage::NamedField> {
        let named =
            |(name, field): (&String, &F)| storage::NamedField { name: name.clone(), field: Some(field.to_proto()) };
        self.iter().map(named).collect()
    }
}

impl FromProto<Vec<storage::NamedField>> for IndexMap<String, Field> {
    fn from_proto(fields: Vec<storage::NamedField>) -> Result<Self> {
        fields.into_iter().map(|named| Ok((named.name, Field::from_proto(named.field)?))).collect()
    }
}

impl ToProto<storage::Renames> for Renames {
    fn to_proto(&self) -> storage::Renames {
        storage::Renames { list: self.list().iter().map(Rename::to_proto).collect() }
    }
}

impl FromProto<storage::Renames> for Renames {
    fn from_proto(renames: storage::Renames) -> Result<Self> {
        Vec::<Rename>::from_proto(renames.list).map(Self::from)
    }
}

impl ToProto<Vec<storage::DisplayLabel>> for FieldLabels {
    fn to_proto(&self) -> Vec<storage::DisplayLabel> {
        let stored = |(key, label): (&String, &ValueLabel)| {
            let names = label.names.clone().into_iter().collect();
            storage::DisplayLabel { key: key.clone(), names, position: label.position }
        };
        self.values.iter().map(stored).collect()
    }
}

impl FromProto<Vec<storage::DisplayLabel>> for FieldLabels {
    fn from_proto(labels: Vec<storage::DisplayLabel>) -> Result<Self> {
        let entry = |storage::DisplayLabel { key, names, position }| {
            (key, ValueLabel { names: names.into_iter().collect(), position })
        };
        Ok(Self { values: labels.into_iter().map(entry).collect() })
    }
}

crate::proto_newtype!(Weight(f64));
