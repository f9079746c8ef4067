//! Search metrics, spans and the slow-query log.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use culet_shared::api::search::{SearchRequest, SearchResponse};
use culet_shared::{Code, Result};
use prometheus::{IntCounter, register_int_counter};
use tracing::{Span, debug_span, warn};

/// A filter may be megabytes long, and a line of a log should not.
const LOGGED_REQUEST_BYTES: usize = 4 << 10;

struct Counters {
    searches: IntCounter,
    rounds: IntCounter,
    slow: IntCounter,
    stale: IntCounter,
    partial: IntCounter,
}

static COUNTERS: LazyLock<Counters> = LazyLock::new(|| {
    let counter = |name, help| register_int_counter!(name, help).expect("each metric is registered once");
    Counters {
        searches: counter("culet_searches_total", "Searches that were begun."),
        rounds: counter("culet_search_rounds_total", "Round trips to the shards, for searches and exports."),
        slow: counter("culet_slow_searches_total", "Searches that took --slow-query-ms or longer."),
        stale: counter("culet_stale_searches_total", "Searches that some shard answered without a leader."),
        partial: counter("culet_partial_searches_total", "Searches that were answered without some shard."),
    }
});

/// Registers the counters, so that they are exported at zero before the first search.
pub fn register() {
    LazyLock::force(&COUNTERS);
}

/// Counts a round trip to the shards, and returns its span. The span must not be entered: a node's stream outlives the
/// round that opens it, so the stream belongs under the search's span.
pub fn round() -> Span {
    COUNTERS.rounds.inc();
    debug_span!("round")
}

/// Times a search. A slow one is logged on drop, which includes searches that their clients cancelled.
pub struct SearchTimer<'a> {
    began: Instant,
    slow: Duration,
    key_name: Option<&'a str>,
    collection: &'a str,
    request: &'a SearchRequest,
    /// The number of hits.
    outcome: Result<u64, Code>,
}

impl<'a> SearchTimer<'a> {
    pub fn begin(slow: Duration, key_name: Option<&'a str>, collection: &'a str, request: &'a SearchRequest) -> Self {
        COUNTERS.searches.inc();
        Span::current().record("collection", collection);
        Self { began: Instant::now(), slow, key_name, collection, request, outcome: Err(Code::Cancelled) }
    }

    pub fn record(&mut self, answer: Result<SearchResponse>) -> Result<SearchResponse> {
        self.outcome = answer.as_ref().map(|answer| answer.total).map_err(|error| error.code);
        answer.inspect(|answer| {
            COUNTERS.stale.inc_by(answer.stale.into());
            COUNTERS.partial.inc_by(answer.partial.into());
        })
    }
}

impl Drop for SearchTimer<'_> {
    fn drop(&mut self) {
        let took = self.began.elapsed();
        if took < self.slow {
            return;
        }
        COUNTERS.slow.inc();
        let request = serde_json::to_string(self.request).unwrap_or_default();
        warn!(
            target: "culet::slow_query",
            collection = self.collection,
            took_ms = took.as_micros() as f64 / 1e3,
            code = self.outcome.map_or_else(Code::name, |_| "OK"),
            total = self.outcome.ok(),
            key = self.key_name,
            request = %&request[..request.floor_char_boundary(LOGGED_REQUEST_BYTES)],
            "slow search"
        );
    }
}
