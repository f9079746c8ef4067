//! Detecting a file's format from its first bytes, and opening the reader for it.

use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use flate2::bufread::MultiGzDecoder;
use zip::ZipArchive;

use crate::peek::{PeekReader, SAMPLE_BYTES};
use crate::seekable::SeekableFile;
use crate::text::BYTE_ORDER_MARK;
use crate::warnings::{Warnings, quote_list};
use crate::{Options, RowReader, json, parquet, table, text, workbook, xml};

const SIGNATURE_BYTES: usize = 512;
/// Downloads are sometimes compressed twice. The limit stops an archive that unpacks to itself.
const MAX_LAYERS: usize = 3;

/// The offset and the magic bytes of each format that is not supported, with its error message.
const UNSUPPORTED_FORMATS: &[(usize, &[u8], &str)] = &[
    (0, b"\xfd7zXZ", "it is compressed with xz; unpack it with xz -dc, which can be piped to `-`"),
    (4, b"1AY&SY", "it is compressed with bzip2; unpack it with bzip2 -dc, which can be piped to `-`"),
    (0, b"\x04\x22\x4d\x18", "it is compressed with lz4; unpack it with lz4 -dc, which can be piped to `-`"),
    (0, b"7z\xbc\xaf", "it is a 7z archive; unpack it"),
    (257, b"ustar\0", "it is a tar archive; unpack it"),
    (257, b"ustar  \0", "it is a tar archive; unpack it"),
    (0, b"\xff\xfe\0\0", "it is UTF-32; save it as UTF-8"),
    (0, b"\0\0\xfe\xff", "it is UTF-32; save it as UTF-8"),
    (0, b"SQLite format 3\0", "it is a SQLite database; export a table: sqlite3 -csv -header FILE 'SELECT * FROM T'"),
    (0, b"ARROW1\0", "it is an Arrow or Feather file; save it as Parquet"),
    (0, b"Obj\x01", "it is an Avro file; save it as Parquet or JSON Lines"),
    (0, b"%PDF-", "it is a PDF; save its table as CSV"),
    (0, b"version https://git-lfs", "it is a Git LFS pointer; fetch the file itself: git lfs pull"),
];

/// A file's outermost format, according to its magic bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileFormat {
    Gzip,
    Zstd,
    Parquet,
    /// A workbook, or any other zip archive.
    Zip,
    Xls,
    Text,
}

impl FileFormat {
    fn of(start: &[u8]) -> Result<Self> {
        let has_magic = |at: usize, magic| start.get(at..).is_some_and(|bytes| bytes.starts_with(magic));
        Ok(match start {
            [0x1f, 0x8b, ..] => Self::Gzip,
            // The second is a skippable frame, with which pzstd begins.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Self::Zstd,
            // The last byte opens a Thrift structure, and tells Parquet from a column named PAR1.
            [b'P', b'A', b'R', b'1', 0x15, ..] => Self::Parquet,
            [b'P', b'K', 3, 4, ..] => Self::Zip,
            [0xd0, 0xcf, 0x11, 0xe0, ..] => Self::Xls,
            _ => match UNSUPPORTED_FORMATS.iter().find(|(at, magic, _)| has_magic(*at, magic)) {
                Some((.., refusal)) => bail!(*refusal),
                None => Self::Text,
            },
        })
    }

    pub fn of_file(file: &SeekableFile) -> Result<Self> {
        Self::of(PeekReader::new(file.without_progress()).peek(SIGNATURE_BYTES)?)
    }
}

/// Opens a stream. Its content decides the format, and `extension` only breaks ties.
pub fn open(bytes: impl Read + Send + 'static, ext: &str, options: &Options) -> Result<Box<dyn RowReader>> {
    open_stream(PeekReader::new(bytes), ext, options, 0)
}

pub fn open_file(file: SeekableFile, ext: &str, options: &Options, layers: usize) -> Result<Box<dyn RowReader>> {
    match FileFormat::of_file(&file)? {
        FileFormat::Parquet => parquet::open(file),
        FileFormat::Xls => workbook::open(file, options),
        FileFormat::Zip => open_zip(file, options, layers),
        _ => open_stream(PeekReader::new(file), ext, options, layers),
    }
}

