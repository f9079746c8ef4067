//! Merges a patch into a stored document at any depth. Values that the patch does not name keep their original text.
//!
//! Objects merge as in JSON Merge Patch (RFC 7396), where null removes a key. Variants merge by their id, and lists of
//! `{"name", "value"}` by name. Any other array is replaced. As in a shallow patch, `a.b` and `{"a": {"b": …}}` name
//! the same value, which is changed in the form that the document has.

use std::borrow::Cow;
use std::collections::HashMap;

use super::field;
use super::json::{Json, JsonType};
use super::merge_tree::{Members, Node, in_merge_order};
use super::variants::{each_variant, variant_id};
use crate::schema::Variants;
use crate::{Error, Result};

/// The key that removes a variant.
const DELETE: &str = "_delete";

/// Applies the patches to a document, in order. The patches cannot see the variants whose positions are `hidden`.
pub fn merge_deep<'a>(
    source: &'a str,
    patches: impl IntoIterator<Item = &'a str>,
    variants: Option<&Variants>,
    hidden: impl Fn(u32) -> bool,
) -> Result<String> {
    let (mut document, mut list) = (Members::of_object(Json::new(source))?, None::<VariantList>);
    for patch in patches {
        for (key, value) in in_merge_order(Json::new(patch))? {
            let merged = match variants {
                Some(variants) if key == variants.key => match &mut list {
                    Some(list) => list,
                    None => list.insert(VariantList::new(variants, document.values.get(&*key), &hidden)?),
                }
                .merge(value),
                Some(variants) if variants.inner_key(&key).is_some() => {
                    Err(invalid(format!("it belongs inside a variant, in the list {:?}", variants.key)))
                }
                _ => document.merge(&key, value, true),
            };
            merged.map_err(|error| error.within(format_args!("the key {key:?}")))?;
        }
    }
    if let Some(list) = list {
        let key = &list.variants.key;
        *document.slot(key) = list.into_node();
    }
    let mut merged = String::with_capacity(source.len());
    Node::Members(document).write(&mut merged);
    Ok(merged)
}

/// A product's variants while they are being changed.
struct VariantList<'a, 'v> {
    variants: &'v Variants,
    /// Each variant, and whether it is hidden.
    all: Vec<(Node<'a>, bool)>,
    /// The positions of the variants that are not hidden, by their id.
    by_id: HashMap<Cow<'a, str>, Vec<usize>>,
    /// Whether null has removed the key, and no variant was added since.
    is_removed: bool,
}

impl<'a, 'v> VariantList<'a, 'v> {
    fn new(variants: &'v Variants, stored: Option<&Node<'a>>, hidden: impl Fn(u32) -> bool) -> Result<Self> {
        let mut list = Self { variants, all: Vec::new(), by_id: HashMap::new(), is_removed: false };
        let Some(&Node::Text(stored)) = stored else { return Ok(list) };
        each_variant(stored, |variant| {
            let is_hidden = hidden(list.all.len() as u32);
            if let Some(id) = variant_id(variants, variant)?.filter(|_| !is_hidden) {
                list.by_id.entry(id).or_default().push(list.all.len());
            }
            list.all.push((Node::Text(variant), is_hidden));
            Ok(())
        })?;
        Ok(list)
    }

    fn merge(&mut self, patch: Json<'a>) -> Result<()> {
        self.is_removed = patch.shape() == JsonType::Null;
        if self.is_removed {
            self.all.retain(|&(_, is_hidden)| is_hidden);
            self.by_id.clear();
        }
        each_variant(patch, |variant| self.merge_variant(variant))
    }

    fn merge_variant(&mut self, patch: Json<'a>) -> Result<()> {
        let id_field = self.variants.id_field();
        let no_id = || invalid(format!("a deep patch finds a variant by its {id_field:?}, and {patch} has none"));
        let id = variant_id(self.variants, patch)?.ok_or_else(no_id)?;
        let known = match self.by_id.get(&id).map_or(&[][..], Vec::as_slice) {
            [] => None,
            &[position] => Some(position),
            several => {
                let fault = format!("{} variants have the {id_field} {id:?}", several.len());
                return Err(invalid(format!("{fault}; to change them, write the whole list of variants")));
            }
        };
        match field::members(patch, [DELETE; 2])?[0].map(|flag| flag.0) {
            None | Some("false") => {}
            Some("true") => {
                self.by_id.remove(&id);
                known.into_iter().for_each(|position| self.all[position].0 = Node::Absent);
                return Ok(());
            }
            Some(other) => return Err(invalid(format!("{DELETE} is true or false, not {}", Json(other)))),
        }
        let position = known.unwrap_or_else(|| {
            self.by_id.insert(id, vec![self.all.len()]);
            self.all.push((Node::Absent, false));
            self.all.len() - 1
        });
        let variant = self.all[position].0.open_or_replace(false)?;
        // A stored id keeps its text, which may be `7` where the patch has `"7"`.
        let is_merged = |key: &str| key != DELETE && (key != id_field || known.is_none());
        let mut merged = in_merge_order(patch)?.into_iter().filter(|(key, _)| is_merged(key));
        merged.try_for_each(|(key, value)| variant.merge(&key, value, true))
    }

