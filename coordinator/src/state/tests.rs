use std::fs;
use std::path::Path;
use std::sync::Arc;

use culet_replication::{CommittedCommand, StateMachine};
use culet_shared::api::labels::FieldLabels;
use culet_shared::api::search::SearchDefaults;
use culet_shared::api::synonyms::Synonyms;
use culet_shared::codec::version::FormatVersion;
use culet_shared::{Epoch, Ordinal};
use tempfile::TempDir;

use super::{DisplayLabelsRecord, MetastoreCommand, MetastoreDir, MetastoreMachine, SearchSettingsRecord, in_timeline};
use crate::catalog::CatalogChange;
use crate::catalog::examples::{add_key, create, register};
use crate::taxonomy::{LabelChunk, LabelText, ParentRef};

const COLOR: Ordinal = Ordinal(1);

fn open(path: &Path) -> MetastoreMachine {
    MetastoreMachine::open(MetastoreDir::open(path).unwrap()).unwrap()
}

fn apply(machine: &MetastoreMachine, command: MetastoreCommand) {
    let command = CommittedCommand { index: machine.applied_index() + 1, data: command.encode(FormatVersion::OLDEST) };
    assert_eq!(machine.apply(&[command]).unwrap()[0].outcome, Ok(()));
}

fn add_colors(machine: &MetastoreMachine, epoch: u64, numbers: std::ops::Range<u32>) {
    let texts: Vec<_> = numbers.map(|number| (format!("Grün {number}"), format!("grün {number}"))).collect();
    let mut labels = LabelChunk::default();
    for (spelling, normalized) in &texts {
        labels.push(ParentRef::Known(COLOR), LabelText::new(spelling, normalized));
    }
    apply(machine, MetastoreCommand::AddLabels { epoch: Epoch(epoch), labels: labels.pack() });
}

/// A machine with the collection `shop`, whose labels came in one large chunk and many small ones.
fn shop(path: &Path) -> MetastoreMachine {
    let machine = open(path);
    apply(&machine, MetastoreCommand::Catalog(register(1, "n1", None)));
    apply(&machine, MetastoreCommand::Catalog(create("shop", &[1])));
    add_colors(&machine, 1, 0..5_000);
    (5_000..5_300).for_each(|number| add_colors(&machine, 1, number..number + 1));
    machine
}

fn assert_colors(machine: &MetastoreMachine, count: u32) {
    let state = machine.state();
    let tree = state.collections["shop"].taxonomy.read();
    assert_eq!(tree.len(), count as usize + 2);
    for number in 0..count {
        assert_eq!(tree.child(COLOR, &format!("grün {number}")), Some(Ordinal(number + 2)));
        assert_eq!(tree.label(Ordinal(number + 2)), format!("Grün {number}"));
    }
}

fn snapshot(machine: &MetastoreMachine, within: &TempDir) -> std::path::PathBuf {
    let folder = tempfile::tempdir_in(within).unwrap().keep();
    machine.snapshot(&folder).unwrap();
    folder
}

#[test]
fn the_store_brings_all_back_but_only_a_checkpoint_lets_the_log_be_cut() {
    let folder = TempDir::new().unwrap();
    let machine = shop(folder.path());
    apply(&machine, MetastoreCommand::Catalog(create("other", &[1])));
    add_colors(&machine, 2, 0..10);
    apply(&machine, MetastoreCommand::Catalog(CatalogChange::Drop(Epoch(2))));
    machine.close();

    let reopened = open(folder.path());
    assert_eq!((reopened.applied_index(), reopened.durable_index()), (machine.applied_index(), 0));
    assert_eq!(reopened.state().catalog, machine.state().catalog);
    add_colors(&reopened, 1, 5_300..5_310);
    reopened.close();
    assert_colors(&open(folder.path()), 5_310);
}

#[test]
fn a_store_that_a_power_cut_ruined_is_rebuilt_from_the_checkpoint() {
    let folder = TempDir::new().unwrap();
    let machine = shop(folder.path());
    snapshot(&machine, &folder);
    add_colors(&machine, 1, 5_300..5_400);
    machine.close();
    fs::write(folder.path().join("sled/db"), [0xAB; 4096]).unwrap();

    let reopened = open(folder.path());
    assert_eq!(reopened.applied_index(), machine.durable_index());
    assert_colors(&reopened, 5_300);
}

#[test]
fn a_damaged_checkpoint_is_neither_trusted_nor_sent() {
    let folder = TempDir::new().unwrap();
    let machine = shop(folder.path());
    let sent = snapshot(&machine, &folder);
    machine.close();
    let mut bytes = fs::read(sent.join("checkpoint")).unwrap();
    bytes[20_000] ^= 1;
    fs::write(sent.join("checkpoint"), bytes).unwrap();

    let peer = open(&folder.path().join("peer"));
    assert!(peer.restore(&sent).unwrap_err().to_string().contains("checksum"));
    let reopened = open(folder.path());
    assert_eq!(reopened.durable_index(), 0);
    peer.restore(&snapshot(&reopened, &folder)).unwrap();
    assert_colors(&peer, 5_300);
}

#[test]
fn a_snapshot_grows_the_taxonomy_that_a_search_already_holds() {
    let folder = TempDir::new().unwrap();
    let (leader, follower) = (shop(&folder.path().join("leader")), shop(&folder.path().join("follower")));
    let held = follower.state().collections["shop"].clone();
    add_colors(&leader, 1, 5_300..6_000);
    follower.restore(&snapshot(&leader, &folder)).unwrap();
    assert_eq!(held.taxonomy.read().len(), 6_002);
    assert_eq!(follower.durable_index(), leader.applied_index());
    follower.close();
    assert_colors(&open(&folder.path().join("follower")), 6_000);
}

