//! What a column's name says about searching it, in the languages that catalogues are most often written in.

use culet_shared::text::tokenizer::normalize;

use super::language;
use crate::name;

/// The key's words, in lower case and without accents. A language's code at the end is left out, as is a number.
fn words(key: &str) -> Vec<String> {
    let mut words = Vec::from_iter(name::words(key).map(|(_, word)| normalize(word).to_string()));
    let is_suffix = |word: &str| word != "no" && language::of_code(word).is_some() || word.parse::<u8>().is_ok();
    if words.len() > 1 {
        words.pop_if(|last| is_suffix(last));
    }
    words
}

fn is_among(word: &str, known: &str) -> bool {
    known.split(' ').any(|known| known == word)
}

fn ends_in(key: &str, known: &str) -> bool {
    words(key).last().is_some_and(|last| is_among(last, known))
}

fn has_word(key: &str, known: &str) -> bool {
    words(key).iter().any(|word| is_among(word, known))
}

/// Whether the column names the document itself, as `Product Name` does and `brand_name` does not.
pub fn is_title(key: &str) -> bool {
    const TITLES: &str = "name title headline productname titel bezeichnung produktname artikelname \
                          artikelbezeichnung nom titre libelle designation nombre titulo nome titolo naam productnaam \
                          namn navn nimi nazwa tytul nazev nev denumire название наименование 名称 商品名";
    const FILLERS: &str = "product item article display full produkt artikel produit producto produto prodotto \
                           produktu товара du de del do di";
    let words = words(key);
    let mut own = words.iter().filter(|word| !is_among(word, FILLERS));
    match (own.next(), own.next()) {
        (Some(word), None) => is_among(word, TITLES),
        _ => false,
    }
}

pub fn is_description(key: &str) -> bool {
    const WORDS: &str = "description desc summary abstract body html content comment comments review notes details \
                         overview beschreibung kurzbeschreibung produktbeschreibung descripcion descricao descrizione \
                         beschrijving omschrijving beskrivning beskrivelse kuvaus opis popis leiras descriere описание";
    has_word(key, WORDS)
}

/// Whether the column holds the codes by which goods are ordered, even if they are only digits.
pub fn is_product_code(key: &str) -> bool {
    const CODES: &str = "sku asin artikelnummer artikelnr artnr artikelnummern varenummer strichcode артикул";
    let is_numbered = matches!(&words(key)[..], [.., thing, last]
        if is_among(thing, "part model item article artikel product") && is_among(last, "number no nr code"))
        && !has_word(key, "order line invoice");
    (name::is_barcode(key) || ends_in(key, CODES) || is_numbered) && !refers_to_others(key)
}

/// Whether the column holds the document's own id under another name, as `product_id` does and `seller_id` does not.
pub fn is_product_id(key: &str) -> bool {
    matches!(&words(key)[..], [thing, last] if is_among(thing, "product item article") && last == "id")
}

/// Whether the column holds what shoppers ask for, even if it has one value or only numbers.
pub fn is_product_label(key: &str) -> bool {
    const WORDS: &str = "brand vendor manufacturer make model color colour colors colours size sizes material \
                         tags marke hersteller modell farbe grosse marque modele couleur taille marca modelo talla cor \
                         tamanho colore taglia merk kleur maat marka kolor rozmiar бренд цвет размер";
    ends_in(key, WORDS) || name::is_category(key) && !name::is_identifier(key) && !ends_in(key, "ids")
}

/// Whether the column holds a setting, a state, text for search engines, or other documents' names.
pub fn is_internal(key: &str) -> bool {
    const LAST: &str = "status statut estado stato policy tracker visibility availability verfugbarkeit disponibilite \
                        disponibilidad priority currency unit units locale lang language timezone tz handle slug url \
                        uri link href filename hash checksum uuid guid token version ids websites layout container \
                        template architecture arch";
    const ANYWHERE: &str = "seo meta image images img thumbnail tax fulfillment config msrp adwords";
    const MAGENTO: &str = "attribute_set_code store_view_code display_product_options_in";
    ends_in(key, LAST)
        || has_word(key, ANYWHERE)
        || is_among(key, MAGENTO)
        || name::snake_case(key).contains("custom_label")
        || key.ends_with("url_key")
        || refers_to_others(key)
}

fn refers_to_others(key: &str) -> bool {
    const WORDS: &str = "related upsell crosssell similar parent depends dependencies recommends suggests conflicts \
                         breaks replaces";
    has_word(key, WORDS)
}
