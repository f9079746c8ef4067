//! Choosing among a column's readings, or finding that its values leave the choice open.

use jiff::Timestamp;
use jiff::tz::Offset;

use super::column::Column;
use super::name;
use super::reading::{Decimal, Misfit, Order, Reading, Style, number};

/// With no more different values than this, labels make as good a facet as numbers, and lose no odd value.
const FEW_VALUES: u64 = 20;
/// One value in this many may fit nothing, and be taken as missing.
const STRAYS: u64 = 50;

/// What the user says of values that can be read in two ways.
#[derive(Clone, Copy, Default)]
pub struct Told {
    pub decimal: Option<Decimal>,
    pub date_order: Option<Order>,
}

impl Told {
    fn says(self, style: Style) -> bool {
        [self.decimal.map(Style::Number), self.date_order.map(Style::Date)].contains(&Some(style))
    }
}

/// How the input as a whole is written.
pub struct Habits<'a> {
    told: Told,
    /// Each style that some column's values allow no other than, with that column's key.
    shown: Vec<(Style, &'a str)>,
}

pub enum Choice<'a> {
    /// With a remark, if more than its own values decided.
    Reading(&'a Reading, Option<String>),
    /// Why the values stay labels, which is never wrong, and what would decide it.
    Open(String),
    Labels,
}

impl<'a> Habits<'a> {
    pub fn of(columns: impl Iterator<Item = (&'a String, &'a Column)>, told: Told) -> Self {
        let shown = columns.filter_map(|(key, column)| {
            let [only] = candidates(key, column, told)[..] else { return None };
            let opposite = column.reading(opposite(only.style)?)?;
            opposite.misfits.exceed(&only.misfits).then_some((only.style, key.as_str()))
        });
        Self { told, shown: shown.collect() }
    }

    /// A column that is written in this style, if none is written in the opposite one.
    fn witness(&self, style: Style) -> Option<&str> {
        let with = |style| self.shown.iter().find(|(shown, _)| *shown == style).map(|(_, key)| *key);
        with(style).filter(|_| opposite(style).and_then(with).is_none())
    }

    pub fn choose<'c>(&self, key: &str, column: &'c Column) -> Choice<'c> {
        let candidates = candidates(key, column, self.told);
        let told = candidates.iter().find(|reading| self.told.says(reading.style));
        match (&candidates[..], told) {
            ([], _) => Choice::Labels,
            ([first, ..], _) if has_doubtful_minus(first, column) => Choice::Open(
                "its brackets or trailing dashes may or may not be minus signs; in a schema, `thousands` makes them so"
                    .into(),
            ),
            ([first, ..], _) if has_doubtful_century(key, first) => Choice::Open(
                "its years have two digits, and some seem to be before 1969, which would be read a century late; \
                 save the file with years of four digits"
                    .into(),
            ),
            ([only], _) | (_, Some(only)) => Choice::Reading(only, None),
            ([first, ..], None) if first.style.noun() == "number" => self.choose_decimal(key, column, &candidates),
            _ => self.choose_order(key, &candidates),
        }
    }

    /// Every mark has three digits after it, or else the column contradicts itself.
    fn choose_decimal<'c>(&self, key: &str, column: &Column, candidates: &[&'c Reading]) -> Choice<'c> {
        let find = |decimal| candidates.iter().copied().find(|reading| reading.style == Style::Number(decimal));
        let open = Choice::Open(
            "its points or commas may mark thousands or decimals; --decimal point or --decimal comma decides it, or \
             `decimal` and `thousands` in a schema"
                .into(),
        );
        let (Some(point), Some(comma)) = (find(Decimal::Point), find(Decimal::Comma)) else { return open };
        let Some(field) = point.field() else { return open };
        let (unit, has_commas) = (field.unit.as_deref().unwrap_or_default(), field.thousands.as_deref() == Some(","));
        let like = |reading, mark, other| {
            let remark =
                format!("In {key:?} the {mark} is read as the decimal mark, as in {other:?}; --decimal decides.");
            Choice::Reading(reading, Some(remark))
        };
        // Nobody writes 1.2 as `1.200` beside `950`, or as a price.
        let like_thousands = column.looks.round && (column.looks.unmarked || number::is_currency(unit));
        match (self.witness(point.style), self.witness(comma.style)) {
            (_, Some(other)) if !column.in_sheet || has_commas || column.looks.round => like(comma, "comma", other),
            _ if has_commas && number::implies_point(unit) => Choice::Reading(point, None),
            (Some(other), _) if has_commas => like(point, "point", other),
            _ if has_commas || like_thousands => open,
            (Some(_), _) => Choice::Reading(point, None),
            _ => Choice::Reading(
                point,
                Some(format!(
                    "In {key:?} a point is read as the decimal mark. If it marks thousands, pass --decimal comma."
                )),
            ),
        }
    }

    fn choose_order<'c>(&self, key: &str, candidates: &[&'c Reading]) -> Choice<'c> {
        let may_lead = |order| candidates.iter().any(|reading| reading.style == Style::Date(order));
        let is_clean = candidates.iter().all(|reading| reading.misfits.count == candidates[0].misfits.count);
        if is_clean && !may_lead(Order::Ymd) {
            if let Some((reading, other)) = candidates.iter().find_map(|it| Some((it, self.witness(it.style)?))) {
                let first = if reading.style == Style::Date(Order::Dmy) { "day" } else { "month" };
                let remark = format!("In {key:?} the {first} is read first, as in {other:?}; --date-order decides.");
                return Choice::Reading(reading, Some(remark));
            }
            // Where dates have points, the day leads.
            let has_points = |it: &&&Reading| it.format().replace(' ', "").contains("%d.%m");
            if let Some(reading) = candidates.iter().find(has_points) {
                return Choice::Reading(reading, None);
            }
        }
        let orders = [(Order::Dmy, "day", "dmy"), (Order::Mdy, "month", "mdy"), (Order::Ymd, "year", "ymd")];
        let (parts, flags): (Vec<_>, Vec<_>) =
            orders.into_iter().filter(|(order, ..)| may_lead(*order)).map(|(_, part, flag)| (part, flag)).unzip();
        Choice::Open(format!(
            "its dates may begin with the {}; --date-order {} decides it, or `format` in a schema",
            parts.join(" or the "),
            flags.join(" or ")
        ))
    }
}

