//! Distances and boxes where the Earth is awkward. A degree of a great circle is 111.195 km.

use serde_json::{Value as Json, json};

use super::Things;

async fn places(places: &[(&str, f64, f64)]) -> Things {
    let documents = places.iter().map(|(id, lat, lon)| json!({"id": id, "place": {"lat": lat, "lon": lon}}));
    Things::new(2, &[("place", "geo")], documents).await
}

/// The ids that pass a test of `place`, in their own order.
async fn passing(things: &Things, test: &str) -> String {
    let mut ids = things.ids(json!({"filter": format!("place {test}")})).await;
    ids.sort();
    ids.join(" ")
}

fn rings(lat: f64, lon: f64, edges: &[f64]) -> Json {
    let ranges: Vec<_> = edges.windows(2).map(|ends| json!({"from": ends[0], "to": ends[1]})).collect();
    json!({"field": "place", "origin": {"lat": lat, "lon": lon}, "ranges": ranges})
}

#[tokio::test]
async fn a_pole_is_one_point_whatever_its_longitude() {
    let things = places(&[
        ("north", 90.0, 0.0),
        ("north-too", 90.0, 135.0),
        ("near", 89.99, 10.0),
        ("over", 89.99, -170.0),
        ("south", -90.0, -60.0),
    ])
    .await;

    assert_eq!(passing(&things, "WITHIN 1 m OF (90, -77)").await, "north north-too");
    assert_eq!(passing(&things, "WITHIN 1 m OF (-90, 180)").await, "south");
    // The way from one side to the other leads over the pole: 2.2239 km.
    assert_eq!(passing(&things, "WITHIN 2.223 km OF (89.99, 10)").await, "near north north-too");
    assert_eq!(passing(&things, "WITHIN 2.224 km OF (89.99, 10)").await, "near north north-too over");
    assert_eq!(passing(&things, "WITHIN BOX (89.995, -180, 90, 180)").await, "north north-too");
    // The other pole is 20,015.11 km away.
    let from_the_pole = things.facet(rings(90.0, 42.0, &[0.0, 1.111, 1.112, 20015.1, 20015.2])).await;
    assert_eq!(from_the_pole, "0..1.111=2, 1.111..1.112=2, 1.112..20015.1=0, 20015.1..20015.2=1");
}

#[tokio::test]
async fn searches_cross_the_180th_meridian() {
    let things = places(&[
        ("on", 0.0, 180.0),
        ("on-too", 0.0, -180.0),
        ("west", 0.0, 179.99),
        ("east", 0.0, -179.98),
        ("far", 0.0, 0.0),
    ])
    .await;

    assert_eq!(passing(&things, "WITHIN 1 m OF (0, -180)").await, "on on-too");
    assert_eq!(passing(&things, "WITHIN 3.4 km OF (0, 179.99)").await, "east on on-too west");
    assert_eq!(passing(&things, "WITHIN BOX (-1, 179.995, 1, -179)").await, "east on on-too");
    assert_eq!(passing(&things, "WITHIN BOX (-1, -179.99, 1, 179.995)").await, "east far west");
    assert_eq!(things.facet(rings(0.0, -179.98, &[0.0, 2.2, 2.3, 3.4])).await, "0..2.2=1, 2.2..2.3=2, 2.3..3.4=1");
    let farthest = things.ids(json!({"sort": ["distance(place, 0, 180) desc"], "limit": 3})).await;
    assert_eq!(farthest, ["far", "east", "west"]);
}

#[tokio::test]
async fn a_few_metres_are_told_apart() {
    let north = |metres: f64| 52.52 + metres / 111_195.08;
    let steps = [("a", 0.0), ("b", 0.99), ("c", -1.01), ("d", 2.5), ("e", -4.99), ("f", 5.01)];
    let things = places(&steps.map(|(id, metres)| (id, north(metres), 13.4))).await;

    assert_eq!(passing(&things, "WITHIN 1 m OF (52.52, 13.4)").await, "a b");
    assert_eq!(passing(&things, "WITHIN 5 m OF (52.52, 13.4)").await, "a b c d e");
    let counted = things.facet(rings(52.52, 13.4, &[0.0, 0.001, 0.002, 0.005, 0.01])).await;
    assert_eq!(counted, "0..0.001=2, 0.001..0.002=1, 0.002..0.005=2, 0.005..0.01=1");
    let hits = things.search(json!({"sort": ["distance(place, 52.52, 13.4)"]})).await.hits;
    let millimetres: Vec<_> = hits.iter().map(|hit| (&*hit.id, (hit.distance_km.unwrap() * 1e6).round())).collect();
    assert_eq!(millimetres, steps.map(|(id, metres)| (id, (metres * 1e3).abs().round())));
}
