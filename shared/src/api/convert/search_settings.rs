use culet_proto::v1;

use super::macros::ProtoConvert;
use crate::Result;
use crate::api::search::SearchDefaults;
use crate::api::synonyms::{OneWaySynonym, Synonyms};

convert_structs! {
    Synonyms = Synonyms { sets, one_way }
    OneWaySynonym = OneWaySynonym { from, to }
    SearchDefaults = SearchDefaults { text_fields, text_syntax, typos, relax, boost, pin, highlight, snippet_words }
}

impl ProtoConvert<v1::SynonymSet> for Vec<String> {
    fn to_proto(self) -> v1::SynonymSet {
        v1::SynonymSet { members: self }
    }

    fn from_proto(set: v1::SynonymSet) -> Result<Self> {
        Ok(set.members)
    }
}
