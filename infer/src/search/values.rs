//! What one value says about searching its column.

use crate::text_stats;

/// A value of this many bytes is long, even in a script without spaces.
const LONG_BYTES: usize = 200;
/// The length from which a run of letters and digits may be a hash.
const HASH_BYTES: usize = 16;

pub fn has_letters(value: &str) -> bool {
    value.contains(char::is_alphabetic)
}

pub fn is_long(value: &str) -> bool {
    value.len() >= LONG_BYTES
}

/// Whether the value is a URL, or the path of a picture or of another file.
pub fn is_address(value: &str) -> bool {
    let is_extension = |end: &str| (2..=4).contains(&end.len()) && end.bytes().all(|byte| byte.is_ascii_lowercase());
    let is_file = value.contains('/') && value.rsplit_once('.').is_some_and(|(_, end)| is_extension(end));
    text_stats::is_link(value)
        || !value.contains(' ') && (is_file || value.contains("://") || value.starts_with("www."))
}

/// Whether the value is a UUID, a hash or a random token.
pub fn is_generated(value: &str) -> bool {
    let is_hex = |part: &str| part.bytes().all(|byte| byte.is_ascii_hexdigit());
    let is_uuid = value
        .trim_matches(['{', '}'])
        .split('-')
        .map(|it| is_hex(it).then_some(it.len()))
        .eq([8, 4, 4, 4, 12].map(Some));
    // A code has a few runs of letters and of digits. In a hash, they alternate all the time.
    let is_hash = |part: &str| {
        let class = |byte: u8| (byte.is_ascii_digit(), byte.is_ascii_uppercase());
        let changes = part.as_bytes().windows(2).filter(|pair| class(pair[0]) != class(pair[1])).count();
        let has_both = has_letters(part) && part.contains(|c: char| c.is_ascii_digit());
        part.len() >= HASH_BYTES
            && has_both
            && (is_hex(part) || part.len() > HASH_BYTES + 1 && 3 * changes >= part.len())
    };
    is_uuid || !value.contains(' ') && value.split(|c: char| !c.is_ascii_alphanumeric()).any(is_hash)
}

/// Whether the value is digits in groups, such as `104.567.89`, and so no row number.
pub fn is_numeric_code(value: &str) -> bool {
    value.parse::<f64>().is_err() && value.contains(|c: char| c.is_ascii_digit()) && !value.contains(':')
}

/// Whether the value is a yes or a no, or a state in a shop's workflow.
pub fn is_flag(value: &str) -> bool {
    const FLAGS: &str = "true,false,yes,no,y,n,0,1,on,off,ja,nein,oui,non,si,none,null,unknown,default,default title,\
                         active,inactive,enabled,disabled,draft,published,archived,pending,visible,hidden,in stock,\
                         out of stock,in_stock,out_of_stock,instock,outofstock,shopify,deny,continue,manual,simple,\
                         configurable,variable,variation,virtual,bundle,grouped,downloadable,use config";
    FLAGS.split(',').any(|flag| flag.eq_ignore_ascii_case(value))
}
