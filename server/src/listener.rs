//! The process's only port. It serves HTTP/1.1, and HTTP/2 with prior knowledge, which gRPC clients use. With a
//! certificate it serves both only over TLS.
//!
//! Shutdown has two steps. [`Listener::drain`] closes clients' connections, so that they reconnect to another
//! coordinator. Members can keep and open connections until [`Listener::close`], because requests in flight and
//! leadership transfers need them.

use std::convert::Infallible;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::body::Body;
use axum::http::{HeaderValue, Request, Version, header};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::server::TlsStream;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use crate::auth::Authenticator;
use crate::connections::{ConnectionTable, ConnectionUsage};
use crate::tls::Tls;

/// HTTP/2's default window of 64 KiB would limit a load or a snapshot to that much for each round trip.
const STREAM_WINDOW_BYTES: u32 = 4 << 20;
/// Several stream windows, so that backpressure on one load does not stall the connection's other requests.
const CONNECTION_WINDOW_BYTES: u32 = 64 << 20;
const FRAME_BYTES: u32 = 256 << 10;
/// A coordinator sends all its searches to a node over one connection.
const MAX_STREAMS: u32 = 4096;

/// A silent peer is pinged after this long, and disconnected after as long again, which frees its requests' resources.
const KEEP_ALIVE: Duration = Duration::from_secs(20);
/// How long an HTTP/1 connection may go without a request. This exceeds load balancers' idle timeouts, because a
/// request that is sent just as the server closes is lost.
const IDLE_TIMEOUT: Duration = Duration::from_secs(15 * 60);
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// The first byte that a TLS client sends.
const HANDSHAKE_RECORD: u8 = 22;
const USE_TLS: &str = concat!(
    "HTTP/1.1 400 Bad Request\r\ncontent-type: application/json\r\nconnection: close\r\n\r\n",
    r#"{"error":{"code":"INVALID_ARGUMENT","reason":"TLS_REQUIRED","message":"this port speaks only TLS: use https://"}}"#,
    "\n"
);

/// The path prefix of the services that only members call.
const MEMBER_PATHS: &str = "/culet.internal.";

/// Binds `listen`. `[::]` accepts IPv4 too, and on a kernel without IPv6 it falls back to `0.0.0.0`.
pub(crate) async fn bind(listen: &str) -> io::Result<TcpListener> {
    match ipv4_fallback(listen, || TcpSocket::new_v6().is_ok()) {
        Some(address) => {
            tracing::info!("this machine has no IPv6, so the server listens on {address}");
            TcpListener::bind(address).await
        }
        None => TcpListener::bind(listen).await,
    }
}

fn ipv4_fallback(listen: &str, has_ipv6: impl FnOnce() -> bool) -> Option<SocketAddr> {
    let Ok(SocketAddr::V6(address)) = listen.parse() else { return None };
    (address.ip().is_unspecified() && !has_ipv6()).then(|| (Ipv4Addr::UNSPECIFIED, address.port()).into())
}

/// What all connections share.
struct Port {
    tls: Option<Arc<Tls>>,
    authenticator: Authenticator,
    /// The two steps of a shutdown.
    draining: CancellationToken,
    closing: CancellationToken,
}

/// Which kinds of caller have used a connection. Behind a proxy, both members and clients may share one.
#[derive(Default)]
struct Callers {
    member: AtomicBool,
    /// Cancelled at a client's first call.
    client: CancellationToken,
}

impl Callers {
    /// Records whether a request for `path` came from a member or a client.
    fn record(&self, path: &str) {
        if path.starts_with(MEMBER_PATHS) {
            self.member.store(true, Ordering::Relaxed);
        } else {
            self.client.cancel();
        }
    }
}

impl Port {
    /// Resolves when a newly opened connection should stop taking requests.
    async fn wait_for_turn(&self, callers: &Callers) {
        // A connection that opens during the drain may be a member's, so its first request decides.
        let opened_before = !self.draining.is_cancelled();
        let drained = async {
            self.draining.cancelled().await;
            if !opened_before || callers.member.load(Ordering::Relaxed) {
                callers.client.cancelled().await;
            }
        };
        self.closing.run_until_cancelled(drained).await;
    }
}

/// Accepts and serves connections. Dropping the listener aborts them all.
pub(crate) struct Listener {
    port: Arc<Port>,
    task: AbortOnDropHandle<JoinSet<()>>,
}

impl Listener {
    pub fn start(
        socket: TcpListener,
        tls: Option<Arc<Tls>>,
        authenticator: Authenticator,
        max_connections: usize,
    ) -> Self {
        let (draining, closing) = (CancellationToken::new(), CancellationToken::new());
        let port = Arc::new(Port { tls, authenticator, draining, closing });
        let accepting = accept(socket, port.clone(), ConnectionTable::new(max_connections));
        Self { task: AbortOnDropHandle::new(tokio::spawn(accepting)), port }
    }

    /// Ends clients' connections once their calls in flight are answered: with GOAWAY over HTTP/2, and with
    /// `Connection: close` over HTTP/1.1, where an idle connection is closed at once.
    pub fn drain(&self) {
        self.port.draining.cancel();
    }

