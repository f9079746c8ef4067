//! `query`, whose flags `explore` takes too.

use std::io::IsTerminal;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use culet_shared::api::CollectionInfo;
use culet_shared::api::search::{
    Boost, Consistency, FacetKey, FacetRequest, Sampling, SamplingMode, SearchRequest, Strategy,
};
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use super::connection::ConnectionFlags;
use super::json_input::read_json;
use crate::client::Client;
use crate::facets::{self, spec};
use crate::print::{self, Screen};

const FACET_HELP: &str = "\
A facet to count: FIELD[:OPTION,...][>FACET]; may be repeated

Numbers and times get buckets that suit the data, unless options say otherwise.
  color                          the top values
  color:limit=30,order=key       any option of the API's facets
  variants.size:order=position   in the order of the field's display labels
  'specs.*:top_fields=5'         the attributes that the most hits have
  category:under=Shoes,depth=2   a part of a tree
  price:..50,50..100,100..       ranges
  price:interval=25              a histogram
  year:values                    each number on its own
  listed:month                   a calendar
  place:lat=52.5,lon=13.4        distances in km
  'brand:avg(price),missing'     with a metric, and how many have no brand
  'brand>size:limit=3'           a pivot";

#[derive(Args)]
pub struct Query {
    /// The collection
    name: String,
    /// Words that every hit must have; "a phrase" and -word work
    #[arg(allow_hyphen_values = true, value_parser = words)]
    text: Option<String>,
    #[command(flatten)]
    search: SearchFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

/// Parses the search text. It may start with `-word`, but a misspelt `--flag` is refused.
fn words(text: &str) -> Result<String, &'static str> {
    if text.starts_with("--") { Err("there is no such flag") } else { Ok(text.into()) }
}

