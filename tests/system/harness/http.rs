use std::sync::Arc;

use axum::body::Body;
use axum::http::{HeaderMap, Request};
use culet_shared::{Error, Result};
use http_body_util::BodyExt;
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use super::{TEST_TIMEOUT, wait_for};

/// Plain HTTP/1.1 to one server.
#[derive(Clone)]
pub struct Http {
    address: String,
    key: Option<String>,
    client: Arc<Client<HttpConnector, Body>>,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
}

impl Http {
    pub fn new(address: &str) -> Self {
        let mut connector = HttpConnector::new();
        connector.set_nodelay(true);
        let client = Client::builder(TokioExecutor::new()).build(connector).into();
        Self { address: address.into(), key: None, client }
    }

    pub fn with_key(self, key: Option<&str>) -> Self {
        Self { key: key.map(str::to_owned), ..self }
    }

    /// Fails only if no whole reply came.
    pub async fn send(&self, method: &str, path: &str, body: impl Into<Body>) -> Result<Reply> {
        self.send_with(method, path, &[], body).await
    }

    /// A call with a JSON body, or none for null. It is sent again for as long as its error `is_passing`.
    pub async fn call_until_answered<T: DeserializeOwned>(
        &self,
        method: &str,
        path: &str,
        body: Json,
        is_passing: fn(&Error) -> bool,
    ) -> Result<T> {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let attempt = async || {
            let outcome = self.send(method, path, body.clone()).await.and_then(Reply::into_result);
            (!outcome.as_ref().is_err_and(is_passing)).then_some(outcome)
        };
        wait_for(&format!("{path} is answered"), attempt).await
    }

    pub async fn send_with(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: impl Into<Body>,
    ) -> Result<Reply> {
        let request = Request::builder().method(method).uri(format!("http://{}{path}", self.address));
        let request = headers.iter().fold(request, |request, &(name, value)| request.header(name, value));
        let request =
            self.key.iter().fold(request, |request, key| request.header("authorization", format!("Bearer {key}")));
        let exchange = async {
            let (head, body) = self.client.request(request.body(body.into())?).await?.into_parts();
            let body = String::from_utf8(body.collect().await?.to_bytes().into())?;
            anyhow::Ok(Reply { status: head.status.as_u16(), headers: head.headers, body })
        };
        let reply = tokio::time::timeout(TEST_TIMEOUT, exchange).await.expect("the server did not reply");
        reply.map_err(|cause| Error::unavailable("UNREACHABLE", format!("{cause:#}")))
    }
}

impl Reply {
    pub fn json(&self) -> Json {
        serde_json::from_str(&self.body).unwrap_or_else(|cause| panic!("{cause}: {self:?}"))
    }

    /// Parses the reply as an error, and panics if it is none.
    pub fn error(&self) -> Error {
        assert_eq!(self.headers["content-type"], "application/json");
        serde_json::from_value(self.json()["error"].take()).unwrap_or_else(|cause| panic!("{cause}: {self:?}"))
    }

    pub fn into_result<T: DeserializeOwned>(self) -> Result<T> {
        match self.status {
            200 => Ok(serde_json::from_str(&self.body).unwrap_or_else(|cause| panic!("{cause}: {self:?}"))),
            _ => Err(self.error()),
        }
    }
}
