//! Deciding from the flags, the schema and the first rows whether the input is grouped into products, and by what.

use anyhow::{Result, bail, ensure};
use culet_files::InputFile;
use culet_shared::error::did_you_mean;
use culet_shared::schema::{Schema, Variants};
use indexmap::IndexSet;
use indicatif::ProgressBar;

use super::{magento, merchant, shopify};
use crate::id::IdChoice;
use crate::key_match;
use crate::name::snake_case;
use crate::record::read_record;
use crate::schema_keys::SchemaKeys;

/// How many documents of a file are looked at for their keys.
const SAMPLED_ROWS: usize = 200;
pub const DEFAULT_VARIANTS_KEY: &str = "variants";

/// The user's flags on variants: `--variants`, `--variant-id`, `--group-by` and `--no-variants`.
#[derive(Clone, Default)]
pub struct VariantOptions {
    pub key: Option<String>,
    pub id_field: Option<String>,
    pub group_by: Option<String>,
    pub off: bool,
}

impl VariantOptions {
    /// The key of the variants, if the input turns out to have any.
    pub(crate) fn key<'a>(&'a self, schema: Option<&'a Schema>) -> &'a str {
        let known = schema.and_then(|schema| Some(schema.variants.as_ref()?.key.as_str()));
        self.key.as_deref().or(known).unwrap_or(DEFAULT_VARIANTS_KEY)
    }

    /// A schema that is not inferred, with what the flags say.
    pub fn applied_to(&self, mut schema: Schema) -> Schema {
        if let Some(column) = self.group_by.as_ref().filter(|column| !is_same_column(column, schema.id_field())) {
            schema.id_field = Some(column.clone());
        }
        if self.off {
            schema.variants = None;
        } else if self.key.is_some() || self.id_field.is_some() || self.group_by.is_some() {
            let id_field = self.id_field.clone().or_else(|| schema.variants.as_ref()?.id_field.clone());
            schema.variants = Some(Variants { key: self.key(Some(&schema)).into(), id_field });
        }
        schema
    }
}

/// The schema that rows are read for.
#[derive(Clone, Copy)]
pub enum TargetSchema<'a> {
    /// The schema will be inferred, perhaps in place of this one.
    Inferred(Option<&'a Schema>),
    Fixed(&'a Schema),
}

impl<'a> TargetSchema<'a> {
    pub(crate) fn known(self) -> Option<&'a Schema> {
        match self {
            Self::Inferred(previous) => previous,
            Self::Fixed(schema) => Some(schema),
        }
    }
}

/// A shop's file that has one row for each variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExportFormat {
    Shopify,
    Magento,
    Merchant,
}

impl ExportFormat {
    pub fn detect<'k>(keys: impl Iterator<Item = &'k str>, is_table: bool) -> Option<Self> {
        let names: IndexSet<_> = keys.map(|key| snake_case(&merchant::attribute_name(key))).collect();
        let has = |name: &str| names.contains(name);
        match is_table {
            true if shopify::is_export(has) => Some(Self::Shopify),
            true if magento::is_export(has) => Some(Self::Magento),
            _ => merchant::is_feed(has).then_some(Self::Merchant),
        }
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Shopify => "a Shopify export",
            Self::Magento => "a Magento export",
            Self::Merchant => "a Google Merchant feed",
        }
    }

    fn id_key(self, sample: &KeySample) -> &str {
        match self {
            Self::Shopify => shopify::SYNONYMS[0].iter().find_map(|name| sample.find(name)).unwrap_or("Handle"),
            Self::Magento => magento::SKU,
            Self::Merchant => merchant::GROUP_ID,
        }
    }
}

/// Whether two names are those of one column, in any letter case or in Shopify's two styles.
pub fn is_same_column(one: &str, other: &str) -> bool {
    let names = [one, other].map(key_match::loose);
    let are_synonyms = |pair: &[&str; 2]| pair.iter().all(|name| names.contains(&key_match::loose(name)));
    names[0] == names[1] || shopify::SYNONYMS.iter().any(are_synonyms)
}

/// How rows are grouped into products.
#[derive(Clone)]
pub struct GroupingPlan {
    pub(crate) format: Option<ExportFormat>,
    /// The column that has each row's product id.
    pub id_key: String,
    pub(crate) variants: Variants,
}

/// A table's columns, or the keys of a file's first documents.
struct KeySample {
    keys: IndexSet<String>,
    is_table: bool,
}

impl KeySample {
    /// Rows that cannot be read are left for a later pass to report.
    fn of(input: &InputFile) -> Result<Self> {
        let mut rows = input.rows(&ProgressBar::hidden())?;
        if let Some(columns) = rows.columns() {
            return Ok(Self { keys: columns.into_iter().map(String::from).collect(), is_table: true });
        }
        let mut keys = IndexSet::new();
        for _ in 0..SAMPLED_ROWS {
            let Ok(Some(row)) = rows.next() else { break };
            keys.extend(read_record(row.content, None).into_iter().flat_map(|record| record.into_keys()));
        }
        Ok(Self { keys, is_table: false })
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.keys.iter().map(String::as_str)
    }

    fn find(&self, name: &str) -> Option<&str> {
        key_match::find(name, self.names())
    }

