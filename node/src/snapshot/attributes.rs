//! Adds attributes to a snapshot, so that a search can read them as it reads declared fields.

use std::collections::BTreeSet;
use std::sync::Arc;

use culet_shared::{FieldId, Result};

use super::cache::AttributeCache;
use super::dictionary::{DictionaryBuilder, OrdMap};
use super::fields::type_mismatch;
use super::{Segment, ShardDictionary, ShardSnapshot};

/// The attributes that some predicates and operations mention.
#[derive(Default)]
pub struct WantedAttributes {
    read: BTreeSet<FieldId>,
    counted: BTreeSet<FieldId>,
}

impl WantedAttributes {
    /// Asks for the field's handlers, if it is an attribute.
    pub fn read(&mut self, field: FieldId) {
        self.read.extend(field.attribute_name().map(|_| field));
    }

    /// Asks for the field's handlers and its dictionary, if it is an attribute.
    pub fn count(&mut self, field: FieldId) {
        self.read(field);
        self.counted.extend(field.attribute_name().map(|_| field));
    }
}

/// An attribute's dictionary in one snapshot, and its ord map in each segment.
pub(super) struct AttributeDictionary {
    pub dictionary: ShardDictionary,
    ord_maps: Vec<OrdMap>,
}

/// A snapshot's cache of dictionaries, which may take a third as much as its segments' caches of handlers.
pub(super) fn dictionary_cache(segments: &[Segment]) -> AttributeCache<AttributeDictionary> {
    AttributeCache::new(segments.iter().map(|segment| segment.fields().attributes.capacity() / 3).sum())
}

impl ShardSnapshot {
    /// The same documents at the same addresses, with these attributes too. None if it has them all already.
    ///
    /// `charge` is called after each step with the bytes that the step took outside the caches. Its error ends the work.
    pub fn with_attributes(
        &self,
        wanted: WantedAttributes,
        mut charge: impl FnMut(usize) -> Result<()>,
    ) -> Result<Option<Arc<Self>>> {
        let WantedAttributes { mut read, mut counted } = wanted;
        read.retain(|field| self.segments.iter().any(|segment| !segment.attributes.contains_key(field)));
        counted.retain(|field| !self.attribute_dictionaries.contains_key(field));
        if read.is_empty() && counted.is_empty() {
            return Ok(None);
        }
        let mut next = self.clone();
        for field in read {
            if !self.schema.is_pattern(field) {
                return Err(type_mismatch(field));
            }
            for segment in &mut next.segments {
                let (data, bytes) = segment.fields().attribute(&segment.reader, &self.schema, field)?;
                charge(bytes)?;
                segment.attributes.insert(field, data);
            }
        }
        for field in counted {
            let (built, bytes) = self.dictionary_cache.get_or_build(field, || next.build_dictionary(field))?;
            charge(bytes)?;
            for (segment, map) in next.segments.iter_mut().zip(&built.ord_maps) {
                segment.attribute_ord_maps.insert(field, map.clone());
            }
            next.attribute_dictionaries.insert(field, built);
        }
        Ok(Some(Arc::new(next)))
    }

    /// An attribute's dictionary, and its size.
    fn build_dictionary(&self, field: FieldId) -> Result<(AttributeDictionary, usize)> {
        let (mut builder, mut ord_maps) = (DictionaryBuilder::default(), Vec::new());
        for segment in &self.segments {
            let handler = segment.handler(field)?;
            ord_maps.push(builder.add_segment(handler, &segment.live_totals(field, handler)));
        }
        let dictionary = builder.snapshot();
        let bytes = size_of::<AttributeDictionary>()
            + dictionary.memory_bytes()
            + ord_maps.iter().map(|map| size_of_val(map) + map.memory_bytes()).sum::<usize>();
        Ok((AttributeDictionary { dictionary, ord_maps }, bytes))
    }
}
