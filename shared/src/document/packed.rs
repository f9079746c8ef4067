//! The encoding of a document in a shard's log. This is a stored format.
//!
//! ```text
//! document = version:u8  id:text  source:text  entry*  0x00
//! text     = length:varint  UTF-8
//! entry    = tag:varint  payload                       tag = field << 3 | kind
//!          | 0x08  u32                                 a spelling's ordinal. These follow all other entries.
//!          | 0x10                                      the entries from here on are those of the next variant
//!          | 0x18  field:varint  u32                   the ordinal of the attribute of that pattern's next entries
//!
//! kind  payload
//!  1    u32                          a keyword's ordinal
//!  2    u32                          the ordinal of a path's first part
//!  3    u32                          the ordinal of the part below the one before
//!  4    u64                          a number, boolean, time or latitude, as a Value
//!  5    u64                          the weight or longitude of the entry before, as a Value
//!  6    text                         a value of a text field, or the text of a searched label
//!  7    start:varint  length:varint  the same, where it stands in the source letter for letter
//! ```
//!
//! Fixed widths are little-endian, and a varint is LEB128. Ordinals have a fixed width so that a batch can be packed
//! before they are known.

use crate::{Code, Error, FieldId, Ordinal, Result, Value};

const VERSION: u8 = 1;

const END: u8 = 0;
const KEYWORD: u8 = 1;
const TOP: u8 = 2;
const STEP: u8 = 3;
const VALUE: u8 = 4;
const AUX: u8 = 5;
const TEXT: u8 = 6;
const SPAN: u8 = 7;
// These are complete tags, and have the kind 0.
const SPELLING: u8 = 0x08;
const VARIANT: u8 = 0x10;
const ATTRIBUTE: u8 = 0x18;

/// One value that a document adds to one of a field's columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FieldEntry<'a> {
    /// A keyword's ordinal, a number, a boolean, a time or a latitude.
    Value(Value),
    /// One part of a path. Parts are listed from the top down.
    PathPart { ordinal: Ordinal, top: bool },
    /// The weight or the longitude of the previous entry.
    Aux(Value),
    /// A value of a text field, or the text of a searched label. A field's texts come before its labels.
    Text(&'a str),
}

/// An entry, with the place in the document that it comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PackedEntry<'a> {
    /// A declared field, or an attribute of a pattern.
    pub field: FieldId,
    /// The position of the variant, for a variant field.
    pub variant: Option<u32>,
    pub entry: FieldEntry<'a>,
}

/// Encoded documents that still have the batch's label numbers in place of ordinals.
#[derive(Debug, Default)]
pub(super) struct UnresolvedDocs {
    pub bytes: Vec<u8>,
    /// The offset of each label number in `bytes`.
    pub labels: Vec<usize>,
    /// For each use of a label, the number of the spelling that was used.
    pub spellings: Vec<u32>,
}

impl UnresolvedDocs {
    pub fn begin(&mut self, id: &str, source: &str) {
        self.bytes.push(VERSION);
        self.string(id);
        self.string(source);
    }

    pub fn end(&mut self) {
        self.bytes.push(END);
    }

    pub fn begin_variant(&mut self) {
        self.bytes.push(VARIANT);
    }

    /// `name` is the number in the batch of the attribute's name.
    pub fn begin_attribute(&mut self, pattern: FieldId, name: u32) {
        self.bytes.push(ATTRIBUTE);
        self.varint(pattern.index());
        self.labels.push(self.bytes.len());
        self.bytes.extend(name.to_le_bytes());
    }

    pub fn keyword(&mut self, field: FieldId, number: u32) {
        self.label(field, KEYWORD, number);
    }

    pub fn step(&mut self, field: FieldId, number: u32, top: bool) {
        self.label(field, if top { TOP } else { STEP }, number);
    }

    pub fn value(&mut self, field: FieldId, value: Value) {
        self.tag(field, VALUE);
        self.bytes.extend(value.0.to_le_bytes());
    }

    pub fn aux(&mut self, field: FieldId, value: Value) {
        self.tag(field, AUX);
        self.bytes.extend(value.0.to_le_bytes());
    }

    /// Appends a text value. Text dominates many documents, so a slice of `source` is stored as a span instead of a
    /// copy.
    pub fn text(&mut self, field: FieldId, text: &str, source: &str) {
        if source.as_bytes().as_ptr_range().contains(&text.as_ptr()) {
            self.tag(field, SPAN);
            self.varint(text.as_ptr().addr() - source.as_ptr().addr());
            self.varint(text.len());
        } else {
            self.tag(field, TEXT);
            self.string(text);
        }
    }

    fn label(&mut self, field: FieldId, kind: u8, number: u32) {
        self.tag(field, kind);
        self.labels.push(self.bytes.len());
        self.bytes.extend(number.to_le_bytes());
    }

    fn tag(&mut self, field: FieldId, kind: u8) {
        self.varint(field.index() << 3 | usize::from(kind));
    }

    fn string(&mut self, text: &str) {
        self.varint(text.len());
        self.bytes.extend_from_slice(text.as_bytes());
    }

