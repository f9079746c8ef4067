//! The sample shop: an outdoor and home store, generated from a seed, so that it is the same everywhere.

mod catalog;

use std::io::{self, Write};

use culet_files::InputFile;
use culet_shared::schema::{Field, FieldType, Schema};
use jiff::civil::date;
use jiff::{Span, ToSpan};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde::Serialize;

use catalog::{Category, DEPARTMENTS, Department, MODELS, WAREHOUSES};

const PRODUCTS: usize = 25_000;
const SEED: u64 = 57;

#[derive(Serialize)]
struct Product {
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
}

#[derive(Serialize)]
struct Place {
    lat: f64,
    lon: f64,
}

pub fn schema() -> Schema {
    use FieldType::*;
    let fields = [
        ("title", Field { language: Some("english".into()), ..Field::new(Text) }),
        ("category", Field::new(Path)),
        ("brand", Field::new(Keyword)),
        ("color", Field::new(Keyword)),
        ("price", Field::new(Float)),
        ("rating", Field::new(Float)),
        ("tags", Field::new(Keyword)),
        ("size", Field::new(Keyword)),
        ("in_stock", Field::new(Boolean)),
        ("listed", Field::new(Datetime)),
        ("ships_from", Field::new(Path)),
        ("place", Field::new(Geo)),
    ];
    let fields = fields.into_iter().map(|(name, field)| (name.to_owned(), field)).collect();
    Schema { id_field: Some("sku".into()), fields, ..Schema::default() }
}

/// The products, as the input of a load.
pub fn input() -> anyhow::Result<InputFile> {
    InputFile::temporary("the sample shop", |out| write(out, PRODUCTS))
}

/// Writes the products as JSON Lines.
fn write(mut out: impl Write, products: usize) -> io::Result<()> {
    let mut generator = ProductGenerator(Xoshiro256PlusPlus::seed_from_u64(SEED));
    for number in 0..products {
        serde_json::to_writer(&mut out, &generator.product(number))?;
        out.write_all(b"\n")?;
    }
    out.flush()
}

struct ProductGenerator(Xoshiro256PlusPlus);

impl ProductGenerator {
    fn product(&mut self, number: usize) -> Product {
        let department: &Department = self.popular(DEPARTMENTS);
        let category: &Category = self.popular(department.categories);
        let &(brand, price_factor) = self.popular(department.brands);
        let &(ships_from, lat, lon) = self.popular(WAREHOUSES);
        let model = MODELS[self.0.random_range(0..MODELS.len())];
        let &color = self.popular(department.colors);

        // Prices are log-normal around the category's usual price, and end in .95 or 9.
        let price = category.price * price_factor * (self.normal() * 0.3).exp();
        let cents = if price < 100.0 { price.ceil() * 100.0 - 5.0 } else { (price / 10.0).ceil() * 1000.0 - 100.0 };
        let stars = (3.5 + price_factor * 0.5 + self.normal() * 0.5).clamp(1.0, 4.9);
        // The shop grows, so recent days have more listings.
        let age: Span = ((self.0.random::<f64>().powf(1.5) * 730.0) as i32).days();
        // The sizes at either end are the first to sell out.
        let middle = category.sizes.len() as f64 / 2.0 - 0.3;
        let in_stock = |&(index, _): &(usize, _)| self.0.random_bool(0.8 - 0.14 * (index as f64 - middle).abs());
        let size = category.sizes.iter().copied().enumerate().filter(in_stock).map(|(_, size)| size).collect();
        let mut tags: Vec<_> = (0..self.0.random_range(0..4)).map(|_| *self.popular(department.tags)).collect();
        tags.sort_unstable();
        tags.dedup();

        Product {
            sku: format!("{}-{}", department.name[..2].to_uppercase(), 10_000 + number),
            title: format!("{brand} {model} {}", self.popular(category.products)),
            price: cents / 100.0,
            rating: self.0.random_bool(0.9).then_some((stars * 10.0).round() / 10.0),
            color,
            category: format!("{}/{}", department.name, category.path),
            brand,
            size,
            tags,
            in_stock: self.0.random_bool(0.86),
            listed: date(2025, 12, 31).saturating_sub(age).to_string(),
            ships_from,
            place: Place { lat, lon },
        }
    }

    /// One of `choices`, the earlier ones more often.
    fn popular<'a, T>(&mut self, choices: &'a [T]) -> &'a T {
        &choices[(self.0.random::<f64>().powf(1.6) * choices.len() as f64) as usize]
    }

    /// Roughly normal, around 0 with a deviation of 1.
    fn normal(&mut self) -> f64 {
        (0..3).map(|_| self.0.random_range(-1.0..1.0)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shop_is_the_same_every_time_and_has_every_field() {
        let [first, second] = [(); 2].map(|()| {
            let mut lines = Vec::new();
            write(&mut lines, 200).unwrap();
            String::from_utf8(lines).unwrap()
        });
        assert_eq!(first, second);
        assert_eq!(first.lines().count(), 200);
        assert!(schema().fields.keys().all(|name| first.contains(&format!("\"{name}\":"))));
    }
}
