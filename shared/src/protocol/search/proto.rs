//! Converts plans, predicates and partial results to and from protobuf.

use bytes::Bytes;
use roaring::RoaringBitmap;

use super::*;
use crate::api::search::{Calendar, Strategy};
use crate::codec::{FromProto, ToProto, proto_result, rpc, storage, unreadable};
use crate::query::Predicate;
use crate::query::histogram::BucketingSpec;
use crate::{Result, proto_enum, proto_newtype, proto_oneof, proto_required, proto_struct};

proto_newtype!(SetId(u32));

proto_struct! {
    SearchRound = rpc::SearchRound { plan, sets, scoring, shards }
    SearchPlan = rpc::SearchPlan { epoch, strategy, complement_from, any_replica, timeout_ms, explain, latest, only_recent }
    ShardTask = rpc::ShardTask { scope, ops }
    Scope = rpc::Scope { sets, within }
    ValueFilter = rpc::ValueFilter { subtree, only }
    Subtree = rpc::Subtree { parent, depth }
    TopHits = rpc::TopHits { sort, limit, after, has_text, boosts, ids }
    ScoreBoost = rpc::ScoreBoost { by, weight }
    SortKey = rpc::SortKey { by, descending }

    ShardReply = rpc::ShardReply { partials, highest_ordinal, trace }
    ShardTrace = rpc::ShardTrace { segments, kernel, nanos, match_nanos, memory_bytes, steps }
    StepTrace = rpc::StepTrace { method, matches, partitions, nanos, layout }
    MetricStats = rpc::MetricStats { count, sum, min, max }
    RankedHit = rpc::RankedHit { ranks, tie, address, score }
    DocAddress = rpc::DocAddress { segment, doc }
    FetchedDocument = rpc::FetchedDocument { address, id, source, variants }
}

proto_enum! {
    Strategy = rpc::Strategy { Auto, Scan, Complement, Bitmap }
    UsedStrategy = rpc::UsedStrategy { Totals, Complement, Bitmap, Scan }
    Calendar = rpc::CalendarUnit { Year, Quarter, Month, Week, Day, Hour }
}

proto_oneof! {
    ShardOp = rpc::ShardOp, in rpc::shard_op {
        Count,
        Values { field, value_filter, cutoff },
        CountValues { field, values },
        Ranges { field, origin, ranges, zone },
        Histogram { field, bucketing },
        Extent { field, zone },
        Spellings { field, ordinals },
        Stats[sources],
        StatsByValue { field, value_filter, source },
        Hits(request),
        Page { after, limit },
        Fetch[addresses],
        Corrections { word, fields },
        MostClauses(query),
        Cost(op),
    }
    Cutoff = rpc::Cutoff, in rpc::cutoff { Top(values), AtLeast(count) }
    MetricInput = rpc::MetricInput, in rpc::metric_input { Field(field), Weight { field, of }, Score }
    SortBy = rpc::SortBy, in rpc::sort_by {
        Score,
        Value(field),
        Label { field, in_order },
        Distance { field, origin },
        Time { field, zone },
        Text { field, name, locale },
    }
    BoostBy = rpc::BoostBy, in rpc::boost_by {
        Filter(filter),
        Number { field, is_integer, min, max },
        Recency { field, zone, now, half_life_days },
    }
    BucketingSpec = rpc::BucketingSpec, in rpc::bucketing_spec { Integers { interval }, Floats { interval }, Calendar { unit, zone } }
    PartialResult = rpc::PartialResult, in rpc::partial_result {
        Count(count),
        Values(counts),
        Counts[counts],
        Buckets[buckets],
        Extent(range),
        Stats[stats],
        StatsByValue[values],
        Hits[hits],
        Documents[documents],
        Corrections[corrections],
        Nanos(nanos),
    }
    SortRank = rpc::SortRank, in rpc::sort_rank { At(bits), Text(key), Missing }
}

proto_result! { Result<ShardReply> = rpc::ShardResult; }

impl ToProto<Box<rpc::ShardOp>> for ShardOp {
    fn to_proto(&self) -> Box<rpc::ShardOp> {
        Box::new(self.to_proto())
    }
}

impl FromProto<Box<rpc::ShardOp>> for ShardOp {
    fn from_proto(op: Box<rpc::ShardOp>) -> Result<Self> {
        Self::from_proto(*op)
    }
}

impl ToProto<Bytes> for RoaringBitmap {
    fn to_proto(&self) -> Bytes {
        let mut bytes = Vec::with_capacity(self.serialized_size());
        self.serialize_into(&mut bytes).expect("a Vec grows as needed");
        bytes.into()
    }
}

impl FromProto<Bytes> for RoaringBitmap {
    fn from_proto(bytes: Bytes) -> Result<Self> {
        Self::deserialize_from(&*bytes).map_err(unreadable)
    }
}

