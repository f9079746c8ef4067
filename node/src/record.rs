//! Small files that are replaced whole: a format version, one value, and a checksum of both.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_64;

use crate::fault::{Fault, Result};

pub(crate) trait Record: Serialize + DeserializeOwned {
    const FORMAT: u32;

    /// None if there is no such file.
    fn read(path: &Path) -> Result<Option<Self>> {
        let Some(bytes) = if_found(fs::read(path))? else { return Ok(None) };
        let damaged = || Fault::Damaged(format!("{} is damaged", path.display()));
        let (content, checksum) = bytes.split_last_chunk().ok_or_else(damaged)?;
        let (format, value) = content.split_first_chunk().ok_or_else(damaged)?;
        if xxh3_64(content) != u64::from_le_bytes(*checksum) {
            return Err(damaged());
        }
        match u32::from_le_bytes(*format) {
            format if format > Self::FORMAT => Err(Fault::NewerFormat(format!(
                "{} has format version {format}, and this Culet reads only up to version {}: run a newer Culet",
                path.display(),
                Self::FORMAT
            ))),
            _ => postcard::from_bytes(value).map(Some).map_err(|_| damaged()),
        }
    }

    /// Durable on return. A crash leaves the old file or the new one.
    fn write(&self, path: &Path) -> io::Result<()> {
        let mut bytes = postcard::to_extend(self, Self::FORMAT.to_le_bytes().to_vec()).map_err(io::Error::other)?;
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        let draft = path.with_extension("draft");
        let mut file = File::create(&draft)?;
        file.write_all(&bytes)?;
        file.sync_all()?;
        fs::rename(draft, path)?;
        sync_parent(path)
    }
}

/// Makes the creation or renaming of `path` durable.
pub(crate) fn sync_parent(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), |parent| File::open(parent)?.sync_all())
}

pub(crate) fn if_found<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some),
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use serde::Deserialize;

    use super::*;

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    pub(crate) struct Format<const N: u32>(pub(crate) u8);

    impl<const N: u32> Record for Format<N> {
        const FORMAT: u32 = N;
    }

    #[test]
    fn a_newer_format_is_told_from_damage() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("record");
        assert_eq!(Format::<2>::read(&path).unwrap(), None);
        Format::<2>(7).write(&path).unwrap();
        assert_eq!(Format::<2>::read(&path).unwrap(), Some(Format(7)));
        assert!(matches!(Format::<1>::read(&path), Err(Fault::NewerFormat(text)) if text.contains("format version 2")));

        let whole = fs::read(&path).unwrap();
        for at in 0..whole.len() {
            let mut flipped = whole.clone();
            flipped[at] ^= 4;
            for bytes in [&flipped, &whole[..at]] {
                fs::write(&path, bytes).unwrap();
                assert!(matches!(Format::<2>::read(&path), Err(Fault::Damaged(_))));
            }
        }
    }
}
