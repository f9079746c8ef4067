//! Computes a whole response: the total, the metrics, every facet and the hits, all concurrently.

use culet_shared::Result;
use culet_shared::api::search::{FacetResult, FacetValue, SearchResponse};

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
        let facets = try_join_all(query.facets.iter().map(|(facet, scope)| self.expanded(facet, scope, None)));
        let (total, metric_stats, facets, hits) = try_join!(total, measures, facets, self.hits())?;
        let mut facets = Vec::from_iter(facets.into_iter().flatten());
        self.respell(&mut facets).await?;
        self.label_facets(query.facets.iter().map(|(facet, _)| facet), &mut facets)?;
        let metrics = metric_values(&query.metrics, total, &metric_stats, None)?;
        let text = self.matched_text.get();
        Ok(SearchResponse {
            matched_text: text.map(|matched| matched.text.text().into()),
            dropped_words: text.map(|matched| matched.dropped.clone()).unwrap_or_default(),
            total,
            epoch: self.collection.epoch,
            hits,
            facets,
            metrics,
            ..SearchResponse::default()
        })
    }

    /// `results` are those of `facets`, in which each pattern has been expanded.
    fn label_facets<'a>(
        &self,
        facets: impl Iterator<Item = &'a CompiledFacet>,
        results: &mut [FacetResult],
    ) -> Result<()> {
        let mut results = results.iter_mut().peekable();
        for facet in facets {
            let Some(pattern) = &facet.pattern else {
                results.next().map_or(Ok(()), |result| self.label_values(facet, &mut result.values))?;
                continue;
            };
            while let Some(attribute) = results.peek().and_then(|result| pattern.attribute(&result.name))
                && let Some(result) = results.next()
            {
                self.label_values(&attribute, &mut result.values)?;
            }
        }
        Ok(())
    }

    /// Adds the `parts` of paths, and display names. It runs last, once the keys have their final spelling.
    fn label_values(&self, facet: &CompiledFacet, values: &mut [FacetValue]) -> Result<()> {
        let path_field =
            facet.field.map(|id| &self.collection.schema[id]).filter(|field| field.kind == FieldType::Path);
        let display = self.display(facet);
        if path_field.is_none() && !display.has_names() && facet.facets.is_empty() {
            return Ok(());
        }
        for value in values {
            match (path_field, &value.key) {
                (Some(field), Some(key)) => {
                    let parts = Vec::from_iter(path::split(key, field.separator()));
                    let shown = |at: usize| display.name(&parts[..=at]).unwrap_or(&parts[at]).to_owned();
                    value.parts = (0..parts.len()).map(shown).collect();
                    value.label = value.parts.last().cloned();
                }
                (None, Some(key)) => value.label = display.name(&[key]).map(String::from),
                (_, None) => {}
            }
            self.add_text(value.parts.iter().chain(&value.label).map(|text| size_of::<String>() + text.len()).sum())?;
            self.label_values(facet, &mut value.children)?;
            self.label_facets(facet.facets.iter(), &mut value.facets)?;
        }
        Ok(())
    }
}
