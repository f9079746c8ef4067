//! The renames of a keyword or path field: how a value's old names lead to its current one.
//!
//! A rename replaces the first parts of a path, so it also covers the descendants. Renames are applied in the order in
//! which they were made. After `Shoes` → `Footwear` and `Footwear/Bags` → `Bags`, the path `Shoes/Bags/Tote` is
//! `Bags/Tote`. The result is always a *current* path, which the renames leave as it is. So the key that a facet
//! returns selects the same value again.

use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::text::{normalize, path};

/// The most renames that one field can have.
pub const MAX_RENAMES: usize = 1_000;
/// A later rename can lead to a path that an earlier one covers, so the list is applied again until nothing changes.
const MAX_PASSES: usize = 64;

/// One rename, move or merge of a value.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Rename {
    /// The old key, which for a path is the whole path.
    pub from: String,
    /// The key that is read in its place.
    pub to: String,
}

/// A field's renames, oldest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(inline)]
pub struct Renames {
    list: Vec<Rename>,
    /// Built on first use. Clones share it, so a field with another syntax needs a new `Renames`.
    #[serde(skip)]
    compiled: Arc<OnceLock<Compiled>>,
}

impl PartialEq for Renames {
    fn eq(&self, other: &Self) -> bool {
        self.list == other.list
    }
}

impl Eq for Renames {}

impl From<Vec<Rename>> for Renames {
    fn from(list: Vec<Rename>) -> Self {
        Self { list, compiled: Arc::default() }
    }
}

impl Renames {
    pub fn list(&self) -> &[Rename] {
        &self.list
    }

    /// Turns clean parts into those of the current path.
    pub fn apply(&self, syntax: KeySyntax, parts: &mut Vec<String>) {
        self.compiled(syntax).apply(parts);
    }

    /// Why these renames are invalid, if they are.
    pub fn fault(&self, syntax: KeySyntax) -> Option<&str> {
        let compiled = self.compiled(syntax);
        compiled.fault.get_or_init(|| compiled.find_fault(&self.list)).as_deref()
    }

    fn compiled(&self, syntax: KeySyntax) -> &Compiled {
        self.compiled.get_or_init(|| Compiled::new(&self.list, syntax))
    }
}

/// How the keys of a field's values are split and compared.
#[derive(Clone, Copy)]
pub struct KeySyntax<'a> {
    /// None unless the field is a path.
    pub separator: Option<&'a str>,
    pub case_sensitive: bool,
}

impl KeySyntax<'_> {
    /// The clean parts of a key, as it is written. Blank text has none.
    pub fn split(self, key: &str) -> Vec<String> {
        match self.separator {
            Some(separator) => path::split(key, separator).map(String::from).collect(),
            None => {
                Some(normalize::clean(key)).into_iter().filter(|label| !label.is_empty()).map(String::from).collect()
            }
        }
    }

    pub fn join(self, parts: &[String]) -> String {
        self.separator
            .map_or_else(|| parts.concat(), |separator| path::join(parts.iter().map(String::as_str), separator))
    }

    /// A key of the `former` syntax in this one. Only a change of the separator changes its text.
    pub fn convert(self, key: &str, former: KeySyntax) -> String {
        match self.separator.zip(former.separator) {
            Some((new, old)) if new != old => self.join(&former.split(key)),
            _ => key.into(),
        }
    }

    pub fn normalized(self, parts: &[String]) -> Vec<String> {
        normalized(parts, self.case_sensitive)
    }
}

fn normalized(parts: &[String], case_sensitive: bool) -> Vec<String> {
    parts.iter().map(|part| normalize::normalized_key(part, case_sensitive).into_owned()).collect()
}

#[derive(Debug)]
struct Compiled {
    case_sensitive: bool,
    steps: Vec<Step>,
    /// The `from` of every step, so that most paths need not go through the steps.
    sources: HashSet<Vec<String>>,
    fault: OnceLock<Option<String>>,
}

/// One rename in parts. `from` is normalized.
#[derive(Debug)]
struct Step {
    from: Vec<String>,
    to: Vec<String>,
    normalized_to: Vec<String>,
}

impl Compiled {
    fn new(list: &[Rename], syntax: KeySyntax) -> Self {
        let steps = Vec::from_iter(list.iter().map(|Rename { from, to }| {
            let to = syntax.split(to);
            Step { from: syntax.normalized(&syntax.split(from)), normalized_to: syntax.normalized(&to), to }
        }));
        let sources = steps.iter().map(|step| step.from.clone()).collect();
        Self { case_sensitive: syntax.case_sensitive, steps, sources, fault: OnceLock::new() }
    }

