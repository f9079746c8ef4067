//! The entries of the coordinators' log.

use bytes::Bytes;
use culet_shared::codec::version::FormatVersion;
use culet_shared::codec::{FromProto, Stored, ToProto, rpc, storage};
use culet_shared::{Epoch, Error, Result, codec, proto_oneof, proto_required, proto_struct};
use prost::Message;

use super::display_labels::DisplayLabelsRecord;
use super::search_settings::SearchSettingsRecord;
use crate::catalog::CatalogChange;

/// A change to the replicated state.
#[derive(Debug)]
pub enum MetastoreCommand {
    Catalog(CatalogChange),
    AddLabels { epoch: Epoch, labels: storage::Labels },
    SetDisplayLabels(DisplayLabelsRecord),
    SetSearchSettings(SearchSettingsRecord),
}

/// A command as it is stored in the log.
pub struct CoordinatorEntry {
    pub command: MetastoreCommand,
    /// Names the process that proposed it. See [`LogHistory`](culet_shared::protocol::LogHistory).
    pub timeline: u64,
}

/// A command's log index and result, which are the same on every coordinator.
#[derive(Debug)]
pub struct CommandOutcome {
    pub index: u64,
    pub outcome: Result<()>,
}

proto_oneof! {
    MetastoreCommand = storage::Command, in storage::command {
        Catalog(change), AddLabels { epoch, labels }, SetDisplayLabels(record), SetSearchSettings(record),
    }
}
proto_struct! { CoordinatorEntry = storage::CoordinatorEntry { command, timeline } }

impl Stored for CoordinatorEntry {
    type Message = storage::CoordinatorEntry;
}

impl MetastoreCommand {
    /// Encodes the log entry without its timeline id, which the leader adds.
    pub fn encode(self, format: FormatVersion) -> Bytes {
        codec::encode(&CoordinatorEntry { command: self, timeline: 0 }, format).into()
    }
}

/// Sets an encoded entry's timeline without decoding it: protobuf merges messages that follow each other.
pub fn in_timeline(entry: &[u8], timeline: u64) -> Vec<u8> {
    [entry, &storage::CoordinatorEntry { command: None, timeline }.encode_to_vec()].concat()
}

impl ToProto<rpc::Applied> for CommandOutcome {
    fn to_proto(&self) -> rpc::Applied {
        rpc::Applied { index: self.index, error: self.outcome.as_ref().err().map(Error::to_proto) }
    }
}

impl FromProto<rpc::Applied> for CommandOutcome {
    fn from_proto(rpc::Applied { index, error }: rpc::Applied) -> Result<Self> {
        Ok(Self { index, outcome: Option::<Error>::from_proto(error)?.map_or(Ok(()), Err) })
    }
}

proto_required!(CommandOutcome = rpc::Applied);
