//! Every row of a table or a JSON text must fit the schema that is inferred from it. The last byte picks the flags.
//!
//! This reaches the parsers of lists in a cell, date patterns and shorthands, both in inference and in loading.

#![no_main]

use std::io::Cursor;

use culet_infer::{DateOrder, DecimalMark, DocumentReader, FormatHints, IdChoice, Profiler, RowLocation, infer_schema};
use culet_shared::Limits;
use culet_shared::document::{DocumentBatch, RawDocument};
use culet_shared::limits::LIMIT_EXCEEDED;
use culet_shared::schema::Schema;

/// A few bytes of a compressed file can stand for millions of rows.
const MAX_ROWS: usize = 2000;

/// None if the input is refused: it has an invalid row, no row, or too many.
fn infer(bytes: &[u8], hints: FormatHints) -> Option<Schema> {
    let mut rows = culet_files::open(Cursor::new(bytes.to_vec()), "", &Default::default()).ok()?;
    let mut profiler = Profiler::new(IdChoice::Generate, hints, None);
    profiler.begin(RowLocation::default(), rows.text_keys());
    for _ in 0..MAX_ROWS {
        let Some(row) = rows.next().ok()? else { return Some(infer_schema(&profiler).ok()?.schema) };
        profiler.observe(&row).ok()?;
    }
    None
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, bytes)) = input.split_last() else { return };
    let choice = usize::from(choice);
    let hints = FormatHints {
        decimal: [None, Some(DecimalMark::Point), Some(DecimalMark::Comma)][choice % 3],
        date_order: [None, Some(DateOrder::Dmy), Some(DateOrder::Mdy), Some(DateOrder::Ymd)][choice / 3 % 4],
        years_from: (choice >= 128).then_some(1930),
    };
    let Some(schema) = infer(bytes, hints) else { return };
    assert_eq!(schema.validate(), Ok(()));

    let rows = culet_files::open(Cursor::new(bytes.to_vec()), "", &Default::default()).unwrap();
    let mut documents = DocumentReader::new(rows, &schema, true);
    let mut batch = DocumentBatch::of_new_documents(&schema, &Limits::default()).unwrap();
    while let Some(document) = documents.next_document().unwrap() {
        let text = document.json.unwrap();
        // Inference promises types, and knows nothing of limits such as the depth of a path.
        if let Err(error) = batch.push(RawDocument { line: 1, text }, || "generated".into()) {
            assert!(error.reason == LIMIT_EXCEEDED, "{error}\n{text}\n{schema:?}");
        }
    }
});
