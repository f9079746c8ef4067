//! Parses the times in a request: instants, dates, and date math such as `now-7d`.

use std::borrow::Cow;

use jiff::fmt::temporal::Pieces;
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp};

use super::boundary::Boundary;
use crate::Result;
use crate::error::invalid_value;
use crate::schema::Field;
use crate::value::civil::{self, DAY, HOUR, MICROS};
use crate::value::date::DateZone;
use crate::value::{scalar, zone};

/// The current time and the time zone of one request, which give `now` and dates their meaning.
#[derive(Clone, Debug)]
pub struct RequestClock {
    pub now: Timestamp,
    pub zone: TimeZone,
    /// The `format` of the field whose times are being parsed.
    pub format: Option<String>,
    pub years_from: Option<u32>,
}

impl DateZone {
    /// The time zone of a request's clock.
    pub fn of(clock: &RequestClock) -> Self {
        Self(clock.zone.clone())
    }
}

impl RequestClock {
    /// Creates the clock from a request's `now` and `time_zone`. The defaults are `real_now` and UTC.
    pub fn new(now: Option<&str>, time_zone: Option<&str>, real_now: Timestamp) -> Result<Self> {
        let zone = time_zone.map_or(Ok(TimeZone::UTC), zone::named)?;
        let mut clock = Self { now: real_now, zone, format: None, years_from: None };
        if let Some(text) = now {
            let (start, _) = clock.micros(text.trim()).map_err(|error| error.within("now"))?;
            clock.now =
                Timestamp::from_microsecond(start).map_err(|_| invalid_value(text, "is too late").within("now"))?;
        }
        Ok(clock)
    }

    /// The same clock in another time zone, for a facet that sets its own.
    pub fn in_zone(&self, time_zone: &str) -> Result<Self> {
        Ok(Self { zone: zone::named(time_zone)?, ..self.clone() })
    }

