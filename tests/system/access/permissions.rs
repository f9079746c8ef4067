//! Calls every RPC and every route with every kind of key.
//!
//! The RPCs come from the service descriptors, and the routes from the server's table of endpoints. The expected
//! permissions are written out independently here, and any call that is not listed must require the admin key.

use std::collections::BTreeSet;

use axum::http::Request;
use bytes::Bytes;
use culet::server::ENDPOINTS;
use culet_shared::{Code, Error};
use http_body_util::{BodyExt, Full};
use prost::Message;
use prost_types::FileDescriptorSet;
use serde_json::json;
use tonic::Status;
use tower::ServiceExt;

use super::{ADMIN_KEY, CLUSTER_SECRET, METRICS_KEY, make_key, secured_cluster, secured_layout};
use crate::harness::{Client, Http, shop};

const SEARCHING: &[&str] = &["Search", "SuggestFacets", "GetDocument", "GetCollection", "ListCollections"];
const UNFILTERED: &[&str] = &[
    "GetEpoch",
    "LookUpOrdinals",
    "GetLabels",
    "ListChildren",
    "GetDisplayLabels",
    "GetSynonyms",
    "GetSearchDefaults",
    "Backup",
];
const UNFILTERED_WRITING: &[&str] =
    &["AssignOrdinals", "SetDisplayLabels", "DeleteDisplayLabels", "SetSynonyms", "SetSearchDefaults"];
const WRITING: &[&str] = &["Upsert", "Load", "Patch", "Delete"];

struct Rpc {
    path: String,
    method: String,
    /// The number of the request's field that names a collection.
    collection_field: Option<u32>,
}

fn rpcs(descriptors: &[u8]) -> Vec<Rpc> {
    let files = FileDescriptorSet::decode(descriptors).unwrap().file;
    let collection_field = |input: &str| {
        let mut messages = files.iter().flat_map(|file| &file.message_type);
        let message = messages.find(|message| input.ends_with(&format!(".{}", message.name()))).unwrap();
        let field = message.field.iter().find(|field| matches!(field.name(), "collection" | "name"));
        field.map(|field| field.number() as u32)
    };
    let services = files.iter().flat_map(|file| file.service.iter().map(move |service| (file.package(), service)));
    let rpcs = services.flat_map(|(package, service)| {
        service.method.iter().map(move |method| Rpc {
            path: format!("/{package}.{}/{}", service.name(), method.name()),
            method: method.name().into(),
            collection_field: collection_field(method.input_type()),
        })
    });
    rpcs.collect()
}

