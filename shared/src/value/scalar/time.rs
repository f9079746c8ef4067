//! Times as microseconds since 1970.
//!
//! The arithmetic is on civil times, because jiff's `Timestamp` ends a day short of the year 9999, and `9999-12-31` is
//! how many databases say "never".

use jiff::SignedDuration;
use jiff::civil::{self, DateTime, Time};
use jiff::fmt::strtime;
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;

use super::month::with_english_month;
use super::number::{float, scaled};
use crate::value::civil::TIMES;
use crate::value::zone;

const EPOCH: DateTime = civil::datetime(1970, 1, 1, 0, 0, 0, 0);

/// Parses RFC 3339 or a date. A time without an offset is in UTC.
pub fn datetime(text: &str) -> Option<i64> {
    // ISO 8601's compact `20260301` is more often a number than a date.
    if text.as_bytes().get(4) != Some(&b'-') {
        return None;
    }
    let pieces = Pieces::parse(text).ok()?;
    let offset = pieces.to_numeric_offset().or(pieces.time_zone_annotation().is_none().then_some(Offset::UTC))?;
    micros(pieces.date().to_datetime(pieces.time().unwrap_or(Time::midnight())), offset)
}

/// Parses a time in a field's `format`. A missing month or day defaults to 1.
pub(super) fn formatted(format: &str, years_from: Option<u32>, text: &str) -> Option<i64> {
    let since_epoch = |power| scaled(text, power).map(|scaled| scaled.floor).filter(|time| TIMES.contains(time));
    let mut parsed = match format {
        "epoch_s" => return since_epoch(6),
        "epoch_ms" => return since_epoch(3),
        "excel" => return spreadsheet_day(text),
        "rfc3339" => return datetime(text),
        _ => parse(format, text)?,
    };
    // `%Y` also accepts the `25` of `1/2/25` as the year 25, which is almost never intended.
    if parsed.year().is_some_and(|year| year < 100 && !text.contains(&format!("{year:04}"))) {
        return None;
    }
    if let Some((first, year)) = years_from.zip(parsed.year()).filter(|_| format.contains("%y")) {
        let first = i16::try_from(first).ok()?;
        parsed.set_year(Some(first + (year - first).rem_euclid(100))).ok()?;
    }
    if let Some(timestamp) = parsed.timestamp() {
        return micros(Offset::UTC.to_datetime(timestamp), Offset::UTC);
    }
    if parsed.iana_time_zone().is_some() {
        let zoned = parsed.to_zoned_datetime_with(&zone::DATABASE).ok()?;
        return micros(zoned.datetime(), zoned.offset());
    }
    let in_year = parsed.day_of_year().is_some() || parsed.sunday_based_week().or(parsed.monday_based_week()).is_some();
    if parsed.year().is_some() && parsed.day().is_none() && parsed.iso_week().is_none() && !in_year {
        parsed.set_month(parsed.month().or(Some(1))).ok()?;
        parsed.set_day(Some(1)).ok()?;
    }
    micros(parsed.to_datetime().ok()?, parsed.offset().unwrap_or(Offset::UTC))
}

/// Converts a time in a field's `format` to ISO 8601 text of the same kind: a date, a local time, or an instant.
pub(crate) fn as_iso(format: &str, years_from: Option<u32>, text: &str) -> Option<String> {
    let time = civil(formatted(format, years_from, text)?)?;
    let (has_time, is_instant) = match format {
        "epoch_s" | "epoch_ms" | "rfc3339" => (true, true),
        "excel" => (time.time() != Time::midnight(), false),
        _ => {
            let parsed = parse(format, text)?;
            let has_zone = parsed.offset().is_some() || parsed.iana_time_zone().is_some();
            (parsed.hour().is_some(), parsed.timestamp().is_some() || has_zone)
        }
    };
    Some(match (has_time, is_instant) {
        (_, true) => format!("{time}Z"),
        (true, false) => time.to_string(),
        (false, false) => time.date().to_string(),
    })
}

/// Parses with `strptime`. `%b` and `%B` both accept short and full month names, in any language of
/// [`with_english_month`].
fn parse(format: &str, text: &str) -> Option<strtime::BrokenDownTime> {
    let translated = || strtime::parse(format.replace("%B", "%b"), with_english_month(text)?).ok();
    strtime::parse(format, text).ok().or_else(|| (format.contains("%b") || format.contains("%B")).then(translated)?)
}

/// Parses a spreadsheet's serial day number, to the millisecond. Programs disagree up to day 60, the fictitious 29
/// February 1900.
fn spreadsheet_day(text: &str) -> Option<i64> {
    const DAY_OF_1970: f64 = 25_569.0;
    let day = float(text).filter(|&day| day >= 61.0)?;
    (((day - DAY_OF_1970) * 86_400_000.0).round() as i64).checked_mul(1000).filter(|time| TIMES.contains(time))
}

