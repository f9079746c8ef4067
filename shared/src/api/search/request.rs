//! The search request.

use indexmap::IndexMap;
use schemars::{JsonSchema, Schema};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Number, Value as Json, json};

use crate::value::geo::Point;

/// The default number of hits, and of a facet's values.
pub const DEFAULT_LIMIT: u32 = 10;

/// The values of a filter's `$name` parameters.
pub type Params = IndexMap<String, Json>;

/// The weight of each field to search, by its name.
pub type FieldWeights = IndexMap<String, f64>;

fn or_default<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(json: D) -> Result<T, D::Error> {
    Option::deserialize(json).map(Option::unwrap_or_default)
}

/// Marks every property of a JSON Schema as nullable, to match [`or_default`].
fn allow_nulls(schema: &mut Schema) {
    let keys = schema.get_mut("properties").and_then(Json::as_object_mut);
    for key in keys.into_iter().flat_map(|keys| keys.values_mut()).filter_map(Json::as_object_mut) {
        if let Some(kind) = key.get_mut("type").filter(|kind| kind.is_string()) {
            *kind = json!([kind, "null"]);
        } else if let Some(target) = key.remove("$ref") {
            key.insert("anyOf".into(), json!([{"$ref": target}, {"type": "null"}]));
        }
    }
}

/// Declares a struct in which every key may be missing or null, and is omitted from JSON when it has its default value.
macro_rules! optional_keys {
    ($(#[$meta:meta])* pub struct $name:ident { $($(#[$key_meta:meta])* pub $key:ident: $kind:ty,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
        #[serde(default, deny_unknown_fields)]
        #[schemars(transform = allow_nulls)]
        pub struct $name {
            $($(#[$key_meta])* #[serde(skip_serializing_if = "is_default", deserialize_with = "or_default")] pub $key: $kind,)*
        }
    };
}

optional_keys! {
    /// What to find and count.
    pub struct SearchRequest {
        pub text: String,
        pub text_prefix: bool,
        pub text_syntax: Option<TextSyntax>,
        /// The fields to search, with their weights. Default: all searched fields, with the schema's weights.
        pub text_fields: Option<FieldWeights>,
        pub typos: Option<bool>,
        pub relax: Option<bool>,
        pub boost: Option<Vec<Boost>>,
        /// The ids of the documents that come first, in this order, if they match.
        pub pin: Option<Vec<FacetKey>>,
        /// The fields in which to report where the text matches.
        pub highlight: Option<Vec<String>>,
        pub snippet_words: Option<u32>,
        pub filter: String,
        pub params: Params,
        pub facets: Vec<FacetRequest>,
        pub limit: Option<u32>,
        pub offset: u32,
        pub sort: Vec<String>,
        /// The keys of each hit's document to return. Default: all.
        pub fields: Option<Vec<String>>,
        pub metrics: Vec<String>,
        pub sampling: Option<Sampling>,
        pub strategy: Strategy,
        pub explain: bool,
        pub allow_partial: bool,
        pub consistency: Consistency,
        pub timeout_ms: Option<u64>,
        pub now: Option<String>,
        pub time_zone: Option<String>,
        pub locale: Option<String>,
        /// Set by the coordinator from the caller's API key. Never read from a request.
        #[serde(skip)]
        pub key_limits: KeyLimits,
    }
}

optional_keys! {
    /// One facet to count. With `field` alone, the facet lists the field's distinct values, or the tree of a path
    /// field. To count buckets instead, set one of `ranges`, `interval`, `calendar` and `filters`.
    pub struct FacetRequest {
        pub name: Option<String>,
        pub field: Option<String>,
        pub under: Option<String>,
        pub depth: Option<u32>,
        pub flat: bool,
        pub ranges: Vec<RangeRequest>,
        pub origin: Option<Point>,
        /// Counts a histogram with buckets of this width. Bucket edges are its exact decimal multiples.
        pub interval: Option<Number>,
        pub calendar: Option<Calendar>,
        pub time_zone: Option<String>,
        pub filters: Vec<FilterBucket>,
        pub select: Vec<FacetKey>,
        #[serde(rename = "match")]
        pub matching: Match,
        pub exclude: Vec<FacetKey>,
        pub limit: Option<u32>,
        pub offset: u32,
        pub order: Option<String>,
        pub locale: Option<String>,
        pub min_count: Option<u64>,
        pub search: String,
        pub metrics: Vec<String>,
        pub facets: Vec<FacetRequest>,
        pub missing: bool,
        pub distinct: bool,
        pub stats: bool,
        pub label_limit: Option<u32>,
        pub top_fields: Option<u32>,
    }
}

optional_keys! {
    /// A range of numbers, times or distances. An end that is left out is open.
    pub struct RangeRequest {
        pub key: Option<String>,
        pub from: Option<FacetKey>,
        pub to: Option<FacetKey>,
        /// Whether the range includes `to`.
        pub inclusive: bool,
    }
}

optional_keys! {
    /// A factor on the score of each hit. Set either `field` or `filter`.
    pub struct Boost {
        pub field: Option<String>,
        pub filter: Option<String>,
        pub weight: Option<f64>,
        pub half_life_days: Option<f64>,
    }
}

optional_keys! {
    /// Sampling options. A sampled facet is not `exact`, but `total` always is.
    pub struct Sampling {
        pub mode: SamplingMode,
        /// About how many documents to count.
        pub size: Option<u64>,
        pub recount: Option<bool>,
        pub seed: u64,
    }
}

/// The documents and fields that the caller's API key may see.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct KeyLimits {
    /// The key's mandatory filter. Empty if the key sees all documents.
    pub filter: String,
    pub fields: Option<Vec<String>>,
}

/// A facet value's key, or the end of a range. The key is text, but JSON may also give it as a number or a boolean.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "Json", rename = "Key")]
#[schemars(extend("type" = ["string", "number", "boolean"]))]
pub struct FacetKey(pub String);

impl TryFrom<Json> for FacetKey {
    type Error = String;

    fn try_from(json: Json) -> Result<Self, String> {
        match json {
            Json::String(text) => Ok(Self(text)),
            Json::Number(_) | Json::Bool(_) => Ok(Self(json.to_string())),
            _ => Err("expected text, a number or a boolean".into()),
        }
    }
}

/// A facet bucket that is defined by a filter.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FilterBucket {
    pub key: String,
    pub filter: String,
}

/// The bucket unit of a date histogram.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Calendar {
    Year,
    Quarter,
    Month,
    Week,
    Day,
    Hour,
}

/// How a facet's selected keys combine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Match {
    /// Drill sideways.
    #[default]
    Any,
    /// Drill down.
    All,
}

/// Which characters of a search's `text` are operators.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum TextSyntax {
    /// Quotes make a phrase, and a minus excludes a word or a phrase.
    #[default]
    Operators,
    /// Quotes and minuses are punctuation.
    Plain,
}

/// When to sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum SamplingMode {
    On,
    #[default]
    Auto,
}

/// A counting strategy to force. The strategy never changes the results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Strategy {
    #[default]
    Auto,
    Scan,
    Complement,
    Bitmap,
}

/// Which replicas may serve a search.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Consistency {
    /// Each shard's leader, or else a replica that was up to date within the last 5 seconds.
    #[default]
    Leader,
    /// Each shard's leader, or else any replica, however far behind.
    Available,
    /// Any replica, to spread load.
    Any,
}

pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
