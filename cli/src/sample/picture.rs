//! The pictures of the sample shop: small SVG drawings in `data:` URLs, so that showing them needs no network.

use super::colors::COLORS;

/// SVG paths in a view box of 96 × 96, each after the words of the products that it shows. The first match is taken.
const SHAPES: &[(&[&str], &str)] = &[
    (
        &["Jacket", "Shell", "Anorak", "Parka", "Hoodie"],
        "M36 18q12-14 24 0l16 7 12 46-10 3-9-30v40H27V44l-9 30-10-3 12-46zM48 26v58M36 18l12 8M60 18l-12 8",
    ),
    (&["Vest"], "M37 14h22l11 8q-4 16 2 24v38H24V46q6-8 2-24zM48 14v70M24 48h48M24 60h48M24 72h48"),
    (&["T-Shirt"], "M36 16q12 12 24 0l16 6 12 18-12 8-7-8v42H27V40l-7 8-12-8 12-18z"),
    (&["Shirt", "Pullover"], "M37 16q11 10 22 0l17 7 12 48-10 3-9-32v40H27V42l-9 32-10-3 12-48zM27 76h42"),
    (&["Trousers", "Jeans"], "M30 10h36l6 76H54l-6-50-6 50H24zM30 17h36M48 17v12"),
    (&["Shorts"], "M27 24h42l8 46-24 3-5-24-5 24-24-3zM26 31h44M48 31v12"),
    (
        &["Shoe", "Flat", "Sneaker", "Slip-On"],
        "M10 34q10 10 24 0l4-4q18 18 42 22 9 3 8 14H9zM9 60h79M44 36l-4 6M51 41l-4 6M58 45l-4 6",
    ),
    (&["Boot"], "M16 18h28q0 26 14 30l22 6q8 3 8 20H14zM14 66h74M45 27h-9M46 35h-9M50 43l-8 3"),
    (&["Sandal", "Slide"], "M8 58h80q0 8-8 8H12zM30 58q2-24 12-24t8 24zM58 58q2-16 10-15t8 15z"),
    (&["Daypack", "Pack"], "M26 34q0-20 22-20t22 20v44q0 6-6 6H32q-6 0-6-6zM34 56h28v20H34zM34 62h28M30 38h36"),
    (&["Tent", "Shelter"], "M6 74q14-50 42-50t42 50zM48 24v50M48 40 34 74M48 40l14 34"),
    (&["Bag", "Quilt"], "M32 26q0-18 16-18t16 18l2 12-8 48H38l-8-48zM31 36h34M33 52h30M35 68h26M40 24h16"),
    (&["Mat"], "M30 10h36q4 0 4 4v68q0 4-4 4H30q-4 0-4-4V14q0-4 4-4zM37 16v64M48 16v64M59 16v64"),
    (&["Skillet", "Pan", "Wok", "Saucepan"], "M8 42h56l26-6v6l-28 6q-2 14-12 14H22Q10 62 8 42z"),
    (
        &["Oven", "Stockpot"],
        "M18 40h60v4h10v6H78v18q0 8-8 8H26q-8 0-8-8V50H8v-6h10zM18 38q6-10 26-11v-6h8v6q20 1 26 11z",
    ),
    (&["Press", "Pot", "Set"], "M28 26h34v8h14v34H62v14H28zM62 40v22h8V40zM28 24q4-8 15-8V9h4v7q11 0 15 8zM28 72h34"),
    (&["Knife", "Santoku"], "M6 58q20-20 54-20v20zM60 38h28q4 5 0 10H60z"),
    (&["Grinder"], "M34 34h28v50H34zM34 62h28M46 34V20h26v-8h8v12H50v10z"),
    (
        &["Headphones", "Earbuds"],
        "M16 52q0-38 32-38t32 38h-6q0-31-26-31T22 52zM14 52h16v28H20q-6 0-6-8zM82 52H66v28h10q6 0 6-8z",
    ),
    (&["Watch", "Band"], "M38 8h20l2 20H36zM36 68h24l-2 20H38zM48 25a23 23 0 1 1-.1 0zM48 34v14M48 48l9 6"),
    (&["Speaker"], "M28 12h40v72H28zM48 48a13 13 0 1 0 .1 0zM48 22a7 7 0 1 0 .1 0z"),
    (&["Bank", "Charger"], "M34 12h28q6 0 6 6v60q0 6-6 6H34q-6 0-6-6V18q0-6 6-6zM51 30 40 51h7l-2 15 11-21h-7z"),
    (&["Camera"], "M14 28h10v-5h14v5h44v46H14zM58 37a14 14 0 1 0 .1 0zM58 44a7 7 0 1 0 .1 0z"),
];

/// The picture of a kind of product, such as `Rain Jacket`, in one of the shop's colours.
pub fn url(product: &str, color: &str) -> Option<String> {
    let (_, path) = SHAPES.iter().find(|(words, _)| product.split(' ').any(|word| words.contains(&word)))?;
    let fill = COLORS.iter().find(|known| known.key == color)?.hex;
    Some(format!(
        "data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 96 96'>\
        <path fill='%23{fill}' stroke='%23999' d='{path}'/></svg>"
    ))
}

#[cfg(test)]
mod tests {
    use super::super::catalog::DEPARTMENTS;
    use super::*;

    #[test]
    fn every_product_has_a_picture_in_every_colour() {
        for department in DEPARTMENTS {
            for product in department.categories.iter().flat_map(|category| category.products) {
                assert!(department.colors.iter().all(|color| url(product, color).is_some()), "{product}");
            }
        }
    }
}