impl Rpc {
    /// Sends one message that holds only the collection's name. Returns the call's error, if any.
    async fn call(&self, address: &str, key: Option<&str>, collection: &str) -> Option<Error> {
        let mut message = Vec::new();
        self.collection_field
            .inspect(|&field| prost::encoding::string::encode(field, &collection.to_owned(), &mut message));
        let frame = [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat();
        let request = Request::post(&self.path).header("content-type", "application/grpc");
        let request = key.iter().fold(request, |request, key| request.header("authorization", format!("Bearer {key}")));
        let request = request.body(tonic::body::Body::new(Full::new(Bytes::from(frame)))).unwrap();
        let (head, body) = Client::channel(address).oneshot(request).await.unwrap().into_parts();
        let status = match Status::from_header_map(&head.headers) {
            Some(status) => status,
            None => Status::from_header_map(body.collect().await.unwrap().trailers().unwrap()).unwrap(),
        };
        (status.code() != tonic::Code::Ok).then(|| status.into())
    }
}

/// The code of an authentication or permission error. Other errors are expected, since the requests are nearly empty.
fn auth_error(error: Option<Error>) -> Option<Code> {
    assert!(error.as_ref().is_none_or(|error| error.reason != "UNKNOWN_ROUTE" && error.code != Code::Unimplemented));
    error.map(|error| error.code).filter(|code| matches!(code, Code::Unauthenticated | Code::PermissionDenied))
}

#[tokio::test]
async fn every_public_call_needs_a_key_with_its_permission() {
    let cluster = shop::launch(secured_layout(0, 0), 6).await;
    let key = |name: &str, access: &str, collection: &str, filter: Option<&str>| {
        make_key(&cluster, json!({"name": name, "access": access, "collections": [collection], "filter": filter}))
    };
    let filtered = key("filtered", "search", "shop", Some("color = red")).await;
    let (searching, writing) = (key("s", "search", "shop", None).await, key("w", "write", "shop", None).await);
    let (reading, reading_some) =
        (key("r", "read", "shop", None).await, key("rf", "read", "shop", Some("color = red")).await);
    let writing_some = key("wf", "write", "shop", Some("color = red")).await;
    let reading_fields =
        make_key(&cluster, json!({"name": "f", "access": "read", "collections": ["shop"], "fields": ["color"]})).await;
    let (elsewhere, lookalike) = (key("e", "write", "shop2", None).await, format!("culet_{}", "0".repeat(48)));

    let rpcs = rpcs(culet_proto::v1::FILE_DESCRIPTOR_SET);
    let described = BTreeSet::from_iter(rpcs.iter().map(|rpc| rpc.path.clone()));
    assert_eq!(described, ENDPOINTS.iter().map(|call| format!("/culet.v1.{}", call.rpc)).collect());

    for rpc in &rpcs {
        let only = |lists: &[&[&str]]| (!lists.concat().contains(&&*rpc.method)).then_some(Code::PermissionDenied);
        let cases = [
            (None, "shop", Some(Code::Unauthenticated)),
            (Some("wrong"), "shop", Some(Code::Unauthenticated)),
            (Some(&lookalike), "shop", Some(Code::Unauthenticated)),
            (Some(CLUSTER_SECRET), "shop", Some(Code::Unauthenticated)),
            (Some(METRICS_KEY), "shop", Some(Code::PermissionDenied)),
            (Some(&elsewhere), "shop", only(&[&["ListCollections"]])),
            (Some(&filtered), "shop", only(&[SEARCHING])),
            (Some(&searching), "shop", only(&[SEARCHING])),
            (Some(&reading_some), "shop", only(&[SEARCHING, &["Export"]])),
            (Some(&reading_fields), "shop", only(&[SEARCHING, &["Export"]])),
            (Some(&reading), "shop", only(&[SEARCHING, &["Export"], UNFILTERED])),
            (Some(&writing_some), "shop", only(&[SEARCHING, &["Export"], WRITING])),
            (Some(&writing), "shop", only(&[SEARCHING, &["Export"], UNFILTERED_WRITING, UNFILTERED, WRITING])),
            // The admin's calls use an invalid name, since they would drop `shop`.
            (Some(ADMIN_KEY), "No Name", None),
        ];
        let routes = ENDPOINTS.iter().find(|call| rpc.path.ends_with(call.rpc)).unwrap().routes;
        for (case, (key, collection, expected)) in cases.into_iter().enumerate() {
            let refusal = rpc.call(cluster.address(), key, collection).await;
            assert_eq!(auth_error(refusal), expected, "{}, case {case}", rpc.path);
            for (method, route) in routes {
                let path = route.replace("{name}", &collection.replace(' ', "%20"));
                let path =
                    ["{*id}", "{*field}", "{id}", "{key}"].iter().fold(path, |path, param| path.replace(param, "7"));
                let reply = Http::new(cluster.address()).with_key(key).send(method, &path, "").await.unwrap();
                let refusal = auth_error((reply.status != 200).then(|| reply.error()));
                assert_eq!(refusal, expected, "{method} {path}, {case}");
                assert_eq!(reply.status == 401, reply.headers.contains_key("www-authenticate"));
            }
        }
    }
    assert_eq!(cluster.grpc().total("shop", "").await, 6);
}

#[tokio::test]
async fn no_key_authorizes_an_internal_rpc() {
    let cluster = secured_cluster(1, 1).await;
    let writing = make_key(&cluster, json!({"name": "w", "access": "write", "collections": ["shop"]})).await;
    let rpcs = rpcs(culet_proto::internal::FILE_DESCRIPTOR_SET);
    assert!(rpcs.iter().any(|rpc| rpc.path.ends_with("RaftService/Deliver")));
    for rpc in rpcs {
        for member in [&cluster.coordinators[0], &cluster.nodes[0]] {
            for key in [None, Some("wrong"), Some(&*writing), Some(METRICS_KEY), Some(ADMIN_KEY)] {
                let refusal = rpc.call(member.address(), key, "").await.unwrap();
                assert_eq!((refusal.code, &*refusal.reason), (Code::Unauthenticated, "NOT_A_MEMBER"), "{}", rpc.path);
            }
        }
    }
}

#[tokio::test]
async fn only_health_checks_and_web_assets_need_no_key() {
    let cluster = secured_cluster(1, 1).await;
    let searching = make_key(&cluster, json!({"name": "s", "collections": ["shop"]})).await;
    for (member, with_a_search_key, page) in [(&cluster.coordinators[0], 403, 200), (&cluster.nodes[0], 401, 401)] {
        let status = async |key: Option<&str>, path: &str| {
            Http::new(member.address()).with_key(key).send("GET", path, "").await.unwrap().status
        };
        for (path, expected) in [("/healthz", 200), ("/readyz", 200), ("/metrics", 401), ("/no/such/route", 401)] {
            assert_eq!(status(None, path).await, expected, "{path}");
        }
        for (path, expected) in [("/", page), ("/web/main.js", page), ("/web/", 401), ("/web/../v1/collections", 401)] {
            assert_eq!(status(None, path).await, expected, "{path}");
        }
        for (key, expected) in [("wrong", 401), (&searching, with_a_search_key), (METRICS_KEY, 200), (ADMIN_KEY, 200)] {
            assert_eq!(status(Some(key), "/metrics").await, expected);
        }

        let check = rpcs(tonic_health::pb::FILE_DESCRIPTOR_SET).into_iter().find(|rpc| rpc.method == "Check").unwrap();
        assert_eq!(check.call(member.address(), None, "").await, None);
        let reflection =
            [tonic_reflection::pb::v1::FILE_DESCRIPTOR_SET, tonic_reflection::pb::v1alpha::FILE_DESCRIPTOR_SET];
        for rpc in reflection.into_iter().flat_map(rpcs) {
            assert_eq!(auth_error(rpc.call(member.address(), None, "").await), Some(Code::Unauthenticated));
            assert_eq!(auth_error(rpc.call(member.address(), Some(ADMIN_KEY), "").await), None);
        }
    }
}
