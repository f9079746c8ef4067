use std::collections::HashMap;

use culet_proto::v1;

use super::macros::ProtoConvert;
use crate::Result;
use crate::api::search::*;
use crate::json::INVALID_REQUEST;
use crate::value::geo::Point;

convert_structs! {
    SearchRequest = Query {
        text, text_prefix, filter, params, facets, limit, offset, sort, fields, metrics, sampling, strategy, explain,
        allow_partial, consistency, timeout_ms, now, time_zone, locale, text_syntax, text_fields, typos, relax, boost,
        pin, highlight, snippet_words,
    } [except key_limits]
    FacetRequest = Facet {
        name, field, under, depth, flat, ranges, origin, interval, calendar, time_zone, filters, select,
        matching = r#match, exclude, limit, offset, order, locale, min_count, search, metrics, facets, missing,
        distinct, stats, label_limit, top_fields,
    }
    RangeRequest = Range { key, from, to, inclusive }
    FilterBucket = FilterBucket { key, filter }
    Boost = Boost { field, filter, weight, half_life_days }
    Point = Point { lat, lon }
    Sampling = Sampling { mode, size, recount, seed }

    SearchResponse = SearchResponse {
        total, took_ms, epoch, hits, facets, metrics, partial, missing_shards, stale, explain, matched_text,
        dropped_words,
    }
    Hit = Hit { id, score, distance_km, document, variants, highlights }
    Highlight = Highlight { pointer, matches, snippet }
    TextRange = TextRange { start, end }
    Snippet = Snippet { text, matches, cut_start, cut_end }
    FacetResult = FacetAnswer { name, exact, has_more, values, missing, distinct, stats, coverage, matched_text }
    FacetValue = FacetValue {
        key, label, parts, count, error, ordinal, selected, excluded, metrics, has_more, children, facets,
    }
    Stats = Stats { min, max }
    SuggestFacetsResponse = SuggestFacetsResponse { facets }

    Explain = Explain { decisions, rounds }
    Decision = Decision { about, choice, why }
    RoundReport = RoundReport { ms, bytes_sent, bytes_received, shards }
    ShardReport = ShardReport { shard, node, segments, kernel, ms, match_ms, memory_bytes, steps }
    StepReport = StepReport { about, ask, strategy, layouts, times, matches, partitions, ms }
}

convert_enums! {
    Match { Any, All } else Ok(Self::default());
    SamplingMode { On, Auto } else Ok(Self::default());
    Strategy { Auto, Scan, Complement, Bitmap } else Ok(Self::default());
    Consistency { Leader, Available, Any } else Ok(Self::default());
    TextSyntax { Operators, Plain } else Ok(Self::default());
    Calendar { Year, Quarter, Month, Week, Day, Hour } else Err(crate::Error::invalid(INVALID_REQUEST, "none is given"));
}

impl ProtoConvert<i32> for Option<Calendar> {
    fn to_proto(self) -> i32 {
        self.map_or(v1::Calendar::Unspecified.into(), ProtoConvert::to_proto)
    }

    fn from_proto(number: i32) -> Result<Self> {
        (number != i32::from(v1::Calendar::Unspecified)).then(|| Calendar::from_proto(number)).transpose()
    }
}

impl ProtoConvert<i32> for Option<TextSyntax> {
    fn to_proto(self) -> i32 {
        self.map_or(v1::TextSyntax::Unspecified.into(), ProtoConvert::to_proto)
    }

    fn from_proto(number: i32) -> Result<Self> {
        (number != i32::from(v1::TextSyntax::Unspecified)).then(|| TextSyntax::from_proto(number)).transpose()
    }
}

impl ProtoConvert<v1::FieldWeights> for FieldWeights {
    fn to_proto(self) -> v1::FieldWeights {
        v1::FieldWeights { weights: self.into_iter().collect() }
    }

    fn from_proto(proto: v1::FieldWeights) -> Result<Self> {
        Ok(proto.weights.into_iter().collect())
    }
}

impl ProtoConvert<v1::Boosts> for Vec<Boost> {
    fn to_proto(self) -> v1::Boosts {
        v1::Boosts { boosts: self.into_iter().map(Into::into).collect() }
    }

    fn from_proto(proto: v1::Boosts) -> Result<Self> {
        proto.boosts.into_iter().map(TryInto::try_into).collect()
    }
}

impl ProtoConvert<v1::Pins> for Vec<FacetKey> {
    fn to_proto(self) -> v1::Pins {
        v1::Pins { ids: self.into_iter().map(|id| id.0).collect() }
    }

    fn from_proto(proto: v1::Pins) -> Result<Self> {
        Ok(proto.ids.into_iter().map(FacetKey).collect())
    }
}

impl ProtoConvert<v1::Projection> for Vec<String> {
    fn to_proto(self) -> v1::Projection {
        v1::Projection { keys: self }
    }

    fn from_proto(projection: v1::Projection) -> Result<Self> {
        Ok(projection.keys)
    }
}

impl ProtoConvert<HashMap<String, v1::Highlights>> for Highlights {
    fn to_proto(self) -> HashMap<String, v1::Highlights> {
        self.into_iter().map(|(name, strings)| (name, v1::Highlights { strings: strings.to_proto() })).collect()
    }

    fn from_proto(proto: HashMap<String, v1::Highlights>) -> Result<Self> {
        proto.into_iter().map(|(name, list)| Ok((name, ProtoConvert::from_proto(list.strings)?))).collect()
    }
}

impl SearchRequest {
    pub fn into_proto(self, collection: &str) -> v1::SearchRequest {
        v1::SearchRequest { collection: collection.into(), query: Some(self.into()) }
    }

    pub fn into_export_proto(self, collection: &str) -> v1::ExportRequest {
        v1::ExportRequest { collection: collection.into(), query: Some(self.into()) }
    }
}

impl SuggestFacetsRequest {
    pub fn into_proto(self, collection: &str) -> v1::SuggestFacetsRequest {
        let Self { query, max_facets, max_buckets } = self;
        v1::SuggestFacetsRequest { collection: collection.into(), query: query.to_proto(), max_facets, max_buckets }
    }
}

impl TryFrom<v1::SuggestFacetsRequest> for SuggestFacetsRequest {
    type Error = crate::Error;

    fn try_from(proto: v1::SuggestFacetsRequest) -> Result<Self> {
        let v1::SuggestFacetsRequest { query, max_facets, max_buckets, .. } = proto;
        Ok(Self { query: ProtoConvert::from_proto(query)?, max_facets, max_buckets })
    }
}

impl ProtoConvert<v1::VariantRefs> for Vec<VariantRef> {
    fn to_proto(self) -> v1::VariantRefs {
        let by = |variant| match variant {
            VariantRef::Id(id) => v1::variant_ref::By::Id(id),
            VariantRef::Position(position) => v1::variant_ref::By::Position(position),
        };
        v1::VariantRefs { variants: self.into_iter().map(|variant| v1::VariantRef { by: Some(by(variant)) }).collect() }
    }

    fn from_proto(list: v1::VariantRefs) -> Result<Self> {
        let variant = |by| match by {
            v1::variant_ref::By::Id(id) => VariantRef::Id(id),
            v1::variant_ref::By::Position(position) => VariantRef::Position(position),
        };
        Ok(list.variants.into_iter().filter_map(|variant| variant.by).map(variant).collect())
    }
}
