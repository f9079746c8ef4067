//! Checks every structure of a handler against the rows that it was built from.

use culet_shared::Value;
use culet_shared::schema::FieldType;
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::decoded::DecodedColumn;
use super::*;
use crate::docset::{bit, empty_words, set_bit};
use crate::kernel::Kernel;

/// More than two runs of array postings, and not a whole number of words or pieces.
const DOCUMENTS: u32 = 140_001;

struct Field {
    rows: Vec<Vec<SegmentOrd>>,
    handler: FacetHandler,
}

/// A field whose ords follow a Zipf law, which gives postings of every kind. `length` draws the length of each row.
fn field(values: u32, length: impl Fn(&mut SmallRng) -> usize) -> Field {
    let mut random = SmallRng::seed_from_u64(values.into());
    let row = |_| {
        let zipf = |random: &mut SmallRng| (f64::from(values + 1).powf(random.random()) as u32 - 1).min(values - 1);
        let mut row: Vec<_> = (0..length(&mut random)).map(|_| zipf(&mut random)).collect();
        row.sort_unstable();
        row.dedup();
        row
    };
    let rows: Vec<Vec<SegmentOrd>> = (0..DOCUMENTS).map(row).collect();
    let owners = rows.iter().zip(0..).flat_map(|(row, doc)| row.iter().map(move |_| doc));
    let index = EntryIndex::from_owners(&Vec::from_iter(owners), DOCUMENTS);
    let decoded = DecodedColumn { values: (0..values.into()).map(Value).collect(), index, ords: rows.concat() };
    Field { rows, handler: FacetHandler::new(decoded, FieldType::Integer, None).unwrap() }
}

fn one_or_none(random: &mut SmallRng) -> usize {
    random.random_bool(0.9).into()
}

fn matches(share: f64) -> (Vec<u32>, DocSet) {
    let (mut random, mut words) = (SmallRng::seed_from_u64(1), empty_words(DOCUMENTS));
    let docs: Vec<_> = (0..DOCUMENTS).filter(|&doc| doc + 1 == DOCUMENTS || random.random_bool(share)).collect();
    docs.iter().for_each(|&doc| set_bit(&mut words, doc));
    (docs, DocSet::from_words(words))
}

impl Field {
    fn counts(&self, docs: &[u32]) -> Vec<u32> {
        let mut counts = vec![0; self.handler.values.len()];
        docs.iter().flat_map(|&doc| &self.rows[doc as usize]).for_each(|&ord| counts[ord as usize] += 1);
        counts
    }
}

#[test]
fn every_kind_of_doc_values_gives_the_ords_back_in_both_layouts() {
    let now_and_then_long = |usual: usize| {
        move |random: &mut SmallRng| if random.random_bool(0.002) { 30 } else { random.random_range(0..=usual) }
    };
    let mut fields = [
        // On either side of each size of an ord.
        field(247, one_or_none),
        field(248, one_or_none),
        field(65_527, one_or_none),
        field(65_528, one_or_none),
        field(100, now_and_then_long(1)),
        field(70_000, now_and_then_long(2)),
        field(300, now_and_then_long(4)),
        field(200, |random| random.random_range(0..=6)),
        field(20_000, now_and_then_long(8)),
        field(64, |random| random.random_range(0..40)),
        field(900, |random| random.random_range(0..20)),
        field(20, |random| random.random_bool(0.05).into()),
        field(400, |random| if random.random_bool(0.002) { 3 } else { 0 }),
    ];
    let shape = |field: &Field| {
        field.handler.doc_values.cells(ScanLayout::Columnar).map(|cells| (cells.width(), cells.bytes()))
    };
    let shapes = [(1, 1), (1, 2), (1, 2), (1, 3), (1, 1), (2, 6), (4, 8), (6, 6), (8, 16)];
    assert_eq!(fields.iter().filter_map(shape).collect::<Vec<_>>(), shapes);
    assert!(matches!(fields[9].handler.doc_values, DocValues::Mask(_)));
    assert!(matches!(fields[10].handler.doc_values, DocValues::Csr(_)));
    assert!(fields[11..].iter().all(|field| matches!(field.handler.doc_values, DocValues::Sparse(_))));
    let records = fields.iter_mut().filter_map(|field| field.handler.doc_values.record_mut()).collect();
    PackedOrds::build_row_store(DOCUMENTS, records);
    assert_eq!(fields[0].handler.doc_values.cells(ScanLayout::RowMajor).unwrap().buffer().stride(), 32);

    let (docs, _) = matches(0.1);
    for (at, field) in fields.iter().enumerate() {
        let (handler, expected) = (&field.handler, field.counts(&docs));
        let mut visited = Vec::new();
        handler.visit(&docs, |doc, ord| visited.push((doc, ord)));
        let written = docs.iter().flat_map(|&doc| field.rows[doc as usize].iter().map(move |&ord| (doc, ord)));
        assert!(visited.into_iter().eq(written), "field {at}");

        let mut counted = vec![0; handler.counts_len()];
        handler.doc_values.cells(ScanLayout::Columnar).inspect(|cells| cells.count(&docs, &mut counted));
        handler.doc_values.count_outside_cells(&docs, &mut counted);
        assert!(handler.finish_counts(&mut counted) == expected, "field {at}");

        let mut counted = vec![0; expected.len() + SENTINEL_ORDS];
        if let Some(cells) = handler.doc_values.cells(ScanLayout::RowMajor) {
            let positions = Vec::from_iter(cells.positions(0));
            Kernel::best().count_records(cells.buffer().rows(), &positions, &docs, &mut counted);
        }
        handler.doc_values.count_outside_cells(&docs, &mut counted);
        assert!(handler.roll_up(&mut counted) == expected, "field {at}");

        for layout in [ScanLayout::Columnar, ScanLayout::RowMajor] {
            let mut visited = vec![0; expected.len()];
            handler.visit_ords(&docs, layout, |ord| visited[ord as usize] += 1);
            assert!(visited == expected, "field {at}, {layout:?}");
        }

        let (outer, span) = (&fields[at % 4], expected.len() + SENTINEL_ORDS);
        let is_odd = |ord: SegmentOrd| ord % 2 == 1 && (ord as usize) < outer.handler.values.len();
        let choices: Vec<_> = (0..70_000).map(|ord| u8::from(is_odd(ord))).collect();
        let mut counts = vec![0; 2 * span];
        let column = outer.handler.doc_values.cells(ScanLayout::Columnar).unwrap();
        handler.doc_values.count_within(column, &choices, &docs, (&mut counts, 2));
        for odd in [false, true] {
            let table = &mut Vec::from_iter(counts.iter().copied().skip(odd.into()).step_by(2));
            let has_odd = |doc: u32| outer.rows[doc as usize].iter().any(|&ord| is_odd(ord));
            let half: Vec<_> = docs.iter().copied().filter(|&doc| has_odd(doc) == odd).collect();
            assert!(handler.roll_up(table) == field.counts(&half), "field {at}");
        }
    }
}

