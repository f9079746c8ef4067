//! Heuristics on a column's name.

use culet_shared::text::field_name::ends_in;
pub use culet_shared::text::field_name::{is_code, last_word, words};

/// Whether the column holds identifiers.
pub fn is_identifier(key: &str) -> bool {
    ends_in(key, "id no nr number code key ref")
}

pub fn is_prose(key: &str) -> bool {
    ends_in(key, "title description summary abstract body text content comment review message notes")
        || key.trim_end_matches([' ', '*']).eq_ignore_ascii_case("name")
}

pub fn is_list(key: &str) -> bool {
    ends_in(key, "tags keywords labels genres categories topics colors colours sizes ids")
        || key.ends_with("(s)")
        || key.contains("(x,y,z")
}

/// Whether the column holds money or measures, in which trailing zeros mean nothing.
pub fn is_measure(key: &str) -> bool {
    const WORDS: &str = "price preis prix precio prezzo preço prijs cost amount betrag total sum fee tax vat discount msrp \
                         rrp salary revenue sales profit balance rate rating score percent weight gewicht length width \
                         height depth diameter distance area volume temperature temp speed duration qty quantity lat \
                         latitude lon lng long longitude kg g lb lbs oz km m cm mm eur usd gbp";
    let is_known = |word: &str| WORDS.split(' ').any(|known| known == word || known.len() > 4 && word.ends_with(known));
    words(key).any(|(_, word)| is_known(&word.to_lowercase()))
}

/// Whether a slash or a comma in the column's values separates equals, as in `Black/White` or `S, M`.
pub fn lists_alternatives(key: &str) -> bool {
    ends_in(key, "color colour colors colours size sizes material materials composition blend fabric farbe couleur")
}

/// Whether the column may hold the paths of a category tree.
pub fn is_category(key: &str) -> bool {
    let lower = key.to_lowercase();
    let stems = ["categor", "catégor", "kategor", "department", "section", "aisle", "shelf", "folder"];
    is_path(key) || stems.iter().any(|stem| lower.contains(stem))
}

/// Whether the column holds degrees, which have no thousands separator.
pub fn is_coordinate(key: &str) -> bool {
    ends_in(key, "lat latitude lon lng longitude")
}

pub fn is_birth(key: &str) -> bool {
    let lower = key.to_lowercase();
    ends_in(key, "dob born") || ["birth", "geburt", "naissance", "nacimiento"].iter().any(|word| lower.contains(word))
}

pub fn is_path(key: &str) -> bool {
    ends_in(key, "path breadcrumb breadcrumbs hierarchy taxonomy")
}

/// Whether the column's `1` and `0` mean true and false.
pub fn is_flag(key: &str) -> bool {
    let own = key.rsplit('.').next().unwrap_or(key);
    let words: Vec<_> = words(own).map(|(_, word)| word.to_lowercase()).collect();
    let words: Vec<_> = words.iter().map(String::as_str).collect();
    matches!(words[..], ["is" | "has" | "can", _, ..] | ["in", "stock"] | ["on", "sale"])
        || ends_in(key, "flag active enabled disabled verified featured")
}

/// Whether the column holds dates, even if they are written as small numbers, as Excel's are.
pub fn is_date(key: &str) -> bool {
    let leads = words(key).next().is_some_and(|(_, word)| word.eq_ignore_ascii_case("date"));
    (leads && !is_identifier(key))
        || ends_in(key, "date datum datetime dob birthday")
        || (words(key).count() > 1 && ends_in(key, "at on"))
}

/// Whether the column's numbers are times, provided that they fall near the present.
pub fn may_be_time(key: &str) -> bool {
    is_date(key) || ends_in(key, "time timestamp ts epoch utc day created updated modified published listed when fecha")
}

/// Whether the column holds the numbers that are printed on goods.
pub fn is_barcode(key: &str) -> bool {
    ends_in(key, "barcode barcodes gtin ean ean13 upc isbn mpn")
}

/// Whether the column holds prices, as `sale_price` and `prices.de` do.
pub fn is_price(key: &str) -> bool {
    const WORDS: [&str; 9] = ["price", "prices", "cost", "msrp", "preis", "prix", "precio", "prezzo", "prijs"];
    !is_identifier(key) && words(key).any(|(_, word)| WORDS.iter().any(|known| word.eq_ignore_ascii_case(known)))
}

/// Whether shops set the column for each variant, even where all variants of a product have one value for now.
pub fn is_set_per_variant(key: &str) -> bool {
    is_price(key)
        || ends_in(key, "stock inventory quantity qty available availability")
        || matches!(snake_case(key).as_str(), "size" | "color" | "colour")
}

/// The preference for a key as the id of variants, lowest first.
pub fn variant_id_rank(key: &str) -> Option<usize> {
    const NAMES: [&str; 7] = ["sku", "variantsku", "variantid", "id", "itemid", "objectid", "skuid"];
    let name = key.to_lowercase().replace([' ', '_', '-'], "");
    NAMES.iter().position(|known| *known == name)
}

/// The words in lower case, joined by underscores: `weight_value_grams` for `Weight value (grams)`.
pub fn snake_case(key: &str) -> String {
    let words = key.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    Vec::from_iter(words).join("_").to_lowercase()
}
