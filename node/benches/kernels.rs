//! The kernels, side by side: `cargo bench -p culet-node`.

use culet_node::intervals::{Intervals, OncePerRange};
use culet_node::kernel::{CellPosition, Kernel, LIST_SLACK, MAX_ROW_BYTES, PivotColumns, StridedRows};
use culet_shared::query::Sample;
use culet_shared::{Value, ValueRange};
use divan::counter::{BytesCount, ItemsCount};
use divan::{Bencher, black_box};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// The bitmap of a segment with 2.5 million documents.
const WORDS: usize = 39_062;

/// This many bitmaps fit in no cache.
const BITMAPS: usize = 1024;

fn main() {
    divan::main();
}

fn names() -> Vec<&'static str> {
    Kernel::available().iter().map(|kernel| kernel.name).collect()
}

fn kernel(name: &str) -> Kernel {
    Kernel::available().into_iter().find(|kernel| kernel.name == name).unwrap()
}

fn words(share: f64) -> Vec<u64> {
    let mut random = StdRng::seed_from_u64(1);
    (0..WORDS).map(|_| (0..64).fold(0, |word, bit| word | u64::from(random.random_bool(share)) << bit)).collect()
}

/// The baseline for the other figures: reading memory, and doing next to nothing with it.
#[divan::bench(sample_count = 10)]
fn memory_bandwidth(bencher: Bencher) {
    let memory = words(0.5).repeat(BITMAPS);
    bencher.counter(BytesCount::of_slice(&memory)).bench(|| black_box(&memory).iter().fold(0, |all, word| all ^ word));
}

#[divan::bench(args = names(), sample_count = 10)]
fn and_count_from_memory(bencher: Bencher, name: &str) {
    let (kernel, matches, values) = (kernel(name), words(0.85), words(0.1).repeat(BITMAPS));
    let count = || values.chunks(WORDS).map(|value| kernel.and_count(black_box(&matches), value)).sum::<u32>();
    bencher.counter(BytesCount::of_slice(&values)).bench(count);
}

#[divan::bench(args = names())]
fn and_count_in_cache(bencher: Bencher, name: &str) {
    let (kernel, matches, value) = (kernel(name), words(0.85), words(0.1));
    bencher.counter(BytesCount::of_slice(&value)).bench(|| kernel.and_count(black_box(&matches), black_box(&value)));
}

#[divan::bench(args = names(), sample_count = 10)]
fn and_from_memory(bencher: Bencher, name: &str) {
    let (kernel, matches, values) = (kernel(name), words(0.85), words(0.1).repeat(BITMAPS));
    let mut both = vec![0; WORDS];
    let and = || values.chunks(WORDS).map(|value| kernel.and(&matches, value, black_box(&mut both))).sum::<u32>();
    bencher.counter(BytesCount::of_slice(&values)).bench_local(and);
}

/// Sixteen cells of two bytes in each of 10 million records. The byte counter is for the cache lines that are loaded.
#[divan::bench(args = names(), consts = [1, 5], sample_count = 20)]
fn count_records_percent<const PERCENT: u32>(bencher: Bencher, name: &str) {
    const RECORDS: u32 = 10_000_000;
    let (kernel, mut random) = (kernel(name), StdRng::seed_from_u64(1));
    let some: Vec<u8> =
        (0..50_000 * MAX_ROW_BYTES / 2).flat_map(|_| random.random_range(0..500_u16).to_le_bytes()).collect();
    let bytes = some.repeat(RECORDS as usize / 50_000 + 1);
    let docs: Vec<_> = (0..RECORDS).filter(|_| random.random_ratio(PERCENT, 100)).collect();
    let cells: Vec<_> = (0..16).map(|at| CellPosition { offset: 2 * at, bytes: 2, base: 500 * at as u32 }).collect();
    let (records, mut table) = (StridedRows::new(&bytes, MAX_ROW_BYTES as u8, RECORDS), vec![0; 16 * 500]);
    let lines = docs.chunk_by(|a, b| a / 2 == b / 2).count();
    let count = || docs.chunks(2048).for_each(|docs| kernel.count_records(records, &cells, docs, &mut table));
    bencher.counter(ItemsCount::new(docs.len())).counter(BytesCount::new(64 * lines)).bench_local(count);
}

/// A pivot of 5,000 values within ten of twenty, over a quarter of 10 million documents. The byte counter is for the
/// columns.
#[divan::bench(args = names(), sample_count = 20)]
fn count_pairs(bencher: Bencher, name: &str) {
    let (kernel, matches, mut random) = (kernel(name), words(0.25).repeat(4), StdRng::seed_from_u64(1));
    let documents = 0..matches.len() * 64;
    let outer: Vec<u8> = documents.clone().map(|_| random.random_range(0..20)).collect();
    let inner: Vec<u8> = documents.flat_map(|_| random.random_range(0..5_000_u16).to_le_bytes()).collect();
    let (choices, mut counts) = (Vec::from_iter(1..=10), vec![0; 5_000 * 11]);
    let pairs = PivotColumns { outer: &outer, inner: &inner, inner_bytes: 2, choices: &choices, tables: 11 };
    let bencher = bencher.counter(ItemsCount::new(kernel.count(&matches)));
    bencher
        .counter(BytesCount::new(outer.len() + inner.len()))
        .bench_local(|| kernel.count_pairs(pairs, &matches, &mut counts));
}

#[divan::bench(args = names(), consts = [1, 5, 25, 85])]
fn list_percent<const PERCENT: u32>(bencher: Bencher, name: &str) {
    let (kernel, matches) = (kernel(name), words(f64::from(PERCENT) / 100.0));
    let mut docs = vec![0; 64 * 64 + LIST_SLACK];
    let list = || matches.chunks(64).map(|block| kernel.list(block, 0, black_box(&mut docs))).sum::<usize>();
    bencher.counter(ItemsCount::new(kernel.count(&matches))).counter(BytesCount::of_slice(&matches)).bench_local(list);
}

#[divan::bench(args = names())]
fn draw(bencher: Bencher, name: &str) {
    let (kernel, hashes, mut drawn) = (kernel(name), Vec::from_iter(0..WORDS as u32 * 64), vec![0; WORDS]);
    let draw = || kernel.draw(black_box(&hashes), Sample::new(1, 0.01), black_box(&mut drawn));
    bencher.counter(BytesCount::of_slice(&hashes)).bench_local(draw);
}

/// Overlapping ranges over documents with four values each.
#[divan::bench(args = ["linear", "tree"], consts = [4, 8, 16, 32, 64, 128])]
fn once_per_range<const RANGES: u64>(bencher: Bencher, way: &str) {
    let ranges: Vec<_> = (0..RANGES).map(|at| ValueRange { first: Value(at * 4), last: Value(at * 4 + 10) }).collect();
    let (intervals, mut random) = (Intervals::new(&ranges), StdRng::seed_from_u64(1));
    let indexes: Vec<_> = (0..40_000).map(|_| random.random_range(0..intervals.interval_count())).collect();
    let mut once = if way == "tree" { OncePerRange::tree(&intervals) } else { OncePerRange::linear(&intervals) };
    bencher.counter(ItemsCount::new(indexes.len())).bench_local(|| {
        for document in indexes.chunks(4) {
            once.next_document();
            document.iter().for_each(|&interval| once.add(interval));
        }
    });
}
