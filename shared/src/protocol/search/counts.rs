//! A compact encoding of a shard's value counts that is fast to write and read.
//!
//! When values are about equally frequent, a shard sends nearly all of them, so the encoding neither sorts nor hashes.
//! Values arrive in the order of the shard's dictionary, which is mostly ascending, so their deltas are small. Each
//! block stores deltas and counts as offsets from their minimum. For example, the values 100, 101, 103 have the deltas
//! 1, 2, which are stored as the minimum 1 and the one-byte offsets 0, 1.

use std::ops::RangeInclusive;

use bytes::Bytes;

use crate::codec::{FromProto, ToProto, rpc, storage};
use crate::{Result, Value, ValueRange, proto_enum, proto_struct};

/// Distinct values with their exact counts on one shard, in no particular order.
#[derive(Clone, Debug, Default)]
pub struct ValueCounts {
    /// An upper bound on the count of every value that is not listed.
    pub bound: u32,
    blocks: Vec<CountBlock>,
}

#[derive(Clone, Debug)]
struct CountBlock {
    len: u16,
    first: Value,
    values: RangeInclusive<Value>,
    /// The wrapping delta from each value to the next.
    deltas: PackedNumbers,
    counts: PackedNumbers,
}

/// Frame-of-reference encoding: numbers as offsets from their minimum, in as few bytes as the largest offset needs.
#[derive(Clone, Debug)]
struct PackedNumbers {
    min: i64,
    width: Width,
    bytes: Bytes,
}

#[derive(Clone, Copy, Debug)]
enum Width {
    Zero,
    One,
    Two,
    Four,
    Eight,
}

impl ValueCounts {
    /// The number of entries in a block. One large delta or count widens only its own block.
    pub const BLOCK_LEN: usize = 1024;

    pub fn new(counts: &[(Value, u32)], bound: u32) -> Self {
        Self { bound, blocks: counts.chunks(Self::BLOCK_LEN).map(CountBlock::new).collect() }
    }

    /// Adds the counts of other values.
    pub fn append(&mut self, other: Self) {
        self.bound = self.bound.max(other.bound);
        self.blocks.extend(other.blocks);
    }

    pub fn len(&self) -> usize {
        self.blocks.iter().map(|block| usize::from(block.len)).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.blocks.is_empty()
    }

    /// Ranges that together contain every value.
    pub fn extents(&self) -> impl Iterator<Item = &RangeInclusive<Value>> {
        self.blocks.iter().map(|block| &block.values)
    }

    pub fn iter(&self) -> impl Iterator<Item = (Value, u32)> {
        self.blocks.iter().flat_map(CountBlock::iter)
    }

    /// The approximate size in memory.
    pub fn bytes(&self) -> usize {
        let bytes = |block: &CountBlock| size_of_val(block) + block.deltas.bytes.len() + block.counts.bytes.len();
        self.blocks.iter().map(bytes).sum()
    }
}

impl CountBlock {
    fn new(entries: &[(Value, u32)]) -> Self {
        let delta = |(from, to): (&(Value, u32), &(Value, u32))| to.0.0.wrapping_sub(from.0.0) as i64;
        let (deltas, counts) =
            (entries.iter().zip(&entries[1..]).map(delta), entries.iter().map(|entry| entry.1.into()));
        let (first, values) = (entries[0].0, entries.iter().map(|entry| entry.0));
        let (values, deltas, counts) = (ends(values, first), PackedNumbers::new(deltas), PackedNumbers::new(counts));
        Self { len: entries.len() as u16, first, values: values.0..=values.1, deltas, counts }
    }

    fn iter(&self) -> impl Iterator<Item = (Value, u32)> {
        let (len, mut next) = (usize::from(self.len), self.first);
        self.deltas.unpack(len).into_iter().zip(self.counts.unpack(len)).map(move |(delta, count)| {
            let after = Value(next.0.wrapping_add(delta));
            (std::mem::replace(&mut next, after), count as u32)
        })
    }
}

impl PackedNumbers {
    fn new(numbers: impl ExactSizeIterator<Item = i64> + Clone) -> Self {
        fn write<const WIDTH: usize>(distances: impl ExactSizeIterator<Item = u64>) -> Bytes {
            let mut bytes = vec![0; distances.len() * WIDTH];
            for (cell, distance) in bytes.as_chunks_mut::<WIDTH>().0.iter_mut().zip(distances) {
                cell.copy_from_slice(&distance.to_le_bytes()[..WIDTH]);
            }
            bytes.into()
        }
        let (min, most) = ends(numbers.clone(), numbers.clone().next().unwrap_or(0));
        let distances = numbers.map(|number| number.wrapping_sub(min) as u64);
        let (width, bytes) = match most.abs_diff(min) {
            0 => (Width::Zero, Bytes::new()),
            1..=0xFF => (Width::One, write::<1>(distances)),
            0x100..=0xFFFF => (Width::Two, write::<2>(distances)),
            0x1_0000..=0xFFFF_FFFF => (Width::Four, write::<4>(distances)),
            _ => (Width::Eight, write::<8>(distances)),
        };
        Self { min, width, bytes }
    }

