//! Authentication, the first step of every request. It looks only at headers, so an unauthenticated body is never
//! parsed.
//!
//! A request goes to one of three routers. Health checks are open to everyone. The members' services require the
//! cluster secret. Everything else requires an API key, except the web page's static files.

use std::sync::{Arc, LazyLock};

use axum::Router;
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderValue, header};
use axum::response::Response;
use culet_coordinator::{Caller, Coordinator, KeyHash, wrong_key};
use culet_replication::{ADDRESSEE, MEMBER_FORMAT, MIXED_RELEASES, MemberId};
use culet_shared::codec::version::FormatVersion;
use culet_shared::{Code, Error, Result};
use prometheus::{IntCounterVec, register_int_counter_vec};
use tower::ServiceExt;

use crate::assets::is_asset;
use crate::cors::{self, OriginPolicy};
use crate::secret::Secret;
use crate::security::Security;
use crate::services::Services;
use crate::telemetry::trace;
use crate::throttle::Throttle;

pub(crate) const METRICS_PATH: &str = "/metrics";
const NOT_A_MEMBER: &str = "NOT_A_MEMBER";

static REFUSED_REQUESTS: LazyLock<IntCounterVec> = LazyLock::new(|| {
    let help = "Requests that were turned away for their key, secret, origin or addressee.";
    register_int_counter_vec!("culet_refused_requests_total", help, &["reason"]).expect("it is registered once")
});

/// One router for each kind of caller.
pub(crate) struct Routers {
    pub probes: Router,
    pub members: Router,
    pub clients: Router,
}

/// Checks a request's origin and credentials, and passes it to the right router.
pub(crate) struct Authenticator {
    routers: Routers,
    origins: OriginPolicy,
    /// Looks up API keys. A process that is only a node has none.
    coordinator: Option<Arc<Coordinator>>,
    me: MemberId,
    is_open: bool,
    admin_key: Option<KeyHash>,
    metrics_key: Option<KeyHash>,
    member_tokens: Vec<KeyHash>,
    warnings: Throttle,
}

impl Authenticator {
    pub fn new(security: &Security, routers: Routers, origins: OriginPolicy, services: &Services) -> Self {
        for reason in ["NO_KEY", "WRONG_KEY", NOT_A_MEMBER] {
            REFUSED_REQUESTS.with_label_values(&[reason]);
        }
        Self {
            routers,
            origins,
            is_open: security.is_open(services.coordinator.is_some()),
            coordinator: services.coordinator.clone(),
            me: services.host.member(),
            admin_key: security.admin_key.as_ref().map(Secret::key_hash),
            metrics_key: security.metrics_key.as_ref().map(Secret::key_hash),
            member_tokens: security.member_tokens().iter().map(Secret::key_hash).collect(),
            warnings: Throttle::default(),
        }
    }

    pub async fn serve(&self, request: Request) -> Response {
        let path = request.uri().path();
        if matches!(path, "/healthz" | "/readyz") || path.starts_with("/grpc.health.v1.Health/") {
            return route(&self.routers.probes, request).await;
        }
        match self.origins.admit(&request) {
            Ok(false) => self.authenticate(request).await,
            Ok(true) => cors::share(request, |request| self.authenticate(request)).await,
            Err(error) => refuse(request, error),
        }
    }

    async fn authenticate(&self, mut request: Request) -> Response {
        let (path, secret) = (request.uri().path(), bearer(request.headers()));
        if path.starts_with("/culet.internal.") {
            let checked = self.check_member(secret).and_then(|()| self.check_release(path));
            let mut response = match checked.and_then(|()| self.check_addressee(request.headers())) {
                Ok(()) => trace::member_call(request, |request| route(&self.routers.members, request)).await,
                Err(error) => refuse(request, error),
            };
            response.headers_mut().insert(MEMBER_FORMAT, FormatVersion::newest().0.into());
            return response;
        }
        if path == METRICS_PATH {
            return match self.check_scraper(secret).await {
                Ok(()) => route(&self.routers.clients, request).await,
                Err(error) => refuse(request, error),
            };
        }
        if self.coordinator.is_some() && is_asset(path) {
            return route(&self.routers.clients, request).await;
        }
        match self.identify(secret).await {
            Ok(caller) => {
                request.extensions_mut().insert(caller);
                trace::client_call(request, |request| route(&self.routers.clients, request)).await
            }
            Err(error) => refuse(request, error),
        }
    }

