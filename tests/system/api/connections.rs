//! The listener: which addresses accept connections, and how a stopping server closes them.

use culet::server::{Role, Secret, Security, ServerOptions};
use culet_shared::Limits;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;

use crate::harness::raw_http::{begin_write, read_through, read_until_closed, send_head};
use crate::harness::{Http, Layout, TEST_TIMEOUT, shop, start_server};

// The types of HTTP/2's frames.
const HEADERS: u8 = 1;
const SETTINGS: u8 = 4;
const PING: u8 = 6;
const GOAWAY: u8 = 7;

const LIST: &str = "/v1/collections";
/// No such service exists. The path is enough to mark the connection as a member's.
const MEMBER_CALL: &str = "/culet.internal.Absent/Call";

/// A bare HTTP/2 client, since a library would hide GOAWAY by reconnecting.
struct Http2 {
    stream: TcpStream,
    next_stream: u32,
}

impl Http2 {
    async fn connect(address: &str) -> Self {
        let mut client = Self { stream: TcpStream::connect(address).await.unwrap(), next_stream: 1 };
        client.stream.write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").await.unwrap();
        client.send(SETTINGS, 0, 0, &[]).await;
        client.next_of(&[SETTINGS]).await;
        client
    }

    async fn send(&mut self, kind: u8, flags: u8, stream: u32, payload: &[u8]) {
        let head = [0, 0, u8::try_from(payload.len()).unwrap(), kind, flags];
        self.stream.write_all(&[&head[..], &stream.to_be_bytes(), payload].concat()).await.unwrap();
    }

    /// Sends a GET, and does not wait for its response.
    async fn get(&mut self, path: &str) {
        // HPACK's static table has `:method: GET` at 2 and `:scheme: http` at 6, and the name `:path` at 4.
        let headers = [&[0x82, 0x86, 4, u8::try_from(path.len()).unwrap()], path.as_bytes()].concat();
        let ends_headers_and_stream = 5;
        self.send(HEADERS, ends_headers_and_stream, self.next_stream, &headers).await;
        self.next_stream += 2;
    }

    /// Reads frames up to one of these types, and gives its type.
    async fn next_of(&mut self, kinds: &[u8]) -> u8 {
        loop {
            let mut head = [0; 9];
            timeout(TEST_TIMEOUT, self.stream.read_exact(&mut head)).await.unwrap().unwrap();
            let mut payload = vec![0; u32::from_be_bytes([0, head[0], head[1], head[2]]) as usize];
            self.stream.read_exact(&mut payload).await.unwrap();
            if kinds.contains(&head[3]) {
                return head[3];
            }
        }
    }

    /// Checks that a call is answered, with no GOAWAY before the response or right behind it.
    async fn assert_serves(&mut self, path: &str) {
        self.get(path).await;
        assert_eq!(self.next_of(&[HEADERS, GOAWAY]).await, HEADERS);
        self.send(PING, 0, 0, &[0; 8]).await;
        assert_eq!(self.next_of(&[PING, GOAWAY]).await, PING);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stopping_coordinator_sends_clients_away_at_once_and_keeps_serving_members() {
    let mut cluster = shop::launch(Layout::processes(3, 1), 0).await;
    // With the third coordinator down, the quorum needs the one that is stopping.
    cluster.coordinators[2].stop().await;
    let address = cluster.address().to_owned();

    // This call keeps the drain going.
    let body = r#"{"id": 1, "color": "a new label"}"#;
    let mut in_flight = begin_write(&address, body).await;

    let mut kept_alive = send_head(&address, "GET /healthz", "").await;
    assert!(!read_through(&mut kept_alive, "}\n").await.contains("connection: close"));
    let (mut used, mut unused) = (Http2::connect(&address).await, Http2::connect(&address).await);
    used.assert_serves(LIST).await;
    let mut member = Http2::connect(&address).await;
    member.assert_serves(MEMBER_CALL).await;

    let during_the_drain = async {
        assert_eq!(read_until_closed(&mut kept_alive).await, "");
        used.next_of(&[GOAWAY]).await;
        unused.next_of(&[GOAWAY]).await;

        let refusal = read_until_closed(&mut send_head(&address, "GET /readyz", "").await).await;
        assert!(refusal.starts_with("HTTP/1.1 503") && refusal.contains("connection: close"), "{refusal}");
        let mut late = Http2::connect(&address).await;
        late.get(LIST).await;
        late.next_of(&[GOAWAY]).await;

        member.assert_serves(MEMBER_CALL).await;
        Http2::connect(&address).await.assert_serves(MEMBER_CALL).await;

        // This write succeeds only if the drain is still going on, and Raft still works.
        in_flight.write_all(body.as_bytes()).await.unwrap();
        let reply = read_until_closed(&mut in_flight).await;
        assert!(reply.ends_with("{\"upserted\":1}\n") && reply.contains("connection: close"), "{reply}");
        drop((used, unused, late, member));
    };
    tokio::join!(cluster.coordinators[0].stop(), during_the_drain);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_ipv6_wildcard_takes_both_families_and_the_server_reaches_itself() {
    let (folder, role) = (tempfile::tempdir().unwrap(), Role::Serve { name: "n0".into(), zone: None });
    // The server listens beyond loopback, so its key is a real secret and is not seeded.
    let key = format!("{:032x}", rand::random::<u128>());
    let options = ServerOptions::new(folder.path().into(), "[::]:0".into(), role, Limits::default());
    let security = Security { admin_key: Some(Secret::new(&key)), ..Security::default() };
    let server = start_server(ServerOptions { security, ..options }).await;
    timeout(TEST_TIMEOUT, server.ready()).await.unwrap().unwrap();

    let has_ipv6 = TcpListener::bind("[::1]:0").await.is_ok();
    for host in ["127.0.0.1"].into_iter().chain(has_ipv6.then_some("[::1]")) {
        let http = Http::new(&format!("{host}:{}", server.address().port())).with_key(Some(&key));
        assert_eq!(http.send("GET", LIST, "").await.unwrap().status, 200, "{host}");
    }
    server.shutdown_now().await;
}
