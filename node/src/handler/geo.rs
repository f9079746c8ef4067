//! Geo fields.
//!
//! Each point is held as a unit vector of three 21-bit numbers. The chord between two vectors grows with their
//! great-circle distance and is accurate to a few metres, which is enough to bucket nearly every point. A point that
//! close to a bucket's edge is measured again in `f64`, from the column.

use std::ops::Range;

use culet_shared::value::geo::{EARTH_RADIUS_KM, Point};
use culet_shared::{FieldId, Result, Value};
use tantivy::SegmentReader;
use tantivy::columnar::Column;

use super::entries::{Entries, open_parallel};
use super::entry_index::EntryIndex;
use crate::column;
use crate::docset::DocSet;

/// A vector's component is quantised to steps, and the range from -1 to 1 is just under 2^21 steps.
const STEPS: f32 = ((1 << 20) - 1) as f32;
const BITS: u32 = 21;

/// A bound on a chord's rounding error: up to 0.83e-6 from quantising, and the rest from `f32`. It is 13 m on the
/// ground.
const CHORD_ERROR: f32 = 2e-6;

/// The points of one geo field in one segment.
pub struct GeoPoints {
    /// None when every document has exactly one point.
    index: Option<EntryIndex>,
    /// For an attribute, where each of its points is in the columns.
    picked: Option<Vec<u32>>,
    vectors: Vec<u64>,
    latitudes: Column<u64>,
    longitudes: Column<u64>,
    /// The documents that have a point, including deleted ones.
    pub present: DocSet,
}

impl GeoPoints {
    pub fn open(reader: &SegmentReader, field: FieldId, entries: Entries) -> Result<Self> {
        let Entries { index, column: latitudes, picked } = entries;
        let longitudes = open_parallel(reader, &column::aux(field), &latitudes)?;
        let (len, present) = (index.entries(), index.present());
        let index = (len != index.max_doc || present.len() != len).then_some(index);
        let mut points = Self { index, picked, vectors: Vec::new(), latitudes, longitudes, present };
        points.vectors = (0..len).map(|entry| pack(points.point(entry))).collect();
        Ok(points)
    }

    /// The indexes of this document's points.
    #[inline]
    pub fn entries(&self, doc: u32) -> Range<u32> {
        self.index.as_ref().map_or(doc..doc + 1, |index| index.of(doc))
    }

    pub fn point(&self, entry: u32) -> Point {
        let entry = self.picked.as_ref().map_or(entry, |picked| picked[entry as usize]);
        let read = |column: &Column<u64>| Value(column.values.get_val(entry)).to_f64();
        Point { lat: read(&self.latitudes), lon: read(&self.longitudes) }
    }

    pub fn km(&self, entry: u32, origin: Point) -> Value {
        Value::from_f64(origin.distance_km(self.point(entry)))
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.vectors)
            + self.index.as_ref().map_or(0, EntryIndex::memory_bytes)
            + self.picked.as_deref().map_or(0, size_of_val)
            + self.present.own_bytes()
    }
}

/// Puts points into buckets by their distance from an origin.
pub struct DistanceBucketer {
    origin: Point,
    vector: [f32; 3],
    edges: Vec<Value>,
    chords: Vec<f32>,
}

impl DistanceBucketer {
    /// The edges are kilometres, ascending. They may include the lowest and highest `Value`, which are not floats.
    pub fn new(origin: Point, edges: Vec<Value>) -> Self {
        let half_way_round = std::f64::consts::PI * EARTH_RADIUS_KM;
        let chord = |edge: &Value| match *edge {
            edge if edge <= Value::from_f64(0.0) => -1.0,
            edge if edge > Value::from_f64(half_way_round + 1.0) => 3.0,
            edge => (2.0 * (edge.to_f64().min(half_way_round) / (2.0 * EARTH_RADIUS_KM)).sin()) as f32,
        };
        let vector = origin.unit_vector().map(|component| component as f32);
        Self { origin, vector, chords: edges.iter().map(chord).collect(), edges }
    }

    /// The point's bucket: the number of edges at or below its distance.
    #[inline]
    pub fn bucket(&self, points: &GeoPoints, entry: u32) -> usize {
        let ([x, y, z], [a, b, c]) = (unpack(points.vectors[entry as usize]), self.vector);
        let chord = ((x - a) * (x - a) + (y - b) * (y - b) + (z - c) * (z - c)).sqrt();
        let is_below = |&edge: &f32| edge < chord - CHORD_ERROR;
        // A binary search is a chain of dependent loads, so a few independent comparisons are faster.
        let surely_below = match self.chords.len() {
            ..=16 => self.chords.iter().map(|edge| usize::from(is_below(edge))).sum(),
            _ => self.chords.partition_point(is_below),
        };
        if self.chords.get(surely_below).is_none_or(|&next| next > chord + CHORD_ERROR) {
            return surely_below;
        }
        let km = points.km(entry, self.origin);
        self.edges.partition_point(|&edge| edge <= km)
    }
}

fn pack(point: Point) -> u64 {
    let steps = |component: f64| ((component + 1.0) * f64::from(STEPS)).round() as u64;
    point.unit_vector().into_iter().fold(0, |packed, component| packed << BITS | steps(component))
}

#[inline]
fn unpack(packed: u64) -> [f32; 3] {
    [2, 1, 0]
        .map(|at| ((packed >> (at * BITS)) as i32 & ((1 << BITS) - 1)) - STEPS as i32)
        .map(|steps| steps as f32 * STEPS.recip())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn packing_moves_a_point_by_half_of_the_error_that_is_allowed_for(
            lat in prop_oneof![Just(-90.0), Just(0.0), Just(90.0), -90.0..90.0],
            lon in prop_oneof![Just(-180.0), Just(0.0), Just(90.0), -180.0..180.0],
        ) {
            let point = Point { lat, lon };
            let apart = point.unit_vector().into_iter().zip(unpack(pack(point))).map(|(a, b)| (a - f64::from(b)).powi(2));
            prop_assert!(apart.sum::<f64>().sqrt() < f64::from(CHORD_ERROR) / 2.0);
        }
    }
}
