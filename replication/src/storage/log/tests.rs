//! Tests with real raft-engine files that are torn or corrupted at every byte.

use tempfile::TempDir;

use super::*;
use crate::MemberId;

const GROUP: GroupId = GroupId(1);

fn open(folder: &TempDir) -> Result<RaftLog> {
    RaftLog::open(folder.path(), tempfile::tempfile().unwrap())
}

fn append(log: &RaftLog, index: u64, data: Vec<u8>) {
    let entries = vec![Entry { index, data: data.into(), ..Entry::default() }];
    log.write([(GROUP, &LogWrite { reset: false, entries, stored: PersistentState::bootstrapped(&[MemberId(1)]) })])
        .unwrap();
}

/// A log of entries 2 to 4, the second of them compressed, its file, and the file's length after each.
fn three_batches() -> (TempDir, std::path::PathBuf, [usize; 3]) {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("log/0000000000000001.raftlog");
    let ends = [(2, 20), (3, 10_000), (4, 20)].map(|(index, bytes)| {
        append(&open(&folder).unwrap(), index, vec![7; bytes]);
        fs::read(&file).unwrap().len()
    });
    (folder, file, ends)
}

fn assert_refused(folder: &TempDir, file: &Path, bytes: &[u8]) {
    fs::write(file, bytes).unwrap();
    let error = open(folder).err().expect("the damage went unnoticed").to_string();
    assert!(error.contains(file.to_str().unwrap()) && error.contains("empty data folder"), "{error}");
    assert!(fs::read(file).unwrap() == bytes, "the file was changed");
}

#[test]
fn a_flipped_bit_before_the_last_batch_is_refused_and_left_as_it_is() {
    let (folder, file, [_, second, _]) = three_batches();
    let sound = [fs::read(&file).unwrap(), vec![0; 100]].concat();
    for at in 0..second {
        let mut bytes = sound.clone();
        bytes[at] ^= 2;
        assert_refused(&folder, &file, &bytes);
    }
}

#[test]
fn a_last_batch_is_dropped_whichever_of_its_parts_reached_the_disk() {
    let (folder, file, [_, second, third]) = three_batches();
    let sound = fs::read(&file).unwrap();
    for lost in [second..second + 16, second + 20..second + 30, second + 30..third, second..third] {
        for zeros in [0, 100] {
            let mut bytes = [&sound[..], &vec![0; zeros]].concat();
            bytes[lost.clone()].fill(0);
            fs::write(&file, bytes).unwrap();
            assert_eq!(open(&folder).unwrap().engine.last_index(GROUP.0), Some(3));
            assert!(fs::read(&file).unwrap() == sound[..second]);
        }
    }
}

#[test]
fn a_sealed_batch_cannot_pass_for_a_torn_one() {
    let (folder, file, [.., third]) = three_batches();
    let log = open(&folder).unwrap();
    append(&log, 5, vec![7; 20]);
    log.seal().unwrap();
    drop(log);
    assert_eq!(open(&folder).unwrap().engine.last_index(GROUP.0), Some(5));
    let mut bytes = fs::read(&file).unwrap();
    bytes[third + 20] ^= 1;
    assert_refused(&folder, &file, &bytes);
}

#[test]
fn an_older_file_has_no_tail_to_forgive() {
    let (folder, file, [_, second, _]) = three_batches();
    fs::copy(folder.path().join("log/0000000000000001.rewrite"), folder.path().join("log/0000000000000002.raftlog"))
        .unwrap();
    let mut bytes = fs::read(&file).unwrap();
    bytes[second + 20] ^= 1;
    assert_refused(&folder, &file, &bytes);
}

#[test]
fn files_whose_headers_never_reached_the_disk_are_forgotten() {
    let (folder, ..) = three_batches();
    fs::write(folder.path().join("log/0000000000000002.raftlog"), [0; 100]).unwrap();
    fs::write(folder.path().join("log/0000000000000001.rewrite"), "RAFT-LOG").unwrap();
    assert_eq!(open(&folder).unwrap().engine.last_index(GROUP.0), Some(4));
}