    /// The same clock, which also accepts times in this field's `format`.
    pub fn for_field(&self, field: &Field) -> Cow<'_, Self> {
        match &field.format {
            Some(format) => {
                Cow::Owned(Self { format: Some(format.clone()), years_from: field.years_from, ..self.clone() })
            }
            None => Cow::Borrowed(self),
        }
    }

    /// Parses a time, and returns the boundaries before and after it.
    pub(super) fn read(&self, text: &str) -> Result<(Boundary, Boundary)> {
        let own =
            || self.format.as_ref()?.split(scalar::OR).find_map(|format| scalar::as_iso(format, self.years_from, text));
        let (start, end) = match self.micros(text) {
            // Eight digits are a valid ISO date, but in a field with a numeric time format they are a number.
            Ok(span) if scalar::float(text).is_none() => span,
            standard => own().map_or(standard, |iso| self.micros(&iso))?,
        };
        Ok((Boundary::before_integer(start.into()), Boundary::before_integer(end.into())))
    }

    /// Parses a time into its first microsecond and the first one after it. Finer digits are dropped, as in documents.
    fn micros(&self, text: &str) -> Result<(i64, i64)> {
        if let Some((_, steps)) = text.split_at_checked(3).filter(|(head, _)| head.eq_ignore_ascii_case("now")) {
            let micro = self.step(text, steps)?.as_nanosecond().div_euclid(1000) as i64;
            return Ok((micro, micro + 1));
        }
        let pieces = Pieces::parse(text).ok().filter(|pieces| pieces.time_zone_annotation().is_none());
        let pieces = pieces.ok_or_else(|| {
            invalid_value(text, "is not a time; write one as 2026-03-01, 2026-03-01T12:00:00Z or now-7d")
        })?;
        let date = pieces.date();
        let midnight = civil::day_of(date.year().into(), date.month().into(), date.day().into()) * DAY;
        let reaching = |wall| zone::first_reaching(&self.zone, wall);
        let Some(time) = pieces.time() else {
            return Ok((reaching(midnight) * MICROS, reaching(midnight + DAY) * MICROS));
        };
        let wall = midnight + i64::from(time.hour()) * HOUR + i64::from(time.minute()) * 60 + i64::from(time.second());
        let second = pieces.to_numeric_offset().map_or_else(|| reaching(wall), |east| wall - i64::from(east.seconds()));
        let micro = second * MICROS + i64::from(time.subsec_nanosecond() / 1000);
        Ok((micro, micro + 1))
    }

    /// Applies `steps` such as `-1M+2d` to the current time, in order. Days and longer units keep the wall-clock time.
    fn step(&self, text: &str, mut steps: &str) -> Result<Timestamp> {
        let malformed =
            || invalid_value(text, "is not a time; after now come steps such as -7d, in s, m, h, d, w, M or y");
        let too_far = || invalid_value(text, "is too far from now");
        let mut time = self.now.to_zoned_datetime(self.zone.clone());
        while !steps.is_empty() {
            let unsigned = steps.strip_prefix(['+', '-']).ok_or_else(malformed)?;
            let (step, rest) = steps.split_at(1 + unsigned.find(['+', '-']).unwrap_or(unsigned.len()));
            let (amount, unit) = step.split_at(step.trim_end_matches(|c: char| c.is_ascii_alphabetic()).len());
            let amount: i64 = amount.parse().map_err(|_| malformed())?;
            let span = match unit {
                "s" => Span::new().try_seconds(amount),
                "m" | "min" => Span::new().try_minutes(amount),
                "h" => Span::new().try_hours(amount),
                "d" => Span::new().try_days(amount),
                "w" => Span::new().try_weeks(amount),
                "M" | "mo" => Span::new().try_months(amount),
                "y" => Span::new().try_years(amount),
                _ => return Err(malformed()),
            };
            time = time.checked_add(span.map_err(|_| too_far())?).map_err(|_| too_far())?;
            steps = rest;
        }
        Ok(time.timestamp())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn clock(zone: &str) -> RequestClock {
        RequestClock::new(Some("2026-03-29T12:00:00Z"), Some(zone), Timestamp::UNIX_EPOCH).unwrap()
    }

    fn micro(utc: &str) -> i64 {
        utc.parse::<Timestamp>().unwrap().as_microsecond()
    }

    #[test]
    fn an_instant_is_one_microsecond() {
        for (text, utc) in [
            ("2026-10-25T02:00:00Z", "2026-10-25T02:00:00Z"),
            ("2026-10-25 02:00:00.1234569-03:30", "2026-10-25T05:30:00.123456Z"),
            ("2026-07-01T12:00", "2026-07-01T10:00:00Z"),
            ("2026-10-25T02:30", "2026-10-25T00:30:00Z"),
            ("2026-03-29T02:30", "2026-03-29T01:00:00Z"),
            ("NOW", "2026-03-29T12:00:00Z"),
            // The clocks went forward that night, so the day before is 23 hours ago.
            ("now-1d", "2026-03-28T13:00:00Z"),
            ("now-24h", "2026-03-28T12:00:00Z"),
            ("now-1M", "2026-02-28T13:00:00Z"),
            ("now+1y-2w+90m+1s", "2027-03-15T14:30:01Z"),
        ] {
            assert_eq!(clock("Europe/Oslo").micros(text), Ok((micro(utc), micro(utc) + 1)), "{text}");
        }
    }

    #[test]
    fn a_date_is_its_whole_day() {
        for (zone, date, start, end) in [
            ("Europe/Oslo", "2026-10-25", "2026-10-24T22:00Z", "2026-10-25T23:00Z"),
            ("America/Sao_Paulo", "2018-11-04", "2018-11-04T03:00Z", "2018-11-05T02:00Z"),
            ("America/Havana", "2025-11-02", "2025-11-02T04:00Z", "2025-11-03T05:00Z"),
            ("Pacific/Apia", "2011-12-30", "2011-12-30T10:00Z", "2011-12-30T10:00Z"),
            ("+02:00", "0001-01-01", "0000-12-31T22:00Z", "0001-01-01T22:00Z"),
        ] {
            assert_eq!(clock(zone).micros(date), Ok((micro(start), micro(end))), "{zone}");
        }
        assert_eq!(clock("UTC").micros("9999-12-31").unwrap().1, 253_402_300_800 * MICROS);
    }

    #[test]
    fn a_time_in_the_fields_format_means_what_its_iso_form_does() {
        for (format, own, iso) in [
            ("%d.%m.%Y", "01.03.2026", "2026-03-01"),
            ("%d.%m.%Y", "2026-03-01", "2026-03-01"),
            ("%d.%m.%Y || %d.%m.%Y %H:%M", "01.03.2026 10:30", "2026-03-01T10:30"),
            ("%d/%m/%Y %H:%M %z", "01/03/2026 10:30 -0500", "2026-03-01T15:30Z"),
            ("epoch_s", "1772359200", "2026-03-01T10:00Z"),
            ("epoch_s", "20260301", "1970-08-23T11:51:41Z"),
            ("excel", "46082", "2026-03-01"),
            ("excel", "46082.4375", "2026-03-01T10:30"),
        ] {
            let plain = clock("Europe/Oslo");
            let formatted = RequestClock { format: Some(format.into()), ..plain.clone() };
            assert_eq!(formatted.read(own), plain.read(iso), "{own}");
        }
    }

    #[test]
    fn refuses_what_is_no_time() {
        for text in ["", "2026", "2026-02-30", "now-", "now-7", "now7d", "now-d", "now-7é", "now+-1d", "now+9000y"] {
            assert_eq!(clock("UTC").micros(text).unwrap_err().reason, "INVALID_VALUE", "{text}");
        }
        let error = RequestClock::new(Some("soon"), None, Timestamp::UNIX_EPOCH).unwrap_err();
        assert!(error.message.starts_with("now: \"soon\""));
    }
}
