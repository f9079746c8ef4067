//! CORS and DNS rebinding: what a web page can do to a server on its visitor's machine.

use culet::server::Security;

use super::{ADMIN_KEY, secured};
use crate::harness::{Http, Layout, shop};

const SHOP: &str = "https://shop.example";
const SEARCH: &str = "/v1/collections/shop/search";

#[tokio::test]
async fn a_page_of_another_origin_cannot_drive_a_keyless_server() {
    let cluster = shop::server(0).await;
    let (http, own) = (Http::new(cluster.address()), format!("http://{}", cluster.address()));
    let write = async |headers: &[(&str, &str)]| {
        http.send_with("POST", "/v1/collections/shop/documents?wait=true", headers, r#"{"id": 1}"#).await.unwrap()
    };
    for origin in [SHOP, "null", "http://127.0.0.1:1"] {
        let reply = write(&[("origin", origin), ("content-type", "text/plain")]).await;
        assert_eq!((reply.status, &*reply.error().reason), (403, "ORIGIN_NOT_ALLOWED"));
        assert!(!reply.headers.contains_key("access-control-allow-origin"));
    }
    // DNS rebinding: the page's own host name now resolves to this machine.
    let rebound = [("host", "shop.example:7420"), ("origin", "http://shop.example:7420")];
    assert_eq!(write(&rebound).await.error().reason, "HOST_NOT_ALLOWED");
    assert_eq!(http.send_with("GET", "/v1/collections", &rebound[..1], "").await.unwrap().status, 403);
    assert_eq!(cluster.grpc().total("shop", "").await, 0);

    for headers in [("origin", own.as_str()), ("host", "localhost:7420"), ("host", "[::1]:7420"), ("host", "culet")] {
        assert_eq!(write(&[headers]).await.status, 200, "{headers:?}");
    }
}

#[tokio::test]
async fn an_allowed_origin_may_call_and_still_needs_a_key() {
    let security = Security { allowed_origins: vec![SHOP.into()], ..secured() };
    let cluster = shop::launch(Layout { security, ..Layout::default() }, 0).await;
    let (anonymous, admin) = (Http::new(cluster.address()), Http::new(cluster.address()).with_key(Some(ADMIN_KEY)));

    let (method, headers) = ("access-control-request-method", "access-control-request-headers");
    let preflight_headers = |origin| [("origin", origin), (method, "POST"), (headers, "authorization")];
    let preflight = anonymous.send_with("OPTIONS", SEARCH, &preflight_headers(SHOP), "").await.unwrap();
    assert_eq!(preflight.status, 204);
    assert_eq!(preflight.headers["access-control-allow-origin"], SHOP);
    assert_eq!(preflight.headers["access-control-allow-headers"], "authorization");
    let lookalike = preflight_headers("https://shop.example.net");
    assert_eq!(anonymous.send_with("OPTIONS", SEARCH, &lookalike, "").await.unwrap().status, 403);

    for (http, status) in [(&anonymous, 401), (&admin, 200)] {
        let reply = http.send_with("POST", SEARCH, &[("origin", SHOP)], "").await.unwrap();
        assert_eq!((reply.status, reply.headers["access-control-allow-origin"].to_str().unwrap()), (status, SHOP));
    }
    // A rebinding page has no key, so a server that requires keys accepts any `Host` header.
    assert_eq!(admin.send_with("POST", SEARCH, &[("host", "search.example")], "").await.unwrap().status, 200);
}
