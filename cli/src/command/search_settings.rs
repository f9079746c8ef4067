//! `synonyms` and `search-defaults`: the search settings that a collection stores.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use culet_proto::v1;
use culet_shared::api::search::SearchDefaults;
use culet_shared::api::synonyms::{OneWaySynonym, Synonyms};
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use super::connection::ConnectionFlags;
use super::json_input::read_json;
use crate::print::{DIM, Line, PLAIN, Table, number};

/// The arguments of both commands.
#[derive(Args)]
pub struct SearchSetting {
    /// The collection
    name: String,
    /// Replace them all by those of this JSON file; - is standard input [default: show them]
    file: Option<PathBuf>,
    /// Remove them all
    #[arg(long, conflicts_with = "file")]
    delete: bool,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl SearchSetting {
    pub async fn run_synonyms(self) -> Result<()> {
        let (client, collection) = (self.connection.client()?, self.name.clone());
        if let Some(synonyms) = self.replacement::<Synonyms>()? {
            let sets = number::counted(synonyms.sets.len() as u64, "set");
            let one_way = number::counted(synonyms.one_way.len() as u64, "one-way synonym");
            let request = v1::SetSynonymsRequest { collection, synonyms: Some(synonyms.into()) };
            client.call(async |to| to.collections().set_synonyms(request.clone()).await).await?;
            return self.show_replaced("synonyms", &format!(": {sets} and {one_way}"));
        }
        let request = v1::GetSynonymsRequest { collection };
        let found = client.call(async |to| to.collections().get_synonyms(request.clone()).await).await?;
        let synonyms = Synonyms::try_from(found.synonyms.unwrap_or_default())?;
        self.connection.show(&synonyms, |_| draw_synonyms(&synonyms))
    }

    pub async fn run_defaults(self) -> Result<()> {
        let (client, collection) = (self.connection.client()?, self.name.clone());
        if let Some(defaults) = self.replacement::<SearchDefaults>()? {
            let request = v1::SetSearchDefaultsRequest { collection, defaults: Some(defaults.into()) };
            client.call(async |to| to.collections().set_search_defaults(request.clone()).await).await?;
            return self.show_replaced("search defaults", "");
        }
        let request = v1::GetSearchDefaultsRequest { collection };
        let found = client.call(async |to| to.collections().get_search_defaults(request.clone()).await).await?;
        let mut defaults = SearchDefaults::try_from(found.defaults.unwrap_or_default())?;
        // A protobuf map has no order.
        defaults.text_fields.iter_mut().for_each(|weights| weights.sort_keys());
        let options = serde_json::to_value(&defaults)?;
        self.connection.show(&defaults, |width| draw_defaults(&options, width))
    }

    /// The setting's new value, or None if it is only to be shown.
    fn replacement<T: DeserializeOwned + Default>(&self) -> Result<Option<T>> {
        if self.delete { Ok(Some(T::default())) } else { self.file.as_deref().map(read_json).transpose() }
    }

    fn show_replaced(&self, setting: &str, details: &str) -> Result<()> {
        let (verb, details) = if self.delete { ("Removed ", "") } else { ("Set ", details) };
        self.connection.show_done(verb, &format!("the {setting} of {}{details}", self.name))
    }
}

fn draw_synonyms(Synonyms { sets, one_way }: &Synonyms) -> Vec<Line> {
    if sets.is_empty() && one_way.is_empty() {
        return vec![Line::new(DIM, "No synonyms")];
    }
    let arrow = |OneWaySynonym { from, to }: &_| Line::new(PLAIN, from).with(DIM, " => ").with(PLAIN, to.join(", "));
    sets.iter().map(|set| Line::new(PLAIN, set.join(", "))).chain(one_way.iter().map(arrow)).collect()
}

fn draw_defaults(options: &Json, width: usize) -> Vec<Line> {
    let Some(options) = options.as_object().filter(|options| !options.is_empty()) else {
        return vec![Line::new(DIM, "No search defaults")];
    };
    let mut table = Table::new(["option", "default"]);
    for (option, value) in options {
        table.row([Line::new(PLAIN, option), Line::new(PLAIN, value.to_string())]);
    }
    table.draw(width)
}
