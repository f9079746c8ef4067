//! The `grpc-timeout` header. A request that exceeds its deadline is dropped, which stops its work on the shards too.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::http::HeaderMap;
use culet_shared::{Code, Error, Result};
use http_body::{Body as HttpBody, Frame};
use tokio::time::{Instant, Sleep};
use tokio_util::task::task_tracker::TaskTrackerToken;
use tonic::Status;

use super::request_metrics::RequestMetrics;
use crate::error::Protocol;

/// When a request must have ended, if its client set a timeout.
#[derive(Clone, Copy)]
pub(super) struct Deadline(Option<Instant>);

impl Deadline {
    pub fn of(headers: &HeaderMap) -> Self {
        let timeout = headers.get("grpc-timeout").and_then(|value| parse(value.to_str().ok()?));
        Self(timeout.and_then(|timeout| Instant::now().checked_add(timeout)))
    }

    pub async fn bound<T>(self, call: impl Future<Output = Result<T>>) -> Result<T> {
        match self.0 {
            Some(deadline) => {
                tokio::time::timeout_at(deadline, call).await.unwrap_or_else(|_| Err(deadline_exceeded()))
            }
            None => call.await,
        }
    }

    /// Keeps a streamed response under the deadline, and counted as in flight, after its handler has returned.
    pub fn bound_stream(
        self,
        body: Body,
        protocol: Protocol,
        in_flight: TaskTrackerToken,
        metrics: RequestMetrics,
    ) -> Body {
        let timer = self.0.map(|deadline| Box::pin(tokio::time::sleep_until(deadline)));
        Body::new(DeadlineBody { body, timer, protocol, metrics, _in_flight: in_flight })
    }
}

/// Parses a `grpc-timeout` value: at most eight digits and a unit.
fn parse(text: &str) -> Option<Duration> {
    let (digits, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let amount = digits.parse::<u32>().ok().filter(|_| digits.len() <= 8)?;
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    Some(unit * amount)
}

fn deadline_exceeded() -> Error {
    Error::new(Code::DeadlineExceeded, "TIMEOUT", "the call did not end before its deadline (grpc-timeout)")
}

fn code_of(failure: &(dyn std::error::Error + 'static)) -> Code {
    let mut causes = std::iter::successors(Some(failure), |cause| cause.source());
    causes.find_map(|cause| cause.downcast_ref::<Error>()).map_or(Code::Internal, |error| error.code)
}

struct DeadlineBody {
    body: Body,
    timer: Option<Pin<Box<Sleep>>>,
    protocol: Protocol,
    metrics: RequestMetrics,
    _in_flight: TaskTrackerToken,
}

impl HttpBody for DeadlineBody {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let Self { body, timer, protocol, metrics, .. } = self.get_mut();
        if timer.take_if(|timer| timer.as_mut().poll(context).is_ready()).is_none() {
            let frame = ready!(Pin::new(body).poll_frame(context));
            match &frame {
                Some(Ok(frame)) => frame.trailers_ref().into_iter().for_each(|status| metrics.record_status(status)),
                Some(Err(cause)) => metrics.end(Err(code_of(cause))),
                None => metrics.end(Ok(())),
            }
            return Poll::Ready(frame);
        }
        metrics.end(Err(Code::DeadlineExceeded));
        *body = Body::empty();
        let mut trailers = HeaderMap::new();
        Poll::Ready(Some(match protocol {
            Protocol::Grpc if Status::from(deadline_exceeded()).add_header(&mut trailers).is_ok() => {
                Ok(Frame::trailers(trailers))
            }
            _ => Err(axum::Error::new(deadline_exceeded())),
        }))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }
}

#[cfg(test)]
mod tests {
    use http_body_util::BodyExt;
    use tokio_util::task::TaskTracker;

    use super::*;

    #[test]
    fn reads_every_unit_and_nothing_else() {
        let nanos = |text| parse(text).map(|timeout| timeout.as_nanos());
        let expected = [3_600_000_000_000, 120_000_000_000, 3_000_000_000, 4_000_000, 5_000, 99_999_999].map(Some);
        assert_eq!(["1H", "2M", "3S", "4m", "5u", "99999999n"].map(nanos), expected);
        assert_eq!(["", "S", "10", "1s", "-1S", "100000000n", "1é"].map(nanos), [None; 7]);
    }

    #[tokio::test]
    async fn a_stream_that_outlasts_its_deadline_ends_with_that_status() {
        let calls = TaskTracker::new();
        let endless = || Body::from_stream(futures::stream::pending::<Result<Bytes>>());
        let bound = |protocol| {
            let (endpoint, span) = (&crate::endpoints::ENDPOINTS[0], tracing::Span::none());
            let metrics = RequestMetrics::begin(endpoint, protocol, &Default::default(), span);
            Deadline(Some(Instant::now())).bound_stream(endless(), protocol, calls.token(), metrics)
        };

        let body = bound(Protocol::Grpc);
        assert_eq!(calls.len(), 1);
        let status = Status::from_header_map(body.collect().await.unwrap().trailers().unwrap()).unwrap();
        assert_eq!(Error::from(status), deadline_exceeded());
        assert!(bound(Protocol::Json).collect().await.is_err());
        assert!(calls.is_empty());
    }
}
