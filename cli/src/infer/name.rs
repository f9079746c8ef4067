//! What a key's name says about its values.

/// The last word of a key in lower case: `id` of `order.customerId`, `ORDER_ID` and `Order ID`.
pub fn last_word(key: &str) -> String {
    let last = key.rsplit(|c: char| !c.is_alphanumeric()).find(|word| !word.is_empty()).unwrap_or_default();
    let humps =
        last.char_indices().zip(last.chars().skip(1)).filter(|((_, c), next)| c.is_lowercase() && next.is_uppercase());
    last[humps.last().map_or(0, |((index, c), _)| index + c.len_utf8())..].to_lowercase()
}

/// Its values are codes, even where they look like numbers: nobody adds them up, and `1.10` is not `1.1`.
pub fn is_code(key: &str) -> bool {
    let codes =
        ["zip", "zipcode", "postcode", "plz", "phone", "isbn", "ean", "upc", "gtin", "barcode", "sku", "version"];
    let (word, key) = (last_word(key), key.to_lowercase());
    codes.contains(&word.as_str()) || (word.ends_with("code") && (key.contains("post") || key.contains("zip")))
}

pub fn is_prose(key: &str) -> bool {
    let prose = [
        "title",
        "description",
        "summary",
        "abstract",
        "body",
        "text",
        "content",
        "comment",
        "review",
        "message",
        "notes",
    ];
    prose.contains(&last_word(key).as_str()) || key.eq_ignore_ascii_case("name")
}

pub fn is_list(key: &str) -> bool {
    ["tags", "keywords", "labels", "genres", "categories", "topics", "colors", "colours", "sizes"]
        .contains(&last_word(key).as_str())
}
