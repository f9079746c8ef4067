//! Building products from files that have one row for each variant, in bounded memory.
//!
//! ```text
//! style  brand  sku  size
//! tee    Acme   T1   S
//! mug    Bolt   M1            {"style": "tee", "brand": "Acme",
//! tee           T2   M         "variants": [{"sku": "T1", "size": "S"}, {"sku": "T2", "size": "M"}]}
//! ```
//!
//! 1. `plan` decides whether the rows are grouped, and recognises a shop's export.
//! 2. `grouped` copies all rows to a `spool`, which gives them back product by product.
//! 3. A layout (`plain`, `shopify`, `magento` or `merchant`) makes a draft of each product from what it knows.
//! 4. `placement` looks at all drafts, and gives each other column to the product or to the variants.
//!
//! Inference, the check and the load then each read the products with a [`ProductReader`].

mod grouped;
mod magento;
mod merchant;
mod placement;
mod plain;
mod plan;
mod product;
mod reader;
pub(crate) mod shopify;
mod sort;
mod spool;
#[cfg(test)]
mod tests;

pub use grouped::GroupedRows;
pub(crate) use plan::{ExportFormat, is_same_column};
pub use plan::{GroupingPlan, GroupingPlanner, TargetSchema, VariantOptions};
pub(crate) use product::{FieldHint, LocatedRecord, Product, RowFault};
pub use reader::ProductReader;