    fn check_member(&self, token: Option<&[u8]>) -> Result<()> {
        if self.member_tokens.is_empty() || token.is_some_and(|token| self.member_tokens.contains(&KeyHash::of(token)))
        {
            return Ok(());
        }
        if self.warnings.allows() {
            tracing::warn!("refusing a caller that has another --cluster-secret, or none");
        }
        let message = "only members may make this call, and they must all have the same --cluster-secret";
        Err(Error::new(Code::Unauthenticated, NOT_A_MEMBER, message))
    }

    fn check_release(&self, path: &str) -> Result<()> {
        if !path.starts_with("/culet.internal.v1.") {
            return Ok(());
        }
        if self.warnings.allows() {
            tracing::warn!("refusing a member that still runs Culet 0.1: {MIXED_RELEASES}");
        }
        let message = format!("this member runs Culet {}: {MIXED_RELEASES}", env!("CARGO_PKG_VERSION"));
        Err(Error::new(Code::FailedPrecondition, "INCOMPATIBLE_VERSION", message))
    }

    /// Refuses a call that is meant for another member. That happens when this process has taken over that member's
    /// address.
    fn check_addressee(&self, headers: &HeaderMap) -> Result<()> {
        match headers.get(ADDRESSEE) {
            Some(addressee) if addressee != HeaderValue::from(self.me.0) => {
                let message = format!("the call is meant for another member than this one, which is {}", self.me);
                Err(Error::new(Code::FailedPrecondition, "ANOTHER_MEMBER", message))
            }
            _ => Ok(()),
        }
    }

    async fn check_scraper(&self, secret: Option<&[u8]>) -> Result<()> {
        match (self.metrics_key, secret) {
            (None, _) if self.is_open => Ok(()),
            (Some(key), Some(secret)) if key == KeyHash::of(secret) => Ok(()),
            _ => match self.look_up(secret).await? {
                Caller::Admin => Ok(()),
                _ => Err(permission_denied("the metrics take the admin key or the metrics key")),
            },
        }
    }

    async fn identify(&self, secret: Option<&[u8]>) -> Result<Caller> {
        if self.is_open { Ok(Caller::Anyone) } else { self.look_up(secret).await }
    }

    async fn look_up(&self, secret: Option<&[u8]>) -> Result<Caller> {
        let message = "this server needs a key, in the header `Authorization: Bearer KEY`";
        let secret = secret.ok_or_else(|| Error::new(Code::Unauthenticated, "NO_KEY", message))?;
        let key_hash = KeyHash::of(secret);
        match &self.coordinator {
            _ if self.admin_key == Some(key_hash) => Ok(Caller::Admin),
            _ if self.metrics_key == Some(key_hash) => Err(permission_denied("the metrics key opens only /metrics")),
            Some(coordinator) => coordinator.access.authenticate(secret, key_hash).await,
            None => Err(wrong_key()),
        }
    }
}

fn bearer(headers: &HeaderMap) -> Option<&[u8]> {
    let (scheme, secret) = headers.get(header::AUTHORIZATION)?.as_bytes().split_at_checked("Bearer ".len())?;
    scheme.eq_ignore_ascii_case(b"Bearer ").then_some(secret.trim_ascii())
}

async fn route(router: &Router, request: Request) -> Response {
    let Ok(response) = router.clone().oneshot(request).await;
    response
}

fn refuse(request: Request, error: Error) -> Response {
    REFUSED_REQUESTS.with_label_values(&[&error.reason]).inc();
    crate::error::refuse(request, error)
}

fn permission_denied(message: &str) -> Error {
    Error::new(Code::PermissionDenied, "KEY_OUT_OF_REACH", message)
}
