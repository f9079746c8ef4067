//! The `commit` file: the segments that a restart finds, and the payload that says how far into the log they reach.

use std::collections::HashSet;
use std::fs::{self, File};

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::segment::SegmentName;
use crate::fault::Result;
use crate::record::Record;

const FILE: &str = "commit";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Commit {
    pub(super) segments: Vec<SegmentName>,
    /// Empty until the first write is committed.
    pub(crate) payload: Vec<u8>,
}

impl Record for Commit {
    /// Covers the whole folder: this file, the payload, and the fields of the segments.
    const FORMAT: u32 = 1;
}

impl Commit {
    pub(crate) fn of(folder: &Path) -> Result<Option<Self>> {
        Self::read(&folder.join(FILE))
    }

    pub(super) fn files(&self) -> impl Iterator<Item = PathBuf> {
        self.segments.iter().flat_map(|segment| segment.files()).chain([FILE.into()])
    }

    /// Syncs the files that `previous` lacks, and then takes its place.
    pub(crate) fn make_durable(&self, folder: &Path, previous: &Self) -> Result<()> {
        let synced: HashSet<_> = previous.files().collect();
        for file in self.files().filter(|file| !synced.contains(file)) {
            File::open(folder.join(file))?.sync_data()?;
        }
        if !self.segments.is_empty() {
            File::open(folder)?.sync_all()?;
        }
        Ok(self.write(&folder.join(FILE))?)
    }

    /// Makes `copy` a store of its own at the cost of a link for each file. This must be the folder's durable commit.
    pub(crate) fn link(&self, folder: &Path, copy: &Path) -> Result<()> {
        Ok(self.files().try_for_each(|file| fs::hard_link(folder.join(&file), copy.join(&file)))?)
    }
}
