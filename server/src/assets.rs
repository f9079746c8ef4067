//! The web explorer: the files of `server/web`, compiled in.
//!
//! The files are static and reveal no data, so they need no key and skip the middleware. The page fetches everything
//! else from the public routes, as any client does.

use std::sync::LazyLock;

use axum::Router;
use axum::body::Bytes;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use hashbrown::HashMap;
use rust_embed::Embed;
use xxhash_rust::xxh3::xxh3_64;

/// The Content Security Policy. It allows only the page's own scripts and styles, and forbids turning text into markup,
/// so even a bug in the page cannot execute a label as code. Pictures may come from any host, since documents link to
/// them; the page decides which ones to load.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data: http: https:; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

#[derive(Embed)]
#[folder = "web"]
struct WebFolder;

/// The files that are served, by URL path. The linters' settings are left out, as is `wire.js`, which holds only types.
static FILES: LazyLock<HashMap<String, Bytes>> = LazyLock::new(|| {
    let file = |name: &str| {
        let path = match name.rsplit_once('.')? {
            ("index", "html") => "/".into(),
            (stem, "js" | "css" | "svg") if stem != "wire" => format!("/web/{name}"),
            _ => return None,
        };
        Some((path, Bytes::from_owner(WebFolder::get(name)?.data)))
    };
    WebFolder::iter().filter_map(|name| file(&name)).collect()
});

/// Whether this is the path of one of the web page's own files.
pub fn is_asset(path: &str) -> bool {
    FILES.contains_key(path)
}

pub(crate) fn router() -> Router {
    FILES.iter().fold(Router::new(), |router, (path, text)| {
        let tag = format!("\"{:016x}\"", xxh3_64(text));
        let handler = async move |request_headers: HeaderMap| respond(path, text.clone(), &tag, &request_headers);
        router.route(path, get(handler))
    })
}

fn respond(path: &str, text: Bytes, tag: &str, request_headers: &HeaderMap) -> Response {
    let headers = [
        (header::CONTENT_TYPE, content_type(path)),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        // Pictures from other hosts are requested without cookies.
        (header::HeaderName::from_static("cross-origin-embedder-policy"), "credentialless"),
        // The browser revalidates on each load, so that it never runs an earlier version's page.
        (header::CACHE_CONTROL, "no-cache"),
        (header::ETAG, tag),
    ];
    // A proxy that compresses puts `W/` before the tag.
    let known = request_headers.get(header::IF_NONE_MATCH).and_then(|tags| tags.to_str().ok());
    if known.is_some_and(|tags| tags.contains(tag)) {
        (StatusCode::NOT_MODIFIED, headers).into_response()
    } else {
        (headers, text).into_response()
    }
}

fn content_type(path: &str) -> &'static str {
    match path.rsplit_once('.') {
        Some((_, "js")) => "text/javascript; charset=utf-8",
        Some((_, "css")) => "text/css; charset=utf-8",
        Some((_, "svg")) => "image/svg+xml",
        _ => "text/html; charset=utf-8",
    }
}
