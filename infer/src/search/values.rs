//! What one value says about searching its column.

use crate::text_stats;

/// A value of this many bytes is long, even in a script without spaces.
const LONG_BYTES: usize = 200;

pub fn has_letters(value: &str) -> bool {
    value.contains(char::is_alphabetic)
}

pub fn is_long(value: &str) -> bool {
    value.len() >= LONG_BYTES
}

/// Whether the value is a URL, or the path of a picture or of another file.
pub fn is_address(value: &str) -> bool {
    let is_extension = |end: &str| (2..=4).contains(&end.len()) && end.bytes().all(|byte| byte.is_ascii_lowercase());
    let has_extension = |part: &str| part.rsplit_once('.').is_some_and(|(_, end)| is_extension(end));
    let has_host_or_file = value.split_once('/').is_some_and(|(host, path)| has_extension(host) || has_extension(path));
    text_stats::is_link(value)
        || !value.contains(' ') && (has_host_or_file || value.contains("://") || value.starts_with("www."))
}

/// Whether the value is a UUID, a hash or a random token.
pub fn is_generated(value: &str) -> bool {
    let groups = value.trim_matches(['{', '}']).split('-').map(|group| is_hex(group).then_some(group.len()));
    groups.eq([8, 4, 4, 4, 12].map(Some))
        || !value.contains(' ') && value.split(|c: char| !c.is_ascii_alphanumeric()).any(is_random)
}

fn is_hex(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// A product's code has a few runs of letters and of digits. In a random token they alternate all the time.
fn is_random(token: &str) -> bool {
    let class = |byte: u8| (byte.is_ascii_digit(), byte.is_ascii_uppercase());
    let changes = token.as_bytes().windows(2).filter(|pair| class(pair[0]) != class(pair[1])).count();
    let has = |class: fn(&u8) -> bool| token.as_bytes().iter().any(class);
    match token.len() {
        _ if !has(u8::is_ascii_digit) || !has_letters(token) => false,
        16.. if is_hex(token) => true,
        length @ 18.. => 3 * changes >= length,
        length @ 10.. => has(u8::is_ascii_lowercase) && has(u8::is_ascii_uppercase) && 2 * changes >= length,
        _ => false,
    }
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
