//! Binary sort keys, whose bytes compare as [`KeyOrder::compare`] compares their labels.

use super::KeyOrder;
use crate::text::normalize::{fold, visible};
use crate::text::tokenizer;

impl KeyOrder {
    /// The sort key of a clean label. No key is the start of another, so inverting their bits reverses their order.
    pub fn sort_key(&self, label: &str) -> Vec<u8> {
        let (shown, mut key) = (visible(label), Vec::with_capacity(4 * (label.len() + 1)));
        if let Some(collator) = &self.collator {
            let Ok(()) = collator.write_sort_key_to(&shown, &mut key);
            key.push(0);
        }
        let folded = fold(&shown);
        for level in [&*tokenizer::unaccented(&folded), &folded, &shown, label] {
            // UTF-8 has no byte 255, so this frees 0 to end a level.
            key.extend(level.bytes().map(|byte| byte + 1));
            key.push(0);
        }
        key
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::text::normalize::clean;

    const LABEL: &str = "[aAbäÄzßsS1 \u{0}\u{ad}東-]{0,4}";

    proptest! {
        #[test]
        fn keys_compare_as_their_labels(a in LABEL, b in LABEL, locale in 0..3_usize) {
            let (a, b, order) = (clean(&a), clean(&b), KeyOrder::new([None, Some("sv"), Some("de")][locale]).unwrap());
            let (key_a, key_b) = (order.sort_key(&a), order.sort_key(&b));
            prop_assert_eq!(key_a.cmp(&key_b), order.compare(&a, &b));
            prop_assert_eq!(key_a.starts_with(&key_b), a == b);
        }
    }
}
