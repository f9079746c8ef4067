//! Keywords and paths. A keyword is a path of one part.

use std::collections::HashMap;
use std::iter::successors;
use std::rc::Rc;

use super::alphabet::{clean, fold_case, unaccented};
use super::field::Field;

/// Labels of one field compare in the order of their keys: part by part, without accents, then folded, then as spelled.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Label {
    pub parts: Vec<Part>,
    pub key: String,
    /// The normalised key, which is the same for all its spellings.
    pub identity: String,
    pub parent: Option<Rc<Label>>,
    /// The name of its field, after that of the pattern if the field is an attribute.
    field: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Part {
    unaccented: String,
    folded: String,
    pub spelled: String,
}

impl Label {
    fn new(field: &Field, parent: Option<Rc<Self>>, spelled: String) -> Self {
        let escaped = field.separator.map_or(spelled.clone(), |mark| spelled.replace(mark, &format!("\\{mark}")));
        let (mut parts, key) = match &parent {
            Some(parent) => (parent.parts.clone(), format!("{}{}{escaped}", parent.key, field.separator.unwrap())),
            None => (Vec::new(), escaped),
        };
        parts.push(Part { unaccented: unaccented(&spelled), folded: fold_case(&spelled), spelled });
        let identity = if field.case_sensitive { key.clone() } else { fold_case(&key) };
        Self { parts, key, identity, parent, field: field.pattern.iter().chain([&field.name]).cloned().collect() }
    }

    /// Itself, and then each label above it.
    pub fn upwards(self: &Rc<Self>) -> impl Iterator<Item = &Rc<Self>> {
        successors(Some(self), |label| label.parent.as_ref())
    }

    /// Whether it is `other`, or lies below it.
    pub fn is_within(&self, other: &Self) -> bool {
        self.identity == other.identity || self.parent.as_ref().is_some_and(|parent| parent.is_within(other))
    }

    /// With no `parent`, whether it is at the top.
    pub fn is_child_of(&self, parent: Option<&Self>) -> bool {
        self.parent.as_ref().map(|own| &own.identity) == parent.map(|parent| &parent.identity)
    }

    pub fn last_part(&self) -> &str {
        &self.parts[self.parts.len() - 1].spelled
    }

    /// The field's name and the label's parts, as the taxonomy service takes them.
    pub fn path(&self) -> Vec<String> {
        self.field.iter().chain(self.parts.iter().map(|part| &part.spelled)).cloned().collect()
    }
}

/// Every label that was ever loaded, as it was first spelled. Deleting documents forgets none.
#[derive(Default)]
pub struct Labels {
    first: HashMap<(usize, String), Rc<Label>>,
    /// For each label, the spellings of its last part, oldest first.
    spellings: HashMap<(usize, String), Vec<String>>,
}

impl Labels {
    /// The label that `text` means, or none if it is blank. A part that was never loaded is spelled as in `text`.
    pub fn find(&self, field: &Field, text: &str) -> Option<Rc<Label>> {
        parts(field, text).into_iter().fold(None, |parent, part| {
            let label = Label::new(field, parent, part);
            Some(self.first.get(&(field.index, label.identity.clone())).cloned().unwrap_or_else(|| label.into()))
        })
    }

    /// The identity and the spelling of each part are added to `used`.
    pub fn load(&mut self, field: &Field, text: &str, used: &mut Vec<(String, String)>) -> Option<Rc<Label>> {
        let found = self.find(field, text)?;
        for (label, spelling) in found.upwards().zip(parts(field, text).into_iter().rev()) {
            self.first.insert((field.index, label.identity.clone()), label.clone());
            let known = self.spellings.entry((field.index, label.identity.clone())).or_default();
            known.extend((!known.contains(&spelling)).then(|| spelling.clone()));
            used.push((label.identity.clone(), spelling));
        }
        Some(found)
    }

    /// The label with each part in its oldest spelling that is still in use. `is_used` takes a normalised key and a
    /// spelling.
    pub fn respell(&self, field: &Field, label: &Rc<Label>, is_used: &dyn Fn(&str, &str) -> bool) -> Rc<Label> {
        let Some(known) = self.spellings.get(&(field.index, label.identity.clone())) else { return label.clone() };
        let spelling = known.iter().find(|spelling| is_used(&label.identity, spelling)).unwrap_or(&known[0]);
        Label::new(field, label.parent.as_ref().map(|parent| self.respell(field, parent, is_used)), spelling.clone())
            .into()
    }

    /// Every spelling that the last part of a loaded label ever had.
    pub fn spellings(&self, field: &Field, label: &Label) -> &[String] {
        &self.spellings[&(field.index, label.identity.clone())]
    }

    pub fn all(&self) -> impl Iterator<Item = &Rc<Label>> {
        self.first.values()
    }
}

/// The parts of a path, or a keyword as its only part.
pub fn parts(field: &Field, text: &str) -> Vec<String> {
    let mut parts = match field.separator {
        // An escaped separator hides as NUL while the text is cut.
        Some(mark) => {
            let hidden = text.replace(&format!("\\{mark}"), "\0");
            hidden.split(mark).map(|part| clean(&part.replace('\0', &mark.to_string()))).collect()
        }
        None => vec![clean(text)],
    };
    parts.retain(|part| !part.is_empty());
    parts
}
