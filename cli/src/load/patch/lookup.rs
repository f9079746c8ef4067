//! Finding the stored products and variants that the rows of a patch file name.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use culet_infer::{Cell, PatchKeys, PatchTarget};
use culet_proto::v1;
use culet_shared::api::CollectionInfo;
use culet_shared::api::search::SearchRequest;
use culet_shared::schema::{FieldType, Schema};
use culet_shared::{Code, Error, Limits, document};
use futures::{StreamExt, TryStreamExt};
use serde_json::Value as Json;

use crate::client::Client;
use crate::print::number;

const CONCURRENT_GETS: usize = 32;
const SKUS_IN_FILTER: usize = 500;

/// An id as text, and as its document writes it.
#[derive(Clone)]
struct StoredId {
    text: String,
    json: Json,
}

struct StoredProduct {
    id: StoredId,
    /// None for a variant without an id.
    variants: Vec<Option<StoredId>>,
}

/// The reason and the message for a row that names no single product or variant.
type Refusal = (String, String);

/// What a collection has under the ids and the SKUs of some rows.
#[derive(Default)]
pub struct StoredIds {
    by_id: HashMap<String, StoredProduct>,
    /// The product and the variant of the first two uses of each SKU.
    by_sku: HashMap<String, Vec<[StoredId; 2]>>,
    sku_key: String,
}

fn id_keys(schema: &Schema) -> Vec<String> {
    let variant_id = schema.variants.iter().map(|variants| format!("{}.{}", variants.key, variants.id_field()));
    variant_id.chain([schema.id_field().into()]).collect()
}

/// A SKU as Shopify exports it: with an apostrophe before a digit, which makes a spreadsheet read it as text.
fn with_apostrophe(sku: &str) -> Option<String> {
    sku.starts_with(|first: char| first.is_ascii_digit()).then(|| format!("'{sku}"))
}

impl StoredProduct {
    fn read(schema: &Schema, id: String, document: &str) -> Result<Self> {
        let keys = Vec::from_iter(schema.variants.iter().map(|it| it.key.clone()).chain([schema.id_field().into()]));
        let document: Json = serde_json::from_str(document::project(document, &keys, None)?.get())?;
        let json = document.get(schema.id_field()).filter(|json| json.is_number()).cloned();
        let variants = schema.variants.iter().flat_map(|variants| {
            let all = match &document[&variants.key] {
                Json::Array(all) => &all[..],
                Json::Null => &[],
                one => std::slice::from_ref(one),
            };
            all.iter().map(|variant| {
                let json = variant.get(variants.id_field())?.clone();
                Some(StoredId { text: Cell::Json(json.to_string()).id()?, json })
            })
        });
        Ok(Self { variants: variants.collect(), id: StoredId { json: json.unwrap_or(id.as_str().into()), text: id } })
    }
}

