//! What one input file gives to a load: its rows, or the products that begin in it.

use std::borrow::Cow;

use culet_files::RowReader;

use crate::products::ProductReader;

/// The rows or the products of one file. The methods are those of a [`RowReader`].
pub enum InputRows {
    File(Box<dyn RowReader>),
    Products(ProductReader),
}

impl From<Box<dyn RowReader>> for InputRows {
    fn from(rows: Box<dyn RowReader>) -> Self {
        Self::File(rows)
    }
}

impl InputRows {
    pub fn unit(&self) -> &'static str {
        match self {
            Self::File(rows) => rows.unit(),
            Self::Products(products) => products.input().location.unit,
        }
    }

    pub fn header(&self) -> Option<Vec<u8>> {
        match self {
            Self::File(rows) => rows.header(),
            Self::Products(products) => products.header(),
        }
    }

    pub fn rejected(&self) -> Cow<'_, [u8]> {
        match self {
            Self::File(rows) => rows.rejected(),
            Self::Products(products) => products.rejected().into(),
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        match self {
            Self::File(rows) => rows.warnings(),
            Self::Products(products) => products.input().warnings.clone(),
        }
    }

    pub fn text_keys(&self) -> Vec<String> {
        match self {
            Self::File(rows) => rows.text_keys(),
            Self::Products(products) => {
                let (keys, variants) = (&products.input().text_keys, &products.grouped.variants().key);
                keys.iter().flat_map(|key| [key.clone(), format!("{variants}.{key}")]).collect()
            }
        }
    }
}
