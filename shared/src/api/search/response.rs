//! The search response.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Number, Value as Json};

use super::Explain;
use super::request::is_default;
use crate::{Epoch, Ordinal, ShardId};

/// Metric results by name, such as `avg(price)`. A metric over no values is null.
pub type Metrics = IndexMap<String, Option<Number>>;

/// The response to a search.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename = "SearchAnswer")]
pub struct SearchResponse {
    pub total: u64,
    pub took_ms: f64,
    /// The collection's epoch, which the response's ordinals belong to.
    pub epoch: Epoch,
    /// The text that was searched, after corrections and without the dropped words. Left out if there is no text.
    #[serde(skip_serializing_if = "is_default")]
    pub matched_text: Option<String>,
    /// The words and phrases that `relax` dropped.
    #[serde(skip_serializing_if = "is_default")]
    pub dropped_words: Vec<String>,
    pub hits: Vec<Hit>,
    pub facets: Vec<FacetResult>,
    /// The search's top-level `metrics`, by name. A metric over no values is null.
    #[serde(skip_serializing_if = "is_default")]
    pub metrics: Metrics,
    #[serde(skip_serializing_if = "is_default")]
    pub partial: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub missing_shards: Vec<ShardId>,
    #[serde(skip_serializing_if = "is_default")]
    pub stale: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub explain: Option<Explain>,
}

/// A document that matches.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Hit {
    pub id: String,
    /// How well the document matches, when the query has text or a boost.
    #[serde(default, skip_serializing_if = "is_default")]
    pub score: Option<f32>,
    /// The document's distance, when the hits are sorted by distance.
    #[serde(default, skip_serializing_if = "is_default")]
    pub distance_km: Option<f64>,
    /// The document, restricted to the search's `fields`.
    #[schemars(with = "Map<String, Json>")]
    pub document: Box<RawValue>,
    /// The variants that match. Left out in a collection without variants.
    #[serde(default, skip_serializing_if = "is_default")]
    pub variants: Option<Vec<VariantRef>>,
    /// Where the text matches, by the names in the search's `highlight`. A field without a match is left out.
    #[serde(default, skip_serializing_if = "is_default")]
    pub highlights: Highlights,
}

/// A hit's highlighted strings by field, each list in the document's order.
pub type Highlights = BTreeMap<String, Vec<Highlight>>;

/// Where the text matches one string of a document.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Highlight {
    /// The string's JSON pointer in the hit's document, such as `/name` or `/variants/2/color`.
    pub pointer: String,
    /// The matches in the string. They are sorted, and do not overlap.
    pub matches: Vec<TextRange>,
    /// The part that matches best, if the string is long or is HTML.
    #[serde(default, skip_serializing_if = "is_default")]
    pub snippet: Option<Snippet>,
}

/// A range of a text, in Unicode code points.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct TextRange {
    /// The offset of its first code point.
    pub start: u32,
    /// The offset after its last code point.
    pub end: u32,
}

/// A part of a highlighted string, as plain text.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Snippet {
    /// The part's text.
    pub text: String,
    /// The matches in `text`.
    pub matches: Vec<TextRange>,
    /// Whether the string has words before the snippet.
    pub cut_start: bool,
    /// Whether the string has words after the snippet.
    pub cut_end: bool,
}

/// One variant of a hit: its id, or if the id is missing or repeated, its position from 0 in the returned document.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum VariantRef {
    Id(String),
    Position(u32),
}

/// The result of one facet.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename = "FacetAnswer")]
pub struct FacetResult {
    pub name: String,
    pub exact: bool,
    pub has_more: bool,
    pub values: Vec<FacetValue>,
    #[serde(skip_serializing_if = "is_default")]
    pub missing: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub distinct: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub stats: Option<Stats>,
    #[serde(skip_serializing_if = "is_default")]
    pub coverage: Option<u64>,
    /// What the facet's `search` searched, after corrections. Left out if it has none.
    #[serde(skip_serializing_if = "is_default")]
    pub matched_text: Option<String>,
}

/// One value of a facet.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct FacetValue {
    /// The key that selects this value. Left out only past `label_limit`.
    #[serde(skip_serializing_if = "is_default")]
    pub key: Option<String>,
    /// The value's display name in the locale, or else the last part of a path.
    #[serde(skip_serializing_if = "is_default")]
    pub label: Option<String>,
    /// All parts of a path, from the top and without escapes, or their display names in the locale.
    #[serde(skip_serializing_if = "is_default")]
    pub parts: Vec<String>,
    pub count: u64,
    /// The half-width of a 95% interval around a count that was estimated from a sample.
    #[serde(skip_serializing_if = "is_default")]
    pub error: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    pub ordinal: Option<Ordinal>,
    #[serde(skip_serializing_if = "is_default")]
    pub selected: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub excluded: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub metrics: Metrics,
    /// Whether the value has more children than `children` lists.
    #[serde(skip_serializing_if = "is_default")]
    pub has_more: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub children: Vec<FacetValue>,
    #[serde(skip_serializing_if = "is_default")]
    pub facets: Vec<FacetResult>,
}

/// The minimum and maximum of a field: numbers, or times as RFC 3339 text. Both are null when no document has a value.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Stats {
    #[schemars(extend("type" = ["number", "string", "null"]))]
    pub min: Json,
    #[schemars(extend("type" = ["number", "string", "null"]))]
    pub max: Json,
}