/// Opens a stream that has been decompressed `layers` times already.
fn open_stream(mut bytes: PeekReader, ext: &str, options: &Options, layers: usize) -> Result<Box<dyn RowReader>> {
    ensure!(layers <= MAX_LAYERS, "it is compressed more than {MAX_LAYERS} times over");
    let unpacked = match FileFormat::of(bytes.peek(SIGNATURE_BYTES)?)? {
        FileFormat::Gzip => PeekReader::new(NamedDecoder("gzip", MultiGzDecoder::new(bytes))),
        FileFormat::Zstd => PeekReader::new(NamedDecoder("zstd", zstd::Decoder::with_buffer(bytes)?)),
        FileFormat::Parquet | FileFormat::Zip | FileFormat::Xls => {
            let file = SeekableFile::copy_of(bytes).context("cannot copy it to a temporary file")?;
            return open_file(file, ext, options, layers);
        }
        FileFormat::Text => return open_text(bytes, ext, options),
    };
    open_stream(unpacked, ext, options, layers + 1)
}

fn open_zip(file: SeekableFile, options: &Options, layers: usize) -> Result<Box<dyn RowReader>> {
    const DAMAGED: &str = "the workbook or zip archive is damaged or cut short";
    let mut archive = ZipArchive::new(BufReader::new(file.without_progress())).context(DAMAGED)?;
    let mut members = Vec::new();
    for index in 0..archive.len() {
        let name = archive.by_index_raw(index).context(DAMAGED)?.name()?.into_owned();
        if matches!(&*name, "_rels/.rels" | "[Content_Types].xml" | "META-INF/manifest.xml") {
            return workbook::open(file, options);
        }
        // macOS adds hidden files of its own.
        if !name.ends_with('/') && !name.rsplit('/').next().is_some_and(|name| name.starts_with('.')) {
            members.push((index, name));
        }
    }
    let [(index, name)] = &members[..] else {
        let names = quote_list(members.iter().map(|(_, name)| name.as_str()));
        bail!("the zip archive holds {} files: {names}; unpack it, and name those to load", members.len());
    };
    ensure!(layers < MAX_LAYERS, "it is compressed more than {MAX_LAYERS} times over");
    let member = archive.by_index(*index).and_then(|member| Ok(SeekableFile::copy_of(member)?));
    let member = member.with_context(|| format!("cannot unpack {name:?} to a temporary file"))?;
    open_file(member, &extension(Path::new(name)), options, layers + 1)
}

fn open_text(bytes: PeekReader, ext: &str, options: &Options) -> Result<Box<dyn RowReader>> {
    let warnings = Warnings::default();
    let mut text = text::decode(bytes, options.encoding);
    // Tools that do not know the byte order mark add a second.
    while text.peek(BYTE_ORDER_MARK.len())?.starts_with(BYTE_ORDER_MARK) {
        text.consume(BYTE_ORDER_MARK.len());
    }
    let (sample, _) = text.sample(SAMPLE_BYTES)?;
    text::refuse_binary(sample)?;
    if xml::is_xml(sample, ext) {
        xml::open(text, options, warnings)
    } else if json::is_json(sample, ext) {
        json::open(text, ext, options, warnings)
    } else {
        table::open_text(text, options, warnings)
    }
}

/// Names the compression in its decoder's errors, which say little by themselves.
struct NamedDecoder<R>(&'static str, R);

impl<R: Read> Read for NamedDecoder<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.1.read(out).map_err(|error| match error.raw_os_error() {
            Some(_) => error,
            None => io::Error::other(format!("its {} data is damaged or cut short ({error})", self.0)),
        })
    }
}

/// The extension without compression suffixes: `csv` for `sales.CSV.gz`.
pub fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let endings = name.split_once('.').unwrap_or_default().1;
    endings.rsplit('.').find(|ending| !matches!(*ending, "gz" | "gzip" | "zst" | "zstd")).unwrap_or_default().into()
}
