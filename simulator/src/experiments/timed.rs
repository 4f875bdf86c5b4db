//! A simulation with a clock and no adversary, as the papers measure: clients work at a pace,
//! every message takes a random time, and some servers crash for good.

use std::time::Duration;

use quorate_backends::quorum::{ServerId, ServerSet};
use quorate_checker::Verdict;
use quorate_reports::{Table, plot::Figure};
use quorate_workloads::{Generator, Role};

use super::Measurements;
use crate::event_queue::EventQueue;
use crate::judge::safety;
use crate::rng::SeededRng;
use crate::setup::{Setup, client_roles};
use crate::step::SimStep;
use crate::world::World;
use crate::{Error, Result};

/// Times are in microseconds.
const SECOND: u64 = 1_000_000;

#[derive(Clone, Copy)]
pub struct Clock {
    /// The longest that a message takes.
    pub delay: Duration,
    /// The simulated time of each run.
    pub duration: Duration,
}

/// When a client begins its operations, in milliseconds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pace {
    /// Between one second and this long after the last one ended.
    Random(u64),
    /// At every multiple of this at which the client is idle.
    Fixed(u64),
}

pub(super) struct Scenario {
    pub(super) setup: Setup,
    pub(super) clock: Clock,
    pub(super) writes: Pace,
    pub(super) reads: Pace,
    /// How many servers crash, each at a uniformly random time.
    pub(super) crashes: usize,
}

/// The reads of a run that finished.
#[derive(Clone, Copy)]
pub(super) struct Reads {
    pub(super) all: usize,
    /// Those that took more than one round.
    pub(super) slow: usize,
    pub(super) verdict: Verdict,
}

impl Reads {
    pub(super) fn slow_percent(self) -> f64 {
        100.0 * self.slow as f64 / self.all as f64
    }
}

enum TimedEvent {
    Begin(usize),
    Take(SimStep),
}

struct TimedRun<'a> {
    scenario: &'a Scenario,
    world: World,
    clients: Vec<(Pace, Generator)>,
    event_queue: EventQueue<TimedEvent>,
    rng: SeededRng,
}

impl Scenario {
    pub(super) fn simulate(&self, mut rng: SeededRng) -> Result<Reads> {
        let roles = self.setup.roles().map(client_roles).unwrap_or_default();
        let plan = self.setup.plan(rng.seed(), roles.len());
        let client = |(client, &role)| {
            let pace = if role == Role::Reader { self.reads } else { self.writes };
            (pace, plan.generator(client, role))
        };
        let mut simulation = TimedRun {
            scenario: self,
            world: World::new(&self.setup.instance, roles.len()),
            clients: roles.iter().enumerate().map(client).collect(),
            event_queue: EventQueue::new(),
            rng,
        };
        simulation.run();

        let world = &simulation.world;
        let reads = world.ops.iter().filter(|op| !op.operation.is_update());
        let rounds = reads.filter_map(|op| op.response()?.rounds);
        let (all, slow) = (rounds.clone().count(), rounds.filter(|&rounds| rounds > 1).count());
        if all == 0 {
            return Err(Error::bad_input("no read began within --duration; raise it"));
        }
        let hangs = world.open().next().is_some();
        let verdict = if hangs { Verdict::Invalid } else { safety(&self.setup, world)?.verdict };
        Ok(Reads { all, slow, verdict })
    }
}

impl TimedRun<'_> {
    fn run(&mut self) {
        let mut servers: Vec<_> = (0..self.world.servers.len()).map(ServerId).collect();
        self.rng.shuffle(&mut servers);
        for &server in &servers[..self.scenario.crashes] {
            let time = self.rng.within(micros(self.scenario.clock.duration));
            self.event_queue.after(time, TimedEvent::Take(SimStep::Crash { server }));
        }
        (0..self.clients.len()).for_each(|client| self.schedule_next(client));
        while let Some(pending) = self.event_queue.pop() {
            let step = match pending {
                TimedEvent::Begin(client) => {
                    let (_, operation) = self.clients[client].1.next_operation();
                    SimStep::Invoke { op: self.world.ops.len(), client, operation }
                }
                TimedEvent::Take(step) => step,
            };
            self.take(&step);
        }
    }

    fn take(&mut self, step: &SimStep) {
        let round_of = |world: &World, op| (op < world.ops.len()).then(|| world.round_of(op));
        let before = step.op().and_then(|op| round_of(&self.world, op));
        // What fails is a request to a server that has crashed.
        if self.world.take(step).is_err() {
            return;
        }
        match *step {
            SimStep::Request { op, round, server } => {
                self.world.newest_reply(op, round, server).into_iter().for_each(|it| self.send(it));
            }
            SimStep::Invoke { op, .. } | SimStep::Reply { op, .. }
                if round_of(&self.world, op) != before =>
            {
                self.follow_up(op);
            }
            _ => {}
        }
    }

    fn follow_up(&mut self, op: usize) {
        if let Some(round) = self.world.round_of(op) {
            return self.ask(op, round, self.world.awaited(op));
        }
        let ended = &self.world.ops[op];
        ended.result.iter().for_each(|result| self.clients[ended.client].1.observe(result));
        let (client, (round, servers)) = (ended.client, ended.last_request().unwrap_or_default());
        self.ask(op, round, servers);
        self.schedule_next(client);
    }

    fn ask(&mut self, op: usize, round: usize, servers: ServerSet) {
        servers.iter().for_each(|server| self.send(SimStep::Request { op, round, server }));
    }

    fn send(&mut self, message: SimStep) {
        let delay = self.rng.within(micros(self.scenario.clock.delay));
        self.event_queue.after(delay, TimedEvent::Take(message));
    }

    fn schedule_next(&mut self, client: usize) {
        let now = self.event_queue.now();
        let pause = match self.clients[client].0 {
            Pace::Random(longest) => SECOND + self.rng.within(longest * 1000 - SECOND),
            Pace::Fixed(period) => period * 1000 - now % (period * 1000),
        };
        if now + pause <= micros(self.scenario.clock.duration) {
            self.event_queue.after(pause, TimedEvent::Begin(client));
        }
    }
}

fn micros(span: Duration) -> u64 {
    span.as_micros() as u64
}

/// The summary is the title of `plot`, then `table`, then how many of `runs` are valid.
pub(super) fn conclude(runs: &[Reads], data: Table, table: &Table, plot: Figure) -> Measurements {
    let count = |verdict| runs.iter().filter(|run| run.verdict == verdict).count();
    let worst = [Verdict::Invalid, Verdict::Unknown].into_iter().find(|&it| count(it) > 0);
    let checked = format!("{} of {} histories are valid", count(Verdict::Valid), runs.len());
    let summary = format!("{}\n\n{}\n{checked}", plot.title, table.markdown());
    Measurements { data, summary, plot: Some(plot), verdict: worst.unwrap_or(Verdict::Valid) }
}