fn opposite(style: Style) -> Option<Style> {
    Some(match style {
        Style::Number(Decimal::Point) => Style::Number(Decimal::Comma),
        Style::Number(Decimal::Comma) => Style::Number(Decimal::Point),
        Style::Date(Order::Dmy) => Style::Date(Order::Mdy),
        Style::Date(Order::Mdy) => Style::Date(Order::Dmy),
        _ => return None,
    })
}

/// The reading that fits best, and then those that would give other values and have as good a claim.
fn candidates<'c>(key: &str, column: &'c Column, told: Told) -> Vec<&'c Reading> {
    let usable = column.readings.iter().filter(|it| is_plausible(key, column, it, told) && may_stray(key, column, it));
    let Some(best) = usable.clone().min_by_key(|reading| reading.misfits.count) else { return Vec::new() };
    let is_rival = |other: &&Reading| {
        let of_a_kind = std::mem::discriminant(&other.style) == std::mem::discriminant(&best.style);
        of_a_kind && !other.misfits.exceed(&best.misfits) && !other.agrees_with(best)
    };
    std::iter::once(best).chain(usable.filter(is_rival)).collect()
}

fn is_plausible(key: &str, column: &Column, reading: &Reading, told: Told) -> bool {
    let Some((min, max)) = reading.range else { return false };
    match (reading.style, reading.format()) {
        // `F` alone may be female, and `NO` Norway.
        (Style::Boolean { digits }, words) => {
            words.is_empty() || min < max || digits || (words, min) == ("yes/no", 1.0)
        }
        (Style::Serial, "excel") => name::is_date(key) && reading.is_within(1950.0, 2065.0),
        (Style::Serial, "%Y%m%d") => reading.is_within(1900.0, 2100.0),
        (Style::Serial, _) => reading.is_within(1990.0, 2100.0),
        (Style::Number(_), _) if name::is_coordinate(key) => reading.field().is_some_and(|it| it.thousands.is_none()),
        // Under `sizes`, `38,40` is two of them.
        (Style::Number(_), _) if name::is_list(key) => column.texture.cuts(",").values == 0,
        (Style::Date(_), _) if column.texture.seasons == column.texture.values => false,
        // A bank's `20-11-15` is a code.
        (Style::Date(_), format) if format.contains("%y") && name::is_identifier(key) => false,
        // `31/01/25` could be in 2031. But read the wrong way round, a month's days spread over thirty years.
        (Style::Date(Order::Ymd), format) if format.contains("%y") && !told.says(reading.style) => {
            let others = [Order::Dmy, Order::Mdy].map(|order| column.reading(Style::Date(order)));
            let mut likely = others.iter().flatten().filter(|it| !it.misfits.hopeless && it.fitted > it.misfits.count);
            likely.all(|other| reading.span() < other.span())
        }
        _ => true,
    }
}

/// Whether the values that don't fit, if any, are so few that they are better missing than the whole column labels.
fn may_stray(key: &str, column: &Column, reading: &Reading) -> bool {
    let misfits = &reading.misfits;
    if misfits.count == 0 {
        return true;
    }
    let few = column.values > FEW_VALUES && (misfits.count == 1 || misfits.count * STRAYS <= column.values);
    // `01067` or `C5363` among whole numbers shows that all of them are codes.
    let is_code = |Misfit { value, .. }: &Misfit| {
        let is_word = value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
        number::is_code(value) || (is_word && value.contains(|c: char| c.is_ascii_digit()))
    };
    let worth_it = match reading.style {
        Style::Number(_) => {
            let are_codes = !column.looks.marked && misfits.values.iter().any(is_code);
            column.distinct() > FEW_VALUES && !are_codes && !name::is_identifier(key)
        }
        Style::Boolean { .. } | Style::Serial => false,
        Style::Date(_) => true,
    };
    !misfits.hopeless && few && worth_it
}

/// Years of two digits are read as 1969 to 2068. But nobody is born in the future, and few tables reach the 2060s.
fn has_doubtful_century(key: &str, reading: &Reading) -> bool {
    let next_year = || Offset::UTC.to_datetime(Timestamp::now()).year() + 1;
    reading.format().contains("%y")
        && !reading.is_within(1.0, if name::is_birth(key) { next_year().into() } else { 2060.0 })
}

/// `2-` among bare digits may be a school's mark, and `(1)` throughout a footnote.
fn has_doubtful_minus(reading: &Reading, column: &Column) -> bool {
    let is_dressed = reading.field().is_some_and(|field| field.thousands.is_some() && field.unit.is_none());
    is_dressed && !column.looks.marked && (column.looks.trailing_minus || column.looks.bracketed == column.values)
}
