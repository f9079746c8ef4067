//! What the sample shop sells. The brands are invented. In every list, the more popular comes first.

pub struct Department {
    pub name: &'static str,
    /// Each brand with its price, relative to the category's usual price.
    pub brands: &'static [(&'static str, f64)],
    pub colors: &'static [&'static str],
    pub tags: &'static [&'static str],
    pub categories: &'static [Category],
}

pub struct Category {
    pub path: &'static str,
    pub price: f64,
    pub sizes: &'static [&'static str],
    pub products: &'static [&'static str],
}

const fn category(
    path: &'static str,
    price: f64,
    sizes: &'static [&'static str],
    products: &'static [&'static str],
) -> Category {
    Category { path, price, sizes, products }
}

pub const GARMENT: &[&str] = &["XS", "S", "M", "L", "XL", "XXL"];
pub const FOOT: &[&str] = &["38", "39", "40", "41", "42", "43", "44", "45"];
const NONE: &[&str] = &[];

pub const DEPARTMENTS: &[Department] = &[
    Department {
        name: "Clothing",
        brands: &[("Northwold", 1.0), ("Fellmark", 1.35), ("Tarn & Tor", 1.6), ("Loomery", 0.8), ("Plainweft", 0.6)],
        colors: &["black", "navy", "grey", "olive", "white", "red", "sand", "teal", "mustard"],
        tags: &["recycled", "lightweight", "breathable", "sale", "fair trade", "quick-dry", "new"],
        categories: &[
            category("Jackets/Rain", 140.0, GARMENT, &["Rain Jacket", "Waterproof Shell", "Anorak"]),
            category("Tops/Shirts", 38.0, GARMENT, &["Merino T-Shirt", "Flannel Shirt", "Linen Shirt"]),
            category("Tops/Fleece", 75.0, GARMENT, &["Fleece Pullover", "Zip Hoodie"]),
            category("Trousers/Hiking", 80.0, GARMENT, &["Hiking Trousers", "Trail Shorts"]),
            category("Jackets/Insulated", 210.0, GARMENT, &["Down Jacket", "Winter Parka", "Quilted Vest"]),
            category("Trousers/Jeans", 70.0, GARMENT, &["Straight Jeans", "Slim Jeans"]),
        ],
    },
    Department {
        name: "Shoes",
        brands: &[("Stridewell", 1.0), ("Veloxa", 1.25), ("Fellmark", 1.35), ("Cobble & Awl", 1.5), ("Padfield", 0.65)],
        colors: &["black", "white", "grey", "brown", "blue", "red", "olive", "orange"],
        tags: &["waterproof", "lightweight", "wide fit", "sale", "vegan", "recycled", "new"],
        categories: &[
            category("Running/Road", 110.0, FOOT, &["Road Running Shoe", "Racing Flat"]),
            category("Running/Trail", 125.0, FOOT, &["Trail Running Shoe", "Fell Shoe"]),
            category("Hiking/Boots", 160.0, FOOT, &["Hiking Boot", "Mountain Boot"]),
            category("Everyday/Sneakers", 75.0, FOOT, &["Sneaker", "Canvas Slip-On"]),
            category("Everyday/Sandals", 50.0, FOOT, &["Walking Sandal", "Cork Slide"]),
        ],
    },
    Department {
        name: "Camping",
        brands: &[("Cairnhaven", 1.1), ("Northwold", 1.0), ("Emberpine", 0.75), ("Tarn & Tor", 1.6)],
        colors: &["green", "orange", "grey", "blue", "red", "sand", "black"],
        tags: &["lightweight", "waterproof", "packable", "recycled", "sale", "new"],
        categories: &[
            category("Backpacks/Daypacks", 65.0, NONE, &["Daypack 22 L", "Roll-Top Pack 18 L"]),
            category("Tents/Backpacking", 290.0, NONE, &["2-Person Tent", "Solo Tent", "Tarp Shelter"]),
            category("Sleeping/Bags", 170.0, NONE, &["Down Sleeping Bag", "Summer Quilt"]),
            category("Backpacks/Trekking", 180.0, NONE, &["Trekking Pack 55 L", "Alpine Pack 40 L"]),
            category("Sleeping/Mats", 80.0, NONE, &["Air Mat", "Foam Mat"]),
            category("Tents/Family", 480.0, NONE, &["4-Person Tent", "Tunnel Tent"]),
        ],
    },
    Department {
        name: "Kitchen",
        brands: &[("Hearthling", 1.0), ("Copperwren", 1.5), ("Morrow & Salt", 1.2), ("Pantrio", 0.6)],
        colors: &["steel", "black", "white", "red", "cream", "copper", "green"],
        tags: &["gift idea", "dishwasher safe", "sale", "handmade", "new"],
        categories: &[
            category("Cookware/Pans", 55.0, NONE, &["Cast Iron Skillet", "Frying Pan", "Wok"]),
            category("Coffee/Brewers", 40.0, NONE, &["French Press", "Moka Pot", "Pour-Over Set"]),
            category("Knives/Cooking", 65.0, NONE, &["Chef's Knife", "Bread Knife", "Santoku"]),
            category("Cookware/Pots", 95.0, NONE, &["Dutch Oven", "Stockpot", "Saucepan"]),
            category("Coffee/Grinders", 85.0, NONE, &["Hand Grinder", "Burr Grinder"]),
        ],
    },
    Department {
        name: "Electronics",
        brands: &[("Sonavel", 1.2), ("Voltik", 0.7), ("Lumetra", 1.0), ("Orbisense", 1.55)],
        colors: &["black", "white", "grey", "blue", "silver"],
        tags: &["wireless", "usb-c", "waterproof", "sale", "refurbished", "new"],
        categories: &[
            category("Audio/Headphones", 130.0, NONE, &["Over-Ear Headphones", "Sport Earbuds"]),
            category("Wearables/Watches", 260.0, NONE, &["GPS Running Watch", "Fitness Band"]),
            category("Audio/Speakers", 90.0, NONE, &["Portable Speaker", "Bookshelf Speaker"]),
            category("Power/Chargers", 45.0, NONE, &["Power Bank", "Solar Charger"]),
            category("Cameras/Action", 340.0, NONE, &["Action Camera", "Trail Camera"]),
        ],
    },
];

pub const MODELS: &[&str] = &[
    "Alder", "Arc", "Aspen", "Atlas", "Basalt", "Bracken", "Cirrus", "Cove", "Drift", "Dune", "Fjord", "Flint", "Halo",
    "Harbor", "Heron", "Juniper", "Kestrel", "Larch", "Meridian", "Nova", "Onyx", "Ridge", "Rowan", "Sierra", "Summit",
    "Tundra", "Vale",
];

pub const WAREHOUSES: &[(&str, f64, f64)] = &[
    ("Germany/Berlin", 52.52, 13.405),
    ("Netherlands/Rotterdam", 51.924, 4.478),
    ("France/Lyon", 45.764, 4.836),
    ("Germany/Hamburg", 53.551, 9.994),
    ("Poland/Kraków", 50.065, 19.945),
    ("Spain/Valencia", 39.47, -0.376),
    ("Germany/Munich", 48.137, 11.576),
    ("France/Paris", 48.857, 2.352),
    ("Sweden/Malmö", 55.605, 13.004),
];