    /// Decodes `len` numbers. Positions past the stored numbers get the minimum.
    fn unpack(&self, len: usize) -> Vec<u64> {
        fn add<const WIDTH: usize>(bytes: &[u8], numbers: &mut [u64]) {
            for (number, cell) in numbers.iter_mut().zip(bytes.as_chunks::<WIDTH>().0) {
                let mut distance = [0; 8];
                distance[..WIDTH].copy_from_slice(cell);
                *number = number.wrapping_add(u64::from_le_bytes(distance));
            }
        }
        let mut numbers = vec![self.min as u64; len];
        match self.width {
            Width::Zero => {}
            Width::One => add::<1>(&self.bytes, &mut numbers),
            Width::Two => add::<2>(&self.bytes, &mut numbers),
            Width::Four => add::<4>(&self.bytes, &mut numbers),
            Width::Eight => add::<8>(&self.bytes, &mut numbers),
        }
        numbers
    }
}

/// The minimum and maximum of `items` and `one`.
fn ends<T: Ord + Copy>(items: impl Iterator<Item = T>, one: T) -> (T, T) {
    items.fold((one, one), |(min, most), item| (min.min(item), most.max(item)))
}

proto_struct! {
    ValueCounts = rpc::ValueCounts { bound, blocks }
    CountBlock = rpc::CountBlock { len, first, values, deltas, counts }
    PackedNumbers = rpc::PackedNumbers { min, width, bytes }
}

proto_enum! { Width = rpc::Width { Zero, One, Two, Four, Eight } }

impl ToProto<Option<storage::ValueRange>> for RangeInclusive<Value> {
    fn to_proto(&self) -> Option<storage::ValueRange> {
        ValueRange { first: *self.start(), last: *self.end() }.to_proto()
    }
}

impl FromProto<Option<storage::ValueRange>> for RangeInclusive<Value> {
    fn from_proto(range: Option<storage::ValueRange>) -> Result<Self> {
        ValueRange::from_proto(range).map(|range| range.first..=range.last)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use prost::Message;

    use super::*;

    fn encode(counts: &ValueCounts) -> Vec<u8> {
        rpc::ValueCounts::encode_to_vec(&counts.to_proto())
    }

    fn decode(bytes: &[u8]) -> ValueCounts {
        ValueCounts::from_proto(rpc::ValueCounts::decode(bytes).unwrap()).unwrap()
    }

    #[test]
    fn a_long_tail_travels_in_a_few_bits_a_value() {
        let counts: Vec<_> =
            (0..100_000).map(|value| (Value(value), if value < 20 { 50 + value as u32 } else { 1 })).collect();
        let bytes = encode(&ValueCounts::new(&counts, 0));
        assert!(bytes.len() < 20_000, "{} bytes", bytes.len());
        assert!(decode(&bytes).iter().eq(counts));
    }

    #[test]
    fn a_tail_with_gaps_and_uneven_counts_travels_in_two_bytes_a_value() {
        let counts: Vec<_> = (0..100_000).map(|at| (Value(at * 9 + at * at % 7), 1 + (at * at % 13) as u32)).collect();
        let bytes = encode(&ValueCounts::new(&counts, 0)).len();
        assert!(bytes < 205_000, "{bytes} bytes");
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(128))]

        #[test]
        fn numbers_of_any_width_come_back(
            entries in prop_oneof![prop::collection::vec(any::<(u64, u32)>(), 0..4), prop::collection::vec(any::<(u64, u32)>(), 0..2500)],
            (base, value_shift, count_shift) in (any::<u64>(), 0..64, 0..32),
        ) {
            let narrowed = |(value, count): (u64, u32)| (Value(base.wrapping_add(value >> value_shift)), count >> count_shift);
            let entries: Vec<_> = entries.into_iter().map(narrowed).collect();
            let read = decode(&encode(&ValueCounts::new(&entries, 7)));
            prop_assert_eq!((read.bound, read.len()), (7, entries.len()));
            prop_assert!(entries.iter().all(|(value, _)| read.extents().any(|extent| extent.contains(value))));
            prop_assert!(read.iter().eq(entries));
        }
    }
}