    /// Returns whether the path has stopped changing.
    fn apply(&self, parts: &mut Vec<String>) -> bool {
        let mut key = normalized(parts, self.case_sensitive);
        let deepest = |key: &[String]| key.len().min(MAX_PASSES);
        for _ in 0..MAX_PASSES {
            if !(1..=deepest(&key)).any(|depth| self.sources.contains(&key[..depth])) {
                return true;
            }
            let before = parts.clone();
            for Step { from, to, normalized_to } in &self.steps {
                if key.starts_with(from) && key.len() <= before.len() + MAX_PASSES {
                    parts.splice(..from.len(), to.iter().cloned());
                    key.splice(..from.len(), normalized_to.iter().cloned());
                }
            }
            if *parts == before {
                return true;
            }
        }
        false
    }

    /// Whether the renames lead from the path to the same value.
    fn is_current(&self, parts: &[String]) -> bool {
        let mut renamed = parts.to_vec();
        self.apply(&mut renamed) && normalized(&renamed, self.case_sensitive) == normalized(parts, self.case_sensitive)
    }

    fn find_fault(&self, list: &[Rename]) -> Option<String> {
        if list.len() > MAX_RENAMES {
            return Some(format!("there are {} renames, and a field may have {MAX_RENAMES}", list.len()));
        }
        let first_with = |has_fault: &dyn Fn(&Step) -> bool, fault: &str| {
            let Rename { from, to } = &list[self.steps.iter().position(has_fault)?];
            Some(format!("{from:?} cannot become {to:?}: {fault}"))
        };
        let is_blank = |step: &Step| step.from.is_empty() || step.to.is_empty();
        let is_too_deep = |step: &Step| step.from.len().max(step.to.len()) > MAX_PASSES;
        let is_inside_itself =
            |step: &Step| step.to.len() > step.from.len() && step.normalized_to.starts_with(&step.from);
        let is_unsettled = |step: &Step| {
            let mut path = step.to.clone();
            !self.apply(&mut path) || !(1..path.len()).all(|depth| self.is_current(&path[..depth]))
        };
        first_with(&is_blank, "a key is blank")
            .or_else(|| first_with(&is_too_deep, "a path is too deep"))
            .or_else(|| first_with(&is_inside_itself, "a path cannot move into itself"))
            .or_else(|| {
                first_with(&is_unsettled, "the other renames lead from there in a circle, or under an old path")
            })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const PATH: KeySyntax = KeySyntax { separator: Some("/"), case_sensitive: false };

    /// Reads renames such as `A>B B>C`.
    fn renames(text: &str) -> Renames {
        let pairs = text.split_whitespace().map(|pair| pair.split_once('>').unwrap());
        Vec::from_iter(pairs.map(|(from, to)| Rename { from: from.into(), to: to.into() })).into()
    }

    fn current(renames: &Renames, key: &str) -> String {
        let mut parts = PATH.split(key);
        renames.apply(PATH, &mut parts);
        PATH.join(&parts)
    }

    #[test]
    fn old_paths_lead_to_the_current_one() {
        for (list, old, new) in [
            ("A>B", "a/x", "B/x"),
            ("A>B", "AB/A", "AB/A"),
            ("A>B B>C/D", "A/x", "C/D/x"),
            ("A>B B>A", "B/x", "A/x"),
            ("A>B B/x>C B>A", "A/x/y", "C/y"),
            ("A/x>C A>B", "B/x", "B/x"),
            ("A/x>C B>A", "B/x", "C"),
            ("A/x>A", "A/x/x/y", "A/y"),
            ("shoes>Shoes", "SHOES/run", "Shoes/run"),
        ] {
            let renames = renames(list);
            assert_eq!((renames.fault(PATH), &*current(&renames, old)), (None, new), "{list}");
        }
    }

    #[test]
    fn renames_that_leave_no_current_path_are_invalid() {
        for list in ["A>", "A>a/x", "A>B B/x>A/x", "A/x>B/x/y B>A"] {
            assert!(renames(list).fault(PATH).is_some(), "{list}");
        }
    }

    proptest! {
        #[test]
        fn a_current_path_stays(list in "([abc](/[abc])?>[abc](/[abc])? ){0,4}", key in "[abc](/[abc]){0,3}") {
            let renames = renames(&list);
            if renames.fault(PATH).is_none() {
                let once = current(&renames, &key);
                prop_assert_eq!(&current(&renames, &once), &once);
            }
        }
    }
}
