//! The searched values of documents. Equal values are split into terms only once.

use std::collections::HashMap;
use std::rc::Rc;

use super::words::{Term, terms};
use crate::oracle::alphabet::{clean, fold_case, unaccented};

/// One value of a searched field.
pub struct Text {
    /// Its position among the distinct values.
    pub id: usize,
    pub terms: Vec<Term>,
    /// What a sort compares: the value without case and accents, then without case, and then as it is spelled.
    pub sort_key: [String; 3],
}

/// Every value that was ever loaded. Deleting documents forgets none.
#[derive(Default)]
pub struct Texts(HashMap<String, Rc<Text>>);

impl Texts {
    pub fn load(&mut self, source: &str) -> Rc<Text> {
        let id = self.0.len();
        self.0
            .entry(source.into())
            .or_insert_with(|| {
                Text {
                    id,
                    terms: terms(source),
                    sort_key: [unaccented, fold_case, clean].map(|fold| fold(&clean(source))),
                }
                .into()
            })
            .clone()
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn all(&self) -> impl Iterator<Item = &Text> {
        self.0.values().map(Rc::as_ref)
    }
}
