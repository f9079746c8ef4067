//! Query strings. An unknown parameter is an error, as in a body, so that a mistyped `wait` is noticed.

use axum::extract::Query;
use axum::http::Uri;
use culet_shared::api::{PatchMerge, WriteOptions};
use culet_shared::{Error, Result, json};

/// The query parameters that a route accepts.
pub(crate) trait QueryString {
    /// The accepted parameters, each `merge` or a field of [`WriteOptions`].
    const NAMES: &[&str];
}

/// The query string of a route that accepts no parameters.
pub(crate) struct NoParams;

/// The query string of a route that always waits. It accepts and ignores `wait`, to spare clients a special case.
pub(crate) struct WaitParam;

/// The query string of a write.
pub(crate) struct WriteParams;
/// The query string of a patch.
pub(crate) struct PatchParams;

impl QueryString for NoParams {
    const NAMES: &[&str] = &[];
}

impl QueryString for WaitParam {
    const NAMES: &[&str] = &["wait"];
}

impl QueryString for WriteParams {
    const NAMES: &[&str] = &["wait", "request_id", "skip_invalid", "id_seed"];
}

impl QueryString for PatchParams {
    const NAMES: &[&str] = &["wait", "request_id", "skip_invalid", "id_seed", "merge"];
}

pub(crate) fn read<Q: QueryString>(uri: &Uri) -> Result<(WriteOptions, PatchMerge)> {
    let mut options = Default::default();
    Query::<Vec<(String, String)>>::try_from_uri(uri)
        .map_err(|cause| Error::invalid(json::INVALID_REQUEST, cause.body_text()))
        .and_then(|Query(pairs)| pairs.into_iter().try_for_each(|(name, value)| set::<Q>(&mut options, &name, value)))
        .map_err(|error| error.within("the query string"))?;
    Ok(options)
}

fn set<Q: QueryString>((options, merge): &mut (WriteOptions, PatchMerge), name: &str, value: String) -> Result<()> {
    match Q::NAMES.contains(&name).then_some(name) {
        Some("wait") => options.wait = flag(name, &value)?,
        Some("request_id") => options.request_id = Some(value),
        Some("id_seed") => options.id_seed = Some(value),
        Some("skip_invalid") => options.skip_invalid = flag(name, &value)?,
        Some("merge") if value == "deep" => *merge = PatchMerge::Deep,
        Some("merge") if value == "shallow" => *merge = PatchMerge::Shallow,
        Some("merge") => return Err(json::unknown_name("merge", &value, &["deep", "shallow"])),
        _ => return Err(json::unknown_name("name", name, Q::NAMES)),
    }
    Ok(())
}

/// Parses a boolean. A bare `?wait` is true, and case is ignored because Python writes `True`.
fn flag(name: &str, value: &str) -> Result<bool> {
    match value.to_ascii_lowercase().as_str() {
        "" | "true" | "1" => Ok(true),
        "false" | "0" => Ok(false),
        _ => Err(Error::invalid(json::INVALID_REQUEST, format!("{name} is true or false, not {value:?}"))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn write(query: &str) -> Result<WriteOptions> {
        read::<WriteParams>(&format!("/documents{query}").parse().unwrap()).map(|(options, _)| options)
    }

    #[test]
    fn reads_the_options_of_a_write() {
        assert_eq!(write(""), Ok(WriteOptions::default()));
        assert_eq!(write("?wait=False&skip_invalid=0"), Ok(WriteOptions::default()));
        let all = WriteOptions {
            wait: true,
            request_id: Some("a/b c".into()),
            skip_invalid: true,
            id_seed: Some("s".into()),
        };
        assert_eq!(write("?wait&request_id=a%2Fb+c&skip_invalid=True&id_seed=s"), Ok(all));
    }

    #[test]
    fn names_what_it_cannot_read() {
        let message = |query| write(query).unwrap_err().message;
        assert_eq!(message("?wiat=true"), "the query string: unknown name \"wiat\"; did you mean \"wait\"?");
        assert_eq!(message("?wait=soon"), "the query string: wait is true or false, not \"soon\"");
    }
}
