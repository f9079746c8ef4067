//! Small catalogues, from their files to their schemas and documents.

use std::io::Write;
use std::sync::Arc;

use anyhow::{Result, bail};
use culet_files::InputFile;
use culet_shared::Limits;
use culet_shared::document::{DocumentBatch, RawDocument};
use culet_shared::schema::Schema;
use indicatif::ProgressBar;
use proptest::prelude::*;
use serde_json::{Value as Json, json};

use crate::tests::searched;
use crate::*;

struct Loaded {
    schema: Schema,
    documents: Vec<Json>,
}

impl Loaded {
    fn field(&self, name: &str) -> Json {
        json!(self.schema.fields.get(name))
    }

    fn names(&self) -> Vec<&str> {
        self.schema.fields.keys().map(String::as_str).collect()
    }
}

/// Does what a load does before it sends, and checks that the cluster's parser takes every document.
fn read(texts: &[&str], options: VariantOptions, fixed: Option<&Schema>) -> Result<Loaded> {
    let file =
        |(at, text): (usize, &&str)| InputFile::temporary(&format!("file{at}"), |out| out.write_all(text.as_bytes()));
    let (files, progress) = (texts.iter().enumerate().map(file).collect::<Result<Vec<_>>>()?, ProgressBar::hidden());
    let target = fixed.map_or(TargetSchema::Inferred(None), TargetSchema::Fixed);
    let plan = GroupingPlanner { options: &options, id: &IdChoice::Infer, target }.plan(&files, drop)?;
    let grouped = plan.map(|plan| GroupedRows::read(plan, &files, target, &progress)).transpose()?.map(Arc::new);
    let rows = |file: usize| match &grouped {
        Some(grouped) => InputRows::Products(ProductReader::new(grouped.clone(), file, &progress)),
        None => InputRows::File(files[file].rows(&progress).unwrap()),
    };
    let mut profiler =
        Profiler::new(IdChoice::Infer, FormatHints::default(), None).with_variants(options, grouped.clone());
    for file in (0..files.len()).filter(|_| fixed.is_none()) {
        profiler.begin(RowLocation { unit: "line", ..RowLocation::default() }, Vec::new());
        if let Some((line, why)) = profiler.observe_until_invalid(&mut rows(file))? {
            bail!("line {line}: {why}");
        }
    }
    let schema = fixed.cloned().map_or_else(|| infer_schema(&profiler).map(|inferred| inferred.schema), Ok)?;
    let mut types = AttributeTypes::default();
    (0..files.len()).try_for_each(|file| types.observe(rows(file), &schema))?;
    let (types, mut documents) = (Arc::new(types), Vec::new());
    let mut parser = DocumentBatch::of_new_documents(&schema, &Limits::default())?;
    for file in 0..files.len() {
        let mut reader = DocumentReader::new(rows(file), &schema, true).with_types(types.clone());
        while let Some(RowDocument { line, json, .. }) = reader.next_document()? {
            let text = json.or_else(|why| bail!("line {line}: {why}"))?;
            parser.push(RawDocument { line: 1, text }, || "generated".into())?;
            documents.push(serde_json::from_str(text)?);
        }
    }
    Ok(Loaded { schema, documents })
}

fn load(text: &str) -> Loaded {
    read(&[text], VariantOptions::default(), None).unwrap()
}

fn by_style(texts: &[&str]) -> Result<Loaded> {
    read(texts, VariantOptions { group_by: Some("style".into()), ..VariantOptions::default() }, None)
}

#[track_caller]
fn assert_refused(outcome: Result<Loaded>, words: &str) {
    let error = format!("{:#}", outcome.err().unwrap());
    assert!(error.contains(words), "{error}");
}

