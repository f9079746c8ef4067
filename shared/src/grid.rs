//! Histograms and calendars: rules that cut a field's values into adjoining buckets.

use serde::{Deserialize, Serialize};

/// The rule, as it travels to shards.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GridSpec {}
