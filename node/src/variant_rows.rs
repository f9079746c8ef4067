//! The rows of a segment whose documents are products with variants.
//!
//! Each variant is a row, and a product with no variants is one row without values. A product's rows are adjacent. A
//! variant field's handler numbers rows where another field's numbers documents, so a [`DocSet`] holds either.
//!
//! ```text
//! product    0        1  2
//! variants   3        0  2
//! row        0  1  2  3  4  5
//! last       0  0  1  1  0  1
//! ```

use std::ops::Range;

use culet_shared::{Error, Result};

use crate::docset::{DocSet, bit, empty_words, set_bit};
use crate::kernel::Kernel;

/// Maps between one segment's products and their rows.
pub struct VariantRows {
    /// Each product's first row, and then the number of rows.
    first: Vec<u32>,
    /// A bitset of each product's last row.
    last: Vec<u64>,
    /// For each word of `last`, the number of bits before it.
    ranks: Vec<u32>,
    /// A bitset of the products that have no variants.
    without_variants: Vec<u64>,
}

impl VariantRows {
    /// Takes each product's number of variants.
    pub fn new(variants: impl ExactSizeIterator<Item = u64>) -> Result<Self> {
        let mut without_variants = empty_words(variants.len() as u32);
        let (mut first, mut rows) = (Vec::with_capacity(variants.len() + 1), 0);
        first.push(0);
        for (count, product) in variants.zip(0..) {
            if count == 0 {
                set_bit(&mut without_variants, product);
            }
            rows = u32::try_from(count.max(1).saturating_add(rows.into()))
                .map_err(|_| Error::internal("a segment has too many variants"))?;
            first.push(rows);
        }
        let mut last = empty_words(rows);
        first[1..].iter().for_each(|&end| set_bit(&mut last, end - 1));
        let ranks =
            last.iter().scan(0, |rank, word| Some(std::mem::replace(rank, *rank + word.count_ones()))).collect();
        Ok(Self { first, last, ranks, without_variants })
    }

    /// The number of rows, including those of deleted products.
    pub fn max_row(&self) -> u32 {
        self.first[self.first.len() - 1]
    }

    fn products(&self) -> u32 {
        self.first.len() as u32 - 1
    }

    #[inline]
    pub fn of(&self, product: u32) -> Range<u32> {
        self.first[product as usize]..self.first[product as usize + 1]
    }

    #[inline]
    pub fn product(&self, row: u32) -> u32 {
        let word = row as usize / 64;
        self.ranks[word] + (self.last[word] & !(u64::MAX << (row % 64))).count_ones()
    }

    /// The row after the last of this row's product. It identifies the product, and is faster to find than its number.
    #[inline]
    pub fn product_end(&self, row: u32) -> u32 {
        let word = row as usize / 64;
        let both = u128::from(self.last[word]) | u128::from(self.last.get(word + 1).copied().unwrap_or(0)) << 64;
        match (both >> (row % 64)) as u64 {
            0 => self.of(self.product(row)).end,
            ahead => row + ahead.trailing_zeros() + 1,
        }
    }

    /// The positions of a product's variants: all of them, or those whose rows are in a set.
    pub fn positions(&self, product: u32, among: Option<&DocSet>) -> Vec<u32> {
        let rows = if bit(&self.without_variants, product) { 0..0 } else { self.of(product) };
        rows.zip(0..).filter(|&(row, _)| among.is_none_or(|set| set.contains(row))).map(|(_, at)| at).collect()
    }

    /// The products that have one of these rows.
    pub fn to_products(&self, rows: &DocSet) -> DocSet {
        match rows {
            _ if self.max_row() == self.products() => rows.clone(),
            DocSet::Dense { words, .. } => {
                let mut products = empty_words(self.products());
                Kernel::best().reduce_groups(words, &self.last, &mut products);
                DocSet::from_words(products)
            }
            DocSet::Sparse(rows) => {
                let mut products: Vec<_> = rows.iter().map(|&row| self.product(row)).collect();
                products.dedup();
                DocSet::from_docs(products).densified(self.products())
            }
        }
    }

