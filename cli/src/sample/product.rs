//! Generates the sample shop's products.
//!
//! A product's `color` is that of its first variants, its `size` lists all their sizes, its `price` is their lowest, and
//! it is `in_stock` if any of them is.

use jiff::civil::date;
use jiff::{Span, ToSpan};
use rand::RngExt;
use serde::Serialize;
use serde_json::{Map, Value as Json};

use super::catalog::{Category, DEPARTMENTS, Department, MODELS, WAREHOUSES};
use super::random::Random;
use super::{picture, specs};

const SEED: u64 = 57;
/// The sizes that cost more, and by how much.
const LARGE_SIZES: [&str; 3] = ["XL", "XXL", "45"];
const LARGE_SIZE_CENTS: f64 = 1000.0;

/// One document of the sample shop.
#[derive(Serialize)]
pub struct Product {
    sku: String,
    title: String,
    price: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    rating: Option<f64>,
    color: &'static str,
    category: String,
    brand: &'static str,
    size: Vec<&'static str>,
    tags: Vec<&'static str>,
    in_stock: bool,
    listed: String,
    ships_from: &'static str,
    place: Place,
    specs: Map<String, Json>,
    variants: Vec<Variant>,
    image: Option<String>,
}

#[derive(Serialize)]
struct Place {
    lat: f64,
    lon: f64,
}

#[derive(Serialize)]
struct Variant {
    sku: String,
    color: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    size: Option<&'static str>,
    price: f64,
    in_stock: bool,
    /// Only for a colour that the product's own picture does not show.
    #[serde(skip_serializing_if = "Option::is_none")]
    image: Option<String>,
}

/// The first `count` products.
pub fn generate(count: usize) -> impl Iterator<Item = Product> {
    // Variants and attributes have their own seed, so that changing them changes no count of the products' own fields.
    let (mut random, mut details) = (Random::new(SEED), Random::new(SEED + 1));
    (0..count).map(move |number| product(&mut random, &mut details, number))
}

fn product(random: &mut Random, details: &mut Random, number: usize) -> Product {
    let department: &Department = random.popular(DEPARTMENTS);
    let category: &Category = random.popular(department.categories);
    let &(brand, price_factor) = random.popular(department.brands);
    let &(ships_from, lat, lon) = random.popular(WAREHOUSES);
    let model = MODELS[random.0.random_range(0..MODELS.len())];
    let &color = random.popular(department.colors);

    // Prices are log-normal around the category's usual price, and end in .95 or 9.
    let price = category.price * price_factor * (random.normal() * 0.3).exp();
    let cents = if price < 100.0 { price.ceil() * 100.0 - 5.0 } else { (price / 10.0).ceil() * 1000.0 - 100.0 };
    let stars = (3.5 + price_factor * 0.5 + random.normal() * 0.5).clamp(1.0, 4.9);
    // The shop grows, so recent days have more listings.
    let age: Span = ((random.0.random::<f64>().powf(1.5) * 730.0) as i32).days();
    // The sizes at either end are the least often made.
    let middle = category.sizes.len() as f64 / 2.0 - 0.3;
    let is_made = |&(index, _): &(usize, _)| random.0.random_bool(0.8 - 0.14 * (index as f64 - middle).abs());
    let size = category.sizes.iter().copied().enumerate().filter(is_made).map(|(_, size)| size).collect();
    let mut tags: Vec<_> = (0..random.0.random_range(0..4)).map(|_| *random.popular(department.tags)).collect();
    tags.sort_unstable();
    tags.dedup();
    let &kind = random.popular(category.products);
    let path = format!("{}/{}", department.name, category.path);

    let mut product = Product {
        sku: format!("{}-{}", department.name[..2].to_uppercase(), 10_000 + number),
        title: format!("{brand} {model} {kind}"),
        price: cents / 100.0,
        rating: random.0.random_bool(0.9).then_some((stars * 10.0).round() / 10.0),
        color,
        specs: specs::generate(details, &path),
        category: path,
        brand,
        size,
        tags,
        in_stock: random.0.random_bool(0.86),
        listed: date(2025, 12, 31).saturating_sub(age).to_string(),
        ships_from,
        place: Place { lat, lon },
        variants: Vec::new(),
        image: picture::url(kind, color),
    };
    product.variants = variants(details, &product, kind, department.colors);
    product
}

/// The product's own colour in all its sizes, and up to two more of `colors` in some of them.
fn variants(random: &mut Random, product: &Product, kind: &str, colors: &[&'static str]) -> Vec<Variant> {
    let mut chosen = vec![product.color];
    for _ in 0..*random.popular(&[0, 1, 2]) {
        chosen.extend(Some(*random.popular(colors)).filter(|color| !chosen.contains(color)));
    }
    let sizes = if product.size.is_empty() { vec![None] } else { product.size.iter().copied().map(Some).collect() };
    let mut variants = Vec::new();
    for (color, size) in chosen.into_iter().flat_map(|color| sizes.iter().map(move |&size| (color, size))) {
        let (is_own_color, is_first) = (color == product.color, variants.is_empty());
        if !is_own_color && size.is_some() && random.0.random_bool(0.5) {
            continue;
        }
        let costs_more = size != sizes[0] && size.is_some_and(|size| LARGE_SIZES.contains(&size));
        variants.push(Variant {
            sku: Vec::from_iter([product.sku.as_str(), color].into_iter().chain(size)).join("-"),
            color,
            size,
            price: ((product.price * 100.0).round() + if costs_more { LARGE_SIZE_CENTS } else { 0.0 }) / 100.0,
            in_stock: product.in_stock && (is_first || random.0.random_bool(0.75)),
            image: if is_own_color { None } else { picture::url(kind, color) },
        });
    }
    variants
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_agrees_with_its_variants() {
        for Product { color, size, price, in_stock, variants, .. } in generate(500) {
            let own = variants.iter().filter(|variant| variant.color == color);
            assert_eq!(Vec::from_iter(own.filter_map(|variant| variant.size)), size);
            assert_eq!(variants.iter().map(|variant| variant.price).reduce(f64::min), Some(price));
            assert_eq!(variants.iter().any(|variant| variant.in_stock), in_stock);
        }
    }
}
