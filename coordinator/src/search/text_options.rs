//! The text options of a request that do not choose or rank its hits.

use culet_shared::api::search::SearchRequest;
use culet_shared::schema::Schema;
use culet_shared::{Limits, Result};

use super::highlight::CompiledHighlight;
use super::query::{CompiledText, SearchPurpose};

/// What a request asks of highlights, and of its facets' `search`.
pub struct TextOptions {
    pub highlight: Option<CompiledHighlight>,
    /// Whether a facet's `search` is corrected. This applies with or without `text`.
    pub facet_typos: bool,
}

impl TextOptions {
    /// `schema` is the one that the caller's key sees.
    pub fn new(
        schema: &Schema,
        request: &SearchRequest,
        text: Option<&CompiledText>,
        purpose: SearchPurpose,
        limits: &Limits,
    ) -> Result<Self> {
        let highlight = CompiledHighlight::new(schema, request, text, purpose, limits)?;
        Ok(Self { highlight, facet_typos: request.typos.unwrap_or(true) })
    }
}
