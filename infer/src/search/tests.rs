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
fn a_name_that_only_resembles_a_title_or_a_code_keeps_its_numbers() {
    let row = |n: usize| {
        json!({"package": n as f64 / 2.0, "order_item_number": n, "item_tax_code": n, "product_code": n,
            "product_id": format!("P-{n}"), "item_id": format!("0{n}")})
    };
    assert_eq!(searched((1..30).map(row)), "product_code:2 product_id:2");
    assert_eq!(searched((0..30).map(|n| json!({"package": (["Box", "Bag"][n % 2])}))), "package:2");
}

#[test]
fn text_is_not_html_if_that_would_lose_more_than_it_gains() {
    let with = |bodies: &[&str]| searched(bodies.iter().map(|body| json!({"body": body})));
    assert_eq!(with(&["A &amp; B", "a <USB> plug", "if x<y it fits"]), "body:1");
    assert_eq!(with(&["A &amp; B", "<b>bold</b>", "a <USB> plug", "<5 kg", "a < b"]), "body:1:html");
}

#[test]
fn titles_alone_have_the_language_of_their_words() {
    let language = |words: &str| {
        let words = Vec::from_iter(words.split_whitespace());
        let brands = ["Kavora", "Zunelli", "Oquendo"].into_iter().cycle();
        searched(words.chunks(2).zip(brands).map(|(own, brand)| json!({"title": format!("{brand} {}", own.join(" "))})))
    };
    let english = "Running Shoes Leather Wallet Wireless Charger Kitchen Knife Hiking Boots Winter Jacket Coffee \
        Grinder Garden Hose Shower Curtain Reading Light Cotton Sheets Folding Chair Water Bottle Sleeping Bag \
        Cutting Board Weather Station Throw Pillow Tooth Brush Fishing Reel Smart Watch Laundry Basket Standing Desk \
        Bath Towel Yoga Mat Phone Holder Snow Shovel Steering Wheel Heated Blanket Hooded Sweater Mouth Guard Night \
        Stand Washing Machine Thermal Underwear Outdoor Heater Whistling Kettle Weighted Vest Knitted Throw \
        Lightweight Stroller Wooden Shelves Stainless Whisk Waterproof Overalls Shoulder Strap White Highchair Leash \
        Harness Feather Duster Drawing Paper Bird Feeder Wheel Barrow Shaving Foam Growth Chart Three Drawers \
        Hanging Planter Rocking Horse Swimming Goggles";
    assert_eq!(language(english), "title:3:english");
    let spanish = "Zapatillas Deportivas Cartera Cuero Cargador Inalámbrico Cuchillo Cocina Botas Montaña Chaqueta \
        Invierno Molinillo Café Manguera Jardín Cortina Ducha Lámpara Lectura Sábanas Algodón Silla Plegable Botella \
        Agua Saco Dormir Tabla Cortar Estación Meteorológica Cojín Lino Cepillo Dientes Caña Pescar Reloj \
        Inteligente Cesto Ropa Escritorio Ajustable Toalla Baño Esterilla Antideslizante Soporte Giratorio Pala \
        Nieve Volante Calefactado Manta Eléctrica Sudadera Capucha Protector Bucal Mesilla Noche Paraguas Pequeño \
        Guantes Lana Sartén Antiadherente Aspiradora Silenciosa Mochila Impermeable Linterna Recargable Estantería \
        Estrecha Alfombra Tejida Espejo Redondo Candelabro Dorado Maceta Esmaltada Caja Herramientas Candado \
        Bicicleta Gafas Polarizadas Auriculares Cerrados Hervidor Rápido Cinturón Marrón Calcetines Largos \
        Ensaladera Honda Marco Fotos Despertador Luminoso Escalera Extensible Pantalones Vaqueros Camiseta Niños \
        Vestido Mujer Abrigo Hombre Juguete Madera Colchón Hinchable Nevera Portátil Tijeras Acero";
    assert_eq!(language(spanish), "title:3:spanish");
    let names = "Aiko Tanaka Bogdan Kowalski Chidi Okafor Dagny Solberg Emre Yilmaz Farah Haddad Giulia Ricci Hamid \
        Karimi Ines Duarte Jukka Niemi Kwame Mensah Lucia Ortega Minh Nguyen Nadia Petrova Oskar Lindqvist Priya \
        Sharma Rafael Souza Sanne Visser Tomasz Nowak Ursula Becker Viktor Horvat Wanjiru Kamau Ximena Rojas Yusuf \
        Demir Zsofia Szabo Anouk Lefevre Bao Zhang Cosmin Popescu Dmitri Volkov Eleni Pappas";
    assert_eq!(language(names), "title:3");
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
