//! Finds the interval of each value in a scan of one segment.

use culet_shared::memory::MemoryReservation;

use crate::handler::{DistanceBucketer, FacetHandler, GeoPoints, SegmentOrd};

/// Up to this many edges, comparing a batch of ords with each edge beats a binary search for each ord.
const FEW_EDGES: usize = 64;

/// How the current segment is scanned. `edges` are the intervals' edges as ords.
pub enum RangeScan<'a> {
    /// Counts by ord first, which is faster when there are more matches than ords.
    Ords {
        handler: &'a FacetHandler,
        edges: Vec<SegmentOrd>,
        _memory: MemoryReservation,
    },
    ByInterval {
        handler: &'a FacetHandler,
        edges: Vec<SegmentOrd>,
    },
    /// A segment with both instants and dates, each kind with its own edges.
    Mixed {
        handler: &'a FacetHandler,
        edges: Vec<SegmentOrd>,
        date_edges: Vec<SegmentOrd>,
    },
    Distances(&'a GeoPoints),
}

impl RangeScan<'_> {
    /// Calls `visit(doc, interval)` for each value of each document.
    #[inline]
    pub fn visit(&self, docs: &[u32], bucketer: Option<&DistanceBucketer>, mut visit: impl FnMut(u32, usize)) {
        match self {
            Self::Ords { handler, edges, .. } | Self::ByInterval { handler, edges } => {
                handler.visit(docs, |doc, ord| visit(doc, interval_of(edges, ord)))
            }
            Self::Mixed { handler, edges, date_edges } => handler.visit(docs, |doc, ord| {
                visit(doc, interval_of(if ord < handler.first_date { edges } else { date_edges }, ord))
            }),
            Self::Distances(points) => {
                let Some(bucketer) = bucketer else { return };
                for &doc in docs {
                    points.entries(doc).for_each(|entry| visit(doc, bucketer.bucket(points, entry)));
                }
            }
        }
    }
}

/// Increments the interval of each of the ords.
pub fn count_intervals(edges: &[SegmentOrd], ords: &[SegmentOrd], by_interval: &mut [u32]) {
    if edges.len() > FEW_EDGES {
        return ords.iter().for_each(|&ord| by_interval[interval_of(edges, ord)] += 1);
    }
    let mut before = 0;
    for (&edge, sum) in edges.iter().zip(&mut *by_interval) {
        // Every processor compares signed lanes in one instruction, and no segment has 2^31 ords.
        let below: u32 = ords.iter().map(|&ord| u32::from((ord as i32) < edge as i32)).sum();
        *sum += below - std::mem::replace(&mut before, below);
    }
    by_interval[edges.len()] += ords.len() as u32 - before;
}

#[inline]
pub fn interval_of(edges: &[SegmentOrd], ord: SegmentOrd) -> usize {
    // A few comparisons without branches beat a binary search.
    if edges.len() <= 16 {
        edges.iter().filter(|&&edge| edge <= ord).count()
    } else {
        edges.partition_point(|&edge| edge <= ord)
    }
}
