//! One facet as a tree with bars.
//!
//! Paths and pivots are first flattened into rows, so that all counts share one column.

use culet_shared::api::search::{FacetResult, FacetValue};
use serde_json::Value as Json;

use super::{ACCENT, BAD, BOLD, DIM, GOOD, Line, PLAIN, number};

const WIDEST_BAR: usize = 32;
const NARROWEST_BAR: usize = 8;

/// A facet, ready to be drawn at any width.
pub struct Panel<'a> {
    title: Line,
    rows: Vec<Row<'a>>,
    /// The names of the metrics at any depth, each with the width of its column.
    metrics: Vec<(&'a str, usize)>,
    pub label_width: usize,
    pub count_width: usize,
}

struct Row<'a> {
    label: Line,
    count: Line,
    /// None for the title of a nested facet, and for the `…` and `(missing)` rows.
    value: Option<&'a FacetValue>,
}

enum Branch<'a> {
    Value(&'a FacetValue),
    Facet(&'a FacetResult),
    More,
    Missing(u64),
}

impl<'a> Panel<'a> {
    pub fn new(facet: &'a FacetResult) -> Self {
        let mut rows = Vec::new();
        flatten(branches_of_facet(facet), None, false, &mut rows);
        if rows.is_empty() {
            rows.push(Row { label: Line::new(DIM, "  no values"), count: Line::default(), value: None });
        }
        let mut metrics: Vec<(&str, usize)> = Vec::new();
        for value in rows.iter().filter_map(|row| row.value) {
            for name in value.metrics.keys() {
                let width = metric(value, name).width().max(Line::plain(name).width());
                match metrics.iter_mut().find(|(known, _)| known == name) {
                    Some((_, widest)) => *widest = width.max(*widest),
                    None => metrics.push((name, width)),
                }
            }
        }
        let title = title(facet, BOLD);
        let least = if metrics.is_empty() { 0 } else { Line::plain(&facet.name).width() };
        let label_width = rows.iter().map(|row| row.label.width()).fold(least, usize::max);
        let count_width = rows.iter().map(|row| row.count.width()).fold(0, usize::max);
        Self { title, rows, metrics, label_width, count_width }
    }

    /// The width at which nothing is clipped.
    pub fn wanted_width(&self) -> usize {
        (self.label_width + self.numbers_width() + NARROWEST_BAR).max(self.title.width())
    }

    pub fn height(&self) -> usize {
        self.rows.len() + 1
    }

    /// Widens the panel's columns, within `width`, to line up with the panels above and below.
    pub fn align(&mut self, label_width: usize, count_width: usize, width: usize) {
        self.count_width = self.count_width.max(count_width);
        let room = width.saturating_sub(self.numbers_width() + NARROWEST_BAR);
        self.label_width = self.label_width.max(label_width.min(room));
    }

    fn numbers_width(&self) -> usize {
        2 + self.count_width + self.metrics.iter().map(|(_, width)| width + 2).sum::<usize>() + 1
    }

    pub fn draw(self, width: usize) -> Vec<Line> {
        let room = width.saturating_sub(self.numbers_width());
        let label_width = self.label_width.min(room.saturating_sub(NARROWEST_BAR).max(room.min(16)));
        let bar_width = (room - label_width).min(WIDEST_BAR);
        let most = self.rows.iter().filter_map(|row| row.value).map(|value| value.count).max().unwrap_or(0);

        let mut lines = vec![self.title];
        if !self.metrics.is_empty() {
            let names_start = label_width + 2 + self.count_width;
            let before = lines.pop_if(|title| title.width() <= names_start).unwrap_or_default().left(names_start);
            let names = self.metrics.iter().map(|&(name, width)| Line::new(DIM, name).right(width + 2));
            lines.push(before.then(names.collect()));
        }
        for row in self.rows {
            let mut line = row.label.left(label_width).then(row.count.right(self.count_width + 2));
            if let Some(value) = row.value {
                let metrics = self.metrics.iter().map(|&(name, width)| metric(value, name).right(width + 2));
                let bar = number::bar(value.count as f64 / most as f64, bar_width);
                line =
                    line.then(metrics.collect()).with(PLAIN, " ").with(if value.selected { GOOD } else { ACCENT }, bar);
            }
            lines.push(line);
        }
        lines.into_iter().map(|line| line.clip(width)).collect()
    }
}

fn branches_of_facet(facet: &FacetResult) -> Vec<Branch<'_>> {
    let values = facet.values.iter().map(Branch::Value);
    values.chain(facet.has_more.then_some(Branch::More)).chain(facet.missing.map(Branch::Missing)).collect()
}

fn branches_of_value(value: &FacetValue) -> Vec<Branch<'_>> {
    let children = value.children.iter().map(Branch::Value);
    let more = (value.has_more && !value.children.is_empty()).then_some(Branch::More);
    value.facets.iter().map(Branch::Facet).chain(children).chain(more).collect()
}