#[test]
fn postings_of_every_kind_and_frequent_values_count_as_the_rows_do() {
    let field = field(3_000, one_or_none);
    let (postings, frequent) = (&field.handler.postings, field.handler.frequent.as_ref().unwrap());
    let kind = |ord: SegmentOrd| postings.of(ord..ord + 1).next();
    let kinds = (kind(0), kind(100), kind(2_000));
    assert!(matches!(kinds, (Some(Posting::Dense(_)), Some(Posting::Array(_)), Some(Posting::Rare(_)))));
    assert!(frequent.position(0).is_some() && frequent.position(100).is_none());

    for (docs, set) in [0.0005, 0.3].map(matches) {
        let sliced = frequent.slices.count(&set);
        for (expected, ord) in field.counts(&docs).into_iter().zip(0..) {
            assert_eq!(postings.count_in(ord..ord + 1, &set), expected, "code {ord}");
            let misses = postings.total(ord..ord + 1) - expected;
            assert_eq!(postings.count_unless_missing(ord, &set, misses), BoundedCount::Exactly(expected), "code {ord}");
            match postings.count_unless_missing(ord, &set, misses / 2) {
                BoundedCount::Exactly(count) => assert_eq!(count, expected, "code {ord}"),
                BoundedCount::AtMost(bound) => {
                    assert!((expected..expected + misses - misses / 2).contains(&bound), "code {ord}")
                }
            }
            assert_eq!(frequent.position(ord).map_or(expected, |position| sliced[position]), expected, "code {ord}");
        }
    }
}

#[test]
fn slices_count_any_number_of_sets() {
    let (field, (docs, set)) = (field(63, one_or_none), matches(0.3));
    let expected = field.counts(&docs);
    for sets in [1, 2, 3, 4, 15, 16, 20, 63] {
        let ords: Vec<_> = (0..sets).map(|ord| ord..ord + 1).collect();
        assert_eq!(BitSlicedIndex::new(&field.handler.postings, &ords).count(&set), expected[..sets as usize]);
    }
}

#[test]
fn quantiles_give_the_documents_of_any_range() {
    let field = field(3_000, one_or_none);
    let quantiles = field.handler.quantiles.as_ref().unwrap();
    for ords in [0..3_000, 0..1, 1..2, 3..47, 500..510, 90..2_999, 2_990..3_000] {
        let words = quantiles.documents(&field.handler.postings, ords.clone());
        let is_inside = |row: &Vec<SegmentOrd>| row.iter().any(|ord| ords.contains(ord));
        assert!(field.rows.iter().zip(0..).all(|(row, doc)| bit(&words, doc) == is_inside(row)), "{ords:?}");
        assert_eq!(DocSet::from_words(words).len() as usize, field.rows.iter().filter(|row| is_inside(row)).count());
    }
}

#[test]
fn a_sparse_field_takes_memory_only_for_its_values() {
    let handler = field(20, |random| random.random_bool(0.01).into()).handler;
    assert!(handler.doc_values.is_single());
    assert!(handler.memory_bytes() < 12 * handler.present.len() as usize);
    assert!(FacetHandler::empty(DOCUMENTS).unwrap().memory_bytes() < 16);
}

#[test]
fn repeated_labels_keep_their_weights_whatever_the_order_of_their_ords() {
    let index = EntryIndex::dense(vec![0, 4]);
    let decoded = DecodedColumn { values: vec![Value(7), Value(8)], index, ords: vec![1, 1, 0, 0] };
    let handler = FacetHandler::new(decoded, FieldType::Keyword, Some(vec![1.0, 2.0, 3.0, 4.0])).unwrap();
    assert_eq!([0, 1].map(|ord| Vec::from_iter(handler.weights(0, ord))), [[3.0, 4.0], [1.0, 2.0]]);
}
