//! The checkpoint: the whole state in one immutable file.
//!
//! A first line has the format version. The records of a [`StateSnapshot`] follow, each with its length and checksum.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;
use std::time::Duration;

use culet_replication::fs::write_atomically;
use culet_shared::codec::version::FormatVersion;
use culet_shared::{Result, codec};

use super::snapshot::{SnapshotHeader, StateSnapshot, append_checksum, damaged, verify_checksum};

const SIGNATURE: &str = "culet checkpoint ";

/// Whether to replace a checkpoint of `size` bytes and this `age`, now that `log_bytes` of commands have followed it.
///
/// Either the log has grown by the size of the checkpoint, or enough time has passed to average at most 1 MiB a second.
/// This bounds write amplification: a taxonomy of any size is rewritten only a few times while it is loaded.
pub fn is_due(size: u64, age: Duration, log_bytes: u64) -> bool {
    log_bytes >= size.max(8 << 20) || age >= Duration::from_secs(10 + (size >> 20))
}

pub fn write(path: &Path, snapshot: &StateSnapshot) -> io::Result<()> {
    write_atomically(path, |file| {
        writeln!(file, "{SIGNATURE}{}", snapshot.state.catalog.format)?;
        let front = [snapshot.encode_header(), snapshot.encode_catalog()];
        let display_labels = snapshot.state.collections.values().flat_map(|collection| {
            collection.display_labels.keys().map(|field| snapshot.encode_display_labels(collection, field))
        });
        let settings = snapshot.state.with_search_settings().map(|it| snapshot.encode_search_settings(it));
        let chunks = snapshot.chunks(|_| 0).map(|chunk| chunk.bytes);
        for record in front.into_iter().chain(display_labels).chain(settings).chain(chunks).map(append_checksum) {
            file.write_all(&(record.len() as u64).to_le_bytes())?;
            file.write_all(&record)?;
        }
        Ok(())
    })
}

pub fn read(path: &Path) -> Result<StateSnapshot> {
    StateSnapshot::read(records(path)?)
}

/// The log index that the checkpoint holds. It checks every checksum, but builds no tree.
pub fn verify(path: &Path) -> Result<u64> {
    let mut records = records(path)?;
    let header: SnapshotHeader = codec::decode(records.next().ok_or_else(|| damaged("it is cut short"))??)?;
    records.try_for_each(|record| record.map(drop))?;
    Ok(header.applied)
}

fn records(path: &Path) -> Result<impl Iterator<Item = Result<Vec<u8>>> + use<>> {
    let mut file = BufReader::new(File::open(path).map_err(damaged)?);
    let mut line = String::new();
    file.by_ref().take(64).read_line(&mut line).map_err(damaged)?;
    let version = line.strip_prefix(SIGNATURE).and_then(|version| version.trim().parse().ok());
    FormatVersion(version.ok_or_else(|| damaged("it is no checkpoint"))?).check_readable()?;
    Ok(std::iter::from_fn(move || {
        read_record(&mut file).transpose().map(|record| verify_checksum(record.map_err(damaged)?))
    }))
}

fn read_record(file: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    if file.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let (mut length, mut record) = ([0; 8], Vec::new());
    file.read_exact(&mut length)?;
    // A damaged length must not be trusted with an allocation.
    file.take(u64::from_le_bytes(length)).read_to_end(&mut record)?;
    Ok(Some(record))
}
