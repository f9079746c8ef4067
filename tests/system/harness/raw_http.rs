//! HTTP/1.1 on a bare connection, for tests that control when each byte is sent or read.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::TEST_TIMEOUT;

/// Connects, and sends the head of a request. `request` is a method and a path.
pub async fn send_head(address: &str, request: &str, headers: &str) -> TcpStream {
    let mut stream = TcpStream::connect(address).await.unwrap();
    stream.write_all(format!("{request} HTTP/1.1\r\nhost: culet\r\n{headers}\r\n").as_bytes()).await.unwrap();
    stream
}

/// Begins a write to `shop`, and returns when the server has admitted it and waits for `body`.
pub async fn begin_write(address: &str, body: &str) -> TcpStream {
    let headers = format!("expect: 100-continue\r\ncontent-length: {}\r\n", body.len());
    let mut stream = send_head(address, "POST /v1/collections/shop/documents?wait=true", &headers).await;
    assert_eq!(read_through(&mut stream, "\r\n\r\n").await, "HTTP/1.1 100 Continue\r\n\r\n");
    stream
}

/// Reads up to and including `end`.
pub async fn read_through(stream: &mut TcpStream, end: &str) -> String {
    let mut bytes = Vec::new();
    while !bytes.ends_with(end.as_bytes()) {
        bytes.push(stream.read_u8().await.unwrap());
    }
    String::from_utf8(bytes).unwrap()
}

pub async fn read_until_closed(stream: &mut TcpStream) -> String {
    let mut text = String::new();
    timeout(TEST_TIMEOUT, stream.read_to_string(&mut text)).await.unwrap().unwrap();
    text
}
