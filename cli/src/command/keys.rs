//! `admin keys`: the keys of clients.

use anyhow::Result;
use clap::{Args, Subcommand};
use culet_proto::v1;
use culet_shared::api::{Access, CreateKeyRequest, CreatedKey, KeyList};

use super::connection::ConnectionFlags;
use crate::client::Client;
use crate::print::{self, GOOD, Line, PLAIN, Table};

#[derive(Args)]
pub struct Keys {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(Subcommand)]
enum Action {
    /// List the keys, without their secrets (the default)
    List,
    /// Make a key, and print its secret, which cannot be shown again
    Create {
        /// What people and logs call it
        name: String,
        /// The collections that it is for, separated by commas
        #[arg(long = "collection", alias = "collections", value_name = "NAMES")]
        #[arg(required = true, value_delimiter = ',')]
        collections: Vec<String>,
        /// Let it export, back up and read the taxonomy too; without this it may only search and get
        #[arg(long, conflicts_with = "write")]
        read: bool,
        /// Let it read, and write documents too
        #[arg(long)]
        write: bool,
        /// Let it see and write only the documents that pass this filter, whatever it asks
        #[arg(long, value_name = "EXPR")]
        filter: Option<String>,
        /// Let it see only these fields, separated by commas
        #[arg(long, value_name = "NAMES", value_delimiter = ',', conflicts_with = "write")]
        fields: Option<Vec<String>>,
        /// When it stops working, such as 2027-03-01T12:00:00Z
        #[arg(long, value_name = "TIME")]
        expires: Option<String>,
    },
    /// Delete a key
    Revoke {
        /// The key's name
        name: String,
    },
}

impl Keys {
    pub(super) async fn run(self, client: &Client, connection: &ConnectionFlags) -> Result<()> {
        match self.action.unwrap_or(Action::List) {
            Action::List => {
                let list = client.call(async |to| to.keys().list_keys(v1::ListKeysRequest {}).await).await?;
                let list = KeyList::try_from(list)?;
                connection.show(&list, |width| draw(&list, width))
            }
            Action::Create { name, collections, read, write, filter, fields, expires } => {
                let access = match (write, read) {
                    (true, _) => Access::Write,
                    (_, true) => Access::Read,
                    _ => Access::Search,
                };
                let request =
                    v1::CreateKeyRequest::from(CreateKeyRequest { name, access, collections, filter, fields, expires });
                let created = client.call(async |to| to.keys().create_key(request.clone()).await).await?;
                let created = CreatedKey::try_from(created)?;
                // Standard output has the secret alone, for a script to take.
                let message = format!("the key {}. Its secret is shown only this once.", created.key.name);
                print::note([Line::new(GOOD, "Made ").with(PLAIN, message)]);
                connection.show(&created, |_| vec![Line::plain(&created.secret)])
            }
            Action::Revoke { name } => {
                let request = || v1::RevokeKeyRequest { name: name.clone() };
                client.call(async |to| to.keys().revoke_key(request()).await).await?;
                connection.show_done("Revoked ", &format!("the key {name}"))
            }
        }
    }
}

fn draw(list: &KeyList, width: usize) -> Vec<Line> {
    if list.keys.is_empty() {
        return vec![Line::plain("There are no keys. `culet admin keys create` makes one.")];
    }
    let mut table = Table::new(["key", "may", "collections", "filter", "fields", "made", "expires"]);
    for key in &list.keys {
        let may = match key.access {
            Access::Search => "search",
            Access::Read => "read",
            Access::Write => "write",
        };
        let [filter, expires] = [&key.filter, &key.expires].map(|text| text.as_deref().unwrap_or_default());
        let (collections, fields) = (key.collections.join(", "), key.fields.as_deref().unwrap_or_default().join(", "));
        table.row([&key.name, may, &collections, filter, &fields, &key.created, expires].map(Line::plain));
    }
    table.draw(width)
}
