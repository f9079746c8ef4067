//! A router that records each handler's request and response types, so that `/openapi.json` describes every route.

use std::sync::Arc;

use axum::Router;
use axum::handler::Handler;
use axum::http::Method;
use axum::routing::{MethodFilter, on};
use culet_coordinator::Coordinator;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::Value as Json;

use super::extract::ApiRequest;
use super::payload::Payload;
use super::query::QueryString;
use crate::error::ApiError;

/// An axum router, and the list of its routes.
#[derive(Default)]
pub(crate) struct HttpRoutes {
    pub router: Router<Arc<Coordinator>>,
    pub list: Vec<HttpRoute>,
}

/// One route, as `/openapi.json` needs it.
pub(crate) struct HttpRoute {
    pub method: Method,
    pub path: &'static str,
    /// Overrides the name and description of the route's RPC.
    pub name_and_description: Option<(&'static str, &'static str)>,
    /// The schema of the path's only parameter, or of a tuple of several.
    pub params: fn(&mut SchemaGenerator) -> Schema,
    pub query: &'static [&'static str],
    pub request: fn(&mut SchemaGenerator) -> Option<Json>,
    pub response: fn(&mut SchemaGenerator) -> Option<Json>,
}

impl HttpRoutes {
    pub fn on<H, Args, B, Q, T, F, R>(mut self, method: Method, path: &'static str, handler: H) -> Self
    where
        H: Handler<Args, Arc<Coordinator>> + Fn(ApiRequest<B, Q, T>) -> F,
        Args: 'static,
        B: Payload,
        Q: QueryString,
        T: JsonSchema,
        F: Future<Output = Result<R, ApiError>>,
        R: Payload,
    {
        let filter = MethodFilter::try_from(method.clone()).expect("axum knows the usual methods");
        self.router = self.router.route(path, on(filter, handler));
        let (params, query, request, response) = (T::json_schema, Q::NAMES, B::content, R::content);
        self.list.push(HttpRoute { method, path, name_and_description: None, params, query, request, response });
        self
    }

    /// Gives the last route its own name and description.
    pub fn named(mut self, name: &'static str, description: &'static str) -> Self {
        self.list.last_mut().expect("it follows a route").name_and_description = Some((name, description));
        self
    }
}
