//! A collection's synonyms, in their JSON form.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Words and phrases that a search also looks for. They apply to searches at once, with no reindex.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Synonyms {
    /// Sets in which each member finds all the others, such as `["sofa", "couch"]`.
    pub sets: Vec<Vec<String>>,
    pub one_way: Vec<OneWaySynonym>,
}

/// A search for `from` also finds each of `to`, but not the other way round.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct OneWaySynonym {
    pub from: String,
    pub to: Vec<String>,
}