/// Whether a format is usable, which is tested by formatting a sample time and parsing it back.
pub(super) fn is_format(format: &str) -> bool {
    let sample = civil::datetime(2001, 11, 23, 16, 45, 56, 0);
    let reads_back = || {
        let zoned = zone::named("Europe/Lisbon").ok()?.to_zoned_datetime(sample).ok()?;
        formatted(format, None, &strtime::format(format, &zoned).ok()?)
    };
    matches!(format, "epoch_s" | "epoch_ms" | "excel" | "rfc3339") || reads_back().is_some()
}

/// Converts a time to a civil date and time in UTC.
pub fn civil(micros: i64) -> Option<DateTime> {
    EPOCH.checked_add(SignedDuration::from_micros(micros)).ok()
}

/// Formats a time as RFC 3339 in UTC. A time outside [`TIMES`], such as a range's open end, is clamped.
pub(super) fn write(micros: i64) -> String {
    format!("{}Z", EPOCH.saturating_add(SignedDuration::from_micros(micros.clamp(*TIMES.start(), *TIMES.end()))))
}

pub(super) fn write_date(midnight: i64) -> String {
    let mut text = write(midnight);
    text.truncate("2026-01-01".len());
    text
}

fn micros(local: DateTime, offset: Offset) -> Option<i64> {
    let nanos = local.duration_since(EPOCH).as_nanos() - i128::from(offset.seconds()) * 1_000_000_000;
    i64::try_from(nanos.div_euclid(1000)).ok().filter(|time| TIMES.contains(time))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn reads_rfc_3339_and_dates() {
        let read = |text| datetime(text).map(write);
        assert_eq!(read("2026-03-01").unwrap(), "2026-03-01T00:00:00Z");
        assert_eq!(read("2026-03-01 10:00:00").unwrap(), "2026-03-01T10:00:00Z");
        assert_eq!(read("2026-03-01t00:30:00+01:00").unwrap(), "2026-02-28T23:30:00Z");
        assert_eq!(read("1969-12-31T23:59:59.9999999Z").unwrap(), "1969-12-31T23:59:59.999999Z");
        assert_eq!(datetime("0001-01-01"), Some(*TIMES.start()));
        assert_eq!(datetime("9999-12-31T23:59:59.999999Z"), Some(*TIMES.end()));
        for text in ["2026-02-30", "20260301", "2026-03", "0000-12-31", "9999-12-31T23:00:00-02:00", "now", ""] {
            assert_eq!(read(text), None, "{text}");
        }
    }

    #[test]
    fn reads_a_format() {
        let read = |format, text| formatted(format, None, text).map(write);
        assert_eq!(read("%d.%m.%Y", "01.03.2026").unwrap(), "2026-03-01T00:00:00Z");
        assert_eq!(read("%m/%d/%Y %I:%M %p %z", "3/1/2026 1:05 PM -0500").unwrap(), "2026-03-01T18:05:00Z");
        assert_eq!(read("%F %R %Q", "2026-07-01 12:00 Europe/Oslo").unwrap(), "2026-07-01T10:00:00Z");
        assert_eq!(read("%b %Y", "Mar 2026").unwrap(), "2026-03-01T00:00:00Z");
        assert_eq!(read("%Y-%j", "2026-060").unwrap(), "2026-03-01T00:00:00Z");
        assert_eq!(read("epoch_s", "1.25").unwrap(), "1970-01-01T00:00:01.25Z");
        assert_eq!(read("epoch_ms", "-0.0005").unwrap(), "1969-12-31T23:59:59.999999Z");
        assert_eq!(read("epoch_s", "1772323200000"), None);
        assert_eq!(read("%d.%m.%Y", "2026-03-01"), None);
        assert_eq!(read("%d.%m.%Y", "01.03.26"), None);
        assert_eq!(read("%d.%m.%Y", "01.03.0026").unwrap(), "0026-03-01T00:00:00Z");
        assert_eq!(read("%d %b %Y", "1 March 2026").unwrap(), read("%d %B %Y", "1 Mar 2026").unwrap());
        assert_eq!(read("excel", "46082.4375").unwrap(), "2026-03-01T10:30:00Z");
        assert_eq!(read("excel", "60").or(read("excel", "1e300")), None);
    }

    #[test]
    fn a_format_must_give_a_date() {
        assert!(["%d.%m.%Y", "%Y", "%s", "%FT%T%.f%:z", "%G-W%V-%u", "epoch_ms"].into_iter().all(is_format));
        assert!(!["", "epoch", "dd.MM.yyyy", "%H:%M", "%d.%m", "%Y %", "%Y %!"].into_iter().any(is_format));
    }

    proptest! {
        #[test]
        fn a_written_time_reads_back(time in TIMES) {
            prop_assert_eq!(datetime(&write(time)), Some(time));
        }
    }
}
