//! Saving a collection to a file or to object storage, and bringing it back into any cluster.

mod file;
mod location;
mod object;
mod output;
mod restore;
mod save;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

pub use self::location::Location;
pub use self::object::finish_aborts;
pub use self::restore::{check, header, restore};
pub use self::save::{save, save_salvaged};

const BAR: &str = "{prefix:.cyan} {bar:28.cyan/dim} {percent:>3}%  {human_pos} documents";

/// What a backup holds.
#[derive(Clone, Default, PartialEq, Eq, Serialize)]
pub struct Contents {
    pub documents: u64,
    pub labels: u64,
    /// Why it may lack writes that were acknowledged.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

fn progress(verb: &'static str, documents: u64) -> Result<ProgressBar> {
    let style = ProgressStyle::with_template(BAR)?.progress_chars("━╸─");
    Ok(ProgressBar::new(documents).with_style(style).with_prefix(verb))
}
