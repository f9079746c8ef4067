//! `taxonomy`: one level of a collection's tree of labels.

use anyhow::Result;
use clap::Args;
use culet_shared::api::{ChildrenRequest, ListChildrenResponse, LookUpOrdinalsResponse, PathsRequest};
use culet_shared::schema::{FieldType, Schema};
use culet_shared::text::label;
use culet_shared::{Code, Error, Ordinal};

use super::connection::ConnectionFlags;
use crate::print::{ACCENT, BOLD, DIM, Line, PLAIN, number};

#[derive(Args)]
pub struct Taxonomy {
    /// The collection
    name: String,
    /// A field, pattern or attribute, then a slash and a key, such as category/Shoes [default: list the fields]
    path: Option<String>,
    /// How many labels
    #[arg(long, value_name = "N", default_value_t = ChildrenRequest::DEFAULT_LIMIT)]
    limit: u32,
    /// How many labels to pass over
    #[arg(long, value_name = "N", default_value_t = 0)]
    offset: u32,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Taxonomy {
    pub async fn run(self) -> Result<()> {
        let client = self.connection.client()?;
        let collection = client.collection(&self.name).await?;
        let mut parent = Ordinal::ROOT;
        if let Some(path) = &self.path {
            let request = PathsRequest { paths: vec![parts(&collection.schema, path)?] }.into_look_up_proto(&self.name);
            let found = client.call(async |to| to.taxonomy().look_up_ordinals(request.clone()).await).await?;
            let found = LookUpOrdinalsResponse::try_from(found)?;
            let message = format!("the taxonomy of {} has no {path:?}", self.name);
            let unknown = || Error::new(Code::NotFound, "UNKNOWN_LABEL", message);
            parent = found.ordinals.into_iter().flatten().next().ok_or_else(unknown)?;
        }
        let request =
            ChildrenRequest { parent, offset: self.offset, limit: Some(self.limit), epoch: Some(collection.epoch) };
        let request = request.into_proto(&self.name);
        let children = client.call(async |to| to.taxonomy().list_children(request.clone()).await).await?.try_into()?;
        let lines = self.draw(parent, &children);
        self.connection.show(&children, |width| lines.into_iter().map(|line| line.clip(width)).collect())
    }

    fn draw(&self, parent: Ordinal, ListChildrenResponse { total, children, .. }: &ListChildrenResponse) -> Vec<Line> {
        let digits = children.last().map_or(parent, |child| child.ordinal).to_string().len();
        let numbered = |ordinal: Ordinal| Line::new(ACCENT, format!("{:>digits$}  ", ordinal.0));
        let amount = number::counted(*total, if parent == Ordinal::ROOT { "field" } else { "label" });
        let title = self.path.as_ref().unwrap_or(&self.name);
        let mut lines = vec![numbered(parent).with(BOLD, title).with(DIM, format!(" · {amount}"))];
        let next = u64::from(self.offset) + children.len() as u64;
        for (index, child) in children.iter().enumerate() {
            let twig = if index + 1 == children.len() && next >= *total { "└─ " } else { "├─ " };
            let slash = if child.has_children { "/" } else { "" };
            lines.push(numbered(child.ordinal).with(DIM, twig).with(PLAIN, &child.label).with(DIM, slash));
        }
        if next < *total {
            let more = number::count(total - next);
            lines.push(Line::new(DIM, format!("{:digits$}  └─ … {more} more, from --offset {next}", "")));
        }
        lines
    }
}

/// The field's name and the labels below it. A field's name may have slashes of its own.
fn parts(schema: &Schema, path: &str) -> Result<Vec<String>, Error> {
    let cuts = path.match_indices('/').map(|(index, _)| (&path[..index], &path[index + 1..])).chain([(path, "")]);
    let cuts: Vec<_> = cuts.collect();
    let declared = cuts.iter().rfind(|(name, _)| schema.fields.contains_key(*name));
    let &(name, key) = declared.unwrap_or(&cuts[0]);
    let (id, field) = schema.field_or_pattern(name)?;
    if schema.is_pattern(id) && schema.name(id) == name {
        return Ok([name, key].into_iter().filter(|part| !part.is_empty()).map(String::from).collect());
    }
    if !field.kind.has_labels() && field.kind != FieldType::Auto {
        let message = format!("{name:?} has the type {}; only keywords and paths have labels", field.kind);
        return Err(Error::invalid("NO_LABELS", message));
    }
    Ok(std::iter::once(name.to_owned()).chain(label::parts(field, key)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_is_a_field_and_one_of_its_keys() {
        let schema = r#"{"fields": {"c": {"type": "path"}, "km/h": {"type": "keyword"}, "n": {"type": "float"}}}"#;
        let parts = |path| parts(&serde_json::from_str(schema).unwrap(), path);
        assert_eq!(parts(r"c/Music/AC\/DC").unwrap(), ["c", "Music", "AC/DC"]);
        assert_eq!(parts("km/h/a/b").unwrap(), ["km/h", "a/b"]);
        assert_eq!(parts("c/").unwrap(), ["c"]);
        assert_eq!([parts("n").unwrap_err().reason, parts("x/y").unwrap_err().reason], ["NO_LABELS", "UNKNOWN_FIELD"]);
    }
}
