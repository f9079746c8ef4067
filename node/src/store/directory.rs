//! A folder as tantivy sees it.
//!
//! The store decides which segments make up the index and when they are durable. So here tantivy's own list of segments
//! lives in memory, nothing is synced, and nothing is locked.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use tantivy::directory::error::{DeleteError, LockError, OpenReadError, OpenWriteError};
use tantivy::directory::{
    AntiCallToken, Directory, DirectoryLock, FileHandle, Lock, MmapDirectory, TerminatingWrite, WatchCallback,
    WatchHandle, WritePtr,
};
use tokio_util::sync::CancellationToken;

use crate::disk::Disk;
use crate::fault::Result;

/// The name under which tantivy looks for its list of segments.
pub(super) const META: &str = "meta.json";

const WRITE_BUFFER_BYTES: usize = 64 << 10;

#[derive(Clone, Debug)]
pub(super) struct Folder {
    pub(super) path: PathBuf,
    pub(super) disk: Arc<Disk>,
    /// Fails all further writes, which is the only way to stop a merge.
    pub(super) closed: CancellationToken,
    maps: MmapDirectory,
}

impl Folder {
    pub(super) fn open(path: PathBuf, disk: Arc<Disk>, closed: CancellationToken) -> Result<Self> {
        Ok(Self { maps: MmapDirectory::open(&path)?, path, disk, closed })
    }

    /// Each directory has its own list of segments.
    pub(super) fn directory(&self) -> Box<dyn Directory> {
        Box::new(SegmentFiles { folder: self.clone(), meta: Arc::default() })
    }

    pub(super) fn forget_unmapped_files(&self) {
        // tantivy prunes its cache of maps only when asked about it.
        self.maps.get_cache_info();
    }
}

#[derive(Clone, Debug)]
struct SegmentFiles {
    folder: Folder,
    meta: Arc<Mutex<Option<Vec<u8>>>>,
}

impl Directory for SegmentFiles {
    fn get_file_handle(&self, path: &Path) -> Result<Arc<dyn FileHandle>, OpenReadError> {
        self.folder.maps.get_file_handle(path)
    }

    fn delete(&self, path: &Path) -> Result<(), DeleteError> {
        self.folder.maps.delete(path)
    }

    fn exists(&self, path: &Path) -> Result<bool, OpenReadError> {
        if path == META { Ok(self.meta.lock().is_some()) } else { self.folder.maps.exists(path) }
    }

    fn open_write(&self, path: &Path) -> Result<WritePtr, OpenWriteError> {
        let file = File::create_new(self.folder.path.join(path))
            .map_err(|cause| OpenWriteError::wrap_io_error(cause, path.to_owned()))?;
        let file = BufWriter::with_capacity(WRITE_BUFFER_BYTES, file);
        Ok(BufWriter::new(Box::new(UnsyncedFile { file, folder: self.folder.clone() })))
    }

    fn atomic_read(&self, path: &Path) -> Result<Vec<u8>, OpenReadError> {
        let meta = if path == META { self.meta.lock().clone() } else { None };
        meta.ok_or_else(|| OpenReadError::FileDoesNotExist(path.to_owned()))
    }

    fn atomic_write(&self, path: &Path, data: &[u8]) -> io::Result<()> {
        if path == META {
            *self.meta.lock() = Some(data.to_vec());
        }
        Ok(())
    }

    fn sync_directory(&self) -> io::Result<()> {
        Ok(())
    }

    fn acquire_lock(&self, _: &Lock) -> Result<DirectoryLock, LockError> {
        Ok(Box::new(()).into())
    }

    fn watch(&self, _: WatchCallback) -> tantivy::Result<WatchHandle> {
        Ok(WatchHandle::empty())
    }
}

struct UnsyncedFile {
    file: BufWriter<File>,
    folder: Folder,
}

impl Write for UnsyncedFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.folder.closed.is_cancelled() {
            Err(io::Error::other("the store was closed"))
        } else if self.folder.disk.is_simulated_full() {
            Err(io::ErrorKind::StorageFull.into())
        } else {
            self.file.write(bytes)
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl TerminatingWrite for UnsyncedFile {
    fn terminate_ref(&mut self, _: AntiCallToken) -> io::Result<()> {
        self.flush()
    }
}
