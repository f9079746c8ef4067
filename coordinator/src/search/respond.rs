//! Computes a whole response: the total, the metrics, every facet and the hits, all concurrently.

use std::sync::Arc;

use culet_shared::Result;
use culet_shared::api::search::{FacetResult, FacetValue, SearchResponse};
use culet_shared::protocol::search::Scope;
use culet_shared::schema::FieldType;
use culet_shared::text::path;
use futures::future::try_join_all;
use futures::try_join;

use super::context::{SearchContext, metric_values};
use super::{CompiledFacet, NamedScope};

impl SearchContext {
    pub async fn answer(&self) -> Result<SearchResponse> {
        let query = &self.query;
        let (about_total, about_metrics) = ("total".into(), "metrics".into());
        let total = self.ops.count(NamedScope { about: &about_total, scope: &query.hits });
        let measures =
            self.metric_stats(NamedScope { about: &about_metrics, scope: &query.hits }, &query.metrics, None);
        let facets = try_join_all(query.facets.iter().map(|(facet, scope)| self.outermost(facet, scope)));
        let (total, metric_stats, mut facets, hits) = try_join!(total, measures, facets, self.hits())?;
        self.respell(&mut facets).await?;
        for ((facet, _), result) in query.facets.iter().zip(&mut facets) {
            self.add_path_parts(facet, &mut result.values)?;
        }
        let metrics = metric_values(&query.metrics, total, &metric_stats, None)?;
        Ok(SearchResponse { total, epoch: self.collection.epoch, hits, facets, metrics, ..SearchResponse::default() })
    }

    /// Splits the keys of path values into `parts`. It runs last, once the keys have their final spelling.
    fn add_path_parts(&self, facet: &CompiledFacet, values: &mut [FacetValue]) -> Result<()> {
        let field = facet.field.map(|id| &self.collection.schema[id]).filter(|field| field.kind == FieldType::Path);
        if field.is_none() && facet.facets.is_empty() {
            return Ok(());
        }
        for value in values {
            if let Some((field, key)) = field.zip(value.key.as_ref()) {
                value.parts = path::split(key, field.separator()).map(String::from).collect();
                self.add_text(key.len() + value.parts.len() * size_of::<String>())?;
            }
            self.add_path_parts(facet, &mut value.children)?;
            for (inner, result) in facet.facets.iter().zip(&mut value.facets) {
                self.add_path_parts(inner, &mut result.values)?;
            }
        }
        Ok(())
    }

    async fn outermost(&self, facet: &CompiledFacet, scope: &Arc<Scope>) -> Result<FacetResult> {
        self.facet(facet, self.sample(facet, scope).await?).await
    }
}
