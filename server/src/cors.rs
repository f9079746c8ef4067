//! CORS, and the checks of a request's `Origin` and `Host`.
//!
//! A browser sends a page's request to any address, and CORS at most hides the response from the page. That would not
//! stop a page from writing, so a request from an origin that is not allowed is refused before it is read.
//!
//! A page can also make its own name resolve to 127.0.0.1 (DNS rebinding), and then shares the server's origin. So a
//! server with neither a key nor a TLS certificate also checks the `Host` header.

use std::convert::Infallible;
use std::net::IpAddr;
use std::time::Duration;

use axum::extract::Request;
use axum::http::uri::Authority;
use axum::http::{HeaderValue, Method, StatusCode, Uri, Version, header};
use axum::response::{IntoResponse, Response};
use culet_shared::{Code, Error, Result};
use futures::FutureExt;
use tower::{Layer, ServiceExt, service_fn};
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

/// Which origins may call the server, and by which host names.
pub(crate) struct OriginPolicy {
    allowed: Vec<String>,
    /// This server's host names. None if the `Host` header is not checked.
    names: Option<Vec<String>>,
    is_loopback: bool,
}

impl OriginPolicy {
    /// `addresses` are the server's own, as `host:port`. With None, any `Host` is accepted.
    pub fn new(allowed: &[String], addresses: Option<&[&str]>, is_loopback: bool) -> Self {
        let names = addresses.map(|addresses| {
            let uris = addresses.iter().copied().chain(allowed.iter().map(String::as_str));
            let hosts = uris.filter_map(|uri| Some(uri.parse::<Uri>().ok()?.host()?.to_owned()));
            hosts.chain([gethostname::gethostname().to_string_lossy().into()]).collect()
        });
        Self { allowed: allowed.into(), names, is_loopback }
    }

    /// Returns true for an allowed cross-origin request, and false for any other request that may pass.
    pub fn admit(&self, request: &Request) -> Result<bool> {
        let origin = request.headers().get(header::ORIGIN);
        let is_allowed = |origin: &HeaderValue| self.allowed.iter().any(|allowed| allowed == "*" || allowed == origin);
        if origin.is_some_and(is_allowed) {
            return Ok(true);
        }
        let host = request.headers().get(header::HOST).and_then(|host| host.to_str().ok());
        let host = host.or_else(|| request.uri().authority().map(Authority::as_str)).unwrap_or_default();
        // No browser speaks HTTP/2 without TLS. A request with no origin may come from a program, which may use an
        // unknown host name unless the server is on loopback and the name has a dot, as a web site's does.
        let may_be_rebound =
            request.version() <= Version::HTTP_11 && (origin.is_some() || (self.is_loopback && host.contains('.')));
        if may_be_rebound && !self.is_own(host) {
            let message = format!(
                "this server has no key, and does not know itself as {host:?}: give it --admin-key, or --allow-origin \
                 http://{host}"
            );
            return Err(Error::new(Code::PermissionDenied, "HOST_NOT_ALLOWED", message));
        }
        let Some(origin) = origin.map(|origin| String::from_utf8_lossy(origin.as_bytes())) else { return Ok(false) };
        if origin.split_once("://").is_some_and(|(_, authority)| authority.eq_ignore_ascii_case(host)) {
            return Ok(false);
        }
        let message = format!("pages of the origin {origin:?} may not call this server (--allow-origin)");
        Err(Error::new(Code::PermissionDenied, "ORIGIN_NOT_ALLOWED", message))
    }

    fn is_own(&self, host: &str) -> bool {
        let Some(names) = &self.names else { return true };
        let name = host.rsplit_once(':').filter(|(_, port)| !port.ends_with(']')).map_or(host, |(name, _)| name);
        let is = |other: &str| name.eq_ignore_ascii_case(other);
        // A browser always sends a host, and an IP address cannot be rebound.
        name.is_empty()
            || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || is("localhost")
            || name.ends_with(".localhost")
            || names.iter().any(|known| is(known))
    }
}

/// Serves a request whose origin has been admitted, and lets its page read the response. A preflight request carries
/// no key, so it is answered without `serve`.
pub(crate) async fn share<F: Future<Output = Response>>(request: Request, serve: impl Fn(Request) -> F) -> Response {
    let cors = CorsLayer::new()
        .allow_origin(AllowOrigin::mirror_request())
        .allow_methods([Method::GET, Method::POST, Method::PUT, Method::PATCH, Method::DELETE])
        .allow_headers(AllowHeaders::mirror_request())
        .max_age(Duration::from_hours(2))
        .vary([header::ORIGIN]);
    let is_preflight = request.method() == Method::OPTIONS;
    let service = cors.layer(service_fn(|request| serve(request).map(Ok::<_, Infallible>)));
    let Ok(response) = service.oneshot(request).await;
    // The layer answers a preflight request with 200.
    if is_preflight { (StatusCode::NO_CONTENT, response).into_response() } else { response }
}

/// Normalizes an origin to the form that a browser sends: lower case, with no trailing slash or default port.
pub fn parse_origin(text: &str) -> Result<String, String> {
    let text = text.trim().trim_end_matches('/').to_ascii_lowercase();
    let is_whole = |(scheme, host): (&str, &str)| {
        !scheme.is_empty() && !host.contains(['*', '@']) && host.parse::<Authority>().is_ok()
    };
    if !(text.is_empty() || text == "*" || text.split_once("://").is_some_and(is_whole)) {
        return Err("give an origin such as https://shop.example.com, with no path, or * for all".into());
    }
    let usual_port = if text.starts_with("https:") { ":443" } else { ":80" };
    Ok(text.strip_suffix(usual_port).unwrap_or(&text).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_is_normalized_as_a_browser_does() {
        assert_eq!(parse_origin(" HTTPS://Shop.Example:443/").unwrap(), "https://shop.example");
        assert_eq!(parse_origin("http://localhost:8080").unwrap(), "http://localhost:8080");
        let wrong = ["shop.example", "null", "https://*.example", "https://shop.example/search"];
        assert!(wrong.iter().all(|text| parse_origin(text).is_err()));
    }
}
