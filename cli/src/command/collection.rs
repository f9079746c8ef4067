//! `create`, `list`, `describe` and `drop`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use culet_proto::v1;
use culet_shared::api::CollectionInfo;
use culet_shared::schema::Schema;

use super::confirm::ConfirmFlags;
use super::connection::ConnectionFlags;
use super::json_input::read_json;
use crate::print::{self, BOLD, DIM, GOOD, Line, PLAIN, Table, number};

#[derive(Args)]
pub struct Create {
    /// Lower-case letters, digits, _ and -
    name: String,
    /// The schema, as JSON; - is standard input
    #[arg(long, value_name = "FILE")]
    schema: PathBuf,
    /// How many shards [default: the schema's, or twice the nodes]
    #[arg(long, value_name = "N")]
    shards: Option<u32>,
    /// How many copies of each shard [default: the schema's, or 3, or the nodes if they are fewer]
    #[arg(long, value_name = "N")]
    replicas: Option<u32>,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Create {
    pub async fn run(self) -> Result<()> {
        let schema: Schema = read_json(&self.schema)?;
        let schema =
            Schema { shards: self.shards.or(schema.shards), replicas: self.replicas.or(schema.replicas), ..schema };
        let created = self.connection.client()?.create(&self.name, &schema).await?;
        let line =
            Line::new(GOOD, "Created ").with(PLAIN, &created.name).with(DIM, format!(" with {}", layout(&created)));
        self.connection.show(&created, |_| vec![line])
    }
}

#[derive(Args)]
pub struct List {
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl List {
    pub async fn run(self) -> Result<()> {
        let list = self.connection.client()?.list_collections().await?;
        self.connection.show(&list, |width| {
            if list.collections.is_empty() {
                print::note([Line::plain("There are no collections. `culet load NAME FILE` makes one.")]);
                return Vec::new();
            }
            let mut table = Table::new(["name", "documents", "size", "fields", "shards", "replicas"]).numeric(1..6);
            for CollectionInfo { name, documents, bytes, schema, shards, replicas, .. } in &list.collections {
                let (documents, size, fields) = (number::count(*documents), number::bytes(*bytes), schema.fields.len());
                let cells: [&dyn ToString; 6] = [name, &documents, &size, &fields, shards, replicas];
                table.row(cells.map(|cell| Line::plain(cell.to_string())));
            }
            table.draw(width)
        })
    }
}

#[derive(Args)]
pub struct Describe {
    /// The collection
    name: String,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Describe {
    pub async fn run(self) -> Result<()> {
        let collection = self.connection.client()?.collection(&self.name).await?;
        let CollectionInfo { name, documents, bytes, schema, .. } = &collection;
        let documents = number::counted(*documents, "document");
        let size = format!(" · {documents} · {} · {}", number::bytes(*bytes), layout(&collection));
        let generated = if schema.generate_ids { ", and are generated where that is missing" } else { "" };
        let ids = format!("Ids come from {:?}{generated}.", schema.id_field());
        let heading = vec![Line::new(BOLD, name).with(DIM, size), Line::plain(ids), Line::default()];
        self.connection.show(&collection, |width| [heading, print::schema::draw(schema, width)].concat())
    }
}

#[derive(Args)]
pub struct Drop {
    /// The collection
    name: String,
    #[command(flatten)]
    confirm: ConfirmFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Drop {
    pub async fn run(self) -> Result<()> {
        let client = self.connection.client()?;
        let CollectionInfo { name, documents, .. } = client.collection(&self.name).await?;
        self.confirm.ask(&format!("Drop {name} and its {}", number::counted(documents, "document")))?;
        let request = || v1::DropCollectionRequest { name: self.name.clone() };
        client.call(async |to| to.collections().drop_collection(request()).await).await?;
        self.connection.show_done("Dropped ", &self.name)
    }
}

pub(super) fn layout(collection: &CollectionInfo) -> String {
    let (shards, replicas) = (collection.shards.into(), collection.replicas.into());
    format!("{}, {} of each", number::counted(shards, "shard"), number::counted(replicas, "replica"))
}
