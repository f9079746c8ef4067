//! Files in which each write is synced before it returns.
//!
//! A power cut may keep any of the blocks that were not synced, in any order. Left to itself raft-engine syncs several
//! batches at once, and then a whole batch behind a broken one would prove nothing. Here it proves damage.

use std::io::{Result, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;

use raft_engine::env::{DefaultFileSystem, FileSystem, Handle, Permission, WriteExt};

type PlainHandle = <DefaultFileSystem as FileSystem>::Handle;

pub struct SyncedFiles;

pub struct SyncedWriter {
    handle: Arc<PlainHandle>,
    plain: <DefaultFileSystem as FileSystem>::Writer,
}

impl FileSystem for SyncedFiles {
    type Handle = PlainHandle;
    type Reader = <DefaultFileSystem as FileSystem>::Reader;
    type Writer = SyncedWriter;

    fn create<P: AsRef<Path>>(&self, path: P) -> Result<PlainHandle> {
        DefaultFileSystem.create(path)
    }

    fn open<P: AsRef<Path>>(&self, path: P, permission: Permission) -> Result<PlainHandle> {
        DefaultFileSystem.open(path, permission)
    }

    fn delete<P: AsRef<Path>>(&self, path: P) -> Result<()> {
        DefaultFileSystem.delete(path)
    }

    fn rename<P: AsRef<Path>>(&self, from: P, to: P) -> Result<()> {
        DefaultFileSystem.rename(from, to)
    }

    fn new_reader(&self, handle: Arc<PlainHandle>) -> Result<Self::Reader> {
        DefaultFileSystem.new_reader(handle)
    }

    fn new_writer(&self, handle: Arc<PlainHandle>) -> Result<SyncedWriter> {
        Ok(SyncedWriter { plain: DefaultFileSystem.new_writer(Arc::clone(&handle))?, handle })
    }
}

impl Write for SyncedWriter {
    /// Panics if the fsync fails, as raft-engine does: an error would be tried again, and might then seem to succeed.
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        let written = self.plain.write(bytes)?;
        if let Err(cause) = self.handle.sync() {
            panic!("cannot sync the log: {cause}");
        }
        Ok(written)
    }

    fn flush(&mut self) -> Result<()> {
        self.plain.flush()
    }
}

impl Seek for SyncedWriter {
    fn seek(&mut self, to: SeekFrom) -> Result<u64> {
        self.plain.seek(to)
    }
}

impl WriteExt for SyncedWriter {
    fn truncate(&mut self, offset: usize) -> Result<()> {
        self.plain.truncate(offset)
    }

    fn allocate(&mut self, offset: usize, size: usize) -> Result<()> {
        self.plain.allocate(offset, size)
    }
}