#[test]
fn an_array_named_variants_holds_variants() {
    let text = r#"{"id": 1, "variants": [{"id": 7, "sku": "A", "price": 5, "url": "https://shop.test/a", "barcode": "123"}]}
        {"id": 2, "variants": []}"#;
    let loaded = load(text);
    assert_eq!(json!(loaded.schema.variants), json!({"key": "variants", "id_field": "sku"}));
    assert_eq!(loaded.names(), ["id", "variants.id", "variants.sku", "variants.price", "variants.barcode"]);
    assert_eq!(loaded.field("variants.barcode"), json!({"type": "text", "weight": 2}));

    let off = VariantOptions { off: true, ..VariantOptions::default() };
    assert_eq!(read(&[text], off, None).unwrap().schema.variants, None);
    let named = || VariantOptions { key: Some("offers".into()), ..VariantOptions::default() };
    assert!(read(&[&text.replace("variants", "offers")], named(), None).unwrap().schema.variants.is_some());
    assert_refused(read(&[text], named(), None), "no row has variants under \"offers\"");
    assert_eq!(load(r#"{"id": 1, "variants": [{"a": 1}, "b"]}"#).schema.variants, None);
}

#[test]
fn rows_are_grouped_across_files_in_their_order() {
    let files =
        ["style,brand,sku,price\ntee,Acme,T2,5\nmug,Bolt,M1,3\ntee,,T1,6\n", "SKU,Style,price\nC1,cap,2\nT3,tee,\n"];
    let loaded = by_style(&files).unwrap();
    assert_eq!(loaded.schema.id_field(), "style");
    let tee = json!([{"sku": "T2", "price": 5}, {"sku": "T1", "price": 6}, {"sku": "T3"}]);
    assert_eq!(loaded.documents[0], json!({"style": "tee", "brand": "Acme", "variants": tee}));
    assert_eq!(Vec::from_iter(loaded.documents.iter().map(|it| it["style"].clone())), ["tee", "mug", "cap"]);

    let later = |text| read(&[text], VariantOptions::default(), Some(&loaded.schema));
    let hat = json!({"style": "hat", "variants": [{"price": 4}]});
    assert_eq!(later("Style,Price\nhat,4\n").unwrap().documents, std::slice::from_ref(&hat));
    assert_eq!(later(r#"{"style": "hat", "price": 4}"#).unwrap().documents, [hat]);
    assert_refused(later("style,price\nhat,4\ncap,1\nhat,dear\n"), "line 4: field \"variants.price\"");
    assert_refused(later("style,brand\nhat,Acme\nhat,Bolt\n"), "line 3: column \"brand\" has \"Bolt\"");
    assert_refused(later("sku,price\nT1,4\n"), "no \"style\" to group its rows by");
}

#[test]
fn a_row_without_a_product_and_a_huge_product_are_refused() {
    assert_refused(by_style(&["style,size\ntee,S\n,M\n"]), "line 3: \"style\" is blank");
    assert_refused(by_style(&["stile,size\ntee,S\n"]), "did you mean");
    let rows: String = (0..5000).map(|n| format!("tee,size {n}\n")).collect();
    assert_refused(by_style(&[&format!("style,size\n{rows}")]), "line 2: the product \"tee\" has 5,000 rows");
}

#[test]
fn a_shopify_export_is_read_in_both_styles() {
    let rows = "tee,Acme,\"a, b\",Clothing > Tops,SIZE,8,Price,Low,T1,10,a.jpg\ntee,,,,,9,,High,T2,12,\ntee,,,,,,,,,,b.jpg\n\
                mug,Bolt,,,Title,Default Title,,,,3,\n";
    let older = "Handle,Vendor,Tags,Product Category,Option1 Name,Option1 Value,Option2 Name,Option2 Value,\
                 Variant SKU,Variant Price,Image Src\n";
    let current = "URL handle,Vendor,Tags,Product category,Option1 name,Option1 value,Option2 name,Option2 value,\
                   SKU,Price,Product image URL\n";
    let loaded = load(&[older, rows].concat());
    let variants = json!([{"size": "8", "option_price": "Low", "sku": "T1", "price": 10},
        {"size": "9", "option_price": "High", "sku": "T2", "price": 12}]);
    assert_eq!(loaded.documents[0]["variants"], variants);
    assert_eq!(loaded.documents[0]["Image Src"], json!(["a.jpg", "b.jpg"]));
    assert_eq!(loaded.documents[1], json!({"Handle": "mug", "Vendor": "Bolt", "variants": [{"price": 3}]}));
    assert_eq!(loaded.field("variants.size"), searched(json!({"type": "keyword"})));
    assert_eq!(loaded.field("variants.price"), json!({"type": "float"}));
    assert_eq!(loaded.field("Tags"), searched(json!({"type": "keyword", "split": ","})));
    assert_eq!(loaded.field("Product Category"), searched(json!({"type": "path", "separator": " > "})));

    let current = [current, rows].concat();
    assert_eq!(load(&current).documents[0]["variants"], variants);
    assert_eq!(read(&[&current], VariantOptions::default(), Some(&loaded.schema)).unwrap().documents, loaded.documents);
}

#[test]
fn a_sorted_shopify_export_keeps_the_columns_of_its_leading_rows_in_the_product() {
    let loaded = load("Handle,Title,Option1 Name,Option1 Value,Gender\ntee,,,L,\ntee,Tee,Size,S,Unisex\n");
    let variants = json!([{"size": "L"}, {"size": "S"}]);
    assert_eq!(loaded.documents, [json!({"Handle": "tee", "Title": "Tee", "Gender": "Unisex", "variants": variants})]);
}

#[test]
fn no_column_of_a_shopify_export_is_overwritten_in_a_first_or_a_later_load() {
    let text = "Handle,Option1 Name,Option1 Value,Variant Price,Price,color\ntee,Color,Red,5,9,Warm\ntee,,Pink,6,,\n";
    let loaded = load(text);
    let variants = json!([{"color": "Red", "price": 5, "column_price": 9}, {"color": "Pink", "price": 6}]);
    assert_eq!(loaded.documents, [json!({"Handle": "tee", "color": "Warm", "variants": variants})]);
    assert_eq!(read(&[text], VariantOptions::default(), Some(&loaded.schema)).unwrap().documents, loaded.documents);
}

#[test]
fn the_metafields_of_a_shopify_export_are_lists_of_the_product() {
    let metafield = "Color (product.metafields.shopify.color-pattern)";
    let loaded = load(&format!("URL handle,SKU,Barcodes,Option1 Linked To,{metafield}\ntee,T1,123,a.b,green; gray\n"));
    assert_eq!(loaded.names(), ["URL handle", metafield, "variants.sku", "variants.barcode"]);
    assert_eq!(loaded.field(metafield), searched(json!({"type": "keyword", "split": ";"})));
}

#[test]
fn prices_and_stock_are_ready_for_an_update_of_one_variant() {
    let loaded = by_style(&["style,sku,brand,price,stock,list_price\ntee,T1,Acme,5,3,9\ntee,T2,Acme,5,3,\n"]).unwrap();
    assert_eq!(loaded.names(), ["style", "brand", "list_price", "variants.sku", "variants.price", "variants.stock"]);
    assert_eq!(loaded.field("variants.price"), json!({"type": "float"}));
    let loaded = load(r#"{"id": 1, "variants": [{"prices": {"de": 5}, "price_id": 7}]}"#);
    assert_eq!(loaded.field("variants.prices.de"), json!({"type": "float"}));
    assert_eq!(loaded.field("variants.price_id"), json!({"type": "integer"}));
}

#[test]
fn a_magento_export_joins_simple_products_to_their_configurable() {
    let loaded = load(
        "sku,store_view_code,name,categories,price,qty,additional_attributes,configurable_variations\n\
         T-S,,Tee S,,10,3,size=S,\n\
         MUG,,Mug,Shop/Home,5,9,\"color=Red,finish=Matt, rough\",\n\
         T,,Tee,\"Shop/Tops,Shop/Sale\",11,0,fabric=Wool|Silk,\"sku=T-M,size=M|sku=T-S,size=S\"\n\
         T,de,Hemd,,,,,\n",
    );
    let tee = json!({"sku": "T", "name": "Tee", "categories": "Shop/Tops,Shop/Sale", "fabric": ["Wool", "Silk"],
        "store_views": {"de": {"name": "Hemd"}},
        "variants": [{"sku": "T-M", "size": "M", "price": 11}, {"sku": "T-S", "size": "S", "price": 10, "qty": 3, "name": "Tee S"}]});
    let mug = json!({"sku": "MUG", "name": "Mug", "categories": "Shop/Home", "finish": "Matt, rough",
        "variants": [{"sku": "MUG", "price": 5, "qty": 9, "color": "Red", "name": "Mug"}]});
    assert_eq!(loaded.documents, [tee, mug]);
    assert_eq!(loaded.field("categories"), searched(json!({"type": "path", "split": ","})));
}

#[test]
fn a_merchant_feed_gives_the_same_products_as_a_table_and_in_xml() {
    let keys = ["id", "item_group_id", "title", "price", "color", "product_type"];
    let items = [
        ["T1", "tee", "Tee", "15.00 USD", "Red", "Clothing>Tops"],
        ["M1", "", "Mug", "5.00 USD", "", "Home"],
        ["T2", "tee", "Tee", "16.50 USD", "Blue", "Clothing>Tops"],
    ];
    let table = load(&[keys].iter().chain(&items).map(|row| row.join("\t") + "\n").collect::<String>());
    assert_eq!(table.documents[0]["product_type"], "Clothing > Tops");
    let mug = json!([{"id": "M1", "price": "5.00 USD"}]);
    assert_eq!(
        table.documents[1],
        json!({"item_group_id": "M1", "title": "Mug", "product_type": "Home", "variants": mug})
    );
    assert_eq!(table.field("variants.price"), json!({"type": "float", "unit": "USD"}));
    for (root, item) in [("rss", "item"), ("feed", "entry")] {
        let parts = |row: &[&str; 6]| {
            String::from_iter(keys.iter().zip(row).map(|(key, it)| format!("<g:{key}>{it}</g:{key}>")))
        };
        let items = String::from_iter(items.iter().map(|row| format!("<{item}>{}</{item}>\n", parts(row))));
        assert_eq!(load(&format!("<{root}>{items}</{root}>")).documents, table.documents);
    }
}

fn lines(count: usize, document: impl Fn(usize) -> Json) -> String {
    (0..count).map(|n| format!("{}\n", document(n))).collect()
}

#[test]
fn sparse_keys_go_to_a_pattern() {
    let key = |n: usize| format!("k{n}");
    let nested = load(&lines(300, |n| json!({"id": n, "specs": {"weight": n, key(n % 30): n}})));
    assert_eq!(nested.names(), ["id", "specs.weight", "specs.*"]);
    let both =
        load(&lines(300, |n| json!({"id": n, key(n % 60): "a", "variants": [{"size": "S", key(n % 70): true}]})));
    assert_eq!(both.names(), ["id", "variants.size", "*", "variants.*"]);
    assert_eq!(load(r#"{"id": 1, "specs": [{"name": "panel", "value": "OLED"}]}"#).names(), ["id", "specs.*"]);
    assert_eq!(load(&lines(30, |n| json!({"id": n, "specs": {key(n): n}}))).names().len(), 31);
    assert_eq!(load(r#"{"id": 1, "*": "a"}"#).field("*"), searched(json!({"type": "keyword", "from": ["*"]})));
}

#[test]
fn no_key_is_left_out_however_many_there_are() {
    let text = lines(6000, |n| json!({format!("k{n}"): n, "specs": {format!("s{n}"): "a"}, "id": n}));
    assert_eq!(load(&text).names(), ["id", "specs.*", "*"]);
    let dense = load(&lines(2, |n| Json::Object((0..1500).map(|key| (format!("k{key}"), json!(n))).collect())));
    assert_eq!((dense.names().len(), dense.field("*")), (1024, json!({"type": "auto"})));
}

#[test]
fn a_cell_that_goes_to_a_pattern_has_the_type_of_its_column() {
    let cell = |row: usize, column: usize| match (row % 60 == column, column, row) {
        (false, ..) => "",
        (_, 1, 61) => "XL",
        (_, 2, _) => "TRUE",
        (_, 3, 3) => "N/A",
        _ => "50",
    };
    let header = String::from_iter((0..60).map(|column| format!(",c{column}")));
    let rows =
        (0..240).map(|row| format!("{row}{}\n", String::from_iter((0..60).map(|it| format!(",{}", cell(row, it))))));
    let loaded = load(&format!("id{header}\n{}", String::from_iter(rows)));
    assert_eq!(loaded.names(), ["id", "*"]);
    let expected = json!([{"id": 0, "c0": 50}, {"id": 1, "c1": "50"}, {"id": 2, "c2": true}, {"id": 3, "c3": null}]);
    assert_eq!(json!(loaded.documents[..4]), expected);
}

proptest! {
    #[test]
    fn every_row_is_one_variant_of_its_product(styles in prop::collection::vec(0..12_u8, 2..60), cut in 1..60_usize) {
        let rows = Vec::from_iter(styles.iter().enumerate().map(|(row, style)| format!("s{style},k{row}\n")));
        let (first, second) = rows.split_at(cut.min(rows.len() - 1));
        let files = [first, second].map(|rows| format!("style,sku\n{}", rows.concat()));
        let mut products = indexmap::IndexMap::<_, Vec<_>>::new();
        for (row, style) in styles.iter().enumerate() {
            products.entry(format!("s{style}")).or_default().push(json!({"sku": format!("k{row}")}));
        }
        let expected = products.into_iter().map(|(style, variants)| json!({"style": style, "variants": variants}));
        prop_assert_eq!(by_style(&[&files[0], &files[1]]).unwrap().documents, Vec::from_iter(expected));
    }
}
