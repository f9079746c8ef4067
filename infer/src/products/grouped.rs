//! Reading all inputs into groups of rows, from which products are built.

use std::collections::HashSet;

use anyhow::{Context, Result};
use culet_files::{InputFile, RowContent, RowReader};
use culet_shared::humanize;
use culet_shared::schema::Variants;
use indexmap::IndexSet;
use indicatif::ProgressBar;

use super::magento::{self, MagentoLayout};
use super::merchant::{self, MerchantLayout};
use super::placement::{KeyPlacement, KeyStatistics};
use super::plain::PlainLayout;
use super::plan::{ExportFormat, GroupingPlan, TargetSchema, is_same_column};
use super::product::{FieldHint, Layout, LocatedRecord, ProductDraft, RowFault};
use super::shopify::{self, ShopifyLayout};
use super::spool::{MAX_GROUP_BYTES, RowGroup, Spool, SpoolWriter, SpooledRow};
use crate::key_match;
use crate::location::RowLocation;
use crate::record::{Cell, Record, read_record};
use crate::schema_keys::SchemaKeys;

pub const SPOOL_FAILED: &str = "cannot keep the rows in a temporary file";

/// What is remembered of one input file.
pub struct GroupedInput {
    pub location: RowLocation,
    pub size: u64,
    pub warnings: Vec<String>,
    pub text_keys: Vec<String>,
}

/// The rows of all inputs, grouped by product in a temporary file.
pub struct GroupedRows {
    pub plan: GroupingPlan,
    pub(super) inputs: Vec<GroupedInput>,
    /// The columns of all inputs, if all are tables.
    pub(super) columns: Option<IndexSet<String>>,
    pub(super) spool: Spool,
    pub(super) placement: KeyPlacement,
    layout: Box<dyn Layout>,
}

struct RowCollector<'a> {
    plan: &'a GroupingPlan,
    spool: SpoolWriter,
    columns: IndexSet<String>,
    /// The keys of the schema's products.
    known_keys: Vec<&'a str>,
    magento_options: HashSet<String>,
}

impl RowCollector<'_> {
    /// The names under which a table's columns are kept, so that all files agree.
    fn column_names(&mut self, columns: &[String]) -> Vec<String> {
        let id_key = Some(&self.plan.id_key).filter(|key| !self.columns.contains(*key));
        let known = || self.columns.iter().chain(id_key).map(String::as_str);
        let usual = |column: &String| match self.plan.format {
            Some(ExportFormat::Merchant) => merchant::attribute_name(column),
            Some(ExportFormat::Magento) => key_match::loose(column),
            Some(ExportFormat::Shopify)
                if key_match::find(column, shopify::SYNONYMS.into_iter().flatten()).is_some() =>
            {
                let synonym = known().chain(self.known_keys.iter().copied()).find(|key| is_same_column(key, column));
                synonym.filter(|key| !columns.iter().any(|other| other == key)).unwrap_or(column).into()
            }
            _ => column.clone(),
        };
        let mut names = IndexSet::new();
        for column in columns {
            // Two columns never share a name.
            let mut name = usual(column);
            while !names.insert(name.clone()) {
                name.push('_');
            }
        }
        let names = Vec::from_iter(names);
        let found = key_match::matches(&names, known());
        let names = Vec::from_iter(found.into_iter().zip(&names).map(|(key, name)| key.unwrap_or(name).to_owned()));
        self.columns.extend(names.iter().cloned());
        names
    }

    fn read(&mut self, input: usize, rows: &mut dyn RowReader) -> Result<()> {
        let mut names = None;
        self.spool.begin_input();
        while let Some(row) = rows.next()? {
            if let (RowContent::Cells { columns, .. }, None) = (&row.content, &names) {
                names = Some(self.column_names(columns));
            }
            let line = row.line;
            let read = read_record(row.content, names.as_deref());
            let (id, record) = match read.and_then(|record| self.with_id(record)) {
                Ok((id, record)) => (Some(id), Ok(record)),
                Err(why) => (None, Err((why, rows.rejected().into_owned()))),
            };
            if let (Some(id), Ok(record), Some(ExportFormat::Magento)) = (&id, &record, self.plan.format) {
                // A list that cannot be read is reported when its product is built.
                for variation in magento::variations(record).unwrap_or_default() {
                    self.spool.add_member(id, &variation.sku).context(SPOOL_FAILED)?;
                    self.magento_options.extend(variation.options.into_iter().map(|(key, _)| key));
                }
            }
            self.spool.push(&SpooledRow { input, line, record }, id.as_deref()).context(SPOOL_FAILED)?;
        }
        Ok(())
    }

    /// The id of a row's product, and the row with that id in it.
    fn with_id(&self, mut record: Record) -> Result<(String, Record), String> {
        let key = &self.plan.id_key;
        record.retain(|_, cell| !cell.is_blank());
        let item_id = record.get(merchant::ITEM_ID).filter(|_| self.plan.format == Some(ExportFormat::Merchant));
        let cell =
            record.get(key).or(item_id).ok_or_else(|| format!("{key:?} is blank, so the row belongs to no product"))?;
        let id =
            cell.id().ok_or_else(|| format!("{key:?} is neither text nor a number, so it cannot name a product"))?;
        if record.get(key).and_then(Cell::text).is_none_or(|text| text != id) {
            record.insert(key.clone(), Cell::Text(id.clone()));
        }
        Ok((id, record))
    }
}

