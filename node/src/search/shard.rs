//! Runs one shard's tasks of a round.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use culet_shared::memory::MemoryReservation;
use culet_shared::protocol::search::{Scope, SetId, ShardOp, ShardReply, ShardTask, ShardTrace, StepTrace};
use culet_shared::query::Predicate;
use culet_shared::{Error, FieldId, Result, Value};
use hashbrown::HashMap;

use super::attributes::want_for_op;
use super::collect::{self, Matches, OpResult, PivotParents, ScopeMatches};
use super::context::ShardContext;
use super::filter::{Matcher, reads_variants, want_attributes};
use crate::cancellation::Cancellation;
use crate::docset::DocSet;
use crate::kernel::Kernel;
use crate::snapshot::{ShardSnapshot, WantedAttributes};
use crate::text::TextCache;

/// One shard's state in a search: its pinned snapshot, and a cache of matched sets.
pub struct ShardSearch {
    pub snapshot: Arc<ShardSnapshot>,
    pub text_cache: Arc<TextCache>,
    /// Intersections of shared sets, keyed by the sets' ids. Drill sideways combines each selection's set in many ways,
    /// and every round uses the same combinations.
    matched: HashMap<Vec<SetId>, Arc<ScopeMatches>>,
    /// The memory of the snapshot's attributes that its caches had no room for.
    attribute_memory: MemoryReservation,
}

impl ShardSearch {
    pub fn new(snapshot: Arc<ShardSnapshot>, attribute_memory: MemoryReservation) -> Self {
        let text_cache = Arc::new(TextCache::new(attribute_memory.memory().reservation()));
        Self { snapshot, text_cache, matched: HashMap::new(), attribute_memory }
    }

    /// Adds the attributes that the tasks read to the snapshot, which keeps them until the search ends.
    pub fn add_attributes(&mut self, sets: &[Predicate], tasks: &[ShardTask], cancel: &Cancellation) -> Result<()> {
        let mut wanted = WantedAttributes::default();
        let ids = tasks.iter().flat_map(|task| &task.scope.sets);
        let ids = BTreeSet::from_iter(ids.filter(|&id| !self.matched.contains_key(std::slice::from_ref(id))));
        ids.iter().filter_map(|id| sets.get(id.0 as usize)).for_each(|set| want_attributes(set, &mut wanted));
        for task in tasks {
            task.scope.within.iter().for_each(|predicate| want_attributes(predicate, &mut wanted));
            parent(&task.scope).inspect(|&(_, field, _)| wanted.count(field));
            task.ops.iter().for_each(|op| want_for_op(op, &mut wanted));
        }
        let (mut pending, mut bytes) = (self.attribute_memory.memory().reservation(), 0);
        let charge = |more| {
            bytes += more;
            cancel.check().and_then(|()| pending.grow(more, "its attributes"))
        };
        let Some(snapshot) = self.snapshot.with_attributes(wanted, charge)? else { return Ok(()) };
        drop(pending);
        self.snapshot = snapshot;
        self.attribute_memory.grow(bytes, "its attributes")
    }

    /// Runs the tasks. The reply's memory is added to `reserved`.
    pub fn run(
        &mut self,
        context: &ShardContext,
        sets: &[Predicate],
        tasks: &[ShardTask],
        reserved: &mut MemoryReservation,
    ) -> Result<ShardReply> {
        let start = Instant::now();
        let (mut partials, mut steps, mut matching) = (Vec::new(), Vec::new(), Duration::ZERO);
        for siblings in
            tasks.chunk_by(|a, b| are_siblings(&a.scope, &b.scope)).flat_map(|all| all.chunks(PivotParents::MOST))
        {
            let mut shared = self.count_together(context, sets, siblings, reserved)?.into_iter();
            for task in siblings {
                let known = shared.next().unwrap_or_else(|| task.ops.iter().map(|_| None).collect());
                let open = task.ops.iter().zip(&known).filter(|(_, known)| known.is_none());
                let open: Vec<Arc<ShardOp>> = open.map(|(op, _)| op.clone()).collect();
                let (mut computed, mut len) = (Vec::new(), 0);
                // `explain` reports the number of matches, which a shared pivot scan does not compute.
                if !open.is_empty() || context.plan.explain {
                    let before = Instant::now();
                    let matches = self.scope(context, sets, &task.scope.sets, &task.scope.within)?;
                    matching += before.elapsed();
                    (computed, len) = (collect::run_ops(context, &matches, &open, reserved)?, matches.len);
                }
                let mut computed = computed.into_iter();
                for result in known.into_iter().filter_map(|known| known.or_else(|| computed.next())) {
                    let OpResult { partial, method, layout, partitions, took } = result;
                    crate::metrics::step(method, took);
                    partials.push(partial);
                    let layout = layout.map_or("", |layout| layout.name());
                    let step =
                        || StepTrace { method, layout: layout.into(), matches: len, partitions, nanos: nanos(took) };
                    steps.extend(context.plan.explain.then(step));
                }
            }
        }
        let trace = context.plan.explain.then(|| ShardTrace {
            segments: self.snapshot.segments().len() as u32,
            kernel: Kernel::best().name.into(),
            nanos: nanos(start.elapsed()),
            match_nanos: nanos(matching),
            memory_bytes: context.memory.peak() as u64,
            steps,
        });
        Ok(ShardReply { partials, highest_ordinal: self.snapshot.highest_ordinal, trace })
    }

