//! The limits on client requests. Each limit is a server setting, and its error names the flag.

use std::fmt::Display;

use crate::{Code, Error, Result};

/// The reason of every error for an exceeded limit, except timeouts.
pub const LIMIT_EXCEEDED: &str = "LIMIT_EXCEEDED";

/// One limit, and the flag that sets it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit {
    pub flag: &'static str,
    pub max: usize,
}

impl Limit {
    /// Fails if `amount` exceeds the limit. `what` describes the amount, such as "facets in the request".
    pub fn check(self, amount: usize, what: impl Display) -> Result<()> {
        if amount <= self.max { Ok(()) } else { Err(self.exceeded(format_args!("{amount} {what}"))) }
    }

    /// The error for an exceeded limit, for a caller that stopped before it knew the full amount.
    pub fn exceeded(self, what: impl Display) -> Error {
        Error::invalid(LIMIT_EXCEEDED, format!("{what}: the limit is {} (--{})", self.max, self.flag))
    }
}

/// All the limits on client requests.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Limits {
    pub body_bytes: Limit,
    /// The body of a search or an export, and the filter of a delete.
    pub search_body_bytes: Limit,
    pub document_bytes: Limit,
    pub id_bytes: Limit,
    pub label_bytes: Limit,
    pub path_depth: Limit,
    /// Nesting in a document or a filter.
    pub nesting: Limit,
    /// A search's `text`, and a facet's `search`.
    pub text_bytes: Limit,
    /// Facets in a request, nested ones included.
    pub facets: Limit,
    pub facet_nesting: Limit,
    /// Facet values in a response.
    pub values: Limit,
    /// `offset + limit` of hits.
    pub hits: Limit,
    /// The memory of one search on one node.
    pub query_memory_bytes: Limit,
    /// The memory of all searches in a process.
    pub search_memory_bytes: Limit,
    pub query_ms: Limit,
    /// Concurrent exports and backups on one coordinator.
    pub exports: Limit,
    /// How long an export or a backup waits for its client to read more.
    pub export_idle_ms: Limit,
}

impl Default for Limits {
    fn default() -> Self {
        let limit = |flag, max| Limit { flag, max };
        Self {
            body_bytes: limit("max-body-bytes", 64 << 20),
            document_bytes: limit("max-document-bytes", 4 << 20),
            id_bytes: limit("max-id-bytes", 512),
            label_bytes: limit("max-label-bytes", 4 << 10),
            path_depth: limit("max-path-depth", 32),
            nesting: limit("max-nesting", 64),
            text_bytes: limit("max-text-bytes", 4 << 10),
            facets: limit("max-facets", 256),
            facet_nesting: limit("max-facet-nesting", 8),
            values: limit("max-values", 100_000),
            hits: limit("max-hits", 10_000),
            query_memory_bytes: limit("max-query-memory-bytes", 256 << 20),
            query_ms: limit("max-query-ms", 30_000),
            search_body_bytes: limit("max-search-body-bytes", 2 << 20),
            search_memory_bytes: limit("max-search-memory-bytes", 512 << 20),
            exports: limit("max-exports", 16),
            export_idle_ms: limit("max-export-idle-ms", 120_000),
        }
    }
}

impl Limits {
    /// The error of a search that did not finish within `ms`.
    pub fn out_of_time(&self, ms: u64) -> Error {
        let setting =
            if ms < self.query_ms.max as u64 { "timeout_ms".into() } else { format!("--{}", self.query_ms.flag) };
        Error::new(Code::DeadlineExceeded, "TIMEOUT", format!("the search did not end within {ms} ms ({setting})"))
    }
}

/// Fails if `amount` is above a limit that no flag sets. `what` names the things that are counted.
pub fn within_limit(amount: usize, most: usize, what: impl Display) -> Result<()> {
    if amount > most {
        return Err(Error::invalid(LIMIT_EXCEEDED, format!("{amount} {what}: the limit is {most}")));
    }
    Ok(())
}
