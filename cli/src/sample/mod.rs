//! The sample shop: an outdoor and home store, generated from a seed, so that it is the same everywhere.

mod catalog;
mod colors;
mod labels;
mod picture;
mod product;
mod random;
mod specs;

use std::io::{self, Write};

use culet_files::InputFile;
use culet_proto::v1;
use culet_shared::schema::{Field, FieldType, Schema, Variants, Weight};

use crate::client::Client;
use crate::load::LoadJob;

const PRODUCTS: usize = 25_000;

fn schema() -> Schema {
    use FieldType::*;
    let searched = |kind, weight: Option<f64>| Field {
        search: kind != Text,
        weight: weight.map(Weight),
        language: Some("english".into()),
        ..Field::new(kind)
    };
    let fields = [
        ("title", searched(Text, Some(3.0))),
        ("category", searched(Path, Some(2.0))),
        ("brand", searched(Keyword, Some(2.0))),
        ("color", searched(Keyword, Some(2.0))),
        ("price", Field::new(Float)),
        ("rating", Field::new(Float)),
        ("tags", searched(Keyword, Some(2.0))),
        ("size", searched(Keyword, None)),
        ("in_stock", Field::new(Boolean)),
        ("listed", Field::new(Datetime)),
        ("ships_from", Field::new(Path)),
        ("place", Field::new(Geo)),
        ("variants.color", searched(Keyword, Some(2.0))),
        ("variants.size", searched(Keyword, None)),
        ("variants.price", Field::new(Float)),
        ("variants.in_stock", Field::new(Boolean)),
        ("specs.*", searched(Auto, None)),
    ];
    let fields = fields.into_iter().map(|(name, field)| (name.to_owned(), field)).collect();
    let variants = Some(Variants { key: "variants".into(), id_field: Some("sku".into()) });
    Schema { id_field: Some("sku".into()), variants, fields, ..Schema::default() }
}

/// Makes the products the input of a load, with the sample's schema unless the load has one.
pub fn add_to(load: &mut LoadJob) -> anyhow::Result<()> {
    load.inputs.push(InputFile::temporary("the sample shop", |out| write(out, PRODUCTS))?);
    if load.schema.is_none() {
        load.schema = Some(schema());
        // The schema was made for this input, as an inferred one is. So no row is invalid, and no warning is due for
        // the pictures, which it leaves out.
        (load.has_inferred, load.check) = (true, false);
    }
    Ok(())
}

/// Sets the display labels of a collection that has the sample's schema.
pub async fn set_labels(client: &Client, collection: &str) -> culet_shared::Result<()> {
    for (field, labels) in labels::by_field() {
        let request = v1::SetDisplayLabelsRequest {
            collection: collection.into(),
            field: field.into(),
            labels: Some(labels.into()),
        };
        client.call(async |to| to.taxonomy().set_display_labels(request.clone()).await).await?;
    }
    Ok(())
}

/// Writes the products as JSON Lines.
fn write(mut out: impl Write, products: usize) -> io::Result<()> {
    for product in product::generate(products) {
        serde_json::to_writer(&mut out, &product)?;
        out.write_all(b"\n")?;
    }
    out.flush()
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
        let has_key = |key: &str| key == "*" || first.contains(&format!("\"{key}\":"));
        assert!(schema().fields.keys().all(|name| name.split('.').all(has_key)));
    }
}
