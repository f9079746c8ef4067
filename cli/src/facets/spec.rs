//! The argument of `--facet`: `FIELD[:OPTION,…][>FACET]`.
//!
//! An option is a key of the API's facet, so whatever the API gains can be written here too.

use culet_shared::api::search::FacetRequest;
use serde_json::{Map, Value as Json, json};

const CALENDARS: [&str; 6] = ["year", "quarter", "month", "week", "day", "hour"];
/// The options whose value is not text.
const NUMBERS: [&str; 7] = ["depth", "interval", "limit", "offset", "min_count", "label_limit", "top_fields"];
const DEFAULT_LIMIT: u32 = 10;

pub fn parse(spec: &str) -> Result<FacetRequest, String> {
    let mut levels = split(spec, '>').into_iter().rev();
    let innermost = level(levels.next().unwrap_or_default())?;
    levels.try_fold(innermost, |inner, outer| Ok(FacetRequest { facets: vec![inner], ..level(outer)? }))
}

fn level(spec: &str) -> Result<FacetRequest, String> {
    let field = split(spec, ':')[0];
    if unquote(field).is_empty() {
        return Err("a facet begins with the name of a field".into());
    }
    let mut facet = Map::new();
    facet.insert("field".into(), unquote(field).into());
    for option in spec.get(field.len() + 1..).map(|options| split(options, ',')).unwrap_or_default() {
        add(&mut facet, option.trim())?;
    }
    culet_shared::json::read(Json::Object(facet).to_string().as_bytes()).map_err(|error| error.message)
}

fn add(facet: &mut Map<String, Json>, option: &str) -> Result<(), String> {
    let number = |name: &str, text: &str| {
        text.parse().map(Json::Number).map_err(|_| format!("{name} takes a number, not {text:?}"))
    };
    let (name, value) = match option.split_once('=').filter(|(name, _)| !name.contains("..")) {
        Some((name, value)) => (name.trim(), Some(unquote(value))),
        None => (option, None),
    };
    let (name, value) = match (name, value) {
        (_, None) if let Some((from, to)) = name.split_once("..") => {
            let end = |end: &str| Some(end.to_owned()).filter(|end| !end.is_empty());
            let range =
                json!({"from": end(from), "to": end(to.trim_start_matches('=')), "inclusive": to.starts_with('=')});
            return push(facet, "ranges", range);
        }
        (_, None) if name.ends_with(')') => return push(facet, "metrics", name.into()),
        (_, None) if CALENDARS.contains(&name) => ("calendar", name.into()),
        ("values", None) => ("limit", facet.get("limit").cloned().unwrap_or(DEFAULT_LIMIT.into())),
        (_, None) => (name, true.into()),
        ("select" | "exclude", Some(key)) => return push(facet, name, key.into()),
        ("lat" | "lon", Some(degrees)) => {
            let mut origin = facet.get("origin").and_then(Json::as_object).cloned().unwrap_or_default();
            origin.insert(name.into(), number(name, degrees)?);
            ("origin", origin.into())
        }
        (_, Some(text)) if NUMBERS.contains(&name) => (name, number(name, text)?),
        (_, Some(text)) => (name, text.into()),
    };
    facet.insert(name.into(), value);
    Ok(())
}

fn push(facet: &mut Map<String, Json>, name: &str, value: Json) -> Result<(), String> {
    let list = facet.entry(name).or_insert(json!([])).as_array_mut();
    list.map(|list| list.push(value)).ok_or_else(|| format!("{name} is given in two ways"))
}

/// Cuts at each `separator` outside double quotes.
fn split(text: &str, separator: char) -> Vec<&str> {
    let mut quoted = false;
    let cuts = |c| {
        quoted ^= c == '"';
        c == separator && !quoted
    };
    text.split(cuts).collect()
}

fn unquote(text: &str) -> &str {
    let text = text.trim();
    text.strip_prefix('"').and_then(|text| text.strip_suffix('"')).unwrap_or(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn json(spec: &str) -> Json {
        serde_json::to_value(parse(spec).unwrap()).unwrap()
    }

    #[test]
    fn options_are_the_keys_of_the_api() {
        assert_eq!(json("color"), json!({"field": "color"}));
        assert_eq!(
            json(r#""dc:type":under="A > B, C",depth=2,flat,order=key desc"#),
            json!({"field": "dc:type", "under": "A > B, C", "depth": 2, "flat": true, "order": "key desc"})
        );
        assert_eq!(
            json("specs.*:top_fields=3,order=position"),
            json!({"field": "specs.*", "top_fields": 3, "order": "position"})
        );
        assert_eq!(
            json("brand:limit=5,avg(price) > listed:month"),
            json!({"field": "brand", "limit": 5, "metrics": ["avg(price)"],
                "facets": [{"field": "listed", "calendar": "month"}]})
        );
        assert_eq!(
            json("place:lat=52.5,lon=13,..5,5..=50"),
            json!({"field": "place", "origin": {"lat": 52.5, "lon": 13.0},
                "ranges": [{"to": "5"}, {"from": "5", "to": "50", "inclusive": true}]})
        );
    }

    #[test]
    fn a_slip_is_named() {
        assert!(parse("color:limit=many").unwrap_err().contains("\"many\""));
        assert!(parse("color:mising").unwrap_err().contains("missing"));
        assert!(parse("color>").is_err());
    }
}
