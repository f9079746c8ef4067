use std::fs;

use culet_replication::{CommittedCommand, StateMachine};
use culet_shared::FieldId;
use culet_shared::protocol::{DocumentVersion, RequestId, Sequencer, ShardChange, WriteResult, WriteSeq, reason};
use culet_shared::query::Predicate;
use tempfile::TempDir;

use super::*;
use crate::config::NodeOptions;
use crate::fixture::{self, n_is, packed, source};
use crate::meta_file::write_checksummed;
use crate::search::filter::ids_matching;

/// A shard with an in-memory log in place of Raft.
struct Rig {
    shard: Shard,
    log: Vec<CommittedCommand>,
    sequencer: Sequencer,
    folder: TempDir,
}

fn open(folder: &TempDir) -> Result<Shard> {
    let resources =
        NodeResources::new(folder.path().to_owned(), &NodeOptions { disk_reserve_bytes: 0, ..NodeOptions::default() });
    Shard::open(folder.path().join("1-0"), fixture::schema(), Arc::new(resources))
}

fn upsert(documents: &[(&str, i64)]) -> ShardChange {
    ShardChange::Upsert(packed(documents.iter().copied()))
}

fn replace(documents: bytes::Bytes, versions: Vec<Option<DocumentVersion>>) -> ShardChange {
    ShardChange::Replace { documents, versions, patches: Vec::new(), key_filter: String::new() }
}

fn delete(ids: &[&str]) -> ShardChange {
    ShardChange::Delete(ids.iter().map(|&id| id.to_owned()).collect())
}

fn write_entry(seq: WriteSeq, request: Option<&str>, change: ShardChange, format: FormatVersion) -> Vec<u8> {
    let (request, position) = (request.map(|id| RequestId::new(id, 0)), LogPosition::default());
    codec::encode(&LogEntry::Write { seq, request, body_hash: 0, change, position }, format)
}

impl Rig {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { shard: open(&folder).unwrap(), log: Vec::new(), sequencer: Sequencer::default(), folder }
    }

    fn append(&mut self, data: Vec<u8>) -> ApplyResult {
        self.log.push(CommittedCommand { index: self.log.len() as u64 + 1, data: data.into() });
        self.shard.apply(&self.log[self.log.len() - 1..]).unwrap().remove(0)
    }

    fn send(&mut self, seq: WriteSeq, request: Option<&str>, change: ShardChange) -> ApplyResult {
        self.append(write_entry(seq, request, change, FormatVersion::OLDEST))
    }

    fn write(&mut self, change: ShardChange) -> WriteResult {
        self.send(self.sequencer.begin().seq(), None, change).unwrap()
    }

    fn get(&self, id: &str) -> Option<String> {
        self.shard.sources(&[id.to_owned()], 0).unwrap().remove(0)
    }

    fn searchable(&self) -> Option<u32> {
        self.shard.searchable.borrow().snapshot.as_ref().map(|snapshot| snapshot.documents())
    }

    fn crash(&mut self) {
        self.shard.close();
        self.shard = open(&self.folder).unwrap();
    }

    fn replay(&self) {
        self.shard.apply(&self.log[self.shard.applied_index() as usize..]).unwrap();
    }
}

#[test]
fn gets_see_a_write_at_once_and_searches_after_a_refresh() {
    let mut rig = Rig::new();
    assert_eq!(rig.write(upsert(&[("a", 1), ("b", 2), ("a", 3)])).documents, 3);
    assert_eq!((rig.get("a"), rig.get("c"), rig.searchable()), (Some(source("a", 3)), None, Some(0)));
    rig.shard.refresh().unwrap();
    assert_eq!((rig.get("a"), rig.searchable()), (Some(source("a", 3)), Some(2)));
}

#[test]
fn deletes_count_what_existed_flushed_or_not() {
    let mut rig = Rig::new();
    rig.write(upsert(&[("a", 1), ("b", 1), ("c", 1), ("d", 1)]));
    rig.shard.refresh().unwrap();
    rig.write(upsert(&[("c", 2), ("e", 1), ("f", 1)]));
    assert_eq!(rig.write(delete(&["a", "a", "e", "absent"])).documents, 2);
    assert_eq!(rig.write(ShardChange::DeleteMatching(n_is(1))).documents, 3);
    assert_eq!(ids_matching(&rig.shard.refresh().unwrap(), &Predicate::ALL).unwrap(), ["c"]);
}

