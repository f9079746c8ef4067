//! Linearizability of one document: is there an order of its writes that explains every read?
//!
//! Each write takes effect once, at some moment between its first sending and its acknowledgement, and each get sees
//! the document at some moment of its own. The check walks through time with the set of all [`Linearization`]s that are
//! still possible, and lets a call take effect only when its end forces that (Lowe, "Testing for linearizability",
//! 2017).
//!
//! A search may lag, so it is a read that may take effect early: at any moment after the writes that it must reflect.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::CheckResult;
use crate::faults::history::{Change, Read, Time, Version, Visibility, Write};

struct Step<'a> {
    from: Time,
    until: Time,
    call: Call<'a>,
}

enum Call<'a> {
    /// Takes effect at one moment within its step.
    Write(&'a Write),
    /// `after` has the writes that must take effect before this read, and that may still be open at its `from`.
    Read { read: &'a Read, after: Vec<usize> },
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Linearization {
    document: Option<Version>,
    /// The steps that have begun and have not taken effect.
    open: BTreeSet<usize>,
}

pub fn check(writes: &[&Write], reads: &[Read]) -> CheckResult {
    let steps = steps(writes, reads)?;
    // At one moment beginnings come before ends, and writes before reads.
    let moments = steps.iter().enumerate().flat_map(|(at, step)| [(step.from, false, at), (step.until, true, at)]);
    let mut states = HashSet::from([Linearization::default()]);
    for (_, is_end, at) in moments.collect::<BTreeSet<_>>() {
        states = match is_end {
            false => states.into_iter().map(|state| state.with(at, &steps)).collect(),
            true => finish(at, states, &steps),
        };
        if states.is_empty() {
            return Err(explain(&steps, at));
        }
    }
    Ok(())
}

/// The writes, and then the reads.
fn steps<'a>(writes: &[&'a Write], reads: &'a [Read]) -> CheckResult<Vec<Step<'a>>> {
    let sent: HashMap<_, _> = writes.iter().map(|write| (write.id, write.began)).collect();
    let mut first_seen = HashMap::new();
    for read in reads {
        for write in read.saw.into_iter().flat_map(Version::writes) {
            if sent.get(&write).is_none_or(|&began| began > read.ended) {
                return Err(format!("{read:?} shows a write that had not been sent"));
            }
            first_seen.entry(write).and_modify(|seen| *seen = read.ended.min(*seen)).or_insert(read.ended);
        }
    }
    // A write that was neither acknowledged nor seen explains nothing, and may as well never have happened.
    let happened = writes.iter().filter_map(|&write| {
        let until = write.acknowledged.or(first_seen.get(&write.id).copied())?;
        Some(Step { from: write.began, until, call: Call::Write(write) })
    });
    let mut steps: Vec<_> = happened.collect();
    let has_waited = |step: &Step| matches!(step.call, Call::Write(Write { wait: true, acknowledged: Some(_), .. }));
    let waited: Vec<_> = (0..steps.len()).filter(|&at| has_waited(&steps[at])).collect();

    for read in reads {
        let (from, after) = match read.visibility {
            Visibility::All => (read.began, Vec::new()),
            Visibility::Waited => {
                let required = || waited.iter().copied().filter(|&at| steps[at].until < read.began);
                let from = required().map(|at| steps[at].from).max().unwrap_or_default();
                (from, required().filter(|&at| steps[at].until >= from).collect())
            }
            Visibility::Nothing => continue,
        };
        steps.push(Step { from, until: read.ended, call: Call::Read { read, after } });
    }
    Ok(steps)
}

/// The linearizations in which `step` has taken effect, after any of the open writes in any order.
fn finish(step: usize, mut states: HashSet<Linearization>, steps: &[Step]) -> HashSet<Linearization> {
    let mut unexplored = Vec::from_iter(states.iter().cloned());
    while let Some(state) = unexplored.pop() {
        if state.open.contains(&step) {
            let next = state.open.iter().filter_map(|&write| state.after(write, steps));
            unexplored.extend(next.filter(|next| states.insert(next.clone())));
        }
    }
    states.retain(|state| !state.open.contains(&step));
    states
}

impl Linearization {
    fn with(mut self, step: usize, steps: &[Step]) -> Self {
        self.open.insert(step);
        self.with_reads_done(steps)
    }

    /// The state after applying the write `step`. None if that step is a read.
    fn after(&self, step: usize, steps: &[Step]) -> Option<Self> {
        let Call::Write(&Write { id, change, .. }) = steps[step].call else { return None };
        let document = match change {
            Change::Upsert => Some(Version::new(id)),
            Change::PatchLeft => self.document.map(|version| Version { left: Some(id), ..version }),
            Change::PatchRight => self.document.map(|version| Version { right: Some(id), ..version }),
            Change::Delete => None,
        };
        let mut open = self.open.clone();
        open.remove(&step);
        Some(Self { document, open }.with_reads_done(steps))
    }

    /// A read changes nothing, so nothing is lost by letting it take effect as soon as it can.
    fn with_reads_done(self, steps: &[Step]) -> Self {
        let is_done = |step: usize| match &steps[step].call {
            Call::Read { read, after } => read.saw == self.document && after.iter().all(|at| !self.open.contains(at)),
            Call::Write(_) => false,
        };
        Self { open: self.open.iter().copied().filter(|&step| !is_done(step)).collect(), ..self }
    }
}

fn explain(steps: &[Step], failed: usize) -> String {
    let describe = |step: &Step| match step.call {
        Call::Write(write) => format!("{write:?}"),
        Call::Read { read, .. } => format!("{read:?}"),
    };
    let is_evidence =
        |step: &&Step| !matches!(step.call, Call::Read { read: Read { visibility: Visibility::Waited, .. }, .. });
    let mut before: Vec<_> = steps.iter().filter(is_evidence).filter(|step| step.from <= steps[failed].until).collect();
    before.sort_by_key(|step| step.from);
    let latest = Vec::from_iter(before[before.len().saturating_sub(15)..].iter().map(|step| describe(step)));
    format!("no order of writes explains {}\nIt came after:\n{}", describe(&steps[failed]), latest.join("\n"))
}