#[test]
fn display_labels_outlast_a_restart_and_a_snapshot_and_leave_the_catalog_alone() {
    let folder = TempDir::new().unwrap();
    let (leader, follower) = (shop(&folder.path().join("leader")), shop(&folder.path().join("follower")));
    let labels = |json: &str| FieldLabels::read(json.as_bytes()).unwrap();
    let set = |machine, field: &str, json| {
        let record = DisplayLabelsRecord { epoch: Epoch(1), field: field.into(), labels: labels(json).into() };
        apply(machine, MetastoreCommand::SetDisplayLabels(record));
    };
    let (version, red) = (leader.state().catalog.version, r#"{"red": {"names": {"de": "Rot"}, "position": -1}}"#);
    for machine in [&leader, &follower] {
        set(machine, "color", r#"{"blue": {}}"#);
        set(machine, "size", r#"{"S": {}}"#);
    }
    set(&leader, "color", red);
    set(&leader, "size", r#"{"values": {}}"#);
    leader.close();
    let reopened = open(&folder.path().join("leader"));
    follower.restore(&snapshot(&reopened, &folder)).unwrap();
    for state in [reopened.state(), follower.state()] {
        let shop = &state.collections["shop"];
        assert_eq!((shop.display_labels.len(), state.catalog.version), (1, version));
        assert_eq!(shop.display_labels("color").unwrap().current(), labels(red));
    }
}

#[tokio::test]
async fn search_settings_outlast_a_restart_and_a_snapshot_and_only_new_synonyms_are_indexed_again() {
    let folder = TempDir::new().unwrap();
    let (leader, follower) = (shop(&folder.path().join("leader")), shop(&folder.path().join("follower")));
    let synonyms = |word: &str| Arc::new(Synonyms { sets: vec![vec!["sofa".into(), word.into()]], one_way: vec![] });
    let defaults = Arc::new(SearchDefaults { typos: Some(false), ..SearchDefaults::default() });
    let set = |machine, epoch, synonyms, defaults| {
        let record = SearchSettingsRecord { epoch: Epoch(epoch), synonyms, defaults };
        apply(machine, MetastoreCommand::SetSearchSettings(record));
    };
    set(&follower, 1, Some(synonyms("old")), None);
    set(&leader, 1, Some(synonyms("old")), None);
    let old = leader.state().collections["shop"].clone();
    set(&leader, 1, None, Some(defaults.clone()));
    apply(&leader, MetastoreCommand::Catalog(create("other", &[1])));
    assert!(std::ptr::eq(old.synonyms(), leader.state().collections["shop"].synonyms()));
    set(&leader, 1, Some(synonyms("couch")), None);
    assert!(!std::ptr::eq(old.synonyms(), leader.state().collections["shop"].synonyms()));
    set(&leader, 2, Some(synonyms("dropped")), None);
    apply(&leader, MetastoreCommand::Catalog(CatalogChange::Drop(Epoch(2))));
    leader.close();

    let reopened = open(&folder.path().join("leader"));
    follower.restore(&snapshot(&reopened, &folder)).unwrap();
    follower.close();
    for state in [reopened.state(), follower.state(), open(&folder.path().join("follower")).state()] {
        let record = state.collections["shop"].search_settings.record(Epoch(1));
        assert_eq!((record.synonyms, record.defaults), (Some(synonyms("couch")), Some(defaults.clone())));
    }
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let folder = TempDir::new().unwrap();
    let opened = MetastoreDir::open(folder.path()).unwrap();
    fs::write(folder.path().join("checkpoint"), "culet checkpoint 7\n").unwrap();
    assert!(MetastoreMachine::open(opened).err().unwrap().message.contains("format version 7"));
    fs::write(folder.path().join("format"), "9\n").unwrap();
    assert!(MetastoreDir::open(folder.path()).err().unwrap().message.contains("format version 9"));
}

#[test]
fn a_coordinator_stops_at_an_entry_of_a_newer_format() {
    let folder = TempDir::new().unwrap();
    let machine = open(folder.path());
    let data = MetastoreCommand::Catalog(add_key("web", "its secret")).encode(FormatVersion(99));
    let fault = machine.apply(&[CommittedCommand { index: 1, data }]).unwrap_err().to_string();
    assert!(fault.contains("cannot read entry 1") && fault.contains("format version 99"), "{fault}");
    assert_eq!((machine.applied_index(), machine.state().catalog.keys.by_hash.len()), (0, 0));
}

#[test]
fn the_history_of_timelines_outlasts_a_restart_and_a_snapshot() {
    let folder = TempDir::new().unwrap();
    let machine = open(folder.path());
    let before = [(3, 7), (4, 7), (9, 8)].map(|(index, timeline)| {
        let entry =
            MetastoreCommand::Catalog(register(index, &format!("n{index}"), None)).encode(FormatVersion::OLDEST);
        machine.apply(&[CommittedCommand { index, data: in_timeline(&entry, timeline).into() }]).unwrap();
        machine.position().0
    });
    assert_eq!(before.map(|position| (position.index, position.timeline)), [(3, 7), (4, 7), (9, 8)]);
    let peer = open(&folder.path().join("peer"));
    peer.restore(&snapshot(&machine, &folder)).unwrap();
    machine.close();
    for copy in [peer, open(folder.path())] {
        assert_eq!(before.map(|position| copy.state().history.position(position.index)), before);
    }
}
