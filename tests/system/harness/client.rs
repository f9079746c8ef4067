//! One client for gRPC and HTTP, in `culet_shared`'s types, so that a test can run over either protocol.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::http::{HeaderMap, HeaderValue, header};
use culet_proto::v1;
use culet_proto::v1::admin_service_client::AdminServiceClient as Admin;
use culet_proto::v1::collection_service_client::CollectionServiceClient as Collections;
use culet_proto::v1::document_service_client::DocumentServiceClient as Documents;
use culet_proto::v1::search_service_client::SearchServiceClient as Searches;
use culet_proto::v1::taxonomy_service_client::TaxonomyServiceClient as Taxonomies;
use culet_shared::Result;
use culet_shared::api::search::{Hit, SearchRequest, SearchResponse, SuggestFacetsRequest, SuggestFacetsResponse};
use culet_shared::api::*;
use culet_shared::schema::Schema;
use serde::Serialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::Value as Json;
use tonic::transport::{Channel, Endpoint};

use super::{Http, TEST_TIMEOUT, lines};

/// A write that is searchable when it returns.
pub const WAIT: &WriteOptions = &WriteOptions { wait: true, request_id: None, skip_invalid: false, id_seed: None };

/// Like [`WAIT`], and applied only once.
pub fn with_request_id(id: &str) -> WriteOptions {
    WriteOptions { request_id: Some(id.into()), ..WAIT.clone() }
}

/// A client for one coordinator, over gRPC or HTTP.
#[derive(Clone)]
pub enum Client {
    Grpc(culet_replication::PeerChannel),
    Http(Http),
}

#[derive(Debug)]
struct Bearer(Option<HeaderValue>);

impl culet_replication::Dialer for Bearer {
    fn sign(&self, headers: &mut HeaderMap) {
        headers.extend(self.0.clone().map(|value| (header::AUTHORIZATION, value)));
    }
}

fn endpoint(address: &str) -> Endpoint {
    Endpoint::from_shared(format!("http://{address}")).unwrap().timeout(TEST_TIMEOUT)
}

/// Makes a gRPC call and gives its response.
macro_rules! rpc {
    ($service:ident($channel:ident).$call:ident($request:expr)) => {
        $service::new($channel.clone()).max_decoding_message_size(usize::MAX).$call($request).await?.into_inner()
    };
}

impl Client {
    pub fn grpc(address: &str) -> Self {
        Self::Grpc(Self::signing(address, None))
    }

    /// A gRPC client and an HTTP client.
    pub fn both(address: &str, key: Option<&str>) -> [Self; 2] {
        [Self::Grpc(Self::signing(address, key)), Self::Http(Http::new(address).with_key(key))]
    }

    /// A channel that sends this key with every call.
    pub fn signing(address: &str, key: Option<&str>) -> culet_replication::PeerChannel {
        let bearer = Bearer(key.map(|key| format!("Bearer {key}").try_into().unwrap()));
        culet_replication::PeerChannel::new(endpoint(address), Arc::new(bearer))
    }

    /// A plain channel, for tests that use the generated gRPC clients.
    pub fn channel(address: &str) -> Channel {
        endpoint(address).connect_lazy()
    }

    pub async fn create(&self, name: &str, schema: &Schema) -> Result<CollectionInfo> {
        match self {
            Self::Grpc(channel) => {
                let request = v1::CreateCollectionRequest { name: name.into(), schema: Some(schema.clone().into()) };
                rpc!(Collections(channel).create_collection(request)).collection.unwrap().try_into()
            }
            Self::Http(http) => call(http, "PUT", &path(name, ""), text(schema)).await,
        }
    }

    pub async fn describe(&self, name: &str) -> Result<CollectionInfo> {
        match self {
            Self::Grpc(channel) => {
                let request = v1::GetCollectionRequest { name: name.into() };
                rpc!(Collections(channel).get_collection(request)).collection.unwrap().try_into()
            }
            Self::Http(http) => get(http, &path(name, "")).await,
        }
    }

    pub async fn list(&self) -> Result<CollectionList> {
        match self {
            Self::Grpc(channel) => {
                rpc!(Collections(channel).list_collections(v1::ListCollectionsRequest {})).try_into()
            }
            Self::Http(http) => get(http, "/v1/collections").await,
        }
    }

    pub async fn drop_collection(&self, name: &str) -> Result<()> {
        match self {
            Self::Grpc(channel) => {
                rpc!(Collections(channel).drop_collection(v1::DropCollectionRequest { name: name.into() }));
            }
            Self::Http(http) => _ = call::<IgnoredAny>(http, "DELETE", &path(name, ""), String::new()).await?,
        }
        Ok(())
    }

