//! A search response: its total, its facets (side by side where they fit), its hits and its `explain`.

use culet_shared::api::search::{FacetResult, SearchRequest, SearchResponse};
use culet_shared::schema::Schema;

use super::facet::Panel;
use super::{BOLD, DIM, Line, PLAIN, Screen, WARNING, explain, hits, number};

const GUTTER: usize = 4;
/// Narrower columns would leave no room for bars.
const NARROWEST_COLUMN: usize = 36;
/// A wider panel is clipped, so that one long label does not push every facet into one column.
const MAX_PANEL_WIDTH: usize = 56;
/// Panels line their counts up unless a label is longer than this.
const ALIGNED_LABELS: usize = 32;

pub fn draw(answer: &SearchResponse, request: &SearchRequest, schema: &Schema, screen: Screen) -> Vec<Line> {
    let mut sections = vec![summary(answer, request), facets(&answer.facets, screen)];
    if !answer.hits.is_empty() {
        let sorted_by = request.sort.iter().filter_map(|sort| sort.split(' ').next());
        let first: Vec<_> = sorted_by.chain(request.fields.iter().flatten().map(String::as_str)).collect();
        sections.push(hits::draw(&answer.hits, schema, &first, screen.width));
    }
    sections.extend(answer.explain.as_ref().map(|explain| explain::draw(explain, screen.width)));
    sections.retain(|section| !section.is_empty());
    sections.join(&Line::default())
}

fn summary(answer: &SearchResponse, request: &SearchRequest) -> Vec<Line> {
    let took = format!(" in {}", number::milliseconds(answer.took_ms));
    let mut lines = vec![Line::new(BOLD, number::counted(answer.total, "document")).with(DIM, took)];
    if let Some(matched) = answer.matched_text.as_ref().filter(|&matched| *matched != request.text) {
        lines.push(Line::new(DIM, "Showing results for ").with(BOLD, matched));
    }
    if !answer.dropped_words.is_empty() {
        lines.push(Line::new(DIM, "Dropped: ").with(PLAIN, answer.dropped_words.join(", ")));
    }
    for (name, metric) in &answer.metrics {
        lines.push(Line::new(DIM, format!("{name} ")).with(PLAIN, metric.as_ref().map_or("–".into(), number::metric)));
    }
    if answer.partial {
        let shards: Vec<_> = answer.missing_shards.iter().map(ToString::to_string).collect();
        lines.push(Line::new(WARNING, format!("Partial: the counts lack shard {}.", shards.join(", "))));
    }
    if answer.stale {
        lines.push(Line::new(WARNING, "Stale: a shard has no leader, so the latest writes may be missing."));
    }
    lines
}

fn facets(facets: &[FacetResult], screen: Screen) -> Vec<Line> {
    let panels: Vec<_> = facets.iter().map(Panel::new).collect();
    // Numbers cannot be clipped as labels can, so a panel with metrics or a pivot gets its full width.
    let is_wide =
        |facet: &FacetResult| facet.values.iter().any(|value| !value.metrics.is_empty() || !value.facets.is_empty());
    let preferred_width = |(panel, facet): (&Panel, _)| {
        panel.wanted_width().min(if is_wide(facet) { usize::MAX } else { MAX_PANEL_WIDTH })
    };
    let wanted = panels.iter().zip(facets).map(preferred_width).fold(NARROWEST_COLUMN, usize::max);
    let fit = if screen.side_by_side { (screen.width + GUTTER) / (wanted + GUTTER) } else { 1 };
    let count = fit.min(panels.len()).max(1);
    let width = ((screen.width + GUTTER) / count - GUTTER).min(if count > 1 { wanted + 24 } else { usize::MAX });

    // Each panel goes below the column that is shortest so far, which keeps the first facets at the top.
    let mut columns: Vec<Vec<Panel>> = (0..count).map(|_| Vec::new()).collect();
    for panel in panels {
        let height = |column: &&mut Vec<Panel>| column.iter().map(|panel| panel.height() + 1).sum::<usize>();
        if let Some(shortest) = columns.iter_mut().min_by_key(height) {
            shortest.push(panel);
        }
    }
    let columns: Vec<Vec<Line>> = columns.into_iter().map(|panels| stack(panels, width)).collect();
    let row = |row: usize| {
        let cells = columns.iter().map(|column| column.get(row).cloned().unwrap_or_default().left(width));
        cells.reduce(|line, cell| line.with(PLAIN, " ".repeat(GUTTER)).then(cell)).unwrap_or_default()
    };
    (0..columns.iter().map(Vec::len).fold(0, usize::max)).map(row).collect()
}

fn stack(panels: Vec<Panel>, width: usize) -> Vec<Line> {
    let labels = panels.iter().map(|panel| panel.label_width).filter(|&width| width <= ALIGNED_LABELS);
    let labels = labels.fold(0, usize::max);
    let counts = panels.iter().map(|panel| panel.count_width).fold(0, usize::max);
    let draw = |mut panel: Panel| {
        panel.align(labels, counts, width);
        panel.draw(width)
    };
    panels.into_iter().map(draw).collect::<Vec<_>>().join(&Line::default())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::print::plain;

    #[test]
    fn the_summary_says_what_was_searched_only_if_it_was_not_typed() {
        let answer = r#"{"matched_text": "red shoe", "dropped_words": ["xl"]}"#;
        let summary_for = |text: &str, answer: &str| {
            let request = SearchRequest { text: text.into(), ..SearchRequest::default() };
            plain(&summary(&serde_json::from_str(answer).unwrap(), &request)[1..])
        };
        assert_eq!(summary_for("red shoo xl", answer), "Showing results for red shoe\nDropped: xl\n");
        assert_eq!(summary_for("red", r#"{"matched_text": "red"}"#), "");
    }

    #[test]
    fn facets_stand_side_by_side_only_on_a_terminal_and_always_fit() {
        let answer = r#"[{"name": "color", "exact": true, "values": [{"key": "red", "count": 1200}]},
            {"name": "都市", "exact": true, "values": [{"key": "東京都千代田区丸の内", "count": 7}]}]"#;
        let answer: Vec<FacetResult> = serde_json::from_str(answer).unwrap();
        assert_eq!(plain(&facets(&answer, Screen::PIPE)).lines().count(), 5);
        assert_eq!(plain(&facets(&answer, Screen { width: 80, side_by_side: true })).lines().count(), 2);
        for width in 0..130 {
            assert!(facets(&answer, Screen { width, side_by_side: true }).iter().all(|line| line.width() <= width));
        }
    }
}
