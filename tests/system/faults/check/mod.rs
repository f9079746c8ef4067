//! Decides whether a correct cluster could have produced a history. No I/O.
//!
//! Each search response must be internally consistent ([`response`]). It then counts as one read of each document, and
//! the reads and writes of every document must be linearizable ([`linearizability`]).

mod linearizability;
mod response;
mod tests;

use std::collections::{BTreeMap, HashMap};

use super::history::{Change, Document, History, ITEMS, Read, SearchRecord, Time, Visibility, Write, item, receipt};

/// On failure, a description of the violation with its evidence.
pub type CheckResult<T = ()> = Result<T, String>;

pub fn check(history: &History) -> CheckResult {
    let receipts = Receipts::of(&history.writes);
    let mut documents: BTreeMap<String, (Vec<&Write>, Vec<Read>)> = BTreeMap::new();
    for write in &history.writes {
        documents.entry(write.document.clone()).or_default().0.push(write);
    }
    let mut reads = history.reads.clone();
    for search_record in &history.searches {
        let describe =
            |fault| format!("the search from {:?} to {:?} {fault}", search_record.began, search_record.ended);
        let hits = response::check_consistency(search_record).map_err(describe)?;
        receipts.check(search_record).map_err(describe)?;
        let items = (0..ITEMS).map(item);
        let others = documents.keys().filter(|_| search_record.has_receipts).cloned();
        reads.extend(reads_of(search_record, hits, items.chain(others)));
    }
    response::ordinals_are_stable(history.searches.iter().map(|search_record| &search_record.answer))?;

    for read in reads {
        documents.entry(read.document.clone()).or_default().1.push(read);
    }
    documents.values().try_for_each(|(writes, reads)| linearizability::check(writes, reads))
}

/// A search has read each of its hits, and has found each other document in its scope absent.
fn reads_of(
    search_record: &SearchRecord,
    hits: Vec<Document>,
    scope: impl Iterator<Item = String>,
) -> impl Iterator<Item = Read> {
    let mut seen: HashMap<_, _> = scope.map(|id| (id, None)).collect();
    seen.extend(hits.into_iter().map(|hit| (hit.id, Some(hit.version))));
    let &SearchRecord { visibility, began, ended, .. } = search_record;
    seen.into_iter().map(move |(document, saw)| Read { document, saw, visibility, began, ended })
}

/// The times at which receipts were sent and became searchable. Receipts are never deleted, so a search must count at
/// least those that were searchable, and at most those that were sent.
struct Receipts {
    sent: Vec<Time>,
    searchable: Vec<Time>,
}

impl Receipts {
    fn of(writes: &[Write]) -> Self {
        let all =
            || writes.iter().filter(|write| write.change == Change::Upsert && write.document == receipt(write.id));
        let mut sent: Vec<_> = all().map(|write| write.began).collect();
        let mut searchable: Vec<_> = all().filter(|write| write.wait).filter_map(|write| write.acknowledged).collect();
        sent.sort();
        searchable.sort();
        Self { sent, searchable }
    }

    fn check(&self, search_record: &SearchRecord) -> CheckResult {
        let must_show = |&at: &Time| search_record.visibility != Visibility::Nothing && at < search_record.began;
        let searchable = self.searchable.partition_point(must_show);
        let sent = self.sent.partition_point(|&at| at <= search_record.ended);
        match response::receipts(&search_record.answer)? {
            counted if (searchable..=sent).contains(&counted) => Ok(()),
            counted => {
                Err(format!("counts {counted} receipts, when {searchable} were searchable and {sent} had been sent"))
            }
        }
    }
}
