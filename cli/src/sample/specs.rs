//! The attributes of the sample shop's products, which differ by category.

use rand::RngExt;
use serde_json::{Map, Value as Json};

use super::random::Random;

/// The values that an attribute can have. In a list, the more common comes first.
enum Values {
    Words(&'static [&'static str]),
    Numbers(&'static [u32]),
    /// Numbers that cluster around this one.
    Around(f64),
    Boolean,
}

use Values::{Around, Boolean, Numbers, Words};

/// The share of a category's products that have each of its attributes.
const COVERAGE: f64 = 0.92;

/// Each attribute, after the category whose products have it.
const SPECS: &[(&str, &str, Values)] = &[
    ("Clothing", "fit", Words(&["regular", "slim", "relaxed"])),
    ("Clothing/Jackets", "hood", Boolean),
    ("Clothing/Jackets/Rain", "water_column_mm", Numbers(&[10_000, 20_000, 15_000, 28_000])),
    ("Clothing/Jackets/Insulated", "fill_power", Numbers(&[650, 700, 800, 900])),
    ("Clothing/Tops", "neckline", Words(&["crew", "collar", "half zip"])),
    ("Clothing/Trousers", "stretch", Boolean),
    ("Shoes", "upper", Words(&["mesh", "leather", "suede", "knit"])),
    ("Shoes", "heel_height_mm", Around(28.0)),
    ("Shoes/Running", "cushioning", Words(&["medium", "high", "low"])),
    ("Shoes/Hiking", "crampon_ready", Boolean),
    ("Camping/Backpacks", "frame", Words(&["internal", "none", "external"])),
    ("Camping/Backpacks", "rain_cover", Boolean),
    ("Camping/Tents", "seasons", Numbers(&[3, 2, 4])),
    ("Camping/Tents", "poles", Words(&["aluminium", "fibreglass", "carbon"])),
    ("Camping/Tents", "weight_g", Around(2400.0)),
    ("Camping/Sleeping", "length_cm", Numbers(&[185, 200, 170])),
    ("Camping/Sleeping", "weight_g", Around(750.0)),
    ("Kitchen/Cookware", "diameter_cm", Numbers(&[24, 28, 20, 32])),
    ("Kitchen/Cookware", "induction", Boolean),
    ("Kitchen/Coffee", "cups", Numbers(&[4, 2, 6, 8])),
    ("Kitchen/Knives", "blade_cm", Numbers(&[20, 18, 23, 15])),
    ("Kitchen/Knives", "handle", Words(&["walnut", "polymer", "olive wood"])),
    ("Electronics", "connector", Words(&["USB-C", "Micro-USB", "magnetic"])),
    ("Electronics/Audio", "battery_hours", Around(24.0)),
    ("Electronics/Audio/Headphones", "noise_cancelling", Boolean),
    ("Electronics/Wearables", "battery_hours", Around(120.0)),
    ("Electronics/Wearables", "panel", Words(&["OLED", "LCD", "e-paper"])),
    ("Electronics/Wearables", "screen_mm", Numbers(&[33, 30, 36, 28])),
    ("Electronics/Power", "capacity_mah", Numbers(&[10_000, 20_000, 5000])),
    ("Electronics/Cameras", "video", Words(&["4K", "1080p", "5.3K"])),
    ("Electronics/Cameras", "panel", Words(&["LCD", "OLED"])),
];

/// The attributes of one product in this category.
pub fn generate(random: &mut Random, category: &str) -> Map<String, Json> {
    let mut specs = Map::new();
    for (_, name, values) in SPECS.iter().filter(|(ancestor, ..)| category.starts_with(ancestor)) {
        let value = match values {
            Words(words) => Json::from(*random.popular(words)),
            Numbers(numbers) => Json::from(*random.popular(numbers)),
            Around(usual) => Json::from((usual * (random.normal() * 0.25).exp()).round() as u32),
            Boolean => Json::from(random.0.random_bool(0.6)),
        };
        if random.0.random_bool(COVERAGE) {
            specs.insert((*name).into(), value);
        }
    }
    specs
}