    /// Stops accepting connections. Open ones get `grace` to finish their requests, and are then aborted.
    pub async fn close(self, grace: Duration) {
        self.port.closing.cancel();
        match self.task.await {
            Ok(mut connections) => {
                _ = tokio::time::timeout(grace, async { while connections.join_next().await.is_some() {} }).await;
                connections.shutdown().await;
            }
            Err(cause) => tracing::error!("the listener failed: {cause}"),
        }
    }
}

/// Returns the connections that are still open.
async fn accept(socket: TcpListener, port: Arc<Port>, mut known: ConnectionTable) -> JoinSet<()> {
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            () = port.closing.cancelled() => return connections,
            Some(ended) = connections.join_next_with_id() => {
                known.open.remove(&ended.map_or_else(|failed| failed.id(), |(id, ())| id));
            }
            accepted = socket.accept() => match accepted {
                Ok((stream, _)) => {
                    let Some(usage) = known.admit() else { continue };
                    let connection = handle_connection(stream, port.clone(), usage.clone());
                    known.open.insert(connections.spawn(connection).id(), usage);
                }
                Err(cause) => {
                    // Most likely the process is out of file descriptors, and trying again at once would spin.
                    tracing::warn!("cannot accept a connection: {cause}");
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                }
            },
        }
    }
}

async fn handle_connection(stream: TcpStream, port: Arc<Port>, usage: Arc<ConnectionUsage>) {
    // A response is often several small writes, and Nagle's algorithm would delay the last by 40 ms.
    if let Err(cause) = stream.set_nodelay(true) {
        tracing::debug!("cannot set TCP_NODELAY: {cause}");
    }
    let Some(tls) = &port.tls else { return serve(stream, &port, usage).await };
    let handshake = tokio::time::timeout(HANDSHAKE_TIMEOUT, tls_handshake(stream, tls));
    match port.closing.run_until_cancelled(handshake).await {
        Some(Ok(Ok(stream))) => serve(stream, &port, usage).await,
        Some(Ok(Err(cause))) => tracing::debug!("a TLS handshake failed: {cause}"),
        Some(Err(_)) | None => {}
    }
}

async fn tls_handshake(mut stream: TcpStream, tls: &Tls) -> io::Result<TlsStream<TcpStream>> {
    let mut first = [0];
    if stream.peek(&mut first).await? == 1 && first != [HANDSHAKE_RECORD] {
        stream.write_all(USE_TLS.as_bytes()).await?;
        stream.shutdown().await?;
        // Closing with unread data would reset the connection, and the client would lose the response.
        tokio::io::copy(&mut stream, &mut tokio::io::sink()).await?;
        return Err(io::Error::other("the client does not speak TLS"));
    }
    tls.acceptor().accept(stream).await
}

async fn serve(
    stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    port: &Arc<Port>,
    usage: Arc<ConnectionUsage>,
) {
    let mut builder = Builder::new(TokioExecutor::new());
    builder.http1().timer(TokioTimer::new()).header_read_timeout(IDLE_TIMEOUT);
    builder
        .http2()
        .timer(TokioTimer::new())
        .initial_stream_window_size(STREAM_WINDOW_BYTES)
        .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
        .max_frame_size(FRAME_BYTES)
        .max_concurrent_streams(MAX_STREAMS)
        // Bursts of cancelled searches are normal, and must not trip the rapid-reset protection that closes the
        // connection.
        .max_pending_accept_reset_streams(MAX_STREAMS as usize)
        .keep_alive_interval(KEEP_ALIVE)
        .keep_alive_timeout(KEEP_ALIVE);

    let callers = Arc::new(Callers::default());
    let shared = Arc::new((port.clone(), callers.clone(), usage.clone()));
    let service = tower::service_fn(move |request: Request<_>| {
        let (shared, request) = (shared.clone(), request.map(Body::new));
        // Boxed because the authenticator's future is large, and hyper moves it several times.
        Box::pin(async move {
            let (port, callers, usage) = &*shared;
            usage.record_request();
            callers.record(request.uri().path());
            let is_http1 = request.version() < Version::HTTP_2;
            let is_for_members = request.uri().path().starts_with(MEMBER_PATHS);
            let mut response = port.authenticator.serve(request).await;
            // A gRPC error has its status in the headers, so an unauthenticated caller is never marked as a member.
            if is_for_members && !response.headers().contains_key("grpc-status") && response.status().is_success() {
                usage.is_member.store(true, Ordering::Relaxed);
            }
            // hyper adds this header only after `graceful_shutdown`, and a fast response is written before that.
            if is_http1 && port.draining.is_cancelled() {
                response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
            }
            Ok::<_, Infallible>(response)
        })
    });
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), TowerToHyperService::new(service)));
    let ended = tokio::select! {
        biased;
        ended = connection.as_mut() => ended,
        _ = usage.evicted.run_until_cancelled(port.wait_for_turn(&callers)) => {
            connection.as_mut().graceful_shutdown();
            connection.await
        }
    };
    if let Err(cause) = ended {
        tracing::debug!("a connection broke: {cause}");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_ipv6_wildcard_falls_back_and_only_without_ipv6() {
        assert_eq!(ipv4_fallback("[::]:7420", || false), "0.0.0.0:7420".parse().ok());
        assert_eq!(ipv4_fallback("[::]:7420", || true), None);
        for listen in ["[::1]:7420", "127.0.0.1:7420", "localhost:7420"] {
            assert_eq!(ipv4_fallback(listen, || false), None);
        }
    }
}