    /// Whether some key is one that the schema reads in variants, and not in products.
    fn has_variant_keys(&self, schema: &Schema) -> bool {
        let (keys, names) = (SchemaKeys::new(schema), Vec::from_iter(self.keys.iter().cloned()));
        let of_product = key_match::matches(&names, keys.of_product());
        let of_variant = key_match::matches(&names, keys.of_variant());
        let is_inner = |name: &str| schema.variants.as_ref().is_some_and(|it| it.inner_key(name).is_some());
        self.names().any(is_inner)
            || of_product.iter().zip(of_variant).any(|(own, inner)| own.is_none() && inner.is_some())
    }
}

/// What decides whether the input is grouped.
pub struct GroupingPlanner<'a> {
    pub options: &'a VariantOptions,
    pub id: &'a IdChoice,
    pub target: TargetSchema<'a>,
}

impl GroupingPlanner<'_> {
    /// None if each row is a document. Pipes are not looked at. `warn` hears of a shop's export that is not grouped.
    pub fn plan(&self, inputs: &[InputFile], mut warn: impl FnMut(String)) -> Result<Option<GroupingPlan>> {
        let mut first: Option<(&str, Option<GroupingPlan>)> = None;
        for input in inputs.iter().filter(|input| input.size.is_some() && !self.options.off) {
            let (name, sample) = (&*input.name, KeySample::of(input)?);
            if sample.keys.is_empty() {
                continue;
            }
            let plan = self.plan_one(name, &sample, &mut warn)?;
            let (other, known) = first.get_or_insert_with(|| (name, plan.clone()));
            ensure!(
                known.as_ref().map(|plan| plan.format) == plan.map(|plan| plan.format),
                "{other} and {name} lay out their products in different ways; load them one after the other"
            );
        }
        Ok(first.and_then(|(_, plan)| plan))
    }

    fn plan_one(&self, name: &str, sample: &KeySample, warn: &mut impl FnMut(String)) -> Result<Option<GroupingPlan>> {
        let schema = self.target.known();
        let key = self.options.key(schema);
        let has_documents = !sample.is_table && sample.keys.contains(key);
        let format = ExportFormat::detect(sample.names(), sample.is_table).filter(|_| !has_documents);
        let with_variants = schema.filter(|schema| schema.variants.is_some());
        let plan = |format, id_key: &str| {
            // The schema's spelling of the column stays the id field.
            let id_key = schema.map(Schema::id_field).filter(|id| is_same_column(id, id_key)).unwrap_or(id_key);
            let variants = Variants { key: key.into(), id_field: self.options.id_field.clone() };
            Ok(Some(GroupingPlan { format, id_key: id_key.into(), variants }))
        };
        let allows_id = |column: &str| match self.id {
            IdChoice::Key(key) => is_same_column(key, column),
            id => *id != IdChoice::Generate,
        };

        if let Some(column) = &self.options.group_by {
            return match (format.filter(|format| is_same_column(format.id_key(sample), column)), sample.find(column)) {
                (Some(format), _) => plan(Some(format), format.id_key(sample)),
                (None, Some(column)) => plan(None, column),
                (None, None) => {
                    bail!("--group-by names {column:?}, which {name} lacks{}", did_you_mean(column, sample.names()))
                }
            };
        }
        if let Some(format) = format {
            let (noun, id_key) = (format.noun(), format.id_key(sample));
            let stays_flat = match self.target {
                TargetSchema::Fixed(schema) => schema.variants.is_none(),
                TargetSchema::Inferred(previous) => previous.is_some_and(|previous| {
                    let was_flat =
                        ExportFormat::detect(previous.fields.keys().map(String::as_str), true) == Some(format);
                    was_flat && previous.variants.is_none() && self.options.key.is_none()
                }),
            };
            if stays_flat || !allows_id(id_key) {
                let why = if stays_flat { "the schema has no variants" } else { "of --id or --generate-ids" };
                warn(format!(
                    "{name} is {noun}, but each row becomes a document because {why}. \
                     For products with variants, pass --replace --group-by {id_key:?}."
                ));
                return Ok(None);
            }
            let is_fixed = matches!(self.target, TargetSchema::Fixed(_));
            let other_id = with_variants.map(Schema::id_field).filter(|id| !is_same_column(id, id_key));
            if let Some(id) = other_id.filter(|id| is_fixed || sample.find(id).is_some()) {
                bail!(
                    "{name} is {noun}, whose products are named by {id_key:?}, but the schema's id is {id:?}\n\
                     Say which column names a product with --group-by."
                );
            }
            return plan(Some(format), id_key);
        }
        let Some(schema) = with_variants.filter(|schema| !has_documents && allows_id(schema.id_field())) else {
            return Ok(None);
        };
        let id = schema.id_field();
        match (sample.find(id), sample.has_variant_keys(schema)) {
            (Some(_), has_variant_keys) if has_variant_keys || sample.is_table => plan(None, id),
            (None, true) => bail!(
                "the collection has products with variants, and {name} has no {id:?} to group its rows by\n\
                 To change stored variants, pass --patch. To start over, pass --replace with --group-by or --no-variants."
            ),
            _ => Ok(None),
        }
    }
}