#[test]
fn a_replace_leaves_alone_what_has_changed_or_gone() {
    let mut rig = Rig::new();
    rig.write(upsert(&[("a", 1), ("b", 1), ("c", 1)]));
    let versions = ["a", "absent", "b", "c"].map(|id| rig.get(id).map(|source| DocumentVersion::of(&source))).to_vec();
    rig.shard.refresh().unwrap();
    rig.write(upsert(&[("a", 2)]));
    rig.write(delete(&["c"]));
    let written = rig.write(replace(packed([("a", 9), ("b", 9), ("c", 9)]), versions));
    assert_eq!((written.documents, written.conflicts, written.skipped), (1, vec![0, 3], vec![1]));
    assert_eq!(["a", "b", "c"].map(|id| rig.get(id)), [Some(source("a", 2)), Some(source("b", 9)), None]);
}

#[test]
fn a_retried_batch_does_not_overtake_a_newer_one_even_after_a_restart() {
    let mut rig = Rig::new();
    let first = rig.sequencer.begin().seq();
    rig.send(first, None, upsert(&[("a", 1)])).unwrap();
    assert_eq!(rig.send(rig.sequencer.begin().seq(), Some("r"), delete(&["a"])).unwrap().documents, 1);
    rig.write(upsert(&[("a", 2)]));
    rig.shard.commit().unwrap();
    rig.crash();

    assert_eq!(rig.send(first, None, upsert(&[("a", 1)])).unwrap_err().reason, reason::WRITE_TOO_OLD);
    let again = rig.send(Sequencer::default().begin().seq(), Some("r"), delete(&["a"])).unwrap();
    assert_eq!((again.documents, again.index), (1, 5));
    assert_eq!(rig.get("a"), Some(source("a", 2)));
}

