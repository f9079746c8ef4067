//! Telling a table's rows from the totals and notes that people put among and below them.

use std::collections::HashSet;
use std::sync::LazyLock;

use super::record::{CellKind, TableRecord, column_kinds};

/// Words for a row of sums, in lower case. Each may also be somebody's name.
const TOTALS: &str = "all|total|totals|sum|subtotal|sub-total|sub total|grand total|summe|gesamt|insgesamt|gesamtsumme|\
                      zwischensumme|ergebnis|gesamtergebnis|sous-total|total général|totale|totaal|totalt|suma|razem|\
                      итого|всего|合計|合计|총계";

/// What a record below the header is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RowRole {
    Row,
    /// A total: its numbers are the sums of the rows above it.
    Total,
    /// Labelled as a total, but otherwise like any row. It is a total only if it is the last.
    TotalIfLast {
        adds_up: bool,
    },
    /// Possibly not a row. The text says what it looks like.
    Ambiguous(&'static str),
}

/// Classifies a table's records as rows, totals or notes, from the column types and the running sums.
pub struct RowClassifier {
    kinds: Vec<CellKind>,
    /// Whether a column has text in each of the first rows.
    always_text: Vec<bool>,
    /// The sums of all rows, and of the rows since the last total.
    sums: [Sums; 2],
    /// The first cell of the row before, which Excel's Subtotal command repeats in `North Total`.
    group: Vec<u8>,
    /// Whether an empty row and a note have come since the last row.
    in_notes: bool,
}

/// Each column's sum, once read with a decimal point and once with a decimal comma.
#[derive(Clone)]
struct Sums {
    columns: Vec<[f64; 2]>,
    rows: u64,
}

impl RowClassifier {
    pub fn new(rows: &[TableRecord], width: usize) -> Self {
        let is_plain = |row: &&TableRecord| row.filled().nth(1).is_some() && !mentions_total(row);
        let end = rows.iter().skip(1).position(|row| row.after_gap && row.filled().nth(1).is_none());
        let rows = &rows[..end.map_or(rows.len(), |end| end + 1)];
        let mut kinds = column_kinds(rows.iter().filter(is_plain));
        kinds.resize(width, CellKind::Empty);
        let always_text =
            |at| kinds[at] == CellKind::Text && rows.iter().filter(is_plain).all(|row| !row.cell(at).is_empty());
        let (always_text, sums) =
            ((0..width).map(always_text).collect(), Sums { columns: vec![[0.0; 2]; width], rows: 0 });
        Self { kinds, always_text, sums: [sums.clone(), sums], group: Vec::new(), in_notes: false }
    }

    /// Classifies the next record. `after_gap` says that an empty row comes before it.
    pub fn role(&mut self, row: &TableRecord, after_gap: bool) -> RowRole {
        let role = self.classify(row, after_gap);
        self.in_notes = role == RowRole::Ambiguous(NOTE) && (after_gap || self.in_notes);
        if role == RowRole::Total {
            self.sums[1] = Sums { columns: vec![[0.0; 2]; self.kinds.len()], rows: 0 };
        } else {
            for (column, _) in self.kinds.iter().enumerate().filter(|(_, kind)| kind.is_value()) {
                let [point, comma] = amounts(row.cell(column));
                let sums = self.sums.iter_mut().map(|sums| &mut sums.columns[column]);
                sums.for_each(|sum| *sum = [sum[0] + point, sum[1] + comma]);
            }
            self.sums.iter_mut().for_each(|sums| sums.rows += 1);
            self.group.clear();
            self.group.extend_from_slice(row.filled().next().map_or(b"", |(_, cell)| cell));
        }
        role
    }

    fn classify(&self, row: &TableRecord, after_gap: bool) -> RowRole {
        let mut filled = row.filled();
        let Some((column, first)) = filled.next().filter(|_| self.kinds.len() > 1) else { return RowRole::Row };

        if self.in_notes && row.filled().count() < self.kinds.len() {
            return RowRole::Ambiguous(NOTE);
        }
        if filled.next().is_none() && CellKind::of(first) == CellKind::Text {
            return self.classify_lone_text(column, first, after_gap);
        }
        if after_gap
            && row.filled().all(|(_, cell)| CellKind::of(cell) == CellKind::Text)
            && row.filled().skip(1).any(|(at, _)| self.is_numeric(at))
        {
            return RowRole::Ambiguous("the header of another table");
        }
        self.classify_total(row, column, after_gap)
    }

