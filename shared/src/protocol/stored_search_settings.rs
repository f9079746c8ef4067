//! The stored form of a collection's synonyms and search defaults.

use crate::api::search::{Boost, FacetKey, SearchDefaults, TextSyntax};
use crate::api::synonyms::{OneWaySynonym, Synonyms};
use crate::codec::{FromProto, ToProto, storage};
use crate::{Result, proto_enum, proto_struct};

proto_struct! {
    Synonyms = storage::Synonyms { sets, one_way }
    OneWaySynonym = storage::OneWaySynonym { from, to }
    Boost = storage::DefaultBoost { field, filter, weight, half_life_days }
}

proto_enum! { TextSyntax = storage::TextSyntax { Operators, Plain } }

impl ToProto<storage::SynonymSet> for Vec<String> {
    fn to_proto(&self) -> storage::SynonymSet {
        storage::SynonymSet { members: self.clone() }
    }
}

impl FromProto<storage::SynonymSet> for Vec<String> {
    fn from_proto(set: storage::SynonymSet) -> Result<Self> {
        Ok(set.members)
    }
}

impl ToProto<storage::SearchDefaults> for SearchDefaults {
    fn to_proto(&self) -> storage::SearchDefaults {
        let Self { text_fields, text_syntax, typos, relax, boost, pin, highlight, snippet_words } = self.clone();
        storage::SearchDefaults {
            text_fields: text_fields.into_iter().flatten().collect(),
            text_syntax: text_syntax.to_proto(),
            typos,
            relax,
            boost: boost.unwrap_or_default().to_proto(),
            pin: pin.into_iter().flatten().map(|id| id.0).collect(),
            highlight: highlight.unwrap_or_default(),
            snippet_words,
        }
    }
}

/// As a default, an empty list means the same as none.
impl FromProto<storage::SearchDefaults> for SearchDefaults {
    fn from_proto(stored: storage::SearchDefaults) -> Result<Self> {
        let storage::SearchDefaults { text_fields, text_syntax, typos, relax, boost, pin, highlight, snippet_words } =
            stored;
        Ok(Self {
            text_fields: (!text_fields.is_empty()).then(|| text_fields.into_iter().collect()),
            text_syntax: FromProto::from_proto(text_syntax)?,
            typos,
            relax,
            boost: (!boost.is_empty()).then(|| FromProto::from_proto(boost)).transpose()?,
            pin: (!pin.is_empty()).then(|| pin.into_iter().map(FacetKey).collect()),
            highlight: (!highlight.is_empty()).then_some(highlight),
            snippet_words,
        })
    }
}
