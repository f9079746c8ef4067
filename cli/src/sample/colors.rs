//! The colours of the sample shop's products.

/// A colour's value in the documents, its German name, and its RGB in the pictures.
pub struct Color {
    pub key: &'static str,
    pub german: &'static str,
    pub hex: &'static str,
}

const fn color(key: &'static str, german: &'static str, hex: &'static str) -> Color {
    Color { key, german, hex }
}

pub const COLORS: &[Color] = &[
    color("black", "Schwarz", "334"),
    color("blue", "Blau", "48d"),
    color("brown", "Braun", "853"),
    color("copper", "Kupfer", "c74"),
    color("cream", "Creme", "fec"),
    color("green", "Grün", "496"),
    color("grey", "Grau", "778"),
    color("mustard", "Senfgelb", "da3"),
    color("navy", "Marineblau", "247"),
    color("olive", "Oliv", "673"),
    color("orange", "Orange", "e83"),
    color("red", "Rot", "d44"),
    color("sand", "Sand", "dc9"),
    color("silver", "Silber", "dde"),
    color("steel", "Stahl", "bcc"),
    color("teal", "Petrol", "288"),
    color("white", "Weiß", "fff"),
];
