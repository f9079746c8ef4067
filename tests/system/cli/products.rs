//! Loading, reloading and patching products from files that have one row for each variant.

use serde_json::{Value as Json, json};

use crate::harness::shell::Shell;
use crate::harness::{Cluster, counts};

const ROWS: &str = "style,brand,sku,color,size,price,prices.de
tee,Acme,T1,red,S,10.50,9.50
cap,Bolt,C1,red,M,5.50,4.50
tee,,T2,blue,M,12.50,11.50
";

async fn shop() -> (Cluster, Shell) {
    let cluster = Cluster::single().await;
    let shell = Shell::new(cluster.address());
    shell.write("rows.csv", ROWS);
    shell.run("load shop rows.csv --group-by style").prints(&["2 products with 3 variants", "Loaded 2 documents"]);
    (cluster, shell)
}

fn product(shell: &Shell, style: &str) -> Json {
    shell.run(&format!("export shop --filter 'style = {style}'")).json()
}

#[tokio::test(flavor = "multi_thread")]
async fn later_loads_group_as_the_first_did() {
    let (_cluster, shell) = shop().await;
    let answer =
        shell.run("query shop --filter 'variants.color = red AND variants.size = M' --facet brand --json").answer();
    assert_eq!(counts(&answer.facets[0]), [("Bolt", 1)]);

    shell.pipe("style,size\nhat,S\nhat,M\n", "load shop -").prints(&["Loaded 1 document"]);
    assert_eq!(product(&shell, "hat")["variants"], json!([{"size": "S"}, {"size": "M"}]));
    shell.pipe("sku,size\nH1,S\n", "load shop -").fails(1, &["no \"style\"", "Nothing was written"]);
    shell.run("load shop rows.csv --group-by brand").fails(1, &["another schema"]);

    shell
        .pipe(&ROWS.replace("tee,,", "tee,Cask,"), "load shop - --replace")
        .prints(&["variants.brand", "Loaded 2 documents"]);
    shell.run("load shop rows.csv --replace --no-variants --id sku --yes").prints(&["Loaded 3 documents"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bad_value_skips_its_whole_product() {
    let (_cluster, shell) = shop().await;
    shell.write("more.csv", "style,sku,price\nhat,H1,3\nbag,B1,4\nhat,H2,dear\n,X1,1\n");
    shell.run("load shop more.csv").fails(1, &["more.csv, line 4", "dear", "Nothing was written"]);
    let stats = shell.run("load shop more.csv --skip-invalid --json").json();
    assert_eq!((&stats["upserted"], &stats["skipped"]), (&json!(1), &json!(2)));
    assert_eq!(shell.read("more.rejected.csv").replace('"', ""), "style,sku,price\nhat,H1,3\nhat,H2,dear\n,X1,1\n");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_patch_changes_only_what_its_rows_name() {
    let (_cluster, shell) = shop().await;
    let mut tee = product(&shell, "tee");
    shell
        .pipe("Variant SKU,Variant Price,prices.de\nT1,8.25,\nT2,,7\n", "load shop --patch -")
        .prints(&["from 2 rows"]);
    shell.pipe("style,brand,variants.size\ntee,Cask,\ncap,,L\n", "load shop --patch -").ok();
    tee["variants"][0]["price"] = json!(8.25);
    tee["variants"][1]["prices.de"] = json!(7);
    tee["brand"] = json!("Cask");
    assert_eq!(product(&shell, "tee"), tee);
    assert_eq!(product(&shell, "cap")["variants"][0]["size"], "L");

    shell.pipe("style,sku\nhat,C1\n", "load shop -").ok();
    shell.write("bad.csv", "style,sku,price\n,T1,1\n,T9,2\n,C1,3\ntee,,4\ntee,T9,5\nsock,,6\nhat,C1,7\n");
    let faults = [
        "line 3: no variant",
        "line 4: the products",
        "line 5: \"price\"",
        "line 6: the product",
        "line 7: no document",
    ];
    shell.run("load shop --patch bad.csv").fails(1, &faults);
    assert_eq!(product(&shell, "tee"), tee);
    let stats = shell.run("load shop --patch bad.csv --skip-invalid --json").json();
    assert_eq!((&stats["patched"], &stats["skipped"]), (&json!(2), &json!(5)));
    assert_eq!(product(&shell, "hat")["variants"], json!([{"sku": "C1", "price": 7}]));
    shell.run("load nowhere --patch bad.csv").expect(false, &["nowhere"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_patch_finds_a_sku_that_is_no_field() {
    let cluster = Cluster::single().await;
    let shell = Shell::new(cluster.address());
    let fields = json!({"variants.prices.*": {"type": "auto"}});
    shell.write(
        "schema.json",
        json!({"variants": {"key": "variants", "id_field": "sku"}, "fields": fields}).to_string(),
    );
    let document = |de: u32| json!({"id": 1, "variants": [{"sku": 77, "prices": {"de": de, "fr": 6}}]});
    shell.pipe(&document(5).to_string(), "load shop - --schema schema.json").ok();
    shell.pipe("sku,prices.de\n77,4\n", "load shop --patch -").ok();
    assert_eq!(shell.run("export shop").json(), document(4));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_patch_finds_a_sku_that_shopify_exported_with_an_apostrophe() {
    let cluster = Cluster::single().await;
    let shell = Shell::new(cluster.address());
    shell.pipe("Handle,Variant SKU,Variant Price\ntee,'01,5\ntee,'02,5\ntee,'03,5\ntee,03,5\n", "load shop -").ok();
    shell.pipe("Handle,sku,price\n,01,6\ntee,02,7\n,03,8\n", "load shop --patch -").ok();
    let variants =
        [("'01", 6), ("'02", 7), ("'03", 5), ("03", 8)].map(|(sku, price)| json!({"sku": sku, "price": price}));
    assert_eq!(shell.run("export shop").json()["variants"], json!(variants));
}
