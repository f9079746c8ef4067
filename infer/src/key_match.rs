//! Matching a table's column names to known keys.

use std::collections::{HashMap, HashSet};

use culet_shared::text::normalize;

/// For each name, the key that matches it best: exactly, else ignoring case and padding, else also ignoring word
/// separators. No key is matched twice.
pub fn matches<'k>(names: &[String], keys: impl IntoIterator<Item = &'k str>) -> Vec<Option<&'k str>> {
    let normalizers: [&dyn Fn(&str) -> String; 3] = [&str::to_owned, &folded, &loose];

    let mut free: Vec<&str> = keys.into_iter().collect();
    let mut found = vec![None; names.len()];
    for normalize in normalizers {
        let mut by_normalized: HashMap<_, _> = free.iter().rev().map(|&key| (normalize(key), key)).collect();
        for (name, found) in names.iter().zip(&mut found).filter(|(_, found)| found.is_none()) {
            *found = by_normalized.remove(&normalize(name));
        }
        let taken: HashSet<&str> = found.iter().flatten().copied().collect();
        free.retain(|key| !taken.contains(key));
    }
    found
}

/// The key that best matches one name.
pub fn find<'k>(name: &str, keys: impl IntoIterator<Item = &'k str>) -> Option<&'k str> {
    matches(&[name.into()], keys)[0]
}

fn folded(name: &str) -> String {
    normalize::fold(&normalize::clean(name)).into_owned()
}

/// The form in which names that match are equal: `in_stock` for `In Stock`.
pub fn loose(name: &str) -> String {
    folded(name).replace(|c: char| c.is_whitespace() || c == '-', "_")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nearest_spelling_gets_the_key() {
        let names = ["COLOR", "color", " Größe\u{a0}", "In Stock", "id", "Cafe\u{301}"].map(String::from);
        let found = matches(&names, ["color", "GRÖSSE", "in_stock", "_id", "café "]);
        assert_eq!(found, [None, Some("color"), Some("GRÖSSE"), Some("in_stock"), None, Some("café ")]);
    }
}
