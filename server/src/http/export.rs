//! An export as JSON Lines, with backpressure: the next hits are fetched only when the connection has taken the last.
//!
//! The 200 status is sent first, so a later failure is reported in two ways. A last line holds the error, for people.
//! Then the response is aborted, so that no client mistakes a partial export for a whole one.

use axum::body::{Body, Bytes};
use axum::http::{HeaderValue, header};
use axum::response::{IntoResponse, Response};
use culet_shared::api::search::Hit;
use culet_shared::{Error, Result};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use schemars::SchemaGenerator;
use serde_json::{Value as Json, json};

use super::payload::{JSON_LINES, Payload};
use crate::error::as_json_line;

/// The streamed response of an export.
pub(crate) struct ExportStream(pub Response);

impl IntoResponse for ExportStream {
    fn into_response(self) -> Response {
        self.0
    }
}

impl Payload for ExportStream {
    /// OpenAPI 3.1 cannot describe a stream. By convention, the schema is that of one line.
    fn content(schemas: &mut SchemaGenerator) -> Option<Json> {
        Some(json!({JSON_LINES: {"schema": schemas.subschema_for::<Hit>()}}))
    }
}

pub(crate) async fn respond(mut batches: BoxStream<'static, Result<Vec<Hit>>>) -> Result<Response> {
    // Most failures happen before the first batch, and can still get their own HTTP status.
    let first = batches.try_next().await?;
    let batches = stream::iter(first.map(Ok)).chain(batches.fuse());
    let chunks = batches.flat_map(|batch| match batch.and_then(|hits| as_lines(&hits)) {
        Ok(lines) => stream::iter([Ok(lines)]).left_stream(),
        Err(error) => stream::iter([Ok(as_json_line(error.clone()).into())])
            .chain(stream::once(async {
                // Yielding lets the connection flush the error line. Returning the error makes it drop whatever is
                // buffered.
                tokio::task::yield_now().await;
                Err(error)
            }))
            .right_stream(),
    });
    let kind = [(header::CONTENT_TYPE, HeaderValue::from_static(JSON_LINES))];
    Ok((kind, Body::from_stream(chunks)).into_response())
}

fn as_lines(hits: &[Hit]) -> Result<Bytes> {
    let mut lines = Vec::with_capacity(hits.iter().map(|hit| hit.id.len() + hit.document.get().len() + 32).sum());
    for hit in hits {
        let start = lines.len();
        serde_json::to_writer(&mut lines, hit).map_err(Error::internal)?;
        // A document keeps the formatting that it was sent with. A raw line break in JSON can only be whitespace.
        for byte in &mut lines[start..] {
            *byte = if matches!(*byte, b'\n' | b'\r') { b' ' } else { *byte };
        }
        lines.push(b'\n');
    }
    Ok(lines.into())
}

#[cfg(test)]
mod tests {
    use http_body_util::BodyExt;
    use serde_json::value::RawValue;

    use super::*;

    fn hits(document: &str) -> Result<Vec<Hit>> {
        let document = RawValue::from_string(document.into()).unwrap();
        Ok(vec![Hit {
            variants: None,
            id: "a".into(),
            score: None,
            distance_km: None,
            document,
            highlights: Default::default(),
        }])
    }

    fn lost() -> Error {
        Error::unavailable("UNREACHABLE", "shard 2 is gone")
    }

    #[tokio::test]
    async fn a_hit_is_one_line_however_its_document_was_laid_out() {
        let response = respond(stream::iter([hits("{\r\n\"t\": \"x\\ny\"\n}")]).boxed()).await.unwrap();
        let body = response.into_body().collect().await.unwrap().to_bytes();
        assert_eq!(body, "{\"id\":\"a\",\"document\":{  \"t\": \"x\\ny\" }}\n");
    }

    #[tokio::test]
    async fn a_failure_never_looks_like_the_end() {
        assert_eq!(respond(stream::iter([Err(lost())]).boxed()).await.err(), Some(lost()));

        let response = respond(stream::iter([hits("{}"), Err(lost())]).boxed()).await.unwrap();
        let chunks: Vec<_> = StreamExt::collect(response.into_body().into_data_stream()).await;
        let [Ok(_), Ok(last_line), Err(_)] = &chunks[..] else { panic!("{chunks:?}") };
        assert_eq!(*last_line, as_json_line(lost()));
    }
}
