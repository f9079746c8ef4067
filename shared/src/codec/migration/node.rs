//! What a node stored in format 1: shards' log entries, commits, and its assignment.

use std::collections::BTreeMap;

use bytes::Bytes;
use serde::Deserialize;

use super::schema::Schema;
use crate::codec::{ToProto, storage};

stored!(ShardEntry, Commit, CommitMetadata, NodeAssignment);

type Hash = [u8; 16];

structs! {
    WriteSeq { sender: u64, sequence: u64, oldest_in_flight: u64 }
    WriteResult { index: u64, documents: u64, conflicts: Vec<u32>, skipped: Vec<u32> }
    Cutover { successor: u64, phase: CutoverPhase }
    DedupRecord { request: Hash, shard: u32, result: WriteResult }

    ValueRange { first: u64, last: u64 }
    Point { lat: f64, lon: f64 }
    GeoBox { south: f64, west: f64, north: f64, east: f64 }
    Sample { multiplier: u32, addend: u32, threshold: u32 }

    Commit { segments: Vec<SegmentName>, payload: Bytes }
    SegmentName { id: SegmentId, documents: u32, deleted: u32 }
    CommitMetadata { applied: u64, reconfigured_at: u64, dedup: DedupTable, cutover: Cutover, imported_dedup: ImportedDedupRecords }
    DedupTable { senders: Vec<Sender>, requests: Vec<(Hash, WriteResult)> }
    Sender { id: u64, floor: u64, results: Vec<(u64, WriteResult)> }
    ImportedDedupRecords { dedup_records: Vec<DedupRecord>, until: u64 }

    NodeAssignment {
        cluster: u64, node: u64, version: u64, coordinators: Vec<String>, addresses: BTreeMap<u64, String>,
        bandwidth: u64, collections: Vec<CollectionAssignment>,
    } + { format: 2, position: Some(Default::default()), history: super::initial_history() }
    CollectionAssignment { name: String, epoch: u64, schema: Schema, replicas: Vec<ReplicaAssignment> }
    ReplicaAssignment { shard: u32, origin: ReplicaOrigin, target_voters: Vec<u64>, reconfiguration: Option<ReconfigurationGoal> }
    ReconfigurationGoal { joining: Option<u64>, leader: Option<u64> }
}

enums! { CutoverPhase { CapturingIds, WriteBlocked, Normal } }

oneofs! {
    ShardEntry in shard_entry {
        Write { seq: WriteSeq, request: Option<Hash>, change: ShardChange } + {
            position: Some(Default::default())
        },
        Reconfigure(version: u64),
    }
    ShardChange in shard_change {
        Upsert(documents: Bytes),
        Replace { documents: Bytes, versions: Vec<Option<Hash>> },
        Delete { ids: Vec<String> },
        DeleteMatching(predicate: Predicate),
        Noop,
        VerifyPoint,
        SetCutover(cutover: Cutover),
        ImportDedupRecords { dedup_records: Vec<DedupRecord> },
        DeleteRestMatching { predicate: Predicate, done: Vec<bool> },
    }
    ReplicaOrigin in replica_origin { Bootstrap(voters: Vec<u64>), Join }
}

/// The 16 bytes of a UUID, after their length.
#[derive(Deserialize)]
struct SegmentId(Bytes);

impl ToProto<String> for SegmentId {
    fn to_proto(&self) -> String {
        format!("{:x}", self.0)
    }
}

/// Holds the position of a variant that only searches used. No data deserializes as it.
#[derive(Deserialize)]
pub(super) enum NeverStored {}

#[derive(Deserialize)]
pub(super) enum Predicate {
    And(Vec<Predicate>),
    Or(Vec<Predicate>),
    Not(Box<Predicate>),
    Values(u16, Vec<ValueRange>),
    Exists(u16),
    Distance(u16, Point, ValueRange),
    Within(u16, GeoBox),
    Text(NeverStored),
    Sample(Sample),
}

impl Predicate {
    fn push_postfix(&self, nodes: &mut Vec<storage::PredicateNode>) {
        use storage::predicate_node::{Distance, Kind, Values, Within};
        let mut children = |children: &[Self]| {
            children.iter().for_each(|child| child.push_postfix(nodes));
            children.len() as u64
        };
        let kind = match self {
            Self::And(parts) => Kind::And(children(parts)),
            Self::Or(parts) => Kind::Or(children(parts)),
            Self::Not(inner) => {
                inner.push_postfix(nodes);
                Kind::Not(())
            }
            Self::Values(field, ranges) => Kind::Values(Values { field: (*field).into(), ranges: ranges.to_proto() }),
            Self::Exists(field) => Kind::Exists((*field).into()),
            Self::Distance(field, origin, km) => {
                Kind::Distance(Distance { field: (*field).into(), origin: origin.to_proto(), km: km.to_proto() })
            }
            Self::Within(field, area) => Kind::Within(Within { field: (*field).into(), area: area.to_proto() }),
            Self::Text(never) => match *never {},
            Self::Sample(sample) => Kind::Sample(sample.to_proto()),
        };
        nodes.push(storage::PredicateNode { kind: Some(kind) });
    }
}

impl ToProto<storage::Predicate> for Predicate {
    fn to_proto(&self) -> storage::Predicate {
        let mut nodes = Vec::new();
        self.push_postfix(&mut nodes);
        storage::Predicate { nodes }
    }
}

required!(Predicate);
