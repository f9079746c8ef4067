use culet_proto::v1::{self, look_up_ordinals_response};

use super::macros::ProtoConvert;
use crate::api::labels::{FieldLabels, ValueLabel};
use crate::api::{
    AssignOrdinalsResponse, ChildrenRequest, GetLabelsResponse, LabelsRequest, ListChildrenResponse,
    LookUpOrdinalsResponse, PathsRequest, TaxonomyEntry, TaxonomyEpoch,
};
use crate::json::INVALID_REQUEST;
use crate::{Epoch, Error, Ordinal, Result};

convert_structs! {
    AssignOrdinalsResponse = AssignOrdinalsResponse { epoch, ordinals }
    LookUpOrdinalsResponse = LookUpOrdinalsResponse { epoch, ordinals = results }
    GetLabelsResponse = GetLabelsResponse { epoch, labels }
    ListChildrenResponse = ListChildrenResponse { epoch, total, children }
    TaxonomyEntry = TaxonomyEntry { ordinal, parent, field, label, key, has_children }
    TaxonomyEpoch = GetEpochResponse { epoch, size }
}

impl ProtoConvert<look_up_ordinals_response::Result> for Option<Ordinal> {
    fn to_proto(self) -> look_up_ordinals_response::Result {
        look_up_ordinals_response::Result { ordinal: self.map(|ordinal| ordinal.0) }
    }

    fn from_proto(result: look_up_ordinals_response::Result) -> Result<Self> {
        Ok(result.ordinal.map(Ordinal))
    }
}

impl PathsRequest {
    pub fn into_assign_proto(self, collection: &str) -> v1::AssignOrdinalsRequest {
        v1::AssignOrdinalsRequest { collection: collection.into(), paths: self.into_paths() }
    }

    pub fn into_look_up_proto(self, collection: &str) -> v1::LookUpOrdinalsRequest {
        v1::LookUpOrdinalsRequest { collection: collection.into(), paths: self.into_paths() }
    }

    fn into_paths(self) -> Vec<v1::LabelPath> {
        self.paths.into_iter().map(|parts| v1::LabelPath { parts }).collect()
    }
}

impl From<Vec<v1::LabelPath>> for PathsRequest {
    fn from(paths: Vec<v1::LabelPath>) -> Self {
        Self { paths: paths.into_iter().map(|path| path.parts).collect() }
    }
}

impl LabelsRequest {
    pub fn into_proto(self, collection: &str) -> v1::GetLabelsRequest {
        let Self { ordinals, epoch } = self;
        v1::GetLabelsRequest { collection: collection.into(), ordinals: ordinals.to_proto(), epoch: epoch.to_proto() }
    }
}

impl From<v1::GetLabelsRequest> for LabelsRequest {
    fn from(proto: v1::GetLabelsRequest) -> Self {
        Self { ordinals: proto.ordinals.into_iter().map(Ordinal).collect(), epoch: proto.epoch.map(Epoch) }
    }
}

impl ChildrenRequest {
    pub fn into_proto(self, collection: &str) -> v1::ListChildrenRequest {
        let Self { parent: Ordinal(parent), offset, limit, epoch } = self;
        v1::ListChildrenRequest { collection: collection.into(), parent, offset, limit, epoch: epoch.to_proto() }
    }
}

impl From<v1::ListChildrenRequest> for ChildrenRequest {
    fn from(proto: v1::ListChildrenRequest) -> Self {
        Self { parent: Ordinal(proto.parent), offset: proto.offset, limit: proto.limit, epoch: proto.epoch.map(Epoch) }
    }
}

impl From<FieldLabels> for v1::DisplayLabels {
    fn from(labels: FieldLabels) -> Self {
        let entry = |(key, ValueLabel { names, position })| v1::DisplayLabel {
            key,
            names: names.into_iter().collect(),
            position,
        };
        Self { values: labels.values.into_iter().map(entry).collect() }
    }
}

impl TryFrom<v1::DisplayLabels> for FieldLabels {
    type Error = Error;

    fn try_from(proto: v1::DisplayLabels) -> Result<Self> {
        let mut labels = Self::default();
        for v1::DisplayLabel { key, names, position } in proto.values {
            if labels.values.contains_key(&key) {
                return Err(Error::invalid(INVALID_REQUEST, format!("the key {key:?} is given twice")));
            }
            let mut label = ValueLabel { names: names.into_iter().collect(), position };
            label.names.sort_keys();
            labels.values.insert(key, label);
        }
        Ok(labels)
    }
}
