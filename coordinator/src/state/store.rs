//! The applied state in sled.
//!
//! Its values, in key order, are the records of an [`StateSnapshot`]: the header, the catalog, the display labels,
//! the search settings, and then the chunks of labels by epoch and first ordinal. Each batch of commands is one atomic
//! write.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use culet_shared::protocol::CatalogVersion;
use culet_shared::{Epoch, Result};

use super::snapshot::{StateSnapshot, append_checksum, damaged, verify_checksum};
use super::{Collection, SearchSettings};

const HEADER: &[u8] = b"0 head";
const CATALOG: &[u8] = b"1 catalog";
const DISPLAY_LABELS: &[u8] = b"1 display labels ";
const SEARCH_SETTINGS: &[u8] = b"1 search settings ";
const LABELS: &[u8] = b"2 labels ";

/// A last chunk below this size is written again with the next labels, so that a trickle of labels does not make one
/// key each.
const SMALL_CHUNK_BYTES: usize = 2 << 10;

/// A whole taxonomy is written in batches of this size, since sled holds a batch in memory several times over.
const BATCH_BYTES: usize = 4 << 20;
/// Dropping fewer labels than this does not justify recreating the store.
const MIN_DROPPED: usize = 10_000;

/// The sled database, and how much of the state it holds.
pub struct SledStore {
    db: sled::Db,
    catalog: Option<CatalogVersion>,
    taxonomies: BTreeMap<Epoch, StoredLabels>,
    /// The collections whose display labels it has, as they were then.
    labelled: BTreeMap<Epoch, Arc<Collection>>,
    /// The search settings that it has.
    search_settings: BTreeMap<Epoch, SearchSettings>,
    /// The labels of the collections that were dropped since it was opened.
    dropped: usize,
}

/// How much of a taxonomy the store has.
#[derive(Clone, Copy, Default)]
struct StoredLabels {
    size: usize,
    /// The first ordinal of the next chunk to write: `size`, unless the last chunk is small.
    resume: usize,
}

impl SledStore {
    /// Opens the store, and reads what it holds.
    pub fn open(path: &Path) -> Result<(Self, StateSnapshot)> {
        // Some kinds of damage make sled panic.
        let read = std::panic::catch_unwind(|| {
            let db = open_db(path).map_err(damaged)?;
            let snapshot = StateSnapshot::read(
                db.iter().values().map(|record| verify_checksum(record.map_err(damaged)?.to_vec())),
            )?;
            Ok((db, snapshot))
        });
        let (db, snapshot) = read.unwrap_or_else(|_| Err(damaged("sled cannot read its files")))?;
        let taxonomies =
            snapshot.header.sizes.iter().map(|(&epoch, &size)| (epoch, StoredLabels { size, resume: size })).collect();
        Ok((
            Self {
                db,
                catalog: Some(snapshot.state.catalog.version),
                taxonomies,
                labelled: labelled(&snapshot),
                search_settings: search_settings(&snapshot),
                dropped: 0,
            },
            snapshot,
        ))
    }

    /// Makes a store that holds `snapshot`, in place of whatever was there.
    pub fn create(path: &Path, snapshot: &StateSnapshot) -> sled::Result<Self> {
        if path.exists() {
            std::fs::remove_dir_all(path)?;
        }
        let mut store = Self {
            db: open_db(path)?,
            catalog: None,
            taxonomies: BTreeMap::new(),
            labelled: BTreeMap::new(),
            search_settings: BTreeMap::new(),
            dropped: 0,
        };
        store.write(snapshot, BATCH_BYTES)?;
        Ok(store)
    }

    /// Writes what `snapshot` adds to the previous one. After an error the store must not be used again.
    pub fn advance(&mut self, snapshot: &StateSnapshot) -> sled::Result<()> {
        self.write(snapshot, usize::MAX)
    }

    /// Whether most of its labels were dropped. sled never shrinks its file, so only a new store frees the disk.
    pub fn is_mostly_dropped(&self) -> bool {
        self.dropped > self.taxonomies.values().map(|written| written.size).sum::<usize>().max(MIN_DROPPED)
    }

    pub fn flush(&self) -> sled::Result<()> {
        self.db.flush().map(drop)
    }

