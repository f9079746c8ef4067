//! `sample`: loads the sample shop, which the manual's examples use, into a running cluster.

use anyhow::Result;
use clap::Args;

use super::connection::ConnectionFlags;
use super::schema::LoadFlags;
use crate::{print, sample};

#[derive(Args)]
pub struct Sample {
    /// The collection
    #[arg(default_value = "shop")]
    name: String,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Sample {
    pub async fn run(self) -> Result<()> {
        let mut load = LoadFlags::default().load(self.name, &[])?;
        sample::add_to(&mut load)?;
        let client = self.connection.client()?;
        let loaded = load.run(&client, |lines| print::aside(lines, self.connection.json)).await?;
        sample::set_labels(&client, &loaded.collection.name).await?;
        self.connection.show(&loaded.stats, |_| vec![loaded.draw()])
    }
}
