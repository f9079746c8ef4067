//! A sample table, and writers for each file format.

use std::sync::Arc;

use jiff::civil::{Date, date};
use parquet::basic::Compression;
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, Int32Type, Int64Type};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};
use serde_json::{Value as Json, json};

const COLUMNS: [&str; 8] = ["id", "city", "maker", "category", "tags", "price", "listed", "in_stock"];

pub struct Product {
    pub id: i32,
    pub city: &'static str,
    pub maker: Option<&'static str>,
    pub category: &'static str,
    pub tags: Vec<&'static str>,
    pub cents: i32,
    pub listed: Date,
    pub in_stock: bool,
}

pub fn products() -> Vec<Product> {
    let makers =
        [Some("Stone, Ash & Co"), Some("The \"Best\" Shop"), Some("Oak and Elm"), Some("Moss\nand Fern"), None];
    let product = |n: usize| Product {
        id: n as i32 + 1,
        city: ["Oslo", "Zürich", "Malmö", "São Paulo", "Oslo", "L’Aquila", "Oslo"][n % 7],
        maker: makers[n % 5],
        category: ["Home/Lamps", "Home/Rugs", "Garden/Tools"][n % 3],
        tags: ["new", "sale", "green"].into_iter().skip(n % 3).take(n % 4).collect(),
        cents: 995 + 1234 * (n % 11) as i32,
        listed: date(2025, 1 + (n % 9) as i8, 1 + (n % 28) as i8),
        in_stock: !n.is_multiple_of(4),
    };
    (0..90).map(product).collect()
}

impl Product {
    pub fn price(&self) -> f64 {
        f64::from(self.cents) / 100.0
    }

    fn cells(&self) -> [String; 8] {
        let Self { id, city, maker, category, tags, listed, in_stock, .. } = self;
        let cells: [&dyn ToString; 8] =
            [id, city, &maker.unwrap_or(""), category, &tags.join("|"), &self.price(), listed, in_stock];
        cells.map(ToString::to_string)
    }

    pub fn json(&self) -> Json {
        let Self { id, city, maker, category, tags, listed, in_stock, .. } = self;
        json!({"id": id, "city": city, "maker": maker, "category": category, "tags": tags, "price": self.price(),
            "listed": listed.to_string(), "in_stock": in_stock})
    }
}

pub fn delimited(products: &[Product], delimiter: u8, quotes: csv::QuoteStyle) -> String {
    let mut writer = csv::WriterBuilder::new().delimiter(delimiter).quote_style(quotes).from_writer(Vec::new());
    writer.write_record(COLUMNS).unwrap();
    products.iter().for_each(|product| writer.write_record(product.cells()).unwrap());
    String::from_utf8(writer.into_inner().unwrap()).unwrap()
}

/// A report, with numbers, dates and booleans as such: a cover sheet, then a title, the table and its total.
pub fn xlsx(products: &[Product]) -> Vec<u8> {
    let mut workbook = Workbook::new();
    workbook.add_worksheet().write(0, 0, "For the board").unwrap();
    let sheet = workbook.add_worksheet().write(0, 1, "Products").unwrap().write_row(2, 1, COLUMNS).unwrap();
    let [money, day] = ["#,##0.00 €", "d/m/yy"].map(|format| Format::new().set_num_format(format));
    for (row, product) in (3..).zip(products) {
        let listed = ExcelDateTime::parse_from_str(&product.listed.to_string()).unwrap();
        sheet.write(row, 1, product.id).unwrap().write_row(row, 2, &product.cells()[1..5]).unwrap();
        sheet.write_with_format(row, 6, product.price(), &money).unwrap();
        sheet.write_with_format(row, 7, &listed, &day).unwrap().write(row, 8, product.in_stock).unwrap();
    }
    let (last, sum) = (3 + products.len() as u32, products.iter().map(Product::price).sum::<f64>());
    sheet.write(last, 1, "Total").unwrap().write(last, 6, sum).unwrap();
    workbook.save_to_buffer().unwrap()
}

/// With a list, a decimal and a timestamp, in several row groups.
pub fn parquet(products: &[Product]) -> Vec<u8> {
    let schema = "message product { required int32 id; required binary city (STRING); optional binary maker (STRING);
        required binary category (STRING);
        required group tags (LIST) { repeated group list { required binary element (STRING); } }
        required int32 price (DECIMAL(7,2)); required int64 listed (TIMESTAMP(NANOS,false)); required boolean in_stock; }";
    let schema = Arc::new(parquet::schema::parser::parse_message_type(schema).unwrap());
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, properties.into()).unwrap();
    for rows in products.chunks(40) {
        let mut group = writer.next_row_group().unwrap();
        macro_rules! column {
            ($type:ty, $values:expr, $definitions:expr, $repetitions:expr) => {
                let mut column = group.next_column().unwrap().unwrap();
                let values: Vec<_> = rows.iter().flat_map($values).collect();
                column.typed::<$type>().write_batch(&values, $definitions, $repetitions).unwrap();
                column.close().unwrap();
            };
        }
        let has_maker: Vec<_> = rows.iter().map(|row| i16::from(row.maker.is_some())).collect();
        let levels = |tags: usize| (0..tags.max(1)).map(move |tag| (i16::from(tags > 0), i16::from(tag > 0)));
        let (is_tag, is_later_tag): (Vec<_>, Vec<_>) = rows.iter().flat_map(|row| levels(row.tags.len())).unzip();
        let nanos = |day: Date| day.duration_since(date(1970, 1, 1)).as_nanos() as i64;

        column!(Int32Type, |row| [row.id], None, None);
        column!(ByteArrayType, |row| [row.city.into()], None, None);
        column!(ByteArrayType, |row| row.maker.map(ByteArray::from), Some(&has_maker), None);
        column!(ByteArrayType, |row| [row.category.into()], None, None);
        column!(ByteArrayType, |row| row.tags.iter().map(|&tag| tag.into()), Some(&is_tag), Some(&is_later_tag));
        column!(Int32Type, |row| [row.cents], None, None);
        column!(Int64Type, |row| [nanos(row.listed)], None, None);
        column!(BoolType, |row| [row.in_stock], None, None);
        group.close().unwrap();
    }
    writer.into_inner().unwrap()
}
