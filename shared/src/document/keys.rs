//! Finds the values of dotted keys in a document, in one walk that follows a trie of those keys.

use hashbrown::HashMap;

use super::json::{Json, JsonType};
use crate::Result;
use crate::text::normalize;

/// A value that was found under one of the keys.
#[derive(Debug)]
pub(super) struct KeyMatch<'a> {
    /// The key's position among those given to [`KeyTrie::new`].
    pub key: usize,
    /// The value's index in each enclosing array, outermost first.
    pub indexes: Vec<u32>,
    pub json: Json<'a>,
}

/// A trie of dotted document keys.
#[derive(Debug)]
pub(super) struct KeyTrie {
    /// The root comes first.
    nodes: Vec<Node>,
    /// Whether an array element `{"name": "a", "value": 1}` also counts as the member `"a": 1`.
    pub reads_named_values: bool,
}

/// A trie node: a key, or a prefix of a key that ends before a dot.
#[derive(Debug, Default)]
struct Node {
    /// The keys that end here.
    keys: Vec<usize>,
    /// The child nodes by member name. A name that contains dots skips levels.
    next: HashMap<Box<str>, usize>,
}

impl KeyTrie {
    pub fn new<'k>(keys: impl IntoIterator<Item = &'k str>) -> Self {
        let mut nodes = vec![Node::default()];
        for (index, key) in keys.into_iter().enumerate() {
            // The nodes on this key's path so far, each with the offset at which the rest of the key starts.
            let mut way = vec![(0, 0)];
            let mut node = 0;
            for end in key.match_indices('.').map(|(dot, _)| dot).chain([key.len()]) {
                node = nodes[0].next.get(&key[..end]).copied().unwrap_or_else(|| {
                    nodes.push(Node::default());
                    nodes.len() - 1
                });
                for &(above, start) in &way {
                    nodes[above].next.insert(key[start..end].into(), node);
                }
                way.push((node, end + 1));
            }
            nodes[node].keys.push(index);
        }
        Self { nodes, reads_named_values: false }
    }

    /// Makes `key` match a member of the outermost object that has exactly this name, dots included.
    pub fn add_member(&mut self, name: &str, key: usize) {
        let node = self.nodes.len();
        self.nodes.push(Node { keys: vec![key], ..Node::default() });
        self.nodes[0].next.insert(name.into(), node);
    }

    /// Finds the keys' values, sorted by key and then in document order. Also checks that the document is a JSON
    /// object.
    pub fn find<'a>(&self, document: Json<'a>) -> Result<Vec<KeyMatch<'a>>> {
        let mut found = Vec::with_capacity(self.nodes[0].next.len().min(64));
        self.in_object(&self.nodes[0], document, &mut Vec::new(), &mut found)?;
        found.sort_by_key(|found| found.key);
        Ok(found)
    }

    fn in_object<'a>(
        &self,
        node: &Node,
        object: Json<'a>,
        indexes: &mut Vec<u32>,
        found: &mut Vec<KeyMatch<'a>>,
    ) -> Result<()> {
        let mut members = Vec::with_capacity(node.next.len().min(64));
        object.entries(|name, value| {
            members.extend(node.next.get(&*name.string()?).map(|&next| (next, value)));
            Ok(())
        })?;
        // If a name is duplicated, the last value wins, as it does for a client that parses the stored document.
        members.sort_by_key(|&(next, _)| next);
        for same in members.chunk_by(|a, b| a.0 == b.0) {
            let (next, json) = same[same.len() - 1];
            self.at(&self.nodes[next], json, indexes, found)?;
        }
        Ok(())
    }

    /// Takes `json` as the value of the node's keys, and looks in it for longer keys.
    fn at<'a>(&self, node: &Node, json: Json<'a>, indexes: &mut Vec<u32>, found: &mut Vec<KeyMatch<'a>>) -> Result<()> {
        found.extend(node.keys.iter().map(|&key| KeyMatch { key, indexes: indexes.clone(), json }));
        if node.next.is_empty() { Ok(()) } else { self.below(node, json, indexes, found) }
    }

    fn below<'a>(
        &self,
        node: &Node,
        json: Json<'a>,
        indexes: &mut Vec<u32>,
        found: &mut Vec<KeyMatch<'a>>,
    ) -> Result<()> {
        match json.shape() {
            JsonType::Object => self.in_object(node, json, indexes, found),
            JsonType::Array => each_indexed(json, indexes, |element, indexes| {
                if self.reads_named_values
                    && let Some((name, value)) = element.named_value()?
                    && let Some(&next) = node.next.get(&*normalize::clean(&name))
                {
                    return self.at(&self.nodes[next], value, indexes, found);
                }
                self.below(node, element, indexes, found)
            }),
            _ => Ok(()),
        }
    }
}

/// Calls `each` with every element of the array at `indexes`, and with the element's own indexes.
pub(super) fn each_indexed<'a>(
    array: Json<'a>,
    indexes: &mut Vec<u32>,
    mut each: impl FnMut(Json<'a>, &mut Vec<u32>) -> Result<()>,
) -> Result<()> {
    let mut index = 0;
    array.elements(|element| {
        indexes.push(index);
        each(element, indexes)?;
        indexes.pop();
        index += 1;
        Ok(())
    })
}
