//! Distinguishes a torn tail from corruption, before raft-engine opens the files.
//!
//! raft-engine either tolerates no error, or truncates its newest file at the first bad batch, even if valid batches
//! follow. So raft-engine is configured to tolerate nothing, and this module truncates torn tails. Only the last batch
//! can be torn, since each batch is synced before the next is written. A bad batch followed by a valid one is
//! corruption.
//!
//! This module parses version 2 of raft-engine's format. A file is a header, batches, and zeros if it was not closed. A
//! batch is:
//!
//! | Bytes | |
//! |---|---|
//! | 7 and 1 | its length, and how its entries are compressed |
//! | 8 | where its footer begins |
//! | | its entries and their CRC-32, if it has any |
//! | | its footer, and the footer's CRC-32 xor the file's number |

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use crate::fs::sync_parent;
use crate::{Error, Result};

/// The file extensions. New batches go to `raftlog` files, and live entries from old files to `rewrite` files.
const KINDS: [&str; 2] = ["raftlog", "rewrite"];
const FILE_HEADER: &[u8] = b"RAFT-LOG-FILE-HEADER-9986AB3E47F320B394C8E84916EB0ED5\0\0\0\0\0\0\0\x02\0\0\0\0\0\0\0\0";
const BATCH_HEADER_BYTES: usize = 16;

/// The result of scanning one log file.
struct FileScan {
    path: PathBuf,
    /// The length of the file's valid prefix. 0 if the header is invalid.
    valid_len: usize,
    rest: TailState,
}

/// What follows the valid prefix of a log file.
#[derive(Clone, Copy, PartialEq, Eq)]
enum TailState {
    Nothing,
    /// Preallocated space that was never written.
    Zeros,
    Torn,
    /// A valid batch follows invalid bytes.
    Damaged,
}

/// Truncates what a crash left incomplete. On finding corruption, fails and changes nothing.
pub fn repair(folder: &Path) -> Result<()> {
    let mut ends = Vec::new();
    for kind in KINDS {
        // Check the last two files: on a full disk, raft-engine creates a file, fails to write its header, and later
        // continues in the previous file.
        for (number, path) in files(folder, kind)?.into_iter().rev().take(2) {
            let scan = FileScan::of(number, path)?;
            if scan.rest == TailState::Damaged {
                return Err(scan.error());
            }
            let is_unfinished = scan.valid_len == 0;
            if is_unfinished && ends.last().is_some_and(|newer: &FileScan| newer.is_unfinished_of(kind)) {
                return Err(scan.error());
            }
            ends.push(scan);
            if !is_unfinished {
                break;
            }
        }
    }
    ends.iter().try_for_each(|end| end.cut().map_err(|cause| Error::cannot("mend", &end.path, cause)))
}

/// Returns an error that names the first flawed file. This reads the whole log, so call it only after raft-engine has
/// failed.
pub fn find_damage(folder: &Path) -> Option<Error> {
    let files = KINDS.into_iter().filter_map(|kind| files(folder, kind).ok()).flatten();
    let mut scans = files.filter_map(|(number, path)| FileScan::of(number, path).ok());
    scans.find(|scan| scan.valid_len == 0 || scan.rest != TailState::Nothing).map(|scan| scan.error())
}

/// The log files of one kind, with their numbers, oldest first.
fn files(folder: &Path, kind: &str) -> Result<Vec<(u64, PathBuf)>> {
    let listed = fs::read_dir(folder).and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let paths = listed.map_err(|cause| Error::cannot("list", folder, cause))?.into_iter().map(|file| file.path());
    let of_kind = paths.filter(|path| path.extension().is_some_and(|found| found == kind));
    let mut files = Vec::from_iter(of_kind.filter_map(|path| Some((path.file_stem()?.to_str()?.parse().ok()?, path))));
    files.sort();
    Ok(files)
}

impl FileScan {
    fn of(number: u64, path: PathBuf) -> Result<Self> {
        let bytes = fs::read(&path).map_err(|cause| Error::cannot("read", &path, cause))?;
        let batch_at = |at: usize| whole_batch(&bytes[at..], number as u32);
        let mut valid_len = 0;
        if bytes.starts_with(FILE_HEADER) {
            valid_len = FILE_HEADER.len();
            while let Some(length) = batch_at(valid_len) {
                valid_len += length;
            }
        }
        let rest = match bytes[valid_len..].iter().rposition(|&byte| byte != 0) {
            None if valid_len == bytes.len() => TailState::Nothing,
            None => TailState::Zeros,
            // The bad batch's length field may itself be corrupt, so the next batch could begin at any offset.
            Some(last) if (valid_len..valid_len + last).any(|at| batch_at(at).is_some()) => TailState::Damaged,
            Some(_) => TailState::Torn,
        };
        Ok(Self { path, valid_len, rest })
    }

    fn is_unfinished_of(&self, kind: &str) -> bool {
        self.valid_len == 0 && self.path.extension().is_some_and(|found| found == kind)
    }

    fn cut(&self) -> io::Result<()> {
        if self.rest == TailState::Torn {
            let file = self.path.display();
            tracing::warn!(%file, byte = self.valid_len, "dropping the log's last batch, which is not whole, as after a crash");
        }
        if self.valid_len == 0 {
            return fs::remove_file(&self.path).and_then(|()| sync_parent(&self.path));
        }
        let file = File::options().write(true).open(&self.path)?;
        file.set_len(self.valid_len as u64)?;
        // Sync even if nothing was truncated: the process may have died between a write and its fsync.
        file.sync_all()
    }

    fn error(&self) -> Error {
        Error::Storage(format!(
            "the log file {} is damaged at byte {}, and to go on would forget acknowledged writes. If all that this \
             member holds has replicas elsewhere, start it on an empty data folder and it is rebuilt from them. \
             Otherwise keep this folder, and load the data anew from a backup or from its source",
            self.path.display(),
            self.valid_len
        ))
    }
}

/// The length of the batch at the start of `bytes`, if there is a valid one.
fn whole_batch(bytes: &[u8], file_number: u32) -> Option<usize> {
    let (first, rest) = bytes.split_first_chunk()?;
    let (length, compression) = (usize::try_from(u64::from_be_bytes(*first) >> 8).ok()?, first[7]);
    let footer_at = usize::try_from(u64::from_be_bytes(*rest.first_chunk()?)).ok()?;
    let (entries, footer) = (bytes.get(BATCH_HEADER_BYTES..footer_at)?, bytes.get(footer_at..length)?);
    let is_whole = compression <= 1 && checks(footer, file_number) && (entries.is_empty() || checks(entries, 0));
    is_whole.then_some(length)
}

fn checks(part: &[u8], mask: u32) -> bool {
    part.split_last_chunk()
        .is_some_and(|(body, sum)| !body.is_empty() && crc32fast::hash(body) ^ mask == u32::from_le_bytes(*sum))
}