    /// `documents` is JSON Lines or a JSON array.
    pub async fn upsert(&self, name: &str, documents: &str, options: &WriteOptions) -> Result<UpsertResponse> {
        match self {
            Self::Grpc(channel) => {
                let (collection, documents, options) = (name.into(), documents.into(), Some(options.clone().into()));
                rpc!(Documents(channel).upsert(v1::UpsertRequest { collection, documents, options })).try_into()
            }
            Self::Http(http) => call(http, "POST", &write_path(name, "/documents", options), documents.into()).await,
        }
    }

    /// Upserts documents, and waits until they are searchable. It fails the test if the write fails.
    pub async fn put(&self, name: &str, documents: impl IntoIterator<Item = Json>) {
        self.upsert(name, &lines(documents), WAIT).await.unwrap();
    }

    pub async fn patch(&self, name: &str, patches: &str, options: &WriteOptions) -> Result<PatchResponse> {
        match self {
            Self::Grpc(channel) => {
                let (collection, patches, options) = (name.into(), patches.into(), Some(options.clone().into()));
                rpc!(Documents(channel).patch(v1::PatchRequest { collection, patches, options, deep_merge: false }))
                    .try_into()
            }
            Self::Http(http) => call(http, "PATCH", &write_path(name, "/documents", options), patches.into()).await,
        }
    }

    pub async fn get(&self, name: &str, id: &str) -> Result<StoredDocument> {
        match self {
            Self::Grpc(channel) => {
                let request = v1::GetDocumentRequest { collection: name.into(), id: id.into() };
                rpc!(Documents(channel).get_document(request)).try_into()
            }
            Self::Http(http) => get(http, &path(name, &format!("/documents/{}", escaped(id)))).await,
        }
    }

    /// A document that must exist.
    pub async fn document(&self, name: &str, id: &str) -> Json {
        serde_json::from_str(self.get(name, id).await.unwrap().document.get()).unwrap()
    }

    pub async fn delete(&self, name: &str, request: &DeleteRequest, options: &WriteOptions) -> Result<DeleteResponse> {
        match self {
            Self::Grpc(channel) => {
                rpc!(Documents(channel).delete(request.clone().into_proto(name, options.clone()))).try_into()
            }
            Self::Http(http) => post(http, &write_path(name, "/delete", options), request).await,
        }
    }

    pub async fn search(&self, name: &str, request: &SearchRequest) -> Result<SearchResponse> {
        match self {
            Self::Grpc(channel) => rpc!(Searches(channel).search(request.clone().into_proto(name))).try_into(),
            Self::Http(http) => post(http, &path(name, "/search"), request).await,
        }
    }

    /// How many documents match `filter`. It fails the test if the search fails.
    pub async fn total(&self, name: &str, filter: &str) -> u64 {
        let request = SearchRequest { filter: filter.into(), limit: Some(0), ..SearchRequest::default() };
        self.search(name, &request).await.unwrap().total
    }

    pub async fn suggest_facets(&self, name: &str, request: &SuggestFacetsRequest) -> Result<SuggestFacetsResponse> {
        match self {
            Self::Grpc(channel) => rpc!(Searches(channel).suggest_facets(request.clone().into_proto(name))).try_into(),
            Self::Http(http) => post(http, &path(name, "/suggest-facets"), request).await,
        }
    }

    pub async fn export(&self, name: &str, request: &SearchRequest) -> Result<Vec<Hit>> {
        match self {
            Self::Grpc(channel) => {
                let mut messages = rpc!(Searches(channel).export(request.clone().into_export_proto(name)));
                let mut hits = Vec::new();
                while let Some(message) = messages.message().await? {
                    hits.extend(message.hits);
                }
                hits.into_iter().map(Hit::try_from).collect()
            }
            Self::Http(http) => match http.send("POST", &path(name, "/export"), text(request)).await? {
                reply if reply.status != 200 => Err(reply.error()),
                reply => Ok(reply.body.lines().map(|line| serde_json::from_str(line).unwrap()).collect()),
            },
        }
    }

    /// The JSON text of each document, by its id.
    pub async fn documents(&self, name: &str) -> BTreeMap<String, String> {
        let hits = self.export(name, &SearchRequest::default()).await.unwrap();
        hits.into_iter().map(|hit| (hit.id, hit.document.get().to_owned())).collect()
    }