/// Adds a row for each branch. `prefix` has the tree lines of the levels above, and is None at the top level. With
/// `below_parent`, a path shows only its last part.
fn flatten<'a>(branches: Vec<Branch<'a>>, prefix: Option<&str>, below_parent: bool, rows: &mut Vec<Row<'a>>) {
    let last = branches.len().saturating_sub(1);
    for (index, branch) in branches.into_iter().enumerate() {
        let (connector, below) = match prefix {
            None => (String::new(), String::new()),
            Some(prefix) if index == last => (format!("{prefix}└─ "), format!("{prefix}   ")),
            Some(prefix) => (format!("{prefix}├─ "), format!("{prefix}│  ")),
        };
        let unmarked = Line::plain("  ").with(DIM, &connector);
        let aside = |label, count| Row { label: unmarked.clone().then(label), count, value: None };
        match branch {
            Branch::More => rows.push(aside(Line::new(DIM, "…"), Line::default())),
            Branch::Missing(count) => {
                rows.push(aside(Line::new(DIM, "(missing)"), Line::new(DIM, number::count(count))))
            }
            Branch::Facet(facet) => {
                rows.push(aside(title(facet, DIM.italic()), Line::default()));
                flatten(branches_of_facet(facet), Some(&below), false, rows);
            }
            Branch::Value(value) => {
                let (mark, style) = match (value.selected, value.excluded) {
                    (true, _) => (Line::new(GOOD, "✓ "), GOOD.bold()),
                    (_, true) => (Line::new(BAD, "✗ "), DIM.strikethrough()),
                    _ => (Line::plain("  "), if value.count == 0 { DIM } else { PLAIN }),
                };
                let label = value_name(value, below_parent, style);
                let mut count = Line::plain(number::count(value.count));
                if let Some(error) = value.error {
                    count.push(DIM, format!(" ±{}", number::count(error.round() as u64)));
                }
                rows.push(Row { label: mark.with(DIM, &connector).then(label), count, value: Some(value) });
                flatten(branches_of_value(value), Some(&below), true, rows);
            }
        }
    }
}

/// A display name is followed by the key, since that is what `--select` and filters take.
fn value_name(value: &FacetValue, below_parent: bool, style: anstyle::Style) -> Line {
    let unescaped = |text: &str| text.replace('\\', "");
    let is_from_key = |key: &str, label: &str| unescaped(key).ends_with(&unescaped(label));
    match (&value.key, &value.label) {
        (Some(key), Some(label)) if !is_from_key(key, label) => Line::new(style, label).with(DIM, format!(" ({key})")),
        (_, Some(label)) if below_parent => Line::new(style, label),
        (Some(key), _) => Line::new(style, key),
        (None, _) => Line::new(style, value.ordinal.map(|ordinal| format!("#{ordinal}")).unwrap_or_default()),
    }
}

fn title(facet: &FacetResult, style: anstyle::Style) -> Line {
    let end = |end: &Json| end.as_str().map_or_else(|| end.to_string(), str::to_owned);
    let stats = facet.stats.as_ref().filter(|stats| !stats.min.is_null());
    let details = [
        facet.coverage.map(|coverage| format!("in {}", number::counted(coverage, "document"))),
        facet.distinct.map(|distinct| number::counted(distinct, "value")),
        stats.map(|stats| format!("{} to {}", end(&stats.min), end(&stats.max))),
        (!facet.exact).then(|| "sampled".to_owned()),
    ];
    let details = details.into_iter().flatten().map(|detail| Line::new(DIM, format!(" · {detail}")));
    Line::new(style, &facet.name).then(details.collect())
}

fn metric(value: &FacetValue, name: &str) -> Line {
    match value.metrics.get(name) {
        Some(Some(metric)) => Line::plain(number::metric(metric)),
        Some(None) => Line::new(DIM, "–"),
        None => Line::default(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::print::plain;

    fn draw(facet: Json, width: usize) -> String {
        format!("\n{}", plain(&Panel::new(&serde_json::from_value(facet).unwrap()).draw(width)))
    }

    #[test]
    fn a_path_is_a_tree_with_marks() {
        let facet = json!({"name": "category", "exact": true, "missing": 3, "values": [
            {"key": "Shoes", "label": "Shoes", "count": 1600, "has_more": true, "children": [
                {"key": "Shoes/Running", "label": "Running", "count": 400, "selected": true}]},
            {"key": "帽子", "label": "帽子", "count": 0, "excluded": true}]});
        let expected = "
category
  Shoes       1,600 ████████
✓ ├─ Running    400 ██
  └─ …
✗ 帽子            0
  (missing)       3
";
        assert_eq!(draw(facet, 28), expected);
    }

    #[test]
    fn an_attribute_shows_its_coverage_and_a_display_name_its_key() {
        let facet = json!({"name": "specs.fit", "exact": true, "coverage": 12, "values": [
            {"key": "slim", "label": "Eng", "count": 8}, {"key": "wide", "count": 4}]});
        let expected = "
specs.fit · in 12 documents
  Eng (slim)  8 ████████████
  wide        4 ██████
";
        assert_eq!(draw(facet, 28), expected);
    }

    #[test]
    fn a_pivot_shares_its_columns_of_counts_and_metrics() {
        let facet = json!({"name": "brand", "exact": true, "values": [
            {"key": "Acme", "count": 8, "metrics": {"avg(price)": 1234.5}, "facets": [
                {"name": "size", "exact": true, "values": [
                    {"key": "M", "count": 2, "metrics": {"avg(price)": null}}]}]}]});
        let expected = "
brand         avg(price)
  Acme     8    1,234.50 ████████
  └─ size
     └─ M  2           – ██
";
        assert_eq!(draw(facet, 33), expected);
    }
}
