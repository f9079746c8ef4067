//! The simulated clients and operator, and the injected faults.

use rand::RngExt;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;

use super::checker::Violation;
use super::member::{Request, Taxonomy};
use super::profile::FaultProfile;
use super::world::{Event, Local, MEMBERS, Response, World, position};

use crate::replica::{Input, MemberChange, Reply};
use crate::{Error, Result};

/// Wraps a reply callback so that, as with the real host, it gets [`Error::Stopped`] if the replica drops it.
struct ReplyGuard<T>(Option<Reply<T>>);

impl<T> Drop for ReplyGuard<T> {
    fn drop(&mut self) {
        if let Some(on_response) = self.0.take() {
            on_response(Err(Error::Stopped));
        }
    }
}

impl World {
    fn reply<T: 'static>(&self, response: impl FnOnce(Result<T>) -> Response + Send + 'static) -> Reply<T> {
        let responses = self.responses.0.clone();
        let listener = ReplyGuard(Some(Box::new(move |result| drop(responses.send(response(result))))));
        Box::new(move |result| { listener }.0.take().unwrap()(result))
    }

    fn anyone(&mut self) -> usize {
        self.random.random_range(0..MEMBERS)
    }

    fn mostly_the_leader(&mut self, probability: f64) -> usize {
        self.leader().filter(|_| self.random.random_bool(probability)).unwrap_or_else(|| self.anyone())
    }

    pub fn act_as_client(&mut self) {
        self.after(0..120, Event::Client);
        if self.healed {
            return;
        }
        if self.random.random_bool(0.6) {
            self.requests += 1;
            let request = Request { number: self.requests, label: self.random.random_range(0..=self.requests) };
            let (at, after_faults) = (self.mostly_the_leader(0.8), !self.faults.is_active);
            let reply = self.reply(move |result| Response::Write { request, after_faults, result });
            self.locally(at, 0..5, Local::Input(Input::Propose(request.encode(), reply)));
        } else {
            let at = self.mostly_the_leader(0.2);
            let (member, committed, on_leader) =
                (self.members[at].id, self.checker.committed, self.leader() == Some(at));
            let reply = self.reply(move |result| Response::Read { member, committed, on_leader, result });
            let leader_only = self.random.random_bool(0.3);
            self.locally(at, 0..1, Local::Input(Input::Read { leader_only, reply }));
        }
    }

    pub fn act_as_operator(&mut self) {
        if !self.faults.is_active {
            return;
        }
        self.after(0..self.faults.operator_gap, Event::Operator);
        let (at, subject) = (self.mostly_the_leader(0.9), self.anyone());
        let Some(process) = self.members[at].process.as_ref().filter(|_| !self.operator_is_waiting) else { return };
        let (membership, member) = (&process.status.membership, self.members[subject].id);
        let change = match (membership.learners.choose(&mut self.random), self.random.random_range(0..6)) {
            (Some(&learner), 0..3) => MemberChange::Promote(learner),
            _ if !membership.contains(member) => MemberChange::AddLearner(member),
            (_, 0 | 3) => {
                let reply = self.reply(Response::Transfer);
                return self.locally(at, 0..5, Local::Input(Input::Transfer(member, reply)));
            }
            _ => MemberChange::Remove(member),
        };
        self.trace(|| format!("{} is asked to {change:?}", at + 1));
        self.operator_is_waiting = true;
        let reply = self.reply(move |result| Response::Change(change, result));
        self.locally(at, 0..5, Local::Input(Input::Change(change, reply)));
    }

    pub fn on_response(&mut self, response: Response) -> Result<(), Violation> {
        let counts = &mut self.checker.counts;
        match response {
            Response::Write { request, after_faults, result: Ok(ordinal) } => {
                self.healed |= after_faults;
                self.checker.acknowledged(request.label, *ordinal.downcast().unwrap())?;
            }
            Response::Write { result: Err(Error::Uncertain | Error::Stopped), .. } => counts.note("write uncertain"),
            Response::Write { request, result: Err(_), .. } => self.checker.refused(request.number)?,
            Response::Read { member, committed, on_leader, result: Ok(index) } => {
                counts.note(if on_leader { "read on the leader" } else { "read on a follower" });
                self.checker.read(member, index, committed)?;
            }
            Response::Transfer(Ok(())) => counts.note("leadership transferred"),
            Response::Read { .. } | Response::Transfer(_) => {}
            Response::Change(change, result) => {
                self.operator_is_waiting = false;
                match (change, &result) {
                    (MemberChange::AddLearner(_), Ok(())) => counts.note("member added"),
                    (MemberChange::Promote(_), Ok(())) => counts.note("member promoted"),
                    (MemberChange::Remove(member), Ok(())) => {
                        counts.note("member removed");
                        if self.random.random_bool(0.6) {
                            self.destroy(position(member.0));
                        }
                    }
                    (_, Err(_)) => {}
                }
                self.trace(|| format!("{change:?} gives {result:?}"));
            }
        }
        Ok(())
    }

    pub fn inject_fault(&mut self) {
        if !self.faults.is_active {
            return;
        }
        self.after(0..self.faults.fault_gap, Event::Fault);
        self.after(0..6000, Event::Heal);
        let victim = self.mostly_the_leader(0.5);
        for member in &mut self.members {
            if member.copy.is_none() || self.random.random_ratio(1, 4) {
                member.copy = Some(member.disk.copy());
            }
        }
        match self.random.random_range(0..12) {
            0..3 => self.crash(victim),
            3 => self.cut_power(),
            4 => {
                let until = self.now + self.draw(0..3000);
                self.trace(|| format!("{} pauses until {until:?}", victim + 1));
                if let Some(process) = &mut self.members[victim].process {
                    process.paused_until = process.paused_until.max(until);
                }
            }
            5 => self.partition(|_, from, to| from == victim || to == victim),
            6 => {
                let side: [bool; MEMBERS] = self.random.random();
                self.partition(|_, from, to| side[from] != side[to]);
            }
            7 => self.partition(|random, _, _| random.random_bool(0.3)),
            8 => self.fill_disk(victim, true),
            9 => self.damage(victim),
            _ => self.restore(victim),
        }
    }

    fn partition(&mut self, is_cut: impl Fn(&mut SmallRng, usize, usize) -> bool) {
        let links = (0..MEMBERS).flat_map(|from| (0..MEMBERS).map(move |to| (from, to)));
        self.cut = links.filter(|&(from, to)| is_cut(&mut self.random, from, to)).collect();
        self.trace(|| format!("cut: {:?}", self.cut.iter().map(|(from, to)| (from + 1, to + 1)).collect::<Vec<_>>()));
    }

    fn fill_disk(&mut self, at: usize, full: bool) {
        if std::mem::replace(&mut self.members[at].disk.full, full) != full {
            self.trace(|| format!("{}'s disk is full: {full}", at + 1));
            self.checker.counts.note(if full { "disk filled" } else { "disk freed" });
            self.locally(at, 0..1, Local::DiskChanged);
        }
    }

    pub fn cut_power(&mut self) {
        (0..MEMBERS).for_each(|at| self.crash(at));
    }

    pub fn crash(&mut self, at: usize) {
        let member = &mut self.members[at];
        if member.process.take().is_some() {
            let lucky =
                self.random.random_range(0..=member.disk.unsynced()).saturating_sub(self.random.random_range(0..2));
            (lucky..member.disk.unsynced()).for_each(|_| self.checker.counts.note("unsynced write dropped"));
            member.disk.lose_power(lucky);
            self.trace(|| format!("{} crashes", at + 1));
            let downtime = if self.random.random_bool(0.5) { 0..100 } else { 0..2500 };
            self.after(downtime, Event::Start(at));
        }
    }

    fn destroy(&mut self, at: usize) {
        self.trace(|| format!("{} destroys its replica", at + 1));
        self.checker.counts.note("replica destroyed");
        self.crash(at);
        let disk = &mut self.members[at].disk;
        disk.replace(disk.stored().tombstone());
        disk.staged.clear();
        // The process may have stopped before it deleted the state machine's files.
        if self.random.random_bool(0.8) {
            disk.machine = Taxonomy::default();
        }
    }

    /// Corrupts a state machine's files. No protocol survives that on every copy, so it happens at most once in a run,
    /// and only in a group with at least three voters.
    fn damage(&mut self, at: usize) {
        let has_spares = self.leader_status().is_some_and(|leader| leader.membership.voters.len() >= 3);
        if has_spares && !self.operator_is_waiting && !self.has_lost_data() {
            self.trace(|| format!("{}'s machine is damaged", at + 1));
            self.checker.counts.note("machine damaged");
            self.crash(at);
            self.members[at].disk.machine = Taxonomy::default();
        }
    }

    /// Restores a disk from a copy. This may happen to any number of members, but not in a run with a corrupted state
    /// machine.
    fn restore(&mut self, at: usize) {
        if self.checker.counts.count("machine damaged") == 0
            && let Some(copy) = self.members[at].copy.take()
        {
            self.trace(|| format!("{}'s disk is put back to {:?}", at + 1, copy.stored()));
            self.checker.counts.note("disk restored");
            self.crash(at);
            self.members[at].disk = copy;
            self.members[at].generation += u64::from(!self.hides_restores);
        }
    }

    fn has_lost_data(&self) -> bool {
        self.checker.counts.count("machine damaged") + self.checker.counts.count("disk restored") > 0
    }

    pub fn heal(&mut self) {
        self.partition(|_, _, _| false);
        (0..MEMBERS).for_each(|at| self.fill_disk(at, false));
    }

    pub fn stop_faults(&mut self) {
        self.trace(|| format!("the storm ends: {:?}", self.faults));
        self.faults = FaultProfile { tail_bytes: self.faults.tail_bytes, ..FaultProfile::default() };
        self.heal();
    }
}
