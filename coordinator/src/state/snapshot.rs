//! The state at one log index, as the records that both sled and the checkpoint store: a header, the catalog, the
//! display labels of each field, the search settings of each collection, and chunks of labels.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use culet_shared::codec::version::FormatVersion;
use culet_shared::codec::{Stored, storage};
use culet_shared::protocol::LogHistory;
use culet_shared::{Code, Epoch, Error, Ordinal, Result, codec, proto_struct};

use super::{ClusterState, Collection, DisplayLabelsRecord};
use crate::taxonomy::LabelChunk;

/// Small enough for sled to keep several in a page, and large enough that ten million labels make few keys.
const CHUNK_BYTES: usize = 16 << 10;

/// The first record of a snapshot, which says what the others must contain.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SnapshotHeader {
    /// The log index of the last command applied.
    pub applied: u64,
    /// The size of each taxonomy at that index. Trees only grow, so this is all it takes to read them as they were.
    pub sizes: BTreeMap<Epoch, usize>,
    history: LogHistory,
    /// How many records of display labels follow the catalog.
    labelled_fields: usize,
    /// How many records of search settings follow those.
    search_settings: usize,
}

/// The replicated state at one log index.
#[derive(Clone, Default)]
pub struct StateSnapshot {
    pub header: SnapshotHeader,
    pub state: Arc<ClusterState>,
}

/// A chunk of labels as it is stored.
struct StoredChunk {
    epoch: Epoch,
    first: Ordinal,
    labels: storage::Labels,
}

proto_struct! {
    SnapshotHeader = storage::CheckpointHeader { applied, sizes, history, labelled_fields, search_settings }
    StoredChunk = storage::LabelChunk { epoch, first, labels }
}

impl Stored for SnapshotHeader {
    type Message = storage::CheckpointHeader;
}

impl Stored for StoredChunk {
    type Message = storage::LabelChunk;
}

/// A run of one taxonomy's labels, encoded for disk.
pub struct EncodedChunk {
    pub epoch: Epoch,
    pub ordinals: Range<usize>,
    pub bytes: Vec<u8>,
}

impl StateSnapshot {
    /// No command may be applied meanwhile.
    pub fn capture(applied: u64, state: Arc<ClusterState>) -> Self {
        let sizes = state.collections.values().map(|collection| (collection.epoch, collection.taxonomy.read().len()));
        let labelled_fields = state.collections.values().map(|collection| collection.display_labels.len()).sum();
        let (history, search_settings) = (state.history.clone(), state.with_search_settings().count());
        let header = SnapshotHeader { applied, sizes: sizes.collect(), history, labelled_fields, search_settings };
        Self { header, state }
    }

    pub fn encode_header(&self) -> Vec<u8> {
        codec::encode(&self.header, self.state.catalog.format)
    }

    pub fn encode_catalog(&self) -> Vec<u8> {
        codec::encode(&self.state.catalog, self.state.catalog.format)
    }

    /// The record of a field that has display labels.
    pub fn encode_display_labels(&self, collection: &Collection, field: &str) -> Vec<u8> {
        let labels = collection.display_labels[field].labels.clone();
        codec::encode(
            &DisplayLabelsRecord { epoch: collection.epoch, field: field.into(), labels },
            self.state.catalog.format,
        )
    }

    pub fn encode_search_settings(&self, collection: &Collection) -> Vec<u8> {
        codec::encode(&collection.search_settings.record(collection.epoch), self.state.catalog.format)
    }

    /// The labels of each taxonomy, from the ordinal that `start` gives for it.
    pub fn chunks(&self, start: impl Fn(Epoch) -> usize) -> impl Iterator<Item = EncodedChunk> {
        self.state.collections.values().flat_map(move |collection| {
            let ordinals = start(collection.epoch)..self.header.sizes[&collection.epoch];
            chunks_of(collection, ordinals, self.state.catalog.format)
        })
    }

    /// Decodes a header, a catalog, display labels, search settings and chunks, in that order. None may be missing.
    pub fn read(mut records: impl Iterator<Item = Result<Vec<u8>>>) -> Result<Self> {
        let mut next = || records.next().unwrap_or_else(|| Err(damaged("it is cut short")));
        let header: SnapshotHeader = codec::decode(next()?)?;
        let mut state = ClusterState { history: header.history.clone(), ..ClusterState::default() }
            .with_catalog(codec::decode(next()?)?);
        for _ in 0..header.labelled_fields {
            let record = codec::decode(next()?)?;
            state.set_display_labels(record).ok_or_else(|| damaged("it has display labels of no collection"))?;
        }
        for _ in 0..header.search_settings {
            let record = codec::decode(next()?)?;
            state.set_search_settings(record).ok_or_else(|| damaged("it has search settings of no collection"))?;
        }
        for record in records {
            let stored: StoredChunk = codec::decode(record?)?;
            let collection =
                state.collection_of(stored.epoch).ok_or_else(|| damaged("it has labels of no collection"))?;
            if stored.first.index() != collection.taxonomy.read().len() {
                return Err(damaged("its chunks of labels leave a gap"));
            }
            collection.taxonomy.apply(&LabelChunk::unpack(&stored.labels)?)?;
        }
        let snapshot = Self::capture(header.applied, Arc::new(state));
        if snapshot.header == header { Ok(snapshot) } else { Err(damaged("some of its labels are missing")) }
    }
}

fn chunks_of(
    collection: &Collection,
    mut ordinals: Range<usize>,
    format: FormatVersion,
) -> impl Iterator<Item = EncodedChunk> {
    std::iter::from_fn(move || {
        let tree = collection.taxonomy.read();
        // The root and the fields come from the schema.
        let first = ordinals.start.max(1 + tree.children(Ordinal::ROOT).count());
        if first >= ordinals.end {
            return None;
        }
        let labels = LabelChunk::of(&tree, first..ordinals.end, CHUNK_BYTES);
        ordinals.start = first + labels.len();
        let stored = StoredChunk { epoch: collection.epoch, first: Ordinal(first as u32), labels: labels.pack() };
        let bytes = codec::encode(&stored, format);
        Some(EncodedChunk { epoch: collection.epoch, ordinals: first..ordinals.start, bytes })
    })
}

/// Appends a CRC-32 to a record.
pub fn append_checksum(mut record: Vec<u8>) -> Vec<u8> {
    record.extend(crc32fast::hash(&record).to_le_bytes());
    record
}

pub fn verify_checksum(mut checksummed: Vec<u8>) -> Result<Vec<u8>> {
    match checksummed.split_last_chunk() {
        Some((record, checksum)) if crc32fast::hash(record).to_le_bytes() == *checksum => {
            checksummed.truncate(record.len())
        }
        _ => return Err(damaged("a checksum does not match")),
    }
    Ok(checksummed)
}

pub fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::new(Code::DataLoss, "DAMAGED_STATE", cause.to_string())
}
