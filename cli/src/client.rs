//! The commands' gRPC client, with retries and failover between coordinators.

use std::cell::Cell;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::http::{HeaderMap, HeaderValue, header};
use culet_proto::v1;
use culet_replication::{Dialer, PeerChannel};
use culet_shared::api::search::{SearchRequest, SearchResponse};
use culet_shared::api::{CollectionInfo, CollectionList, Operation};
use culet_shared::schema::Schema;
use culet_shared::{Code, Error, Result};
use rustls::ClientConfig;
use tonic::transport::Endpoint;
use tonic::{Response, Status};
use v1::admin_service_client::AdminServiceClient;
use v1::collection_service_client::CollectionServiceClient;
use v1::document_service_client::DocumentServiceClient;
use v1::key_service_client::KeyServiceClient;
use v1::search_service_client::SearchServiceClient;
use v1::taxonomy_service_client::TaxonomyServiceClient;

use crate::secret::Secret;
use crate::tls;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// Pings detect a coordinator that hangs. Calls have no deadline here, since the cluster sets theirs.
const PING_INTERVAL: Duration = Duration::from_secs(2);
const PING_TIMEOUT: Duration = Duration::from_secs(10);
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// If no coordinator has ever answered, the address is most likely wrong, so the client gives up early.
const ROUNDS_BEFORE_ANY_ANSWER: u32 = 3;

/// A client for a cluster. It calls one coordinator at a time, and fails over to the next.
pub struct Client {
    coordinators: Vec<(Url, Connection)>,
    current: Cell<usize>,
    ever_answered: Cell<bool>,
    retry_timeout: Duration,
}

/// A coordinator's address.
#[derive(Clone, Debug)]
pub struct Url {
    text: String,
    endpoint: Endpoint,
}

impl Url {
    /// `https://host:port`, `http://host:port`, or just `host:port`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let address = text.trim().trim_end_matches('/');
        let (scheme, address) = match address.strip_prefix("https://") {
            Some(address) => ("https", address),
            None => ("http", address.strip_prefix("http://").unwrap_or(address)),
        };
        let text = format!("{scheme}://{address}");
        let endpoint =
            Endpoint::from_shared(text.clone()).ok().filter(|_| !address.is_empty() && !address.contains('/'));
        let endpoint = endpoint.ok_or("give a coordinator's address, such as http://127.0.0.1:7420")?;
        Ok(Self { text, endpoint })
    }
}

#[derive(Debug)]
struct ClientDialer {
    bearer: Option<HeaderValue>,
    /// Set if some URL is `https://`.
    tls: Option<Arc<ClientConfig>>,
}

impl Dialer for ClientDialer {
    fn dial(&self, endpoint: Endpoint) -> tonic::transport::Channel {
        match self.tls.clone().filter(|_| is_https(&endpoint)) {
            Some(config) => tls::dial(endpoint, move || config.clone()),
            None => endpoint.connect_lazy(),
        }
    }

    fn sign(&self, headers: &mut HeaderMap) {
        headers.extend(self.bearer.clone().map(|bearer| (header::AUTHORIZATION, bearer)));
    }
}

fn is_https(endpoint: &Endpoint) -> bool {
    endpoint.uri().scheme_str() == Some("https")
}

/// The services of one coordinator.
#[derive(Clone)]
pub struct Connection(PeerChannel);

macro_rules! services {
    ($($name:ident: $client:ident,)*) => {
        impl Connection {
            $(pub fn $name(self) -> $client<PeerChannel> {
                $client::new(self.0).max_decoding_message_size(usize::MAX)
            })*
        }
    };
}

services! {
    admin: AdminServiceClient,
    collections: CollectionServiceClient,
    documents: DocumentServiceClient,
    keys: KeyServiceClient,
    searches: SearchServiceClient,
    taxonomy: TaxonomyServiceClient,
}

/// The failures of one call since it last made progress.
#[derive(Default)]
pub struct RetryState {
    first: Option<Instant>,
    count: u32,
    /// The last error from a coordinator, which is more useful to report than a failure to connect.
    server_error: Option<Error>,
}