#[test]
fn an_entry_that_cannot_be_applied_is_refused_whole() {
    let mut rig = Rig::new();
    let good = packed([("a", 1)]);
    let other_schema = serde_json::from_str(r#"{"fields": {"n": {"type": "text"}}}"#).unwrap();
    let mismatched = fixture::pack(&other_schema, [r#"{"id": "b", "n": "one"}"#.to_owned()]);
    let changes = [
        ShardChange::Upsert([&good[..], &good[..good.len() - 1]].concat().into()),
        ShardChange::Upsert([good.clone(), mismatched].concat().into()),
        replace(good, Vec::new()),
        ShardChange::DeleteMatching(Predicate::Exists(FieldId(99))),
    ];
    for change in changes {
        rig.send(rig.sequencer.begin().seq(), None, change).unwrap_err();
    }
    assert_eq!((rig.shard.applied_index(), rig.get("a")), (4, None));
    assert_eq!(rig.write(upsert(&[("a", 1)])).documents, 1);
}

#[test]
fn a_replica_stops_at_an_entry_that_it_cannot_read() {
    let mut rig = Rig::new();
    rig.write(upsert(&[("a", 1)]));
    let entry = |change, format| write_entry(rig.sequencer.begin().seq(), None, change, format);
    // The key of `ShardChange.delete` becomes that of field 14, which no release has.
    let mut unknown_change = entry(delete(&["a"]), FormatVersion::OLDEST);
    let key = unknown_change.windows(5).rposition(|bytes| bytes == b"\x1a\x03\x0a\x01a").unwrap();
    unknown_change[key] = 14 << 3 | 2;
    let newer_document = [&[9], &packed([("a", 2)])[1..]].concat();
    let unreadable = [
        (unknown_change, "unknown kind of ShardChange"),
        (entry(delete(&["a"]), FormatVersion(99)), "format version 99"),
        (entry(ShardChange::Upsert(newer_document.into()), FormatVersion::OLDEST), "packed document has format 9"),
        (vec![1, 0xFF], "damaged"),
        (Vec::new(), "no format version"),
    ];
    for (data, cause) in unreadable {
        let error = rig.shard.apply(&[CommittedCommand { index: 2, data: data.into() }]).unwrap_err().to_string();
        assert!(error.contains("cannot read entry 2") && error.contains(cause), "{error}");
        assert_eq!((rig.shard.applied_index(), rig.get("a")), (1, Some(source("a", 1))));
    }
}

#[test]
fn an_older_assignment_may_not_reconfigure_after_a_newer_one() {
    let mut rig = Rig::new();
    let outcomes = [5, 4, 5].map(|version| {
        rig.append(codec::encode(&LogEntry::Reconfigure(CatalogVersion(version)), FormatVersion::OLDEST)).is_ok()
    });
    assert_eq!(outcomes, [true, false, true]);
}

#[test]
fn a_restart_begins_exactly_at_the_commit() {
    let mut rig = Rig::new();
    rig.write(upsert(&[("a", 1), ("b", 1)]));
    rig.shard.commit().unwrap();
    rig.write(delete(&["a"]));
    rig.write(upsert(&[("c", 1), ("d", 1)]));
    rig.shard.refresh().unwrap();
    assert_eq!(rig.shard.durable_index(), 1);
    rig.crash();
    assert_eq!((rig.shard.applied_index(), rig.searchable(), rig.get("c")), (1, Some(2), None));
    rig.replay();
    assert!(rig.shard.apply(&rig.log[..1]).unwrap()[0].is_err());
    assert_eq!(rig.shard.applied_index(), 3);
    assert_eq!(ids_matching(&rig.shard.refresh().unwrap(), &Predicate::ALL).unwrap(), ["b", "c", "d"]);
}

#[test]
fn writers_that_wait_leave_few_segments() {
    let mut rig = Rig::new();
    for n in 0..100 {
        rig.write(upsert(&[(&n.to_string(), n)]));
        let snapshot = rig.shard.refresh().unwrap();
        assert_eq!(i64::from(snapshot.documents()), n + 1);
        assert!(snapshot.segments().len() < 16);
    }
}

#[test]
fn a_full_disk_keeps_refreshing_and_loses_nothing() {
    let mut rig = Rig::new();
    rig.write(upsert(&[("a", 1)]));
    rig.shard.refresh().unwrap();
    rig.write(upsert(&[("b", 1)]));
    rig.shard.resources.disk.simulate_full(true);
    assert!(rig.shard.commit().is_err());
    assert!(matches!(rig.shard.sources(&[], 0), Err(StorageError::Closed)));

    rig.shard.recover().unwrap();
    rig.shard.refresh().unwrap();
    assert_eq!((rig.shard.applied_index(), rig.searchable()), (0, Some(1)));
    assert!(matches!(rig.shard.sources(&[], 2), Err(StorageError::Closed)));

    // From here on, files are held in memory.
    rig.replay();
    rig.shard.commit().unwrap();
    assert_eq!((rig.searchable(), rig.shard.durable_index()), (Some(2), 0));
    rig.write(delete(&["a"]));
    rig.shard.commit().unwrap();
    rig.shard.check().unwrap();
    assert_eq!((rig.searchable(), rig.get("b")), (Some(1), Some(source("b", 1))));

    rig.shard.resources.disk.simulate_full(false);
    rig.shard.commit().unwrap();
    rig.crash();
    assert_eq!((rig.shard.applied_index(), rig.searchable()), (3, Some(1)));
}

#[test]
fn a_snapshot_outlives_merges_and_replaces_damage() {
    let (mut leader, mut follower) = (Rig::new(), Rig::new());
    for id in ["a", "b", "a"] {
        leader.write(upsert(&[(id, 1), ("c", 1)]));
        leader.shard.refresh().unwrap();
    }
    leader.send(leader.sequencer.begin().seq(), Some("r"), delete(&["b"])).unwrap();
    let snapshot = follower.folder.path().join("snapshot");
    fs::create_dir(&snapshot).unwrap();
    leader.shard.snapshot(&snapshot).unwrap();
    let mark = leader.write(ShardChange::VerifyPoint).index;
    leader.write(upsert(&[("a", 2)]));
    leader.shard.refresh().unwrap();
    assert!(leader.shard.merge(MergePolicy::IDLE).unwrap());
    leader.shard.commit().unwrap();

    follower.write(upsert(&[("z", 1)]));
    follower.shard.commit().unwrap();
    fixture::damage(&follower.shard.path);
    follower.shard.recover().unwrap();
    let aside = follower.folder.path().join("1-0.damaged");
    assert_eq!((follower.shard.applied_index(), follower.searchable(), aside.exists()), (0, None, true));
    assert!(follower.shard.last_error().unwrap().contains("does not match its checksum"));

    follower.shard.restore(&snapshot).unwrap();
    assert_eq!((follower.shard.durable_index(), follower.shard.last_error(), aside.exists()), (4, None, false));
    assert_eq!(follower.searchable(), Some(2));
    follower.log = leader.log.clone();
    follower.replay();
    let digest = follower.shard.digest(mark).unwrap().unwrap();
    assert_eq!((digest.documents, Some(digest)), (2, leader.shard.digest(mark).unwrap()));
    assert_eq!(follower.send(follower.sequencer.begin().seq(), Some("r"), delete(&["b"])).unwrap().documents, 1);
}

#[test]
fn a_newer_store_is_refused_and_left_as_it_is() {
    let rig = Rig::new();
    let commit = rig.shard.path.join("commit");
    write_checksummed(&commit, FormatVersion(9), &[0]).unwrap();
    let written = fs::read(&commit).unwrap();
    assert!(matches!(open(&rig.folder), Err(StorageError::NewerFormat(text)) if text.contains("format version 9")));
    assert_eq!(fs::read(&commit).unwrap(), written);
}
