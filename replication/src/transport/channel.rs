//! gRPC channels to other members. The host's [`Dialer`] decides how to connect and how to authenticate.
//!
//! A host name is resolved only on connecting, and its address may just have been reassigned to another server. That
//! connection would be healthy, and would never be replaced. So if the peer rejects our cluster secret or member id,
//! the channel reconnects, which resolves the name again.

use std::fmt::Debug;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use futures::future::BoxFuture;
use parking_lot::Mutex;
use tonic::body::Body;
use tonic::codegen::http::{HeaderMap, HeaderName, Request, Response, StatusCode};
use tonic::transport::{self, Endpoint};
use tonic::{Code, Status};
use tower::{Service, ServiceExt};

use crate::MemberId;

/// The header with the id of the member that a call is for. Any other member must reject the call with
/// `FAILED_PRECONDITION`.
pub const ADDRESSEE: HeaderName = HeaderName::from_static("culet-addressee");
/// A header in every response to a member: the newest format version that the server reads. Culet 0.1 does not send it.
pub const MEMBER_FORMAT: HeaderName = HeaderName::from_static("culet-format");
/// The error text for a cluster that mixes Culet 0.1 with a later release.
pub const MIXED_RELEASES: &str = "members of Culet 0.1 and of later releases do not work together. Nothing is lost: \
                                  stop all members, and start them all with the new release (see CHANGELOG.md)";
/// The minimum time between reconnections to a peer that keeps rejecting calls, for example because of a wrong secret.
const REDIAL_PAUSE: Duration = Duration::from_millis(500);

/// Decides how a host connects and authenticates to other members.
pub trait Dialer: Debug + Send + Sync {
    /// A channel that connects on its first call.
    fn dial(&self, endpoint: Endpoint) -> transport::Channel {
        endpoint.connect_lazy()
    }

    /// Adds credentials and other headers to a call. Runs in the caller's task, and so in its tracing span.
    fn sign(&self, _headers: &mut HeaderMap) {}
}

/// A [`Dialer`] with no TLS and no credentials.
#[derive(Debug)]
pub struct PlainDialer;

impl Dialer for PlainDialer {}

/// A gRPC channel to another member that adds credentials to every call. Clones share the connection.
#[derive(Clone, Debug)]
pub struct PeerChannel {
    shared: Arc<ChannelState>,
    addressee: Option<MemberId>,
}

/// The replaceable connection that all clones of a channel share.
#[derive(Debug)]
struct ChannelState {
    endpoint: Endpoint,
    dialer: Arc<dyn Dialer>,
    connection: Mutex<Connection>,
    has_warned_of_release: AtomicBool,
}

#[derive(Clone, Debug)]
struct Connection {
    channel: transport::Channel,
    dialed: Instant,
}

impl PeerChannel {
    pub fn new(endpoint: Endpoint, dialer: Arc<dyn Dialer>) -> Self {
        let connection = Mutex::new(Connection::dial(&endpoint, &*dialer));
        let state = ChannelState { endpoint, dialer, connection, has_warned_of_release: AtomicBool::new(false) };
        Self { shared: Arc::new(state), addressee: None }
    }

    /// The same channel, for calls that only `member` may answer.
    pub fn addressed_to(self, member: MemberId) -> Self {
        Self { addressee: Some(member), ..self }
    }
}

impl Connection {
    fn dial(endpoint: &Endpoint, dialer: &dyn Dialer) -> Self {
        Self { channel: dialer.dial(endpoint.clone()), dialed: Instant::now() }
    }
}

impl ChannelState {
    /// Replaces the connection that was opened at `dialed`, unless another call already has. Running calls keep the old
    /// one.
    fn reconnect(&self, dialed: Instant) {
        let mut connection = self.connection.lock();
        if connection.dialed == dialed && dialed.elapsed() >= REDIAL_PAUSE {
            *connection = Connection::dial(&self.endpoint, &*self.dialer);
        }
    }

    /// Turns the `UNIMPLEMENTED` status from a Culet 0.1 member, which lacks these services, into an explanatory error.
    fn explain_old_release(&self, response: Response<Body>) -> Response<Body> {
        if grpc_code(&response) != Some(Code::Unimplemented) || response.headers().contains_key(MEMBER_FORMAT) {
            return response;
        }
        let address = self.endpoint.uri().authority().map_or("", |authority| authority.as_str());
        let message = format!("the server at {address} runs Culet 0.1, or is no Culet: {MIXED_RELEASES}");
        if !self.has_warned_of_release.swap(true, Ordering::Relaxed) {
            tracing::warn!("{message}");
        }
        Status::unimplemented(message).into_http()
    }
}

fn grpc_code(response: &Response<Body>) -> Option<Code> {
    response.headers().get("grpc-status").map(|code| Code::from_bytes(code.as_bytes()))
}

/// Whether the response suggests that the peer is another cluster, another member or another program.
fn is_from_foreign_peer(response: &Response<Body>) -> bool {
    let refusals = [Code::Unauthenticated, Code::PermissionDenied, Code::Unimplemented, Code::FailedPrecondition];
    response.status() != StatusCode::OK || grpc_code(response).is_some_and(|code| refusals.contains(&code))
}

impl Service<Request<Body>> for PeerChannel {
    type Response = Response<Body>;
    type Error = transport::Error;
    type Future = BoxFuture<'static, Result<Self::Response, Self::Error>>;

    /// Always ready: each call waits for readiness on whichever connection is current when it is made.
    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, mut request: Request<Body>) -> Self::Future {
        let shared = self.shared.clone();
        shared.dialer.sign(request.headers_mut());
        request.headers_mut().extend(self.addressee.map(|member| (ADDRESSEE, member.0.into())));
        let Connection { channel, dialed } = shared.connection.lock().clone();
        let is_internal = request.uri().path().starts_with("/culet.internal.");
        Box::pin(async move {
            let response = channel.oneshot(request).await?;
            if is_from_foreign_peer(&response) {
                shared.reconnect(dialed);
            }
            Ok(if is_internal { shared.explain_old_release(response) } else { response })
        })
    }
}