    /// For sibling tasks of a pivot, the results that one shared scan gives for each task. Empty for a single task.
    fn count_together<'a>(
        &mut self,
        context: &ShardContext<'a>,
        sets: &[Predicate],
        siblings: &'a [ShardTask],
        reserved: &mut MemoryReservation,
    ) -> Result<Vec<Vec<Option<OpResult>>>> {
        let [first, _, ..] = siblings else { return Ok(Vec::new()) };
        let Some((around, field, _)) = parent(&first.scope) else { return Ok(Vec::new()) };
        let each = siblings.iter().filter_map(|task| Some((parent(&task.scope)?.2, &*task.ops))).collect();
        let matches = self.scope(context, sets, &first.scope.sets, around)?;
        PivotParents { field, each }.run_ops(context, matches.documents(context)?, reserved)
    }

    fn scope(
        &mut self,
        context: &ShardContext,
        sets: &[Predicate],
        ids: &[SetId],
        within: &[Arc<Predicate>],
    ) -> Result<Arc<ScopeMatches>> {
        let shared = self.intersection(context, sets, ids)?;
        filter(context, shared, within.iter().map(Arc::as_ref).collect())
    }

    fn intersection(&mut self, context: &ShardContext, sets: &[Predicate], ids: &[SetId]) -> Result<Arc<ScopeMatches>> {
        if let Some(matches) = self.matched.get(ids) {
            return Ok(matches.clone());
        }
        let segments = context.snapshot.segments();
        let matches = match ids {
            [] => {
                Arc::new(ScopeMatches::of_documents(context, segments.iter().map(|segment| Ok(segment.live.clone())))?)
            }
            [id] => {
                let predicate = sets
                    .get(id.0 as usize)
                    .ok_or_else(|| Error::internal("a scope names a set that was never sent"))?;
                filter(context, self.intersection(context, sets, &[])?, vec![predicate])?
            }
            _ => {
                let parts =
                    ids.iter().map(|&id| self.intersection(context, sets, &[id])).collect::<Result<Vec<_>>>()?;
                let of_variants = ids.iter().zip(&parts).filter(|(_, part)| part.selects_variants());
                let of_variants: Vec<_> = of_variants.map(|(&id, _)| id).collect();
                Arc::new(if of_variants.is_empty() {
                    ScopeMatches::of_documents(context, common(parts.iter().map(|part| part.documents(context)))?)?
                } else if of_variants.len() == ids.len() {
                    ScopeMatches::of_rows(context, common(parts.iter().map(|part| part.rows(context)))?)?
                } else {
                    let selected = self.intersection(context, sets, &of_variants)?;
                    let of_products = parts.iter().filter(|part| !part.selects_variants());
                    selected.narrowed(
                        context,
                        common(of_products.chain([&selected]).map(|part| part.documents(context)))?,
                    )?
                })
            }
        };
        Ok(self.matched.entry(ids.to_vec()).or_insert(matches).clone())
    }
}

/// If the scope's innermost predicate selects one value, as for a pivot's parent: the outer predicates, the field and
/// the value.
fn parent(scope: &Scope) -> Option<(&[Arc<Predicate>], FieldId, Value)> {
    let (innermost, around) = scope.within.split_last()?;
    let Predicate::Values { field, ranges } = &**innermost else { return None };
    let [range] = **ranges else { return None };
    (range.first == range.last).then_some((around, *field, range.first))
}

/// Whether two scopes differ only in the value of their pivot parent.
fn are_siblings(a: &Scope, b: &Scope) -> bool {
    a.sets == b.sets && parent(a).zip(parent(b)).is_some_and(|(a, b)| (a.0, a.1) == (b.0, b.1))
}

/// The intersection of one or more parts, in each segment.
fn common<'a>(parts: impl Iterator<Item = Result<&'a Matches>>) -> Result<impl Iterator<Item = Result<DocSet>>> {
    let mut parts = parts.collect::<Result<Vec<_>>>()?;
    parts.sort_by_key(|part| part.len);
    let segments = 0..parts[0].sets.len();
    Ok(segments
        .map(move |at| Ok(parts[1..].iter().fold(parts[0].sets[at].clone(), |set, part| set.and(&part.sets[at])))))
}

/// The matches for which all of the predicates hold. Those on products go first, so that fewer rows are listed.
fn filter(
    context: &ShardContext,
    mut matches: Arc<ScopeMatches>,
    mut predicates: Vec<&Predicate>,
) -> Result<Arc<ScopeMatches>> {
    if let [Predicate::And(parts)] = predicates[..] {
        predicates = parts.iter().collect();
    }
    let (matcher, segments) = (
        Matcher { snapshot: context.snapshot, cancel: context.cancel, text_cache: context.text_cache },
        context.snapshot.segments(),
    );
    let (of_variants, of_products): (Vec<_>, Vec<_>) =
        predicates.into_iter().partition(|predicate| reads_variants(&context.snapshot.schema, predicate));
    if !of_products.is_empty() {
        let sets = segments.iter().zip(&matches.documents(context)?.sets);
        let filtered =
            matches.narrowed(context, sets.map(|(segment, set)| matcher.all(segment, None, set, &of_products)))?;
        matches = Arc::new(filtered);
    }
    if of_variants.is_empty() {
        return Ok(matches);
    }
    let sets = segments.iter().zip(&matches.rows(context)?.sets);
    ScopeMatches::of_rows(context, sets.map(|(segment, set)| matcher.all(segment, segment.rows(), set, &of_variants)))
        .map(Arc::new)
}

fn nanos(duration: Duration) -> u64 {
    duration.as_nanos() as u64
}
