//! The simulation's event queue, which takes the place of the real driver.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::mpsc;
use std::time::Duration;

use raft::eraftpb::Message;
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::checker::{Checker, EventCounts, Violation};
use super::member::{Disk, Fsync, Member, Request, Taxonomy};
use super::profile::FaultProfile;
use crate::disk::DiskState;
use crate::machine::AnyOutput;
use crate::replica::{
    Input, MachineTask, MemberChange, Output, PersistentState, TICK, TaskOutcome, Time, describe_snapshot,
};
use crate::{GroupStatus, MemberId, RaftRole};

pub const MEMBERS: usize = 5;
const FAULT_PERIOD: Duration = Duration::from_secs(15);
/// How long the group may take to recover after the faults stop.
const RECOVERY_PERIOD: Duration = Duration::from_secs(60);

/// A scheduled event of the simulation.
pub enum Event {
    /// A client sends a write or a read.
    Client,
    /// The operator changes the membership, or transfers leadership.
    Operator,
    /// A random fault begins.
    Fault,
    /// All links are restored, and all disks have room again.
    Heal,
    /// One member crashes.
    Crash(usize),
    /// All members crash at once.
    PowerCut,
    /// A member starts, unless it is running.
    Start(usize),
    /// A message, which is delivered even if the receiver has restarted since it was sent.
    Message(Message),
    /// A snapshot reaches its receiver or is lost, and its sender is told which.
    Snapshot { message: Message, state: Taxonomy, sender_life: u32 },
    /// An event for one run of one member, which is dropped if the member has restarted.
    Local(usize, u32, Local),
}

/// An event inside one member's process.
pub enum Local {
    Tick,
    Sync,
    Run(MachineTask),
    Input(Input),
    DiskChanged,
    Drain,
}

/// The whole simulated cluster, with its network, clock and event queue.
pub struct World {
    pub now: Time,
    pub random: SmallRng,
    pub members: Vec<Member>,
    /// The partitioned links, as (sender, receiver).
    pub cut: BTreeSet<(usize, usize)>,
    pub faults: FaultProfile,
    pub checker: Checker,
    pub responses: (mpsc::Sender<Response>, mpsc::Receiver<Response>),
    pub requests: u32,
    pub operator_is_waiting: bool,
    /// A write that was sent after the faults stopped has been acknowledged.
    pub healed: bool,
    /// A deliberate bug: a member whose disk is restored from a copy is not told.
    pub hides_restores: bool,
    events: BTreeMap<(Time, u64), Event>,
    scheduled: u64,
    fsync: Fsync,
    verbose: bool,
}

/// The result of a request of a simulated client or operator.
pub enum Response {
    Write { request: Request, after_faults: bool, result: crate::Result<AnyOutput> },
    Read { member: MemberId, committed: u64, on_leader: bool, result: crate::Result<u64> },
    Change(MemberChange, crate::Result<()>),
    Transfer(crate::Result<()>),
}

pub fn position(member: u64) -> usize {
    member as usize - 1
}

impl World {
    pub fn new(seed: u64, fsync: Fsync, verbose: bool) -> Self {
        let mut random = SmallRng::seed_from_u64(seed);
        let initial_voters: Vec<_> = (1..=[1, 2, 3, 3, 3, 5][random.random_range(0..6)]).map(MemberId).collect();
        let member = |id| {
            let mut disk = Disk::default();
            if initial_voters.contains(&id) {
                disk.replace(PersistentState::bootstrapped(&initial_voters));
            }
            Member { id, disk, clock_rate: random.random_range(95..=105), ..Member::default() }
        };
        Self {
            now: Time::ZERO,
            members: (1..=MEMBERS as u64).map(MemberId).map(member).collect(),
            cut: BTreeSet::new(),
            faults: FaultProfile::draw(&mut random),
            checker: Checker::default(),
            responses: mpsc::channel(),
            requests: 0,
            operator_is_waiting: false,
            healed: false,
            hides_restores: false,
            events: BTreeMap::new(),
            scheduled: 0,
            random,
            fsync,
            verbose,
        }
    }