impl GroupedRows {
    /// Reads every input once. Invalid rows are kept, and reported when the products are read.
    pub fn read(plan: GroupingPlan, files: &[InputFile], target: TargetSchema, progress: &ProgressBar) -> Result<Self> {
        let keys = target.known().map(SchemaKeys::new);
        let mut collector = RowCollector {
            plan: &plan,
            spool: SpoolWriter::new().context(SPOOL_FAILED)?,
            columns: IndexSet::new(),
            known_keys: keys.iter().flat_map(SchemaKeys::of_product).collect(),
            magento_options: ["color".to_owned(), "size".to_owned()].into(),
        };
        let (mut inputs, mut are_tables) = (Vec::new(), true);
        for (input, file) in files.iter().enumerate() {
            let mut rows = file.rows(progress)?;
            collector.read(input, &mut *rows).with_context(|| file.name.clone())?;
            are_tables &= rows.columns().is_some();
            let location =
                RowLocation { file: (files.len() > 1).then(|| file.name.clone()), unit: rows.unit(), line: 0 };
            let size = file.size.unwrap_or_default();
            inputs.push(GroupedInput { location, size, warnings: rows.warnings(), text_keys: rows.text_keys() });
        }
        let RowCollector { spool, columns, known_keys, magento_options, .. } = collector;

        let layout: Box<dyn Layout> = match plan.format {
            None => Box::new(PlainLayout { id_key: plan.id_key.clone(), variants: plan.variants.clone() }),
            Some(ExportFormat::Shopify) => Box::new(ShopifyLayout::new(columns.iter())),
            Some(ExportFormat::Merchant) => Box::new(MerchantLayout),
            Some(ExportFormat::Magento) => {
                let only_in_variants =
                    keys.iter().flat_map(SchemaKeys::of_variant).filter(|key| !known_keys.contains(key));
                Box::new(MagentoLayout {
                    options: magento_options,
                    variant_keys: only_in_variants.map(String::from).collect(),
                })
            }
        };
        let (spool, columns) = (spool.finish().context(SPOOL_FAILED)?, are_tables.then_some(columns));
        let mut grouped = Self { plan, inputs, columns, spool, placement: KeyPlacement::default(), layout };
        grouped.placement =
            KeyPlacement::new(grouped.key_statistics()?, target, grouped.plan.variants.id_field.as_deref());
        Ok(grouped)
    }

    fn key_statistics(&self) -> Result<KeyStatistics> {
        let mut statistics = KeyStatistics::default();
        for input in 0..self.inputs.len() {
            let mut groups = self.spool.groups(input);
            while let Some(group) = groups.next_group().context(SPOOL_FAILED)? {
                if let Ok(draft) = self.draft(&group) {
                    statistics.observe(&draft, &*self.layout)?;
                }
            }
        }
        Ok(statistics)
    }

    pub(super) fn draft(&self, group: &RowGroup) -> Result<ProductDraft, RowFault> {
        let located = |row: &SpooledRow| {
            let location = RowLocation { line: row.line, ..self.inputs[row.input].location.clone() };
            match &row.record {
                Ok(record) => Ok(LocatedRecord { location, record: record.clone() }),
                Err((why, _)) => Err((location, why.clone())),
            }
        };
        let rows = group.rows.iter().map(located).collect::<Result<Vec<_>, _>>()?;
        if group.count > rows.len() as u64 {
            let (key, count) = (&self.plan.id_key, humanize::counted(group.count, "row"));
            let id = rows[0].record.get(key).and_then(Cell::id).unwrap_or_default();
            let why = format!(
                "the product {id:?} has {count} of more than {} MiB in all, which is too large for one document; \
                 is {key:?} the column that names a product?",
                MAX_GROUP_BYTES >> 20
            );
            return Err((rows[0].location.clone(), why));
        }
        self.layout.draft(rows)
    }

    pub(crate) fn variants(&self) -> &Variants {
        &self.plan.variants
    }

    /// Whether a document key is an option of the variants, such as `variants.size`.
    pub(crate) fn is_option(&self, key: &str) -> bool {
        self.variants().inner_key(key).is_some_and(|inner| self.placement.options.contains(inner))
    }

    /// What the export's format says about a document key. A key below one that is only stored is only stored too.
    pub(crate) fn hint(&self, key: &str) -> Option<FieldHint> {
        if self.is_option(key) {
            return Some(FieldHint::Keyword);
        }
        let key = self.variants().inner_key(key).unwrap_or(key);
        let parent = key.split_once('.').and_then(|(parent, _)| self.layout.hint(parent));
        parent.filter(|hint| *hint == FieldHint::Stored).or_else(|| self.layout.hint(key))
    }
}
