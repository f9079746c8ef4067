//! The search options that a collection stores.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Boost, FacetKey, FieldWeights, TextSyntax};

/// The values of the search options that a request leaves out. Each key means the same as in a search.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SearchDefaults {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text_fields: Option<FieldWeights>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text_syntax: Option<TextSyntax>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub typos: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relax: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub boost: Option<Vec<Boost>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pin: Option<Vec<FacetKey>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub highlight: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub snippet_words: Option<u32>,
}

impl SearchDefaults {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}