    /// Runs the simulation. A report that writes may be lost voids the guarantees, and ends the run.
    pub fn run(mut self) -> Result<EventCounts, Violation> {
        match self.live() {
            Ok(()) => {}
            Err(Violation::LossReported) if self.checker.counts.count("disk restored") > 0 => {
                self.checker.counts.note("loss reported");
            }
            Err(violation) => return Err(violation),
        }
        Ok(self.checker.counts)
    }

    fn live(&mut self) -> Result<(), Violation> {
        (0..MEMBERS).for_each(|at| self.after(0..200, Event::Start(at)));
        [Event::Client, Event::Operator, Event::Fault].into_iter().for_each(|event| self.after(0..500, event));
        while self.now < FAULT_PERIOD {
            self.step()?;
        }
        self.stop_faults();
        while !(self.healed && self.has_converged()) {
            self.step()?;
            if self.now > FAULT_PERIOD + RECOVERY_PERIOD {
                let statuses: Vec<_> = (0..MEMBERS).map(|at| self.status(at)).collect();
                return Err(Violation::NoProgress(format!("{statuses:?}")));
            }
        }
        for member in self.leader_status().unwrap().membership.clone().members() {
            let process = self.members[position(member.0)].process.as_ref().unwrap();
            self.checker.has_every_write(member, &process.machine)?;
        }
        Ok(())
    }

    /// The leader with the highest term.
    pub fn leader(&self) -> Option<usize> {
        let leads = |at| Some((self.status(at).filter(|status| status.role == RaftRole::Leader)?.term, at));
        (0..MEMBERS).filter_map(leads).max().map(|(_, at)| at)
    }

    pub fn leader_status(&self) -> Option<&GroupStatus> {
        self.status(self.leader()?)
    }

    fn status(&self, at: usize) -> Option<&GroupStatus> {
        self.members[at].process.as_ref().map(|process| &process.status)
    }

    fn has_converged(&self) -> bool {
        let Some(leader) = self.leader_status() else { return false };
        let applied = |member: MemberId| self.status(position(member.0)).map(|status| status.applied_index);
        leader.membership.members().all(|member| applied(member) == Some(leader.last_index))
    }

    pub fn trace(&self, message: impl FnOnce() -> String) {
        if self.verbose {
            println!("{:9.4} {}", self.now.as_secs_f64(), message());
        }
    }

    pub fn draw(&mut self, milliseconds: Range<u64>) -> Duration {
        Duration::from_micros(self.random.random_range(milliseconds.start * 1000..milliseconds.end * 1000))
    }

    pub fn after(&mut self, milliseconds: Range<u64>, event: Event) {
        let at = self.now + self.draw(milliseconds);
        self.schedule(at, event);
    }

    pub fn locally(&mut self, at: usize, milliseconds: Range<u64>, local: Local) {
        self.after(milliseconds, Event::Local(at, self.members[at].life, local));
    }

    fn schedule(&mut self, time: Time, event: Event) {
        self.scheduled += 1;
        self.events.insert((time, self.scheduled), event);
    }

    fn step(&mut self) -> Result<(), Violation> {
        let ((now, _), event) = self.events.pop_first().expect("the clients never stop");
        self.now = now;
        match event {
            Event::Client => self.act_as_client(),
            Event::Operator => self.act_as_operator(),
            Event::Fault => self.inject_fault(),
            Event::Heal => self.heal(),
            Event::Crash(at) => self.crash(at),
            Event::PowerCut => self.cut_power(),
            Event::Start(at) => self.start(at),
            Event::Message(message) if self.cut.contains(&(position(message.from), position(message.to))) => {}
            Event::Message(message) => self.local(position(message.to), Local::Input(Input::Message(message)))?,
            Event::Snapshot { message, state, sender_life } => self.deliver_snapshot(message, state, sender_life),
            Event::Local(at, life, local) if self.members[at].life == life => self.local(at, local)?,
            Event::Local(..) => {}
        }
        while let Ok(response) = self.responses.1.try_recv() {
            self.on_response(response)?;
        }
        for member in &self.members {
            if let Some(lease) = member.process.as_ref().and_then(|process| process.lease)
                && member.clock(now) < lease.until
            {
                self.checker.leased(member.id, lease.index)?;
            }
        }
        Ok(())
    }