    /// Tells a note from a row, where a record's only cell is this text.
    fn classify_lone_text(&self, column: usize, text: &[u8], after_gap: bool) -> RowRole {
        let words = text.split(u8::is_ascii_whitespace).count();
        let is_marked = b"#*(".contains(&text[0]) || text.windows(2).any(|pair| pair == b": ");
        let is_note =
            words > 5 || is_marked && words > 1 || after_gap && (words > 1 || is_marked || text.ends_with(b":"));
        if is_note || self.is_numeric(column) && words > 1 {
            RowRole::Ambiguous(NOTE)
        } else if self.names_total(text) && (after_gap || self.is_numeric(column)) {
            RowRole::Ambiguous(TOTAL)
        } else {
            RowRole::Row
        }
    }

    /// Tells a total from a row, by its label and by the running sums. `column` is that of its first filled cell.
    fn classify_total(&self, row: &TableRecord, column: usize, after_gap: bool) -> RowRole {
        let lacks_text = || (0..self.kinds.len()).any(|at| self.always_text[at] && row.cell(at).is_empty());
        let numbers = || row.filled().filter(|&(at, cell)| self.is_numeric(at) && cell.iter().any(u8::is_ascii_digit));
        let adds_up = |least_rows| {
            let are_sums = |sums: &Sums| sums.rows >= least_rows && numbers().all(|(at, cell)| sums.is(at, cell));
            self.sums.iter().any(are_sums) && numbers().any(|(_, cell)| amounts(cell)[0] != 0.0)
        };
        let has_other_text = || row.filled().skip(1).any(|(_, cell)| CellKind::of(cell) == CellKind::Text);
        if !self.names_total(row.cell(column)) || has_other_text() {
            let is_unlabelled = || row.cell(0).is_empty() && lacks_text() && numbers().count() == row.filled().count();
            let may_be_total = adds_up(2) && (mentions_total(row) || is_unlabelled());
            return if may_be_total { RowRole::Ambiguous(TOTAL) } else { RowRole::Row };
        }
        match lacks_text() || self.is_numeric(column) || after_gap {
            true if adds_up(1) => RowRole::Total,
            true => RowRole::Ambiguous(TOTAL),
            false => RowRole::TotalIfLast { adds_up: adds_up(2) },
        }
    }

    fn is_numeric(&self, column: usize) -> bool {
        self.kinds.get(column).is_some_and(|kind| kind.is_value())
    }

    fn names_total(&self, cell: &[u8]) -> bool {
        let beside_group = || cell.strip_prefix(&self.group[..]).or_else(|| cell.strip_suffix(&self.group[..]));
        is_total(cell) || beside_group().is_some_and(|rest| is_total(rest.trim_ascii()))
    }
}

const NOTE: &str = "a note below the table";
pub const TOTAL: &str = "a total";

impl Sums {
    /// Whether `total` is the column's sum, allowing half a cent of rounding for each row.
    fn is(&self, column: usize, total: &[u8]) -> bool {
        let is_near =
            |(total, sum): (f64, &f64)| (total - sum).abs() <= (0.005 * self.rows as f64).min(sum.abs() * 1e-3);
        self.columns.get(column).is_some_and(|sums| amounts(total).into_iter().zip(sums).any(is_near))
    }
}

fn is_total(cell: &[u8]) -> bool {
    static WORDS: LazyLock<HashSet<&str>> = LazyLock::new(|| TOTALS.split('|').collect());
    let cell = Some(cell).filter(|cell| (3..=24).contains(&cell.len()) && !cell[0].is_ascii_digit());
    let word = cell.and_then(|cell| str::from_utf8(cell).ok());
    word.is_some_and(|word| WORDS.contains(word.trim_end_matches([':', ' ']).to_lowercase().as_str()))
}

/// Whether one of the row's first cells starts or ends with a word for a total.
fn mentions_total(row: &TableRecord) -> bool {
    let words = |cell| <[u8]>::split(cell, u8::is_ascii_whitespace);
    row.filled().take(3).any(|(_, cell)| words(cell).next().into_iter().chain(words(cell).next_back()).any(is_total))
}

/// The cell's number, read with a decimal point and with a decimal comma. Other characters are ignored.
fn amounts(cell: &[u8]) -> [f64; 2] {
    let (mut number, mut scales, mut steps) = (0.0, [1.0; 2], [1.0; 2]);
    for &byte in cell.iter().take(32) {
        match byte {
            b'0'..=b'9' => {
                (number, scales) =
                    (10.0 * number + f64::from(byte - b'0'), [scales[0] * steps[0], scales[1] * steps[1]])
            }
            b'.' => steps[0] = 10.0,
            b',' => steps[1] = 10.0,
            b'-' | b'(' => scales = scales.map(|scale: f64| -scale),
            _ => {}
        }
    }
    scales.map(|scale| number / scale)
}