    /// All rows of these products.
    pub fn to_rows(&self, products: &DocSet) -> DocSet {
        match products {
            _ if self.max_row() == self.products() => products.clone(),
            DocSet::Dense { words, .. } => DocSet::from_words(self.expand(words)),
            DocSet::Sparse(products) => {
                let rows = products.iter().flat_map(|&product| self.of(product));
                DocSet::from_docs(rows.collect()).densified(self.max_row())
            }
        }
    }

    /// Like [`Self::to_rows`], for bitsets.
    pub fn expand(&self, products: &[u64]) -> Vec<u64> {
        let mut rows = empty_words(self.max_row());
        Kernel::best().expand_groups(products, &self.last, &mut rows);
        rows
    }

    /// Those of the rows that belong to one of the products.
    pub fn restrict(&self, rows: &DocSet, products: &DocSet) -> DocSet {
        match (rows, products) {
            (DocSet::Sparse(_), DocSet::Dense { words, .. }) => rows.filter(|row| bit(words, self.product(row))),
            _ => rows.and(&self.to_rows(products)),
        }
    }

    /// The number of products that have one of these rows. It is faster than listing them.
    pub fn products_of(&self, rows: &DocSet) -> u32 {
        match rows {
            DocSet::Dense { words, .. } => self.count_products(words, words),
            DocSet::Sparse(rows) => {
                let mut seen = 0;
                rows.iter().map(|&row| u32::from(is_next_product(&mut seen, self.product_end(row)))).sum()
            }
        }
    }

    /// The number of products with a row that is in both bitsets.
    pub fn count_products(&self, a: &[u64], b: &[u64]) -> u32 {
        Kernel::best().count_groups(a, b, &self.last)
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.first)
            + size_of_val(&*self.last)
            + size_of_val(&*self.ranks)
            + size_of_val(&*self.without_variants)
    }
}

/// Whether `end`, a [`VariantRows::product_end`], is of another product than the one that `seen` holds, which it replaces.
/// Rows ascend, so one such number for each counter makes it count distinct products.
#[inline(always)]
pub fn is_next_product(seen: &mut u32, end: u32) -> bool {
    std::mem::replace(seen, end) != end
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn listed(set: &DocSet) -> Vec<u32> {
        let mut docs = Vec::new();
        set.for_each(|doc| docs.push(doc));
        docs
    }

    proptest! {
            #![proptest_config(ProptestConfig::with_cases(48))]

            #[test]
            fn rows_and_products_map_to_each_other_as_in_a_plain_loop(
                variants in prop::collection::vec(prop_oneof![30 => 0..7_u64, 1 => 60..200_u64], 1..900),
                step in prop_oneof![1..9_usize, 200..900_usize],
            ) {
                let rows = VariantRows::new(variants.iter().copied()).unwrap();
                let owners: Vec<u32> = variants.iter().zip(0..).flat_map(|(&n, at)| vec![at; n.max(1) as usize]).collect();
                for (row, &product) in (0..).zip(&owners) {
                    prop_assert_eq!((rows.product(row), rows.product_end(row)), (product, rows.of(product).end));
                }
                for (product, &count) in (0..).zip(&variants) {
                    prop_assert_eq!(rows.positions(product, None), Vec::from_iter(0..count as u32));
                }

                let some: Vec<_> = (0..rows.max_row()).step_by(step).collect();
                let mut products: Vec<_> = some.iter().map(|&row| owners[row as usize]).collect();
                products.dedup();
                let whole = (0..rows.max_row()).filter(|&row| products.binary_search(&owners[row as usize]).is_ok());
                let (whole, list) = (Vec::from_iter(whole), DocSet::from_docs(some));
                for set in [list.clone().densified(rows.max_row()), list] {
                    let found = rows.to_products(&set);
                    prop_assert_eq!(&listed(&found), &products);
    prop_assert_eq!(rows.products_of(&set), found.len());
                    prop_assert_eq!(&listed(&rows.to_rows(&found)), &whole);
                    prop_assert_eq!(&listed(&rows.restrict(&DocSet::full(rows.max_row()), &found)), &whole);
                }
            }
        }
}
