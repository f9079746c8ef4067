//! Unpacks the archives that the script `pin` writes: gzipped ustar, with only files and folders.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use flate2::read::GzDecoder;
use tempfile::TempDir;

const BLOCK_BYTES: usize = 512;

pub fn unpack(archive: &Path) -> TempDir {
    let (folder, mut bytes) = (TempDir::with_prefix("culet-compat-").unwrap(), Vec::new());
    GzDecoder::new(File::open(archive).unwrap()).read_to_end(&mut bytes).unwrap();
    let text = |field: &[u8]| str::from_utf8(field).unwrap().trim_end_matches('\0').to_owned();
    let mut rest = bytes.as_slice();
    while rest[0] != 0 {
        let (header, content) = rest.split_at(BLOCK_BYTES);
        let path = folder.path().join(text(&header[..100]));
        let size = usize::from_str_radix(&text(&header[124..136]), 8).unwrap();
        match header[156] {
            b'5' => fs::create_dir(path).unwrap(),
            _ => fs::write(path, &content[..size]).unwrap(),
        }
        rest = &content[size.next_multiple_of(BLOCK_BYTES)..];
    }
    folder
}
