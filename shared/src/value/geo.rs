//! Points on the Earth, which is modelled as a sphere.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub const EARTH_RADIUS_KM: f64 = 6371.0088;

/// A point on the Earth, in degrees.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Point {
    pub lat: f64,
    pub lon: f64,
}

impl Point {
    /// Parses well-known text such as `POINT (13.4 52.5)`, in which the longitude comes first. A height is ignored.
    pub fn from_wkt(text: &str) -> Option<Self> {
        let text = text.trim();
        let (kind, numbers) = text.strip_prefix("SRID=4326;").unwrap_or(text).strip_suffix(')')?.split_once('(')?;
        ["POINT", "POINT Z"].iter().find(|name| name.eq_ignore_ascii_case(kind.trim_end()))?;
        let numbers: Vec<f64> = numbers.split_whitespace().map(crate::value::scalar::float).collect::<Option<_>>()?;
        if let [lon, lat] | [lon, lat, _] = numbers[..] { Some(Self { lat, lon }) } else { None }
    }

    /// Returns the point if its latitude and longitude are in range.
    pub fn checked(self) -> crate::Result<Self> {
        let Self { lat, lon } = self;
        let fault = if !(-90.0..=90.0).contains(&lat) {
            format!("the latitude {lat} is not between -90 and 90")
        } else if !(-180.0..=180.0).contains(&lon) {
            format!("the longitude {lon} is not between -180 and 180")
        } else {
            return Ok(self);
        };
        Err(crate::Error::invalid("INVALID_POINT", fault))
    }

    /// The unit vector from the Earth's centre. All ways to write a pole, or a point on the 180th meridian, give the
    /// same vector.
    pub fn unit_vector(self) -> [f64; 3] {
        if self.lat.abs() == 90.0 {
            return [0.0, 0.0, self.lat.signum()];
        }
        let (sin_lat, cos_lat) = self.lat.to_radians().sin_cos();
        let (sin_lon, cos_lon) = if self.lon.abs() == 180.0 { (0.0, -1.0) } else { self.lon.to_radians().sin_cos() };
        [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    }

    /// The great-circle distance. This is the reference implementation, which faster ones must match at every bucket
    /// edge.
    pub fn distance_km(self, other: Self) -> f64 {
        let (a, b) = (self.unit_vector(), other.unit_vector());
        let length = |sign: f64| (0..3).map(|i| (a[i] + sign * b[i]).powi(2)).sum::<f64>().sqrt();
        // Unlike an arc cosine or an arc sine, this is well conditioned for both nearby and antipodal points.
        2.0 * length(-1.0).atan2(length(1.0)) * EARTH_RADIUS_KM
    }
}

/// A bounding box that includes its edges. The box crosses the 180th meridian when `west` is greater than `east`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GeoBox {
    pub south: f64,
    pub west: f64,
    pub north: f64,
    pub east: f64,
}

impl GeoBox {
    /// The box of a map's viewport, whose longitudes exceed ±180 when the map is dragged across the 180th meridian.
    pub fn of_viewport(south: f64, west: f64, north: f64, east: f64) -> crate::Result<Self> {
        // The rounding undoes the error of the subtraction, so that an edge at 190.1 includes a point at -169.9.
        let wrapped = |lon: f64| match lon.abs() > 180.0 {
            true => (((lon + 180.0).rem_euclid(360.0) - 180.0) * 1e9).round() / 1e9,
            false => lon,
        };
        let (west, east) = if east - west >= 360.0 { (-180.0, 180.0) } else { (wrapped(west), wrapped(east)) };
        Point { lat: south, lon: west }.checked()?;
        Point { lat: north, lon: east }.checked()?;
        Ok(Self { south, west, north, east })
    }

    pub fn contains(self, point: Point) -> bool {
        let Self { west, east, .. } = self;
        let spans = |lon: f64| if west <= east { west <= lon && lon <= east } else { west <= lon || lon <= east };
        // A pole lies on every meridian, and 180 is also -180.
        (self.south..=self.north).contains(&point.lat)
            && (spans(point.lon) || point.lat.abs() == 90.0 || (point.lon.abs() == 180.0 && spans(-point.lon)))
    }
}

crate::proto_struct! { GeoBox = crate::codec::storage::GeoBox { south, west, north, east } }

#[cfg(test)]
mod tests {
    use super::*;

    fn km(a: (f64, f64), b: (f64, f64)) -> f64 {
        Point { lat: a.0, lon: a.1 }.distance_km(Point { lat: b.0, lon: b.1 })
    }

    #[test]
    fn distances_hold_from_a_metre_to_the_antipode() {
        let degree = EARTH_RADIUS_KM.to_radians();
        assert!((km((52.0, 13.0), (52.00001, 13.0)) - degree * 1e-5).abs() < 1e-9);
        assert!((km((0.0, 179.5), (0.0, -179.5)) - degree).abs() < 1e-9);
        assert!((km((10.0, 20.0), (-10.0, -160.0)) - degree * 180.0).abs() < 1e-9);
        assert_eq!(km((90.0, 10.0), (90.0, -70.0)), 0.0);
        assert_eq!(km((5.0, 180.0), (5.0, -180.0)), 0.0);
    }

    #[test]
    fn a_box_may_cross_the_meridian_and_hold_a_pole() {
        let area = GeoBox { south: 50.0, west: 170.0, north: 90.0, east: -170.0 };
        let holds = |lat, lon| area.contains(Point { lat, lon });
        assert!(holds(55.0, 175.0) && holds(55.0, -175.0) && holds(90.0, 0.0));
        assert!(!holds(55.0, 0.0) && !holds(49.0, 175.0));
    }
}
