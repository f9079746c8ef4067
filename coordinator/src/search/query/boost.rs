//! Compiles a request's `boost` and `pin`.

use culet_shared::api::search::{Boost, SearchRequest};
use culet_shared::protocol::search::{BoostBy, ScoreBoost};
use culet_shared::schema::FieldType;
use culet_shared::{Error, Result, Value};

use super::QueryCompiler;

/// With these two limits, the product of all factors is finite and above 0.
const MAX_BOOSTS: usize = 32;
const MAX_WEIGHT: f64 = 1e6;
const DEFAULT_HALF_LIFE_DAYS: f64 = 30.0;
const MICROS_PER_DAY: i64 = 86_400_000_000;
const MAX_PINS: usize = 100;

/// A boost that still lacks what the shards must send: a number's minimum and maximum, or the newest datetime.
pub struct CompiledBoost {
    pub boost: ScoreBoost,
    /// Whether ages count from the newest value, if that is before the boost's `now`.
    pub counts_from_newest: bool,
}

/// The bytes of all the boosts' filters.
pub(super) fn filter_bytes(request: &SearchRequest) -> usize {
    request.boost.iter().flatten().filter_map(|boost| boost.filter.as_ref()).map(String::len).sum()
}

pub(super) fn compile_all(
    compiler: &QueryCompiler,
    request: &SearchRequest,
    zone: Option<&str>,
) -> Result<Vec<CompiledBoost>> {
    let boosts = request.boost.as_deref().unwrap_or_default();
    if boosts.len() > MAX_BOOSTS {
        return Err(invalid(format!("a search takes at most {MAX_BOOSTS} boosts, and this one has {}", boosts.len())));
    }
    let compile = |(at, boost)| {
        compile(compiler, boost, zone, request.now.is_some()).map_err(|error| error.within(format_args!("boost[{at}]")))
    };
    boosts.iter().enumerate().map(compile).collect()
}

fn compile(compiler: &QueryCompiler, boost: &Boost, zone: Option<&str>, has_now: bool) -> Result<CompiledBoost> {
    let weight = boost.weight.unwrap_or(1.0);
    if !(-MAX_WEIGHT..=MAX_WEIGHT).contains(&weight) {
        return Err(invalid(format!("`weight` must be from -{MAX_WEIGHT} to {MAX_WEIGHT}")));
    }
    let half_life_days = boost.half_life_days.unwrap_or(DEFAULT_HALF_LIFE_DAYS);
    if !(half_life_days.is_finite() && half_life_days > 0.0) {
        return Err(invalid("`half_life_days` must be above 0"));
    }
    let by = match (&boost.field, &boost.filter) {
        (None, Some(filter)) => BoostBy::Filter(compiler.filter(filter)?),
        (Some(name), None) => {
            let field = compiler.field(name)?;
            let number = |field, is_integer| BoostBy::Number { field, is_integer, min: Value::MIN, max: Value::MAX };
            match compiler.schema[field].kind {
                FieldType::Auto => number(field.numbers(), false),
                kind if kind.is_number() => number(field, kind == FieldType::Integer),
                FieldType::Datetime => {
                    // Ages that followed the clock would change the order between two pages.
                    let now = compiler.clock.now.as_microsecond();
                    let now = if has_now { now } else { (now.div_euclid(MICROS_PER_DAY) + 1) * MICROS_PER_DAY };
                    let (now, zone) = (Value::from_i64(now), zone.map(String::from));
                    BoostBy::Recency { field, zone, now, half_life_days }
                }
                kind => {
                    let why = "`field` must be a number or a datetime, so boost by a `filter` on it";
                    return Err(invalid(format!("{name:?} has the type {kind}; {why}")));
                }
            }
        }
        _ => return Err(invalid("a boost needs either a `field` or a `filter`")),
    };
    if boost.half_life_days.is_some() && !matches!(by, BoostBy::Recency { .. }) {
        return Err(invalid("`half_life_days` needs a datetime `field`"));
    }
    Ok(CompiledBoost { boost: ScoreBoost { by, weight }, counts_from_newest: !has_now })
}

fn invalid(message: impl Into<String>) -> Error {
    Error::invalid("INVALID_BOOST", message.into())
}

/// The pinned ids, in order.
pub(super) fn pins(request: &SearchRequest) -> Result<Vec<String>> {
    let pins = request.pin.as_deref().unwrap_or_default();
    if pins.len() > MAX_PINS {
        let message = format!("`pin` takes at most {MAX_PINS} ids, and this one has {}", pins.len());
        return Err(Error::invalid("INVALID_PIN", message));
    }
    Ok(pins.iter().map(|id| id.0.clone()).collect())
}
