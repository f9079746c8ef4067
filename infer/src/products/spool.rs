//! Keeping rows in a temporary file, and reading them back group by group.
//!
//! The rows stay in the order of the input, and only their positions are sorted: first by the hash of their group's
//! id, which finds each group's first row, and then by that row. So groups come in the order of their first rows, and
//! the rows of a group in the order of the input.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

use super::sort::{EntryReader, EntryWriter, ExternalSorter};
use crate::record::Record;

/// A group is read only up to this size, which is far above a cluster's default limit for a document.
pub const MAX_GROUP_BYTES: u64 = if cfg!(test) { 64 << 10 } else { 32 << 20 };
/// The kinds of entry that are sorted by id. The groups that an id is a member of sort before its rows.
const MEMBERSHIP: u64 = 0;
const ROW: u64 = 1;

/// One row of the input, valid or not.
#[derive(Serialize, Deserialize)]
pub struct SpooledRow {
    /// The position of its file among the inputs.
    pub input: usize,
    pub line: u64,
    /// Its values, or why it is invalid and its line for the file of rejected rows.
    pub record: Result<Record, (String, Vec<u8>)>,
}

/// Writes the rows of a [`Spool`].
pub struct SpoolWriter {
    rows: BufWriter<File>,
    bytes: u64,
    /// The offset of each input's first row.
    inputs: Vec<u64>,
    /// An id's hash and the kind of entry, then a row's offset and length, or the hash of a group's id.
    by_id: ExternalSorter<5>,
}

fn hash(id: &[u8]) -> [u64; 2] {
    let hash = xxh3_128(id);
    [(hash >> 64) as u64, hash as u64]
}

impl SpoolWriter {
    pub fn new() -> io::Result<Self> {
        let rows = BufWriter::new(tempfile::tempfile()?);
        Ok(Self { rows, bytes: 0, inputs: Vec::new(), by_id: ExternalSorter::new()? })
    }

    pub fn begin_input(&mut self) {
        self.inputs.push(self.bytes);
    }

    /// Adds a row to the group `id`. A row without an id is a group of its own.
    pub fn push(&mut self, row: &SpooledRow, id: Option<&str>) -> io::Result<()> {
        let bytes = postcard::to_stdvec(row).map_err(io::Error::other)?;
        let [high, low] = id.map_or([0, self.bytes], |id| hash(id.as_bytes()));
        self.by_id.push([high, low, ROW, self.bytes, bytes.len() as u64])?;
        self.bytes += bytes.len() as u64;
        self.rows.write_all(&bytes)
    }

    /// Moves the rows that have the id `member` into the group `id`. They may be members of several groups.
    pub fn add_member(&mut self, id: &str, member: &str) -> io::Result<()> {
        let ([high, low], group) = (hash(member.as_bytes()), hash(id.as_bytes()));
        self.by_id.push([high, low, MEMBERSHIP, group[0], group[1]])
    }

    pub fn finish(self) -> io::Result<Spool> {
        let (mut by_group, mut id, mut groups) = (ExternalSorter::new()?, None, Vec::new());
        self.by_id.drain(|[high, low, kind, first, second]| {
            if id.replace([high, low]) != Some([high, low]) {
                groups.clear();
            }
            match kind {
                MEMBERSHIP => {
                    groups.push([first, second]);
                    Ok(())
                }
                _ if groups.is_empty() => by_group.push([high, low, first, second]),
                _ => groups.iter().try_for_each(|&[high, low]| by_group.push([high, low, first, second])),
            }
        })?;

        let (mut by_first_row, mut group, mut first_row) = (ExternalSorter::new()?, None, 0);
        by_group.drain(|[high, low, offset, length]| {
            if group.replace([high, low]) != Some([high, low]) {
                first_row = offset;
            }
            by_first_row.push([first_row, low, offset, length])
        })?;

        let (mut order, mut starts) = (EntryWriter::new()?, Vec::new());
        by_first_row.drain(|entry| {
            starts.resize(self.inputs.partition_point(|&start| start <= entry[0]), order.written);
            order.push(entry)
        })?;
        starts.resize(self.inputs.len() + 1, order.written);
        Ok(Spool { rows: Arc::new(self.rows.into_inner()?), order: order.finish()?, starts })
    }
}

/// The rows of all inputs, in groups.
pub struct Spool {
    rows: Arc<File>,
    /// For each row: its group's first row and hash, and its own offset and length.
    order: Arc<File>,
    /// The entry of `order` at which each input's groups start, and then the number of entries.
    starts: Vec<u64>,
}

impl Spool {
    /// Reads the groups whose first row is in this input.
    pub fn groups(&self, input: usize) -> GroupReader {
        let (start, end) = (self.starts[input], self.starts[input + 1]);
        let order = EntryReader::new(self.order.clone(), start..end);
        GroupReader { rows: self.rows.clone(), order, total_rows: end - start }
    }
}

/// Reads groups of rows from a [`Spool`].
pub struct GroupReader {
    rows: Arc<File>,
    order: EntryReader<4>,
    pub total_rows: u64,
}

/// The rows that have one id.
pub struct RowGroup {
    /// At least one. Only the first, if all would take more than [`MAX_GROUP_BYTES`].
    pub rows: Vec<SpooledRow>,
    pub count: u64,
}

impl GroupReader {
    pub fn next_group(&mut self) -> io::Result<Option<RowGroup>> {
        let Some(first) = self.order.peek()? else { return Ok(None) };
        let (mut group, mut size, mut bytes) = (RowGroup { rows: Vec::new(), count: 0 }, 0, Vec::new());
        while let Some([.., offset, length]) = self.order.peek()?.filter(|entry| entry[..2] == first[..2]) {
            self.order.pop()?;
            (group.count, size) = (group.count + 1, size + length);
            if size > MAX_GROUP_BYTES && group.count > 1 {
                group.rows.truncate(1);
                continue;
            }
            bytes.resize(length as usize, 0);
            self.rows.read_exact_at(&mut bytes, offset)?;
            group.rows.push(postcard::from_bytes(&bytes).map_err(io::Error::other)?);
        }
        Ok(Some(group))
    }
}