    pub fn start(&mut self, at: usize) {
        if self.members[at].process.is_none() {
            self.trace(|| format!("{} starts", at + 1));
            let is_first_voter = at == 0 && self.members[at].life == 0;
            self.members[at].start(self.now, self.random.random(), self.faults.tail_bytes, is_first_voter);
            self.locally(at, 0..1, Local::DiskChanged);
            self.locally(at, 0..100, Local::Tick);
        }
    }

    fn local(&mut self, at: usize, local: Local) -> Result<(), Violation> {
        let (clock, life) = (self.members[at].clock(self.now), self.members[at].life);
        let Member { process: Some(process), disk, clock_rate, .. } = &mut self.members[at] else { return Ok(()) };
        if self.now < process.paused_until {
            let resume = process.paused_until;
            self.schedule(resume, Event::Local(at, life, local));
            return Ok(());
        }
        match local {
            Local::Tick => {
                process.replica.tick(clock);
                if self.random.random_ratio(1, 8) {
                    disk.machine = process.machine.clone();
                }
                if self.random.random_ratio(1, 4) {
                    process.replica.step(clock, Input::Durable(disk.machine.index));
                }
                let next = self.now + TICK * 100 / *clock_rate + self.draw(0..3);
                self.schedule(next, Event::Local(at, life, Local::Tick));
            }
            Local::Sync if self.fsync == Fsync::Honest => {
                disk.sync();
                process.replica.step(clock, Input::Written);
            }
            Local::Sync => disk.sync(),
            Local::Input(input) => process.replica.step(clock, input),
            Local::Run(task) => return self.run_task(at, task),
            Local::DiskChanged => {
                process.replica.step(clock, Input::Disk(if disk.full { DiskState::Full } else { DiskState::Normal }))
            }
            Local::Drain => {}
        }
        // Sometimes delay the drain, since the real driver may also handle several inputs first.
        if self.random.random_ratio(1, 5) {
            self.locally(at, 0..3, Local::Drain);
            return Ok(());
        }
        self.drain(at)
    }

    fn drain(&mut self, at: usize) -> Result<(), Violation> {
        let (id, life) = (self.members[at].id, self.members[at].life);
        let process = self.members[at].process.as_mut().unwrap();
        let outputs = process.replica.drain();
        process.lease = process.replica.lease();
        let before = std::mem::replace(&mut process.status, process.replica.status());
        self.checker.saw(id, &process.status)?;
        if before.restore_state.is_some() && process.status.restore_state.is_none() {
            self.checker.counts.note("restored replica caught up");
        }
        if self.verbose && before.role_state() != process.status.role_state() {
            let status = process.status.clone();
            self.trace(|| format!("{id} is now {status:?}"));
        }
        for output in outputs {
            let Member { process: Some(process), disk, .. } = &mut self.members[at] else { unreachable!() };
            match output {
                Output::Send(message) => self.send(message),
                Output::Write(write) => {
                    disk.write(write);
                    let from = process.disk_busy_until;
                    let done = from.max(self.now + self.delay(self.faults.slow_fsyncs));
                    self.members[at].process.as_mut().unwrap().disk_busy_until = done;
                    self.schedule(done, Event::Local(at, life, Local::Sync));
                    if self.random.random_bool(self.faults.crashes_on_write) {
                        let crash = if self.random.random_ratio(1, 4) { Event::PowerCut } else { Event::Crash(at) };
                        self.after(0..15, crash);
                    }
                    if self.fsync == Fsync::AfterAcknowledging {
                        self.schedule(self.now, Event::Local(at, life, Local::Input(Input::Written)));
                    }
                }
                Output::Run(task) => {
                    let done = self.now + self.delay(self.faults.slow_tasks);
                    self.schedule(done, Event::Local(at, life, Local::Run(task)));
                }
                Output::SendSnapshot { message, .. } => {
                    let state = process.snapshot.take().unwrap();
                    self.after(1..800, Event::Snapshot { message, state, sender_life: life });
                }
                Output::Discard(staged) => drop(disk.staged.remove(&staged).unwrap()),
            }
        }
        Ok(())
    }

