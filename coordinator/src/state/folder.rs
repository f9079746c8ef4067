//! The coordinator's folder: its format version, and how a file in it is replaced.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use culet_shared::{Code, Error, Result};

/// The version of all that lies in the folder.
pub const FORMAT: u32 = 1;

#[derive(Clone)]
pub struct Folder(PathBuf);

impl Folder {
    /// Makes the folder if it is missing, and refuses one that a newer Culet wrote.
    pub fn open(path: &Path) -> Result<Self> {
        let marker = path.join("format");
        let failed = |cause: io::Error| Error::internal(cause).within(marker.display());
        match fs::read_to_string(&marker) {
            Ok(text) => check_format(text.trim(), path)?,
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
                fs::create_dir_all(path).and_then(|()| sync_parent(path)).map_err(failed)?;
                write_durably(&marker, |file| writeln!(file, "{FORMAT}")).map_err(failed)?;
            }
            Err(cause) => return Err(failed(cause)),
        }
        Ok(Self(path.into()))
    }

    pub fn charter(&self) -> PathBuf {
        self.0.join("charter.json")
    }

    pub(super) fn checkpoint(&self) -> PathBuf {
        self.0.join(super::checkpoint::FILE_NAME)
    }

    pub(super) fn store(&self) -> PathBuf {
        self.0.join("sled")
    }
}

pub fn check_format(version: &str, path: &Path) -> Result<()> {
    if version.parse() == Ok(FORMAT) {
        return Ok(());
    }
    let path = path.display();
    let message = format!("{path} has format version {version}, and this Culet reads only version {FORMAT}");
    Err(Error::new(Code::FailedPrecondition, "UNKNOWN_VERSION", message))
}

/// After a crash at any moment the file is the old one or the new one, and once this returns it is the new one.
pub fn write_durably(path: &Path, write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> io::Result<()> {
    let draft = path.with_extension("draft");
    let written = File::create(&draft).map(BufWriter::new).and_then(|mut file| {
        write(&mut file)?;
        file.into_inner()?.sync_all()?;
        fs::rename(&draft, path)
    });
    if written.is_err() {
        // The disk may well be full, and then the draft is in the way.
        fs::remove_file(&draft).ok();
    }
    written.and_then(|()| sync_parent(path))
}

pub fn sync_parent(path: &Path) -> io::Result<()> {
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    File::open(parent.unwrap_or(Path::new(".")))?.sync_all()
}
