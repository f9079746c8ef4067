//! `reindex` and `rename`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use culet_proto::v1;
use culet_shared::schema::Schema;

use super::collection::layout;
use super::connection::ConnectionFlags;
use super::follow::follow;
use super::json_input::read_json;
use crate::client::new_request_id;
use crate::print::{DIM, GOOD, Line, PLAIN};

#[derive(Args)]
pub struct Reindex {
    /// The collection
    name: String,
    /// The new schema, whole, as JSON; - is standard input [default: the one it has]
    #[arg(long, value_name = "FILE")]
    schema: Option<PathBuf>,
    /// The new number of shards [default: the schema's, or as many as it has]
    #[arg(long, value_name = "N")]
    shards: Option<u32>,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Reindex {
    pub async fn run(self) -> Result<()> {
        let schema: Option<Schema> = self.schema.as_deref().map(read_json).transpose()?;
        let request = v1::ReindexRequest {
            collection: self.name.clone(),
            schema: schema.map(Into::into),
            shards: self.shards,
            request_id: Some(new_request_id()),
        };
        let client = self.connection.client()?;
        let begun = client.call(async |to| to.collections().reindex(request.clone()).await).await?;
        let operation = follow(&client, &self.connection, begun.operation.unwrap_or_default().try_into()?).await?;
        let layout = layout(&client.collection(&self.name).await?);
        let line = Line::new(GOOD, "Reindexed ").with(PLAIN, &self.name).with(DIM, format!(" into {layout}"));
        self.connection.show(&operation, |_| vec![line])
    }
}

#[derive(Args)]
pub struct Rename {
    /// The collection
    name: String,
    /// A path or keyword field
    field: String,
    /// The value's key, such as Shoes/Running
    from: String,
    /// Its new key; if that value exists, the two are merged
    to: String,
    /// Rename even if that changes which documents an API key sees
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Rename {
    pub async fn run(self) -> Result<()> {
        let Self { name: collection, field, from, to, force, connection } = self;
        let line = Line::new(GOOD, "Renamed ").with(PLAIN, format!("{from} to {to}"));
        let request = v1::RenameValueRequest { collection, field, from, to, force, request_id: Some(new_request_id()) };
        let client = connection.client()?;
        let begun = client.call(async |to| to.collections().rename_value(request.clone()).await).await?;
        let operation = follow(&client, &connection, begun.operation.unwrap_or_default().try_into()?).await?;
        connection.show(&operation, |_| vec![line])
    }
}