impl Query {
    pub async fn run(self) -> Result<()> {
        let client = self.connection.client()?;
        // A person who names no facet wants to see some. A program gets exactly what it asked for.
        let suggest = !self.connection.json;
        let prepared = self.search.read(self.text)?;
        prepared.answer(&client, &client.collection(&self.name).await?, suggest, self.connection.json).await.map(drop)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Search")]
pub struct SearchFlags {
    /// Such as 'color = red AND price < 50'; if repeated, all must hold
    #[arg(long, value_name = "EXPR")]
    filter: Vec<String>,
    /// The value of the filter's $NAME; a list is written as JSON
    #[arg(long, value_name = "NAME=VALUE", value_parser = param)]
    param: Vec<(String, Json)>,
    /// A facet to count, such as color, price:interval=25 or 'brand>size'; may be repeated
    #[arg(long, value_name = "FIELD", value_parser = spec::parse, long_help = FACET_HELP)]
    facet: Vec<FacetRequest>,
    /// Select a facet's value: hits have one of those selected
    #[arg(long, value_name = "FIELD=KEY", value_parser = pair)]
    select: Vec<(String, String)>,
    /// Exclude a facet's value: no hit has it
    #[arg(long, value_name = "FIELD=KEY", value_parser = pair)]
    exclude: Vec<(String, String)>,
    /// A metric over all hits, such as 'avg(price)'
    #[arg(long)]
    metric: Vec<String>,
    /// The order of the hits, such as 'price desc'; may be repeated
    #[arg(long)]
    sort: Vec<String>,
    /// How many hits [default: 10]
    #[arg(long, value_name = "N")]
    limit: Option<u32>,
    /// How many hits to pass over
    #[arg(long, value_name = "N")]
    offset: Option<u32>,
    /// The keys to show of each hit, separated by commas
    #[arg(long, value_name = "KEYS", value_delimiter = ',')]
    fields: Option<Vec<String>>,
    /// Complete the last word of the text
    #[arg(long)]
    prefix: bool,
    /// Search only this field, with this weight [default: 1]; may be repeated
    #[arg(long, value_name = "FIELD[=WEIGHT]", value_parser = weighted_field)]
    text_field: Vec<(String, Option<f64>)>,
    /// Do not correct the words that no document has
    #[arg(long)]
    no_typos: bool,
    /// Drop words if no document has them all
    #[arg(long)]
    relax: bool,
    /// Rank hits higher by a number, or by how recent a datetime is; may be repeated
    #[arg(long, value_name = "FIELD[=WEIGHT]", value_parser = weighted_field)]
    boost: Vec<(String, Option<f64>)>,
    /// Put this document first if it matches; may be repeated
    #[arg(long, value_name = "ID")]
    pin: Vec<String>,
    /// The language of display names, such as de or pt-BR
    #[arg(long, value_name = "TAG")]
    locale: Option<String>,
    /// The zone of dates and calendars [default: UTC]
    #[arg(long, value_name = "ZONE")]
    time_zone: Option<String>,
    /// The moment that `now` means
    #[arg(long, value_name = "TIME")]
    now: Option<String>,
    /// A search request, as JSON, to which the flags add; - is standard input
    #[arg(long, value_name = "FILE")]
    request: Option<PathBuf>,

    /// Show the coordinator's decisions, its rounds, and each shard's strategies and times
    #[arg(long, help_heading = "Counting")]
    explain: bool,
    /// Force a way of counting; it never changes an answer
    #[arg(long, help_heading = "Counting")]
    #[arg(value_parser = one_of::<Strategy>(&["auto", "scan", "complement", "bitmap"]))]
    strategy: Option<Strategy>,
    /// Choose the top values from a sample: always, or where that saves time
    #[arg(long, help_heading = "Counting", value_name = "MODE", value_parser = one_of::<SamplingMode>(&["on", "auto"]))]
    sampling: Option<SamplingMode>,
    /// Which replica of a shard answers
    #[arg(long, help_heading = "Counting", value_parser = one_of::<Consistency>(&["leader", "any"]))]
    consistency: Option<Consistency>,
    /// Answer even if a shard cannot be reached
    #[arg(long, help_heading = "Counting")]
    allow_partial: bool,
    /// The search's deadline
    #[arg(long, help_heading = "Counting", value_name = "N")]
    timeout_ms: Option<u64>,
}

/// A search request as the flags give it, before facets are suggested or fitted to the data.
pub struct PreparedQuery {
    request: SearchRequest,
    /// How many of the request's facets came from `--request`. Those are sent unchanged.
    verbatim: usize,
    names_facets: bool,
}

impl SearchFlags {
    pub fn read(self, text: Option<String>) -> Result<PreparedQuery> {
        let mut request: SearchRequest = self.request.as_deref().map(read_json).transpose()?.unwrap_or_default();
        let verbatim = request.facets.len();
        let names_facets = self.request.is_some() || !self.facet.is_empty();
        request.facets.extend(self.facet);
        for (name, key) in self.select {
            facet_named(&mut request.facets, name).select.push(FacetKey(key));
        }
        for (name, key) in self.exclude {
            facet_named(&mut request.facets, name).exclude.push(FacetKey(key));
        }
        request.params.extend(self.param);
        request.metrics.extend(self.metric);
        for (name, weight) in self.text_field {
            request.text_fields.get_or_insert_default().insert(name, weight.unwrap_or(1.0));
        }
        for (name, weight) in self.boost {
            request.boost.get_or_insert_default().push(Boost { field: Some(name), weight, ..Boost::default() });
        }
        for id in self.pin {
            request.pin.get_or_insert_default().push(FacetKey(id));
        }
        let request = SearchRequest {
            typos: self.no_typos.then_some(false).or(request.typos),
            relax: self.relax.then_some(true).or(request.relax),
            text: text.unwrap_or(request.text),
            text_prefix: self.prefix || request.text_prefix,
            filter: all_of(std::iter::once(request.filter).chain(self.filter)),
            limit: self.limit.or(request.limit),
            offset: self.offset.unwrap_or(request.offset),
            sort: if self.sort.is_empty() { request.sort } else { self.sort },
            fields: self.fields.or(request.fields),
            sampling: match self.sampling {
                Some(mode) => Some(Sampling { mode, ..request.sampling.unwrap_or_default() }),
                None => request.sampling,
            },
            strategy: self.strategy.unwrap_or(request.strategy),
            explain: self.explain || request.explain,
            allow_partial: self.allow_partial || request.allow_partial,
            consistency: self.consistency.unwrap_or(request.consistency),
            timeout_ms: self.timeout_ms.or(request.timeout_ms),
            now: self.now.or(request.now),
            locale: self.locale.or(request.locale),
            time_zone: self.time_zone.or(request.time_zone),
            ..request
        };
        Ok(PreparedQuery { request, verbatim, names_facets })
    }
}

impl PreparedQuery {
    /// Searches and prints. With `suggest`, facets are chosen if none was named. Gives back what was sent.
    pub async fn answer(
        self,
        client: &Client,
        collection: &CollectionInfo,
        suggest: bool,
        json: bool,
    ) -> Result<SearchRequest> {
        let mut request = self.request;
        let mut facets = request.facets.split_off(self.verbatim);
        if !suggest {
            facets::keep_numbers_as_values(&mut facets, &collection.schema);
        }
        let query = SearchRequest { facets, ..request.clone() };
        request.facets.extend(facets::complete(client, collection, query, suggest && !self.names_facets).await?);

        if !json && !request.text.trim().is_empty() && std::io::stdout().is_terminal() {
            request.highlight.get_or_insert_with(|| vec!["*".into()]);
        }
        let answer = client.search(&collection.name, &request).await?;
        if json {
            print::json(&answer)?;
        } else {
            print::out(print::answer::draw(&answer, &request, &collection.schema, Screen::of_stdout()))?;
        }
        Ok(request)
    }
}

/// The facet that goes by this name in the answer. If there is none, one of the field of that name is added.
fn facet_named(facets: &mut Vec<FacetRequest>, name: String) -> &mut FacetRequest {
    let known = facets.iter().position(|facet| facet.name.as_ref().or(facet.field.as_ref()) == Some(&name));
    let index = known.unwrap_or_else(|| {
        facets.push(FacetRequest { field: Some(name), ..FacetRequest::default() });
        facets.len() - 1
    });
    &mut facets[index]
}

/// A filter that holds if all of these do. A lone one stays as it is, so that an error points at the right place in it.
pub fn all_of(filters: impl Iterator<Item = String>) -> String {
    let filters: Vec<_> = filters.filter(|filter| !filter.trim().is_empty()).collect();
    if filters.len() > 1 { format!("({})", filters.join(") AND (")) } else { filters.concat() }
}

fn pair(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("an = is missing, as in color=red")?;
    Ok((name.trim().into(), value.trim().into()))
}

/// Parses `FIELD` or `FIELD=WEIGHT`.
fn weighted_field(text: &str) -> Result<(String, Option<f64>), String> {
    let Some((name, weight)) = text.rsplit_once('=') else { return Ok((text.trim().into(), None)) };
    let number = weight.trim().parse().ok().filter(|number: &f64| number.is_finite());
    let number = number.ok_or_else(|| format!("the weight {weight:?} is no number, as in name=2"))?;
    Ok((name.trim().into(), Some(number)))
}

pub fn param(text: &str) -> Result<(String, Json), String> {
    let (name, value) = pair(text)?;
    // `1.10` is the label 1.10, which the number 1.1 is not; and on a numeric field, text is read as a number anyway.
    let json = serde_json::from_str(&value).ok().filter(|json: &Json| json.is_array() || json.is_string());
    Ok((name.trim_start_matches('$').into(), json.unwrap_or(value.into())))
}

/// A parser for an enum with these values, which the help lists.
pub fn one_of<T: DeserializeOwned + Clone + Send + Sync + 'static>(
    words: &'static [&'static str],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(words).try_map(|word| serde_json::from_value(word.into()))
}