impl ToProto<storage::Predicate> for Predicate {
    fn to_proto(&self) -> storage::Predicate {
        let mut nodes = Vec::new();
        push_postfix(self, &mut nodes);
        storage::Predicate { nodes }
    }
}

fn push_postfix(predicate: &Predicate, nodes: &mut Vec<storage::PredicateNode>) {
    use storage::predicate_node::{Distance, Kind, Values, Within};
    let mut children = |children: &[Predicate]| {
        children.iter().for_each(|child| push_postfix(child, nodes));
        children.len() as u64
    };
    let kind = match predicate {
        Predicate::And(parts) => Kind::And(children(parts)),
        Predicate::Or(parts) => Kind::Or(children(parts)),
        Predicate::Not(inner) => {
            push_postfix(inner, nodes);
            Kind::Not(())
        }
        Predicate::Values { field, ranges } => {
            Kind::Values(Values { field: field.to_proto(), ranges: ranges.to_proto() })
        }
        Predicate::Exists(field) => Kind::Exists(field.to_proto()),
        Predicate::Distance { field, origin, km } => {
            Kind::Distance(Distance { field: field.to_proto(), origin: origin.to_proto(), km: km.to_proto() })
        }
        Predicate::Within { field, area } => Kind::Within(Within { field: field.to_proto(), area: area.to_proto() }),
        Predicate::Text(query) => Kind::Text(query.to_proto()),
        Predicate::Sample(sample) => Kind::Sample(sample.to_proto()),
        Predicate::Spelling(ordinal) => Kind::Spelling(ordinal.0),
    };
    nodes.push(storage::PredicateNode { kind: Some(kind) });
}

impl FromProto<storage::Predicate> for Predicate {
    fn from_proto(message: storage::Predicate) -> Result<Self> {
        use storage::predicate_node::{Distance, Kind, Values, Within};
        fn read<P, T: FromProto<P>>(proto: P) -> Result<T> {
            T::from_proto(proto)
        }
        let no_tree = || unreadable("the nodes of a predicate are no tree");
        let mut stack: Vec<Self> = Vec::new();
        for node in message.nodes {
            let mut children = |count: u64| -> Result<Vec<Self>> {
                Ok(stack.split_off(stack.len().checked_sub(count as usize).ok_or_else(no_tree)?))
            };
            let predicate = match node.kind.ok_or_else(|| unreadable("it holds an unknown kind of Predicate"))? {
                Kind::And(count) => Self::And(children(count)?),
                Kind::Or(count) => Self::Or(children(count)?),
                Kind::Not(()) => Self::Not(Box::new(stack.pop().ok_or_else(no_tree)?)),
                Kind::Values(Values { field, ranges }) => Self::Values { field: read(field)?, ranges: read(ranges)? },
                Kind::Exists(field) => Self::Exists(read(field)?),
                Kind::Distance(Distance { field, origin, km }) => {
                    Self::Distance { field: read(field)?, origin: read(origin)?, km: read(km)? }
                }
                Kind::Within(Within { field, area }) => Self::Within { field: read(field)?, area: read(area)? },
                Kind::Text(query) => Self::Text(read(query)?),
                Kind::Sample(sample) => Self::Sample(read(sample)?),
                Kind::Spelling(ordinal) => Self::Spelling(read(ordinal)?),
            };
            stack.push(predicate);
        }
        <[Self; 1]>::try_from(stack).map(|[root]| root).map_err(|_| no_tree())
    }
}

proto_required!(Predicate = storage::Predicate);

#[cfg(test)]
mod tests {
    use prost::Message;

    use super::*;
    use crate::FieldId;

    #[test]
    fn a_predicate_deeper_than_protobuf_nests_comes_back() {
        let wrap =
            |inner, depth| Predicate::Or(vec![Predicate::Exists(FieldId(depth)), Predicate::Not(Box::new(inner))]);
        let deep = (0..200).fold(Predicate::ALL, wrap);
        let bytes = storage::Predicate::encode_to_vec(&deep.to_proto());
        assert_eq!(Predicate::from_proto(storage::Predicate::decode(&*bytes).unwrap()), Ok(deep));
    }

    #[test]
    fn nodes_that_are_no_tree_are_refused() {
        let node = |kind| storage::PredicateNode { kind: Some(kind) };
        let (leaf, and) = (node(storage::predicate_node::Kind::Exists(0)), node(storage::predicate_node::Kind::And(2)));
        for nodes in
            [vec![], vec![leaf.clone(), leaf.clone()], vec![leaf, and], vec![storage::PredicateNode::default()]]
        {
            Predicate::from_proto(storage::Predicate { nodes }).unwrap_err();
        }
    }
}