    /// A few milliseconds, or with the probability `slow`, up to 1.5 seconds.
    fn delay(&mut self, slow: f64) -> Duration {
        if self.random.random_bool(slow) { self.draw(10..1500) } else { self.draw(0..10) }
    }

    fn send(&mut self, message: Message) {
        if self.random.random_bool(self.faults.repeats) {
            self.after(0..3000, Event::Message(message.clone()));
        }
        if !self.random.random_bool(self.faults.losses) {
            let arrival = self.now + self.delay(self.faults.slow_messages);
            self.schedule(arrival, Event::Message(message));
        }
    }

    fn deliver_snapshot(&mut self, message: Message, state: Taxonomy, sender_life: u32) {
        let (from, to) = (position(message.from), position(message.to));
        let arrives =
            self.members[to].process.is_some() && !self.members[to].disk.full && !self.cut.contains(&(from, to));
        let delivered = arrives && !self.random.random_bool(self.faults.losses);
        let report = Input::SnapshotSent { to: MemberId(message.to), delivered };
        self.after(0..20, Event::Local(from, sender_life, Local::Input(report)));
        if arrives {
            let staged = describe_snapshot(&message, self.random.random());
            self.trace(|| format!("{} stages {staged:?} from {}", to + 1, from + 1));
            self.members[to].disk.staged.insert(staged, state);
            self.locally(to, 0..20, Local::Input(Input::SnapshotReceived(staged, message)));
        }
    }

    fn run_task(&mut self, at: usize, task: MachineTask) -> Result<(), Violation> {
        let Member { process: Some(process), disk, .. } = &mut self.members[at] else { unreachable!() };
        let outcome = match task {
            _ if self.random.random_bool(self.faults.failing_tasks) => Err("a made-up fault".into()),
            MachineTask::Apply(commands) => {
                let mut outputs = Vec::<AnyOutput>::new();
                for command in commands {
                    let request = Request::decode(&command.data);
                    outputs.push(Box::new(process.machine.assign(command.index, request)));
                    self.checker.applied(request, &process.machine)?;
                }
                Ok(TaskOutcome::Applied(outputs))
            }
            MachineTask::Snapshot => {
                process.snapshot = Some(process.machine.clone());
                Ok(TaskOutcome::Snapshot { serial: 0 })
            }
            MachineTask::Restore(_) if self.random.random_bool(self.faults.interrupted_restores) => {
                self.checker.counts.note("restore interrupted");
                disk.machine = Taxonomy::default();
                self.crash(at);
                return Ok(());
            }
            MachineTask::Restore(staged) => {
                self.checker.counts.note("snapshot restored");
                disk.machine = disk.staged[&staged].clone();
                process.machine = disk.machine.clone();
                self.checker.reached(&process.machine)?;
                Ok(TaskOutcome::Restored)
            }
            MachineTask::Recover => {
                process.machine = disk.machine.clone();
                Ok(TaskOutcome::Recovered { applied_index: process.machine.index })
            }
        };
        self.locally(at, 0..2, Local::Input(Input::Done(outcome)));
        Ok(())
    }
}