#[cfg(test)]
mod tests {
    use clap::{Command, FromArgMatches};
    use serde_json::json;

    use super::*;

    #[test]
    fn flags_make_a_request() {
        let flags = "culet --filter a=$x --filter b=2 --param x=[1] --param y=1.10 --facet color:limit=3 \
            --select color=red --select color=a=b --exclude price=..=5 --strategy scan --sampling on --fields a,b \
            --text-field name=5 --text-field brand --no-typos --relax --boost sales=0.5 --boost listed --pin 7";
        let matches = SearchFlags::augment_args(Command::new("culet")).get_matches_from(flags.split_whitespace());
        let prepared = SearchFlags::from_arg_matches(&matches).unwrap().read(Some("shoe".into())).unwrap();
        let expected = json!({"text": "shoe", "filter": "(a=$x) AND (b=2)", "params": {"x": [1], "y": "1.10"},
            "facets": [{"field": "color", "limit": 3, "select": ["red", "a=b"]},
                {"field": "price", "exclude": ["..=5"]}],
            "fields": ["a", "b"], "strategy": "scan", "sampling": {"mode": "on"},
            "text_fields": {"name": 5.0, "brand": 1.0}, "typos": false, "relax": true, "pin": ["7"],
            "boost": [{"field": "sales", "weight": 0.5}, {"field": "listed"}]});
        assert_eq!(serde_json::to_value(prepared.request).unwrap(), expected);
    }
}