impl Client {
    /// `urls` must not be empty. `retry_timeout` is how long a call is retried.
    /// `ca` is a PEM file of the certificate authorities to trust, in place of the system's.
    pub fn new(
        urls: Vec<Url>,
        key: Option<&Secret>,
        ca: Option<&Path>,
        retry_timeout: Duration,
    ) -> anyhow::Result<Self> {
        let needs_tls = urls.iter().any(|url| is_https(&url.endpoint));
        let bearer = key.map(|key| key.bearer("--key")).transpose()?;
        let dialer = Arc::new(ClientDialer { bearer, tls: needs_tls.then(|| tls::client(ca)).transpose()? });
        let connect = |url: Url| {
            let endpoint = url.endpoint.clone().connect_timeout(CONNECT_TIMEOUT);
            let endpoint = endpoint.http2_keep_alive_interval(PING_INTERVAL).keep_alive_timeout(PING_TIMEOUT);
            (url, Connection(PeerChannel::new(endpoint, dialer.clone())))
        };
        let coordinators = urls.into_iter().map(connect).collect();
        Ok(Self { coordinators, current: Cell::new(0), ever_answered: Cell::new(false), retry_timeout })
    }

    pub fn connection(&self) -> Connection {
        self.coordinators[self.current.get()].1.clone()
    }

    /// Makes a call, and retries it while the cluster is unavailable. A write needs a request id to be idempotent.
    pub async fn call<T>(&self, attempt: impl AsyncFn(Connection) -> Result<Response<T>, Status>) -> Result<T> {
        let mut retry_state = RetryState::default();
        loop {
            match attempt(self.connection()).await.map_err(Error::from) {
                Ok(response) => {
                    self.ever_answered.set(true);
                    return Ok(response.into_inner());
                }
                Err(error) if error.code == Code::Unavailable => self.fail_over(&mut retry_state, error).await?,
                Err(error) => return Err(error),
            }
        }
    }

    /// Switches to the next coordinator, after a backoff if all have just failed. Fails when it is time to give up.
    pub async fn fail_over(&self, retry_state: &mut RetryState, error: Error) -> Result<()> {
        let first = *retry_state.first.get_or_insert_with(Instant::now);
        retry_state.count += 1;
        if error.reason != "UNREACHABLE" {
            self.ever_answered.set(true);
            retry_state.server_error = Some(error.clone());
        }
        self.current.set((self.current.get() + 1) % self.coordinators.len());
        let coordinators = self.coordinators.len() as u32;
        if !retry_state.count.is_multiple_of(coordinators) {
            return Ok(());
        }
        let rounds = retry_state.count / coordinators;
        if first.elapsed() >= self.retry_timeout || (!self.ever_answered.get() && rounds >= ROUNDS_BEFORE_ANY_ANSWER) {
            return Err(retry_state.server_error.take().unwrap_or_else(|| self.unreachable(&error)));
        }
        tokio::time::sleep((FIRST_PAUSE * rounds).min(LONGEST_PAUSE)).await;
        Ok(())
    }

    fn unreachable(&self, error: &Error) -> Error {
        let urls: Vec<_> = self.coordinators.iter().map(|(url, _)| url.text.as_str()).collect();
        Error::unavailable("UNREACHABLE", format!("no coordinator answers at {}: {error}", urls.join(", ")))
    }

    pub async fn collection(&self, name: &str) -> Result<CollectionInfo> {
        let request = || v1::GetCollectionRequest { name: name.into() };
        let found = self.call(async |to| to.collections().get_collection(request()).await).await?;
        found.collection.unwrap_or_default().try_into()
    }

    pub async fn list_collections(&self) -> Result<CollectionList> {
        self.call(async |to| to.collections().list_collections(v1::ListCollectionsRequest {}).await).await?.try_into()
    }

    pub async fn operation(&self, id: u64) -> Result<Operation> {
        let found = self.call(async |to| to.admin().get_operation(v1::GetOperationRequest { id }).await).await?;
        found.operation.unwrap_or_default().try_into()
    }

    pub async fn create(&self, name: &str, schema: &Schema) -> Result<CollectionInfo> {
        let request = || v1::CreateCollectionRequest { name: name.into(), schema: Some(schema.clone().into()) };
        let created = self.call(async |to| to.collections().create_collection(request()).await).await?;
        created.collection.unwrap_or_default().try_into()
    }

    pub async fn search(&self, collection: &str, request: &SearchRequest) -> Result<SearchResponse> {
        self.call(async |to| to.searches().search(request.clone().into_proto(collection)).await).await?.try_into()
    }
}

pub fn new_request_id() -> String {
    format!("{:032x}", rand::random::<u128>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_may_leave_its_scheme_out() {
        for text in ["http://db:7420", "db:7420", " http://db:7420/"] {
            assert_eq!(Url::parse(text).unwrap().text, "http://db:7420");
        }
        assert_eq!(Url::parse("https://db").unwrap().text, "https://db");
        assert!(["", "ftp://db", "db:7420/v1", "d b"].iter().all(|text| Url::parse(text).is_err()));
    }
}