impl StoredIds {
    pub async fn look_up<'k>(
        client: &Client,
        collection: &CollectionInfo,
        rows: impl Iterator<Item = &'k PatchKeys> + Clone,
    ) -> Result<Self> {
        let schema = &collection.schema;
        let get = async |id: &str| -> Result<Option<(String, StoredProduct)>> {
            let request = v1::GetDocumentRequest { collection: collection.name.clone(), id: id.into() };
            match client.call(async |to| to.documents().get_document(request.clone()).await).await {
                Ok(found) => Ok(Some((id.into(), StoredProduct::read(schema, found.id, &found.document)?))),
                // No document has an id that the cluster refuses.
                Err(error) if matches!(error.code, Code::NotFound | Code::InvalidArgument) => Ok(None),
                Err(error) => Err(error.into()),
            }
        };
        let ids: HashSet<&str> = rows.clone().filter_map(|row| row.id.as_deref()).collect();
        let found = futures::stream::iter(ids).map(get).buffer_unordered(CONCURRENT_GETS);
        let by_id = found.try_filter_map(async |found| Ok(found)).try_collect().await?;
        let sku_key = schema.variants.as_ref().map_or("", |variants| variants.id_field()).into();
        let mut stored = Self { by_id, sku_key, ..Self::default() };

        let skus: HashSet<&str> =
            rows.filter(|row| row.id.is_none() || row.is_either).filter_map(|row| row.sku.as_deref()).collect();
        stored.find_skus(client, collection, &skus).await?;
        let unknown = skus.into_iter().filter(|sku| !stored.by_sku.contains_key(*sku));
        let exported = Vec::from_iter(unknown.filter_map(with_apostrophe));
        stored.find_skus(client, collection, &exported.iter().map(String::as_str).collect()).await?;
        Ok(stored)
    }

    async fn find_skus(&mut self, client: &Client, collection: &CollectionInfo, skus: &HashSet<&str>) -> Result<()> {
        let request = SearchRequest { fields: Some(id_keys(&collection.schema)), ..SearchRequest::default() };
        match indexed_skus(&collection.schema, skus) {
            _ if skus.is_empty() => {}
            None => self.export(client, collection, request, skus).await?,
            Some((field, skus)) => {
                for skus in skus.chunks(SKUS_IN_FILTER) {
                    let (filter, params) = (format!("`{field}` IN $skus"), [("skus".into(), skus.into())].into());
                    let request = SearchRequest { filter, params, ..request.clone() };
                    self.export(client, collection, request, &skus.iter().copied().collect()).await?;
                }
            }
        }
        Ok(())
    }

    /// Records where the `skus` are among the products that `request` finds.
    async fn export(
        &mut self,
        client: &Client,
        collection: &CollectionInfo,
        request: SearchRequest,
        skus: &HashSet<&str>,
    ) -> Result<()> {
        let request = request.into_export_proto(&collection.name);
        let mut pages = client.call(async |to| to.searches().export(request.clone()).await).await?;
        while let Some(page) = pages.message().await.map_err(Error::from)? {
            for hit in page.hits {
                let product = StoredProduct::read(&collection.schema, hit.id, &hit.document)?;
                for variant in product.variants.into_iter().flatten().filter(|variant| skus.contains(&*variant.text)) {
                    let uses = self.by_sku.entry(variant.text.clone()).or_default();
                    uses.extend((uses.len() < 2).then(|| [product.id.clone(), variant]));
                }
            }
        }
        Ok(())
    }

    pub fn target(&self, keys: &PatchKeys) -> Result<PatchTarget, Refusal> {
        let key = &self.sku_key;
        let product = keys.id.as_ref().and_then(|id| self.by_id.get(id));
        let uses_of = |sku: &String| self.by_sku.get(sku).or_else(|| self.by_sku.get(&with_apostrophe(sku)?));
        let uses = keys.sku.as_ref().and_then(uses_of).filter(|_| keys.id.is_none() || keys.is_either);
        let (id, sku) = (keys.id.as_deref().unwrap_or_default(), keys.sku.as_deref().unwrap_or_default());
        match (product, uses.map_or(&[][..], Vec::as_slice)) {
            (_, [[one, _], [other, _], ..]) if one.text != other.text => Err(ambiguous(format!(
                "the products {:?} and {:?} both have a variant with the {key} {sku:?}; add a column with the product's id",
                one.text, other.text
            ))),
            (_, [[product, _], _, ..]) => Err(self.repeated(&product.text, sku)),
            (Some(product), [[owner, _]]) if owner.text != product.id.text => Err(ambiguous(format!(
                "{sku:?} is the id of a product, and the {key} of a variant of {:?}",
                owner.text
            ))),
            (_, [[owner, variant]]) => Ok(PatchTarget {
                id: owner.json.clone(),
                variant: Ok(variant.json.clone()),
                prefers_variant: product.is_none(),
            }),
            (Some(product), []) => self.within(product, keys),
            (None, []) if keys.is_either => Err(unknown(format!("no product or variant has the {key} {sku:?}"))),
            (None, []) if keys.id.is_some() => Err(unknown(format!("no document has the id {id:?}"))),
            (None, []) => Err(unknown(format!("no variant has the {key} {sku:?}"))),
        }
    }

    fn within(&self, product: &StoredProduct, keys: &PatchKeys) -> Result<PatchTarget, Refusal> {
        let (id, key) = (&product.id.text, &self.sku_key);
        let find = |sku: &String| {
            let mut found = product.variants.iter().flatten().filter(|variant| variant.text == *sku);
            match (found.next(), found.next()) {
                (Some(only), None) => Ok(only.json.clone()),
                (Some(_), Some(_)) => Err(self.repeated(id, sku)),
                (None, _) => Err(unknown(format!("the product {id:?} has no variant with the {key} {sku:?}"))),
            }
        };
        keys.listed.iter().try_for_each(|sku| find(sku).map(drop))?;
        let has = |sku: &String| product.variants.iter().flatten().any(|variant| variant.text == *sku);
        let as_stored = |sku: &String| with_apostrophe(sku).filter(|it| !has(sku) && has(it)).unwrap_or(sku.clone());
        let named = keys.sku.as_ref().filter(|_| !keys.is_either).map(|sku| find(&as_stored(sku))).transpose()?;
        let prefers_variant = named.is_some();
        let variant = named.map(Ok).unwrap_or_else(|| match &product.variants[..] {
            [Some(only)] => Ok(only.json.clone()),
            [None] => Err(format!("the only variant of {id:?} has no {key} by which to change it")),
            all => Err(format!("{id:?} has {}; name one by its {key}", number::counted(all.len() as u64, "variant"))),
        });
        Ok(PatchTarget { id: product.id.json.clone(), variant, prefers_variant })
    }

    fn repeated(&self, id: &str, sku: &str) -> Refusal {
        ambiguous(format!("the product {id:?} has several variants with the {} {sku:?}", self.sku_key))
    }
}

fn unknown(message: String) -> Refusal {
    ("NOT_FOUND".into(), message)
}

fn ambiguous(message: String) -> Refusal {
    ("AMBIGUOUS_VARIANT".into(), message)
}

/// The field that finds variants by their id, if there is one, and those of the `skus` that it could have.
fn indexed_skus<'s>(schema: &Schema, skus: &HashSet<&'s str>) -> Option<(String, Vec<&'s str>)> {
    let variants = schema.variants.as_ref()?;
    let name = format!("{}.{}", variants.key, variants.id_field());
    let field =
        schema.fields.get(&name).filter(|it| it.from.is_empty() && it.split.is_none() && it.missing.is_empty())?;
    let fits: fn(&&str) -> bool = match field.kind {
        FieldType::Keyword => |sku| sku.len() <= Limits::default().label_bytes.max,
        FieldType::Integer => |sku| sku.parse::<i64>().is_ok(),
        _ => return None,
    };
    (!name.contains(['`', '\\'])).then(|| (name, skus.iter().copied().filter(fits).collect()))
}
