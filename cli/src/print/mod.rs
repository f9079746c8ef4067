//! Terminal output: facets as trees with bars, tables, and the plan of a search.
//!
//! Drawing is pure: it turns a response into [`Line`]s for a given [`Screen`]. Only the functions of `terminal` write,
//! and they drop the colours unless they write to a terminal.

pub mod answer;
pub mod cluster;
mod explain;
mod facet;
mod hits;
mod line;
mod matches;
pub mod number;
pub mod operation;
pub mod plan;
pub mod schema;
mod style;
mod table;
mod terminal;

pub use line::{Line, escape_json};
pub use style::{ACCENT, BAD, BOLD, DIM, GOOD, PLAIN, WARNING};
pub use table::Table;
pub use terminal::{Screen, aside, json, note, out, warn};

#[cfg(test)]
pub(crate) fn plain(lines: &[Line]) -> String {
    lines.iter().map(|line| format!("{}\n", line.to_string().trim_end())).collect()
}
