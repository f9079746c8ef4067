//! A product that is built from rows, and the interface of the layouts that build it.

use culet_shared::schema::{Field, FieldType};
use culet_shared::text::normalize;

use crate::location::RowLocation;
use crate::record::Record;

/// The values of one row, with its position in the input.
#[derive(Clone)]
pub struct LocatedRecord {
    pub location: RowLocation,
    pub record: Record,
}

/// A product whose cells have not been given their JSON types yet.
pub struct Product {
    pub own: LocatedRecord,
    pub variants: Vec<LocatedRecord>,
}

/// A product with values of which it is not yet known whether they are the product's or its variants'.
pub struct ProductDraft {
    pub own: LocatedRecord,
    pub variants: Vec<VariantDraft>,
    /// The position of the variant whose row also has the product's values. It is 0 unless the rows were reordered.
    pub leading_variant: usize,
}

impl ProductDraft {
    pub fn new(own: LocatedRecord, variants: Vec<VariantDraft>) -> Self {
        Self { own, variants, leading_variant: 0 }
    }
}

/// One variant of a [`ProductDraft`].
pub struct VariantDraft {
    pub own: LocatedRecord,
    /// Values that stay with the variant only if their column differs within some product.
    pub undecided: Record,
    /// The keys of `own` that are options, such as `size`.
    pub options: Vec<String>,
}

impl VariantDraft {
    pub fn new(location: RowLocation) -> Self {
        Self { own: LocatedRecord { location, record: Record::new() }, undecided: Record::new(), options: Vec::new() }
    }
}

/// A row that makes its product invalid, and why.
pub type RowFault = (RowLocation, String);

/// What a layout knows about a column, and inference could not tell from its values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FieldHint {
    /// Each cell is one keyword, even if it looks like a number or a list.
    Keyword,
    /// Keywords with this delimiter between them.
    Keywords(&'static str),
    Text,
    /// A path with this separator, and the delimiter between several.
    Path(&'static str, Option<&'static str>),
    /// A number that may have a fraction in the next file.
    Float,
    Stored,
}

impl FieldHint {
    /// The field that replaces the inferred one.
    pub fn apply(self, inferred: Field) -> Option<Field> {
        Some(match self {
            Self::Keyword => Field::new(FieldType::Keyword),
            Self::Keywords(split) => Field { split: Some(split.into()), ..Field::new(FieldType::Keyword) },
            Self::Text => Field::new(FieldType::Text),
            Self::Path(separator, split) => {
                let separator = (separator != "/").then(|| separator.into());
                Field { separator, split: split.map(String::from), ..Field::new(FieldType::Path) }
            }
            Self::Float if inferred.kind == FieldType::Integer => Field { kind: FieldType::Float, ..inferred },
            Self::Float => inferred,
            Self::Stored => return None,
        })
    }
}

/// How the rows of one product are laid out in a kind of file.
pub trait Layout: Send + Sync {
    /// Builds a product from its rows, of which there is at least one.
    fn draft(&self, rows: Vec<LocatedRecord>) -> Result<ProductDraft, RowFault>;

    /// The hint for a top-level key of a product or of a variant.
    fn hint(&self, _key: &str) -> Option<FieldHint> {
        None
    }

    /// Whether an undecided key goes to the variants even if their rows only repeat one value.
    fn is_set_per_variant(&self, _key: &str) -> bool {
        false
    }

    /// Whether a blank cell, after a product's first row, stands for the value in that first row.
    fn has_continuation_rows(&self) -> bool;
}

/// An option's key: its name in lower case, or `option_price` for an option `Price` if a column has that key.
pub fn option_key(name: &str, is_column: impl Fn(&str) -> bool) -> String {
    let mut key = normalize::clean(name).to_lowercase();
    while is_column(&key) {
        key.insert_str(0, "option_");
    }
    key
}