    fn write(&mut self, snapshot: &StateSnapshot, batch_bytes: usize) -> sled::Result<()> {
        let (mut batch, mut bytes) = (sled::Batch::default(), 0);
        for (dropped, written) in self.taxonomies.extract_if(.., |epoch, _| !snapshot.header.sizes.contains_key(epoch))
        {
            self.dropped += written.size;
            for key in self.db.range(chunk_key(dropped, 0)..chunk_key(dropped, usize::MAX)).keys() {
                batch.remove(key?);
            }
        }
        let before = self.taxonomies.clone();
        let start = |epoch| {
            let StoredLabels { size, resume } = before.get(&epoch).copied().unwrap_or_default();
            if snapshot.header.sizes[&epoch] > size { resume } else { size }
        };
        for chunk in snapshot.chunks(start) {
            let resume = if chunk.bytes.len() < SMALL_CHUNK_BYTES { chunk.ordinals.start } else { chunk.ordinals.end };
            self.taxonomies.insert(chunk.epoch, StoredLabels { size: chunk.ordinals.end, resume });
            bytes += chunk.bytes.len();
            batch.insert(chunk_key(chunk.epoch, chunk.ordinals.start), append_checksum(chunk.bytes));
            if bytes >= batch_bytes {
                self.db.apply_batch(std::mem::take(&mut batch))?;
                bytes = 0;
            }
        }
        self.write_display_labels(snapshot, &mut batch);
        self.write_search_settings(snapshot, &mut batch);
        let catalog = &snapshot.state.catalog;
        if self.catalog.replace(catalog.version) != Some(catalog.version) {
            batch.insert(CATALOG, append_checksum(snapshot.encode_catalog()));
        }
        batch.insert(HEADER, append_checksum(snapshot.encode_header()));
        self.db.apply_batch(batch)
    }

    /// Writes only the fields whose labels have changed.
    fn write_display_labels(&mut self, snapshot: &StateSnapshot, batch: &mut sled::Batch) {
        let key = |epoch: Epoch, field: &str| [DISPLAY_LABELS, &epoch.0.to_be_bytes(), field.as_bytes()].concat();
        let before = std::mem::replace(&mut self.labelled, labelled(snapshot));
        for (old, field) in changed_fields(&before, &self.labelled) {
            batch.remove(key(old.epoch, field));
        }
        for (new, field) in changed_fields(&self.labelled, &before) {
            batch.insert(key(new.epoch, field), append_checksum(snapshot.encode_display_labels(new, field)));
        }
    }

    /// Writes only the collections whose search settings have changed.
    fn write_search_settings(&mut self, snapshot: &StateSnapshot, batch: &mut sled::Batch) {
        let key = |epoch: Epoch| [SEARCH_SETTINGS, &epoch.0.to_be_bytes()].concat();
        let mut before = std::mem::replace(&mut self.search_settings, search_settings(snapshot));
        for collection in snapshot.state.with_search_settings() {
            if before.remove(&collection.epoch).is_none_or(|old| !old.is_same(&collection.search_settings)) {
                batch.insert(key(collection.epoch), append_checksum(snapshot.encode_search_settings(collection)));
            }
        }
        before.into_keys().for_each(|dropped| batch.remove(key(dropped)));
    }
}

fn search_settings(snapshot: &StateSnapshot) -> BTreeMap<Epoch, SearchSettings> {
    snapshot.state.with_search_settings().map(|it| (it.epoch, it.search_settings.clone())).collect()
}

fn labelled(snapshot: &StateSnapshot) -> BTreeMap<Epoch, Arc<Collection>> {
    let collections = snapshot.state.collections.values().filter(|collection| !collection.display_labels.is_empty());
    collections.map(|collection| (collection.epoch, collection.clone())).collect()
}

/// The fields that have display labels in `these` collections, and none or others in `those`.
fn changed_fields<'a>(
    these: &'a BTreeMap<Epoch, Arc<Collection>>,
    those: &'a BTreeMap<Epoch, Arc<Collection>>,
) -> impl Iterator<Item = (&'a Collection, &'a str)> {
    let changed = these.values().filter(|this| those.get(&this.epoch).is_none_or(|that| !Arc::ptr_eq(this, that)));
    changed.flat_map(move |this| {
        this.display_labels.iter().filter_map(move |(field, own)| {
            let other = those.get(&this.epoch).and_then(|that| that.display_labels.get(field));
            other.is_none_or(|other| !Arc::ptr_eq(&own.labels, &other.labels)).then_some((&**this, field.as_str()))
        })
    })
}

fn chunk_key(epoch: Epoch, first: usize) -> Vec<u8> {
    [LABELS, &epoch.0.to_be_bytes(), &(first as u64).to_be_bytes()].concat()
}

fn open_db(path: &Path) -> sled::Result<sled::Db> {
    // It is read once, at the start, so a cache would be of no use.
    let config = sled::Config::new().path(path).cache_capacity(1 << 20);
    // When one process closes a store and opens it again, sled's threads may hold its lock a moment longer.
    let deadline = Instant::now() + Duration::from_secs(2);
    loop {
        match config.open() {
            Err(sled::Error::Io(cause)) if cause.to_string().contains("lock") && Instant::now() < deadline => {
                std::thread::sleep(Duration::from_millis(10));
            }
            opened => return opened,
        }
    }
}