    fn into_node(self) -> Node<'a> {
        if self.is_removed && self.all.is_empty() {
            return Node::Absent;
        }
        Node::List(self.all.into_iter().map(|(variant, _)| variant).collect())
    }
}

fn invalid(message: String) -> Error {
    Error::invalid("INVALID_PATCH", message)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes and returns JSON with single quotes. The variant at position 1 is hidden if there are three.
    fn merged(source: &str, patch: &str) -> Result<String> {
        let variants = Variants { key: "v".into(), id_field: Some("sku".into()) };
        let hidden = |position| position == 1 && source.matches("sku").count() == 3;
        let [source, patch] = [source, patch].map(|json| json.replace('\'', "\""));
        Ok(merge_deep(&source, patch.lines(), Some(&variants), hidden)?.replace('"', "'"))
    }

    #[track_caller]
    fn check(cases: &[(&str, &str, &str)]) {
        for (source, patch, expected) in cases {
            assert_eq!(merged(source, patch).unwrap(), *expected, "{source} + {patch}");
        }
    }

    #[test]
    fn objects_merge_at_any_depth_in_the_form_that_the_document_has() {
        check(&[
            ("{'p':{'de':1.50,'fr':2},'t':[1, 2]}", "{'p':{'fr':null,'it':3}}", "{'p':{'de':1.50,'it':3},'t':[1, 2]}"),
            ("{'p':1,'t':[1]}", "{'p':{'a':{'b':null,'c':1}},'t':[2]}", "{'p':{'a':{'c':1}},'t':[2]}"),
            ("{'p':{'de':{'net':1}}}", "{'p.de':{'tax':2}}", "{'p':{'de':{'net':1,'tax':2}}}"),
            ("{'p.de':1,'p.fr':2}", "{'p':{'de':null,'it':3}}", "{'p.fr':2,'p.it':3}"),
            ("{'p':{}}", "{'p':{'shop.de':1},'q.r':2,'s.t':null}", "{'p':{'shop.de':1},'q':{'r':2}}"),
        ]);
    }

    #[test]
    fn lists_of_names_and_values_merge_by_name() {
        let list = "{'s':[{'name':'a','value':1,'unit':'cm'},{'name':'b','value':2}]}";
        let changed = "{'s':[{'name':'a','value':5,'unit':'cm'},{'name':'c','value':3}]}";
        check(&[
            (list, "{'s':[{'name':'a','value':5},{'name':'b','value':null},{'name':'c','value':3}]}", changed),
            (list, "{'s':{'a':5,'b':null,'c':3}}", changed),
            (list, "{'s.a':5,'s.b':null,'s.c':3}", changed),
            (list, "{'s':[]}", "{'s':[]}"),
            ("{'s':{'a':1}}", "{'s':[{'name':'b','value':2},{'name':'b','value':3}]}", "{'s':{'a':1,'b':[2,3]}}"),
        ]);
    }

    #[test]
    fn variants_merge_by_their_id() {
        let two = "{'v':[{'sku':7,'p':{'de':1}}, {'sku': 'b'}]}";
        let three = "{'v':[{'sku':'a'},{'sku':'a'},{'sku':'c'}]}";
        check(&[
            (two, "{'v':[{'sku':'7','p':{'fr':2}}]}", "{'v':[{'sku':7,'p':{'de':1,'fr':2}},{'sku': 'b'}]}"),
            (
                two,
                "{'v':[{'sku':7,'_delete':true}]}\n{'v':{'sku':'c','n':1}}",
                "{'v':[{'sku': 'b'},{'sku':'c','n':1}]}",
            ),
            (two, "{'v':null}", "{}"),
            ("{}", "{'v':[{'sku':'a','_delete':true},{'sku':'b','n':null}]}", "{'v':[{'sku':'b'}]}"),
            (three, "{'v':[{'sku':'a','n':1}]}", "{'v':[{'sku':'a','n':1},{'sku':'a'},{'sku':'c'}]}"),
            (three, "{'v':null}", "{'v':[{'sku':'a'}]}"),
        ]);
    }

    #[test]
    fn a_patch_must_say_which_variant_it_means() {
        for (patch, words) in [
            ("{'v':[{'n':1}]}", "has none"),
            ("{'v':[{'sku':'a','n':1}]}", "2 variants have the sku \"a\""),
            ("{'v.n':1}", "inside a variant"),
            ("{'v':[{'sku':'b','_delete':1}]}", "true or false"),
        ] {
            let error = merged("{'v':[{'sku':'a'},{'sku':'a'}]}", patch).unwrap_err();
            assert!(error.reason == "INVALID_PATCH" && error.message.contains(words), "{error}");
        }
    }
}