    pub async fn assign(&self, name: &str, request: &PathsRequest) -> Result<AssignOrdinalsResponse> {
        match self {
            Self::Grpc(channel) => {
                rpc!(Taxonomies(channel).assign_ordinals(request.clone().into_assign_proto(name))).try_into()
            }
            Self::Http(http) => post(http, &path(name, "/taxonomy/assign"), request).await,
        }
    }

    pub async fn look_up(&self, name: &str, request: &PathsRequest) -> Result<LookUpOrdinalsResponse> {
        match self {
            Self::Grpc(channel) => {
                rpc!(Taxonomies(channel).look_up_ordinals(request.clone().into_look_up_proto(name))).try_into()
            }
            Self::Http(http) => post(http, &path(name, "/taxonomy/lookup"), request).await,
        }
    }

    pub async fn labels(&self, name: &str, request: &LabelsRequest) -> Result<GetLabelsResponse> {
        match self {
            Self::Grpc(channel) => rpc!(Taxonomies(channel).get_labels(request.clone().into_proto(name))).try_into(),
            Self::Http(http) => post(http, &path(name, "/taxonomy/labels"), request).await,
        }
    }

    pub async fn children(&self, name: &str, request: &ChildrenRequest) -> Result<ListChildrenResponse> {
        match self {
            Self::Grpc(channel) => rpc!(Taxonomies(channel).list_children(request.clone().into_proto(name))).try_into(),
            Self::Http(http) => post(http, &path(name, "/taxonomy/children"), request).await,
        }
    }

    pub async fn epoch(&self, name: &str) -> Result<TaxonomyEpoch> {
        match self {
            Self::Grpc(channel) => {
                rpc!(Taxonomies(channel).get_epoch(v1::GetEpochRequest { collection: name.into() })).try_into()
            }
            Self::Http(http) => get(http, &path(name, "/taxonomy")).await,
        }
    }

    pub async fn status(&self) -> Result<ClusterStatus> {
        match self {
            Self::Grpc(channel) => rpc!(Admin(channel).get_status(v1::GetStatusRequest {})).try_into(),
            Self::Http(http) => get(http, "/v1/admin/status").await,
        }
    }

    pub async fn verify(&self, request: &VerifyRequest) -> Result<Verification> {
        match self {
            Self::Grpc(channel) => Ok(rpc!(Admin(channel).verify(request.clone()))),
            Self::Http(http) => post(http, "/v1/admin/verify", request).await,
        }
    }

    pub async fn add_coordinator(&self, address: &str) -> Result<()> {
        let request = AddCoordinatorRequest { address: address.into() };
        match self {
            Self::Grpc(channel) => _ = rpc!(Admin(channel).add_coordinator(request)),
            Self::Http(http) => _ = post::<IgnoredAny>(http, "/v1/admin/coordinators/add", &request).await?,
        }
        Ok(())
    }

    pub async fn remove_coordinator(&self, coordinator: &str) -> Result<()> {
        let request = RemoveCoordinatorRequest { coordinator: coordinator.into() };
        match self {
            Self::Grpc(channel) => _ = rpc!(Admin(channel).remove_coordinator(request)),
            Self::Http(http) => _ = post::<IgnoredAny>(http, "/v1/admin/coordinators/remove", &request).await?,
        }
        Ok(())
    }
}

async fn call<T: DeserializeOwned>(http: &Http, method: &str, path: &str, body: String) -> Result<T> {
    http.send(method, path, body).await?.into_result()
}

async fn get<T: DeserializeOwned>(http: &Http, path: &str) -> Result<T> {
    call(http, "GET", path, String::new()).await
}

async fn post<T: DeserializeOwned>(http: &Http, path: &str, request: &impl Serialize) -> Result<T> {
    call(http, "POST", path, text(request)).await
}

fn text(request: &impl Serialize) -> String {
    serde_json::to_string(request).unwrap()
}

fn path(name: &str, rest: &str) -> String {
    format!("/v1/collections/{}{rest}", escaped(name))
}

fn write_path(name: &str, rest: &str, options: &WriteOptions) -> String {
    let WriteOptions { wait, request_id, skip_invalid, id_seed } = options;
    let named =
        |name, value: &Option<String>| value.as_ref().map_or_else(String::new, |id| format!("&{name}={}", escaped(id)));
    let (request_id, id_seed) = (named("request_id", request_id), named("id_seed", id_seed));
    path(name, &format!("{rest}?wait={wait}&skip_invalid={skip_invalid}{request_id}{id_seed}"))
}

fn escaped(text: &str) -> String {
    let escape = |byte: u8| if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("%{byte:02X}") };
    text.bytes().map(escape).collect()
}
