//! Runs one shard's tasks of a round.

use std::borrow::Borrow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use culet_shared::memory::MemoryReservation;
use culet_shared::protocol::search::{Scope, SetId, ShardOp, ShardReply, ShardTask, ShardTrace, StepTrace};
use culet_shared::query::Predicate;
use culet_shared::{Error, FieldId, Result, Value};
use hashbrown::HashMap;

use super::collect::{self, Matches, OpResult, PivotParents};
use super::context::ShardContext;
use super::filter::Matcher;
use crate::kernel::Kernel;
use crate::snapshot::ShardSnapshot;

/// One shard's state in a search: its pinned snapshot, and a cache of matched sets.
pub struct ShardSearch {
    pub snapshot: Arc<ShardSnapshot>,
    /// Intersections of shared sets, keyed by the sets' ids. Drill sideways combines each selection's set in many ways,
    /// and every round uses the same combinations.
    matched: HashMap<Vec<SetId>, Arc<Matches>>,
}

impl ShardSearch {
    pub fn new(snapshot: Arc<ShardSnapshot>) -> Self {
        Self { snapshot, matched: HashMap::new() }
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
        PivotParents { field, each }.run_ops(context, &*self.scope(context, sets, &first.scope.sets, around)?, reserved)
    }

    fn scope(
        &mut self,
        context: &ShardContext,
        sets: &[Predicate],
        ids: &[SetId],
        within: &[Arc<Predicate>],
    ) -> Result<Arc<Matches>> {
        let shared = self.intersection(context, sets, ids)?;
        if within.is_empty() { Ok(shared) } else { filter(context, &shared, within).map(Arc::new) }
    }

    fn intersection(&mut self, context: &ShardContext, sets: &[Predicate], ids: &[SetId]) -> Result<Arc<Matches>> {
        if let Some(matches) = self.matched.get(ids) {
            return Ok(matches.clone());
        }
        let segments = context.snapshot.segments();
        let matches = match ids {
            [] => Matches::new(context.memory, segments.iter().map(|segment| Ok(segment.live.clone())))?,
            [id] => {
                let predicate = sets
                    .get(id.0 as usize)
                    .ok_or_else(|| Error::internal("a scope names a set that was never sent"))?;
                filter(context, &*self.intersection(context, sets, &[])?, std::slice::from_ref(predicate))?
            }
            _ => {
                let mut parts =
                    ids.iter().map(|&id| self.intersection(context, sets, &[id])).collect::<Result<Vec<_>>>()?;
                parts.sort_by_key(|part| part.len);
                let common = |segment: usize| {
                    parts[1..].iter().fold(parts[0].sets[segment].clone(), |set, part| set.and(&part.sets[segment]))
                };
                Matches::new(context.memory, (0..segments.len()).map(|segment| Ok(common(segment))))?
            }
        };
        Ok(self.matched.entry(ids.to_vec()).or_insert(Arc::new(matches)).clone())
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

fn filter(context: &ShardContext, matches: &Matches, predicates: &[impl Borrow<Predicate>]) -> Result<Matches> {
    let matcher = Matcher { snapshot: context.snapshot, cancel: context.cancel };
    let segments = context.snapshot.segments().iter().zip(&matches.sets);
    let filtered = segments.map(|(segment, set)| {
        predicates.iter().try_fold(set.clone(), |set, predicate| matcher.filter(segment, &set, predicate.borrow()))
    });
    Matches::new(context.memory, filtered)
}

fn nanos(duration: Duration) -> u64 {
    duration.as_nanos() as u64
}
