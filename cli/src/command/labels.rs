//! `labels`: the display names and positions of a field's values.

use std::collections::BTreeSet;
use std::io::Read;
use std::num::NonZeroU64;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use culet_files::{Options, RowContent};
use culet_proto::v1;
use culet_shared::api::labels::{FieldLabels, ValueLabel};

use super::connection::ConnectionFlags;
use crate::print::{DIM, Line, PLAIN, Table, number};

#[derive(Args)]
pub struct Labels {
    /// The collection
    name: String,
    /// A field or an attribute
    field: String,
    /// Replace the field's labels by these: JSON, or a table with the columns key, position and one for each language;
    /// - is standard input [default: show the labels]
    file: Option<PathBuf>,
    /// Remove all the field's labels
    #[arg(long, conflicts_with = "file")]
    delete: bool,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Labels {
    pub async fn run(self) -> Result<()> {
        let Self { name: collection, field, file, delete, connection } = self;
        let client = connection.client()?;
        if delete {
            let request = v1::DeleteDisplayLabelsRequest { collection, field };
            client.call(async |to| to.taxonomy().delete_display_labels(request.clone()).await).await?;
            return connection.show_done("Removed ", &format!("the labels of {}", request.field));
        }
        if let Some(file) = file {
            let labels = read(&file).with_context(|| format!("cannot read {}", file.display()))?;
            let done = format!("{} of {field}", number::counted(labels.values.len() as u64, "value"));
            let request = v1::SetDisplayLabelsRequest { collection, field, labels: Some(labels.into()) };
            client.call(async |to| to.taxonomy().set_display_labels(request.clone()).await).await?;
            return connection.show_done("Labelled ", &done);
        }
        let request = v1::GetDisplayLabelsRequest { collection, field };
        let found = client.call(async |to| to.taxonomy().get_display_labels(request.clone()).await).await?;
        let labels = FieldLabels::try_from(found.labels.unwrap_or_default())?;
        connection.show(&labels, |width| draw(&labels, width))
    }
}

fn draw(labels: &FieldLabels, width: usize) -> Vec<Line> {
    if labels.values.is_empty() {
        return vec![Line::new(DIM, "No labels")];
    }
    let languages =
        BTreeSet::from_iter(labels.values.values().flat_map(|label| label.names.keys()).map(String::as_str));
    let mut table = Table::new(["key", "position"].into_iter().chain(languages.iter().copied())).numeric([1]);
    for (key, ValueLabel { names, position }) in &labels.values {
        let position = position.map(|position| position.to_string()).unwrap_or_default();
        let names = languages.iter().map(|&language| names.get(language).map_or("", String::as_str));
        table.row([key.as_str(), &position].into_iter().chain(names).map(|cell| Line::new(PLAIN, cell)));
    }
    table.draw(width)
}

fn read(path: &Path) -> Result<FieldLabels> {
    let mut bytes = Vec::new();
    if path == Path::new("-") {
        std::io::stdin().read_to_end(&mut bytes)?;
    } else {
        bytes = std::fs::read(path)?;
    }
    if bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).trim_ascii_start().starts_with(b"{") {
        return Ok(FieldLabels::read(&bytes)?);
    }
    let extension = path.extension().and_then(|extension| extension.to_str()).unwrap_or("csv");
    // Every row is a value, even one that is called `Total`.
    let options =
        Options { keep_rows: true, short_rows: true, header_line: Some(NonZeroU64::MIN), ..Options::default() };
    let (mut rows, mut labels) =
        (culet_files::open(std::io::Cursor::new(bytes), extension, &options)?, FieldLabels::default());
    while let Some(row) = rows.next()? {
        let added = match row.content {
            RowContent::Cells { columns, cells, .. } => {
                add_row(&mut labels, columns.iter().map(String::as_str).zip(cells))
            }
            RowContent::Json(_) => bail!("it is neither one JSON object nor a table"),
            RowContent::Invalid(fault) => Err(anyhow::Error::msg(fault)),
        };
        added.with_context(|| format!("line {}", row.line))?;
    }
    ensure!(!labels.values.is_empty(), "it has no labels; to remove a field's labels, pass --delete");
    Ok(labels)
}

/// Takes each column's heading with its cell.
fn add_row<'a>(labels: &mut FieldLabels, cells: impl Iterator<Item = (&'a str, &'a str)>) -> Result<()> {
    let (mut key, mut label) = (None, ValueLabel::default());
    for (column, cell) in cells.map(|(column, cell)| (column.trim(), cell.trim())).filter(|(_, cell)| !cell.is_empty())
    {
        match &*column.to_ascii_lowercase() {
            "key" => key = Some(cell),
            "position" => {
                label.position =
                    Some(cell.parse().ok().with_context(|| format!("the position {cell:?} is no integer"))?);
            }
            _ => _ = label.names.insert(column.into(), cell.into()),
        }
    }
    let key = key.context("it has nothing in a column named key")?;
    ensure!(labels.values.insert(key.into(), label).is_none(), "the key {key:?} is given twice");
    Ok(())
}
