//! The sample shop's display labels: German names for colours and categories, and the order of the sizes.

use culet_shared::api::labels::{FieldLabels, ValueLabel};

use super::catalog::{FOOT, GARMENT};
use super::colors::COLORS;

const CATEGORIES: &[(&str, &str)] = &[
    ("Clothing", "Kleidung"),
    ("Clothing/Jackets", "Jacken"),
    ("Clothing/Tops", "Oberteile"),
    ("Clothing/Trousers", "Hosen"),
    ("Shoes", "Schuhe"),
    ("Shoes/Running", "Laufen"),
    ("Shoes/Hiking", "Wandern"),
    ("Shoes/Everyday", "Alltag"),
    ("Camping/Backpacks", "Rucksäcke"),
    ("Camping/Tents", "Zelte"),
    ("Camping/Sleeping", "Schlafen"),
    ("Kitchen", "Küche"),
    ("Kitchen/Cookware", "Kochgeschirr"),
    ("Kitchen/Coffee", "Kaffee"),
    ("Kitchen/Knives", "Messer"),
    ("Electronics", "Elektronik"),
    ("Electronics/Power", "Strom"),
    ("Electronics/Cameras", "Kameras"),
];

/// The labels of each field that has some.
pub fn by_field() -> [(&'static str, FieldLabels); 5] {
    let colors = german(COLORS.iter().map(|color| (color.key, color.german)));
    let positioned = |(size, position): (&&str, i32)| {
        (size.to_string(), ValueLabel { position: Some(position), ..ValueLabel::default() })
    };
    let sizes = FieldLabels { values: GARMENT.iter().chain(FOOT).zip(1..).map(positioned).collect() };
    [
        ("category", german(CATEGORIES.iter().copied())),
        ("color", colors.clone()),
        ("variants.color", colors),
        ("size", sizes.clone()),
        ("variants.size", sizes),
    ]
}

fn german(names: impl Iterator<Item = (&'static str, &'static str)>) -> FieldLabels {
    let label = |name: &str| ValueLabel { names: [("de".into(), name.into())].into(), position: None };
    FieldLabels { values: names.map(|(key, name)| (key.into(), label(name))).collect() }
}