    fn varint(&mut self, mut value: usize) {
        while value >= 0x80 {
            self.bytes.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.bytes.push(value as u8);
    }
}

/// Replaces the label number at the start of `bytes` with its ordinal.
pub(super) fn resolve(bytes: &mut [u8], ordinals: &[Ordinal]) {
    let slot = bytes.first_chunk_mut().expect("a draft has four bytes wherever it notes a label");
    *slot = ordinals[u32::from_le_bytes(*slot) as usize].0.to_le_bytes();
}

/// Appends spellings to the last packed document in `bytes`.
pub(super) fn append_spellings(bytes: &mut Vec<u8>, spellings: &[Ordinal]) {
    bytes.pop();
    for spelling in spellings {
        bytes.push(SPELLING);
        bytes.extend(spelling.0.to_le_bytes());
    }
    bytes.push(END);
}

/// A validated view of one encoded document.
#[derive(Clone, Copy, Debug)]
pub struct PackedDocument<'a> {
    pub id: &'a str,
    /// The document's JSON, on one line.
    pub source: &'a str,
    /// The number of variants.
    pub variants: u32,
    /// The validated entries, without the end marker.
    entries: &'a [u8],
    /// Five bytes for each spelling: a tag and an ordinal.
    spellings: &'a [u8],
}

impl<'a> PackedDocument<'a> {
    /// The ordinals of the alternative spellings that the document uses, and of the labels whose first spelling it does
    /// not use.
    pub fn spellings(&self) -> impl Iterator<Item = Ordinal> + use<'a> {
        self.spellings.as_chunks().0.iter().map(|&[_, a, b, c, d]| Ordinal(u32::from_le_bytes([a, b, c, d])))
    }

    /// The product's entries, and then each variant's. Those of one field or attribute are adjacent. Only text and
    /// numbers can repeat in a field, and equal numbers are adjacent.
    pub fn entries(&self) -> impl Iterator<Item = PackedEntry<'a>> + use<'a> {
        let (mut cursor, source, mut place) = (Cursor(self.entries), self.source, Place::default());
        std::iter::from_fn(move || {
            cursor.markers(&mut place)?;
            let (field, entry) = cursor.entry(source)?;
            let field = place.attribute.filter(|attribute| attribute.declared() == field).unwrap_or(field);
            Some(PackedEntry { field, variant: place.variants.checked_sub(1), entry })
        })
    }
}

/// Decodes the documents that were packed consecutively into `bytes`. Iteration ends after an error.
pub fn unpack(bytes: &[u8]) -> impl Iterator<Item = Result<PackedDocument<'_>>> {
    let mut cursor = Cursor(bytes);
    std::iter::from_fn(move || {
        let document = match cursor.array()? {
            [VERSION] => cursor
                .document()
                .ok_or_else(|| Error::new(Code::DataLoss, "DAMAGED_DOCUMENT", "a packed document is damaged")),
            [other] => {
                let message = format!("a packed document has format {other}, and this Culet reads format {VERSION}");
                Err(Error::new(Code::FailedPrecondition, crate::codec::version::NEWER_FORMAT, message))
            }
        };
        Some(document.inspect_err(|_| cursor.0 = &[]))
    })
}

/// What the markers so far say about the next entry.
#[derive(Default)]
struct Place {
    variants: u32,
    attribute: Option<FieldId>,
}

/// The unread input. A method returns `None` if the input is truncated or invalid.
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn document(&mut self) -> Option<PackedDocument<'a>> {
        let (id, source) = (self.string()?, self.string()?);
        let (start, mut place) = (self.0, Place::default());
        while ![END, SPELLING].contains(&self.markers(&mut place)?) {
            self.entry(source)?;
        }
        let entries = &start[..start.len() - self.0.len()];
        let count = self.0.iter().step_by(5).take_while(|&&tag| tag == SPELLING).count();
        let spellings = self.0.split_off(..5 * count)?;
        (self.array()? == [END]).then_some(PackedDocument { id, source, variants: place.variants, entries, spellings })
    }

    /// Reads the markers of variants and attributes, and returns the byte after them.
    #[inline]
    fn markers(&mut self, place: &mut Place) -> Option<u8> {
        loop {
            match *self.0.first()? {
                VARIANT => {
                    self.0 = &self.0[1..];
                    *place = Place { variants: place.variants + 1, attribute: None };
                }
                ATTRIBUTE => {
                    self.0 = &self.0[1..];
                    let pattern = FieldId(u16::try_from(self.varint()?).ok()?.into());
                    place.attribute = Some(pattern.attribute(Ordinal(u32::from_le_bytes(self.array()?))));
                }
                other => return Some(other),
            }
        }
    }

    fn entry(&mut self, source: &'a str) -> Option<(FieldId, FieldEntry<'a>)> {
        let tag = self.varint()?;
        let entry = match tag as u8 & 7 {
            KEYWORD => FieldEntry::Value(Value::from_ordinal(Ordinal(u32::from_le_bytes(self.array()?)))),
            kind @ (TOP | STEP) => {
                FieldEntry::PathPart { ordinal: Ordinal(u32::from_le_bytes(self.array()?)), top: kind == TOP }
            }
            VALUE => FieldEntry::Value(Value(u64::from_le_bytes(self.array()?))),
            AUX => FieldEntry::Aux(Value(u64::from_le_bytes(self.array()?))),
            TEXT => FieldEntry::Text(self.string()?),
            SPAN => FieldEntry::Text(source.get(self.varint()?..)?.get(..self.varint()?)?),
            _ => return None,
        };
        Some((FieldId(u16::try_from(tag >> 3).ok()?.into()), entry))
    }

    fn string(&mut self) -> Option<&'a str> {
        let length = self.varint()?;
        str::from_utf8(self.0.split_off(..length)?).ok()
    }

    fn varint(&mut self) -> Option<usize> {
        let mut value = 0;
        for shift in (0..usize::BITS).step_by(7) {
            let [byte] = self.array()?;
            value |= usize::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }
}
