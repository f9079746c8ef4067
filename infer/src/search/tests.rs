use serde_json::{Value as Json, json};

use crate::tests::infer;

const ENGLISH: &str = "This jacket keeps you warm and dry when the weather turns, and it packs into its own pocket so that \
                       you can take it with you wherever you go. The hood fits over a helmet, and all the seams are taped.";
const GERMAN: &str = "Diese Jacke hält dich warm und trocken, wenn das Wetter umschlägt, und sie lässt sich in der eigenen \
                      Tasche verstauen, damit du sie überall mitnehmen kannst. Die Kapuze passt auch über einen Helm.";
const POLISH: &str = "Ta kurtka zapewnia ciepło i chroni przed deszczem, kiedy pogoda się zmienia, a można ją spakować do \
                      własnej kieszeni i zabrać ze sobą wszędzie. Kaptur mieści się na kasku, a wszystkie szwy są podklejone.";

/// Each searched field that is inferred for the rows, as `name:weight`, with its language and `html` if it has them.
fn searched(rows: impl IntoIterator<Item = Json>) -> String {
    let schema = infer(&Json::from_iter(rows).to_string()).schema;
    assert_eq!(schema.validate(), Ok(()));
    let fields = schema.searched_fields().map(|(_, name, field)| {
        let options = field.language.as_deref().into_iter().chain(field.html.then_some("html"));
        options.fold(format!("{name}:{}", field.weight()), |shown, option| format!("{shown}:{option}"))
    });
    Vec::from_iter(fields).join(" ")
}

#[test]
fn what_a_shopper_types_is_searched_and_nothing_else() {
    let row = |n: usize| {
        let pick = |values: [&'static str; 2]| values[n % 2];
        json!({"id": format!("KRX-{n}"), "Product Name": format!("Jacket {n}"), "brand": "Nordvik", "fit": pick(["Slim", "Wide"]),
            "mpn": 4000 + n, "subtitle": format!("For all seasons, number {n}"), "SEO Title": format!("Buy jacket {n}"),
            "status": pick(["open", "closed"]), "kind": pick(["simple", "configurable"]), "source": "import",
            "website": format!("https://shop.test/{n}"), "file": format!("pool/j/{n}.deb"), "seller_id": format!("s{n}"),
            "key": format!("123e4567-e89b-12d3-a456-4266141740{n:02}"), "md5": format!("9e107d9d372bb6826bd81d3542a419{n:02}"),
            "shelf_no": format!("0{n}"), "related_skus": ["KRX-1"], "slug": format!("jacket-{n}"),
            "specs": [{"name": "lining", "value": "Wool"}], "downloads": [{"name": "manual", "value": "https://shop.test/m"}],
            "variants": [{"sku": format!("{n}"), "size": pick(["S", "42"]), "inventory_policy": "deny"}]})
    };
    let expected =
        "id:2 Product Name:3 brand:2 fit:2 mpn:2 subtitle:2 SEO Title:1 variants.sku:2 variants.size:2 specs.*:2";
    assert_eq!(searched((0..30).map(row)), expected);
}

#[test]
fn a_name_is_searched_whatever_its_type_and_is_found_by_its_values_if_need_be() {
    assert_eq!(searched([json!({"id": "007", "title": 1984})]), "title:3");
    assert_eq!(
        searched([json!({"package": "vim", "brand_name": "Ash", "description": "An editor"})]),
        "package:3 brand_name:2 description:1"
    );
    assert_eq!(searched([json!({"a": "red", "b": "A warm red wool hat", "c": "Made in a small town"})]), "a:2 b:3 c:2");
}

#[test]
fn an_id_that_is_too_frequent_for_a_keyword_is_still_searched() {
    let schema = infer(&(0..=100_000).fold("id,n\n".to_owned(), |rows, n| rows + &format!("K-{n},\n"))).schema;
    assert_eq!(json!(schema.fields), json!({"id": {"type": "text", "weight": 2}}));
}

#[test]
fn labels_and_titles_take_the_language_of_the_long_text() {
    let with = |body: &str| searched([json!({"sku": "A1", "title": "Alpin", "category": "Jacken", "body": body})]);
    assert_eq!(with(GERMAN), "sku:2 title:3:german category:2:german body:1:german");
    assert_eq!(with(&format!("<p>{ENGLISH}</p>")), "sku:2 title:3:english category:2:english body:1:english:html");
    assert_eq!(with("Acme&#174; hat"), "sku:2 title:3 category:2 body:1:html");
    assert_eq!(with(POLISH), "sku:2 title:3 category:2 body:1");
    assert_eq!(with("Too short to tell <ann@example.com>"), "sku:2 title:3 category:2 body:1");
}

#[test]
fn translations_have_their_own_languages() {
    let row = json!({"title": {"de": "Jacke", "en": "Jacket"}, "a": ENGLISH, "b": GERMAN});
    assert_eq!(searched([row]), "title.de:3:german title.en:3:english a:1:english b:1:german");
}
