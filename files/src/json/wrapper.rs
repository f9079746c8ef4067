//! Detecting an object that wraps the documents, as an API's `{"count": 2, "results": […]}` does.

use std::io::Cursor;

use anyhow::{Result, bail};

use super::scan::{JsonScanner, ScanStep};
use crate::peek::{PeekReader, SAMPLE_BYTES};
use crate::warnings::{Warnings, excerpt, quote_list};

/// An object that is still open after so much is too large for a document, by the default limit.
const WINDOW_BYTES: usize = 8 << 20;
/// Keys that usually hold a page's rows, and keys that may also hold parts of a single document.
const PAGE_KEYS: &str = "data docs documents hits records result results rows";
const PART_KEYS: &str = "content elements entries features items value";
const PAGING_KEYS: &str = "page pages page_number pagesize page_size per_page current_page next next_page nextpagetoken \
                           next_cursor cursor offset skip has_more hasmore pagination paging totalpages total_pages";
/// These keys indicate a page only in an object without an id: an order has a total too.
const COUNT_KEYS: &str = "count total limit totalcount total_count @odata";
const ID_KEYS: &str = "id _id sku uuid";

/// The structure of a text's first object, as far as a sample shows it.
#[derive(Default)]
struct JsonShape {
    /// The path and the length of each array that holds objects or is empty.
    arrays: Vec<(String, usize)>,
    keys: usize,
    has_id: bool,
    has_paging: bool,
    has_count: bool,
    /// Whether a top-level key holds a scalar.
    has_scalars: bool,
    /// Whether a key for rows holds arrays, as in pandas' `orient="split"`.
    has_rows_of_arrays: bool,
    ended: bool,
    /// Whether the object is in an array, or is followed by other values.
    is_one_of_several: bool,
}

/// The path of the documents, if the text is one object that wraps them. Fails if that is ambiguous.
pub fn find(text: &mut PeekReader, named_lines: bool, warnings: &Warnings) -> Result<Option<String>> {
    let (sample, whole) = text.sample(SAMPLE_BYTES)?;
    let (mut shape, mut too_large) = (JsonShape::of(sample), false);
    if !(whole || shape.ended && shape.is_one_of_several) {
        let (window, whole) = text.sample(WINDOW_BYTES)?;
        shape = JsonShape::of(window);
        too_large = !shape.ended && !whole;
    }
    let keys = |test: &dyn Fn(&str, usize) -> bool| -> Vec<&str> {
        shape.arrays.iter().filter(|(key, items)| test(key, *items)).map(|(key, _)| key.as_str()).collect()
    };
    let is_paged = shape.has_paging || shape.has_count && !shape.has_id;
    let most = shape.arrays.iter().map(|(_, items)| *items).max();
    let is_usual = |key: &str| is_among(PAGE_KEYS, key) || is_among(PART_KEYS, key);
    if shape.is_one_of_several || named_lines {
        let is_page = |key: &str| {
            is_paged || shape.keys == 1 || matches!(key, "hits.hits") || is_among(PAGE_KEYS, key) && !key.contains('.')
        };
        if let Some(key) = keys(&|key, items| items > 0 && is_page(key)).first() {
            bail!(
                "line 1: its objects look like pages that hold the documents at {key:?}; if they do, pass --rows-at \
                 {}, and if each is itself a document, pass --rows-at .",
                key.escape_debug()
            );
        }
        return Ok(None);
    }
    let is_product = shape.has_scalars && !is_paged && shape.arrays.iter().any(|(key, _)| key == "variants");
    if is_product && !too_large {
        return Ok(None);
    }
    let tiers = [
        keys(&|key, items| is_usual(key) && items > 0 && Some(items) == most),
        keys(&|_, items| items > usize::from(shape.keys > 1 && !is_paged)),
        keys(&|key, _| is_usual(key) && !shape.has_id),
    ];
    match tiers.iter().find(|keys| !keys.is_empty()).map(Vec::as_slice) {
        Some([key]) if !shape.has_id || too_large => {
            warnings.add(format!("the documents are at {}; if not, pass --rows-at", excerpt(key.as_bytes())));
            Ok(Some((*key).to_owned()))
        }
        Some(keys) => bail!(
            "line 1: it is one object, with arrays at {}; name that of the documents with --rows-at, or pass --rows-at . \
             if it is itself the document",
            quote_list(keys.iter().copied())
        ),
        None if shape.has_rows_of_arrays || shape.keys > 0 && !shape.has_scalars => bail!(
            "line 1: it is one object, whose rows are not objects in an array; write them so, as pandas does with \
             orient=\"records\", or pass --rows-at . if it is itself the document"
        ),
        None => Ok(None),
    }
}

/// Whether the last part of the path is one of the keys.
fn is_among(keys: &str, path: &str) -> bool {
    let last = path.rsplit('.').next().unwrap_or(path);
    keys.split(' ').any(|key| key.eq_ignore_ascii_case(last))
}

impl JsonShape {
    fn of(start: &[u8]) -> Self {
        let mut shape = Self::default();
        // An error or the sample's end leaves the shape so far. The reader reports syntax errors when it reaches them.
        _ = shape.scan(&mut JsonScanner::new(PeekReader::new(Cursor::new(start.to_vec()))));
        shape
    }

    fn scan(&mut self, scanner: &mut JsonScanner) -> Result<()> {
        let mut buffer = Vec::new();
        if scanner.peek()? == Some(b'[') {
            scanner.enter(b'[');
            self.is_one_of_several = true;
        }
        if scanner.peek()? != Some(b'{') {
            return Ok(());
        }
        scanner.enter(b'{');
        loop {
            let (step, path) = (scanner.step(&mut buffer)?, scanner.path());
            match step {
                ScanStep::End => break,
                ScanStep::Value => {
                    self.has_scalars |= !path.contains('.');
                    self.has_id |= !path.contains('.') && is_among(ID_KEYS, &path);
                    self.has_count |= path.split('.').take(1).any(|key| is_among(COUNT_KEYS, key));
                    self.has_paging |= path.split('.').take(2).any(|key| is_among(PAGING_KEYS, key));
                }
                ScanStep::Array => {
                    let first = scanner.expect("array")?;
                    let counts = matches!(first, b'{' | b']');
                    self.has_rows_of_arrays |= first == b'[' && is_among(PAGE_KEYS, &path);
                    self.arrays.extend(counts.then_some((path, 0)));
                    while scanner.item(&mut buffer)?.is_some() {
                        self.arrays.last_mut().filter(|_| counts).into_iter().for_each(|(_, items)| *items += 1);
                    }
                }
            }
            self.keys += 1;
        }
        self.ended = true;
        self.is_one_of_several |= scanner.peek()?.is_some();
        Ok(())
    }
}
