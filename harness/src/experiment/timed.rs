//! A simulation with a clock and no adversary, as the papers measure: clients work at a pace,
//! every message takes a random time, and some servers crash for good.

use std::time::Duration;

use anyhow::{Result, bail};
use quorate_backends::quorum::ServerId;
use quorate_checker::Verdict;
use quorate_workloads::{Generator, Role};

use crate::flags::parse_duration;
use crate::sim::agenda::Agenda;
use crate::sim::dice::Dice;
use crate::sim::judge::safety;
use crate::sim::setup::{Setup, cast};
use crate::sim::step::Step;
use crate::sim::world::World;

/// Times are in microseconds.
const SECOND: u64 = 1_000_000;

#[derive(clap::Args, Clone, Copy)]
pub(super) struct Clock {
    /// Each message takes a uniformly random time up to this
    #[arg(long, value_name = "DURATION", default_value = "100ms", value_parser = parse_span)]
    pub(super) delay: Duration,
    /// The simulated time of each run
    #[arg(long, value_name = "DURATION", default_value = "5m", value_parser = parse_span)]
    pub(super) duration: Duration,
}

fn parse_span(text: &str) -> Result<Duration, String> {
    let span = Some(parse_duration(text)?).filter(|span| span.as_secs() <= 1800);
    span.ok_or_else(|| "at most 30m is simulated, as a run keeps every message".to_owned())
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

enum Due {
    Begin(usize),
    Take(Step),
}

struct Simulation<'a> {
    scenario: &'a Scenario,
    world: World,
    clients: Vec<(Pace, Generator)>,
    agenda: Agenda<Due>,
    dice: Dice,
}

impl Scenario {
    pub(super) fn simulate(&self, mut dice: Dice) -> Result<Reads> {
        let Some(roles) = self.setup.roles().map(cast) else { bail!("a scenario needs clients") };
        let plan = self.setup.plan(dice.seed(), roles.len());
        let client = |(client, &role)| {
            let pace = if role == Role::Reader { self.reads } else { self.writes };
            (pace, plan.generator(client, role))
        };
        let mut simulation = Simulation {
            scenario: self,
            world: World::new(&self.setup.instance, roles.len()),
            clients: roles.iter().enumerate().map(client).collect(),
            agenda: Agenda::new(),
            dice,
        };
        simulation.run();

        let world = &simulation.world;
        let reads = world.ops.iter().filter(|op| !op.operation.is_update());
        let rounds = reads.filter_map(|op| op.response()?.rounds);
        let (all, slow) = (rounds.clone().count(), rounds.filter(|&rounds| rounds > 1).count());
        if all == 0 {
            return Err(bad_input!("no read began within --duration; raise it"));
        }
        let hangs = world.open().next().is_some();
        let verdict = if hangs { Verdict::Invalid } else { safety(&self.setup, world)?.verdict };
        Ok(Reads { all, slow, verdict })
    }
}

impl Simulation<'_> {
    fn run(&mut self) {
        let mut servers: Vec<_> = (0..self.world.servers.len()).map(ServerId).collect();
        self.dice.shuffle(&mut servers);
        for &server in &servers[..self.scenario.crashes] {
            let time = self.dice.within(micros(self.scenario.clock.duration));
            self.agenda.after(time, Due::Take(Step::Crash { server }));
        }
        (0..self.clients.len()).for_each(|client| self.rest(client));
        while let Some(due) = self.agenda.pop() {
            let step = match due {
                Due::Begin(client) => {
                    let (_, operation) = self.clients[client].1.next_operation();
                    Step::Invoke { op: self.world.ops.len(), client, operation }
                }
                Due::Take(step) => step,
            };
            self.take(&step);
        }
    }

    fn take(&mut self, step: &Step) {
        let round_of = |world: &World, op| (op < world.ops.len()).then(|| world.round_of(op));
        let before = step.op().and_then(|op| round_of(&self.world, op));
        // What fails is a request to a server that has crashed.
        if self.world.take(&self.scenario.setup.instance, step).is_err() {
            return;
        }
        match *step {
            Step::Request { op, round, server } => {
                self.world.newest_reply(op, round, server).into_iter().for_each(|it| self.post(it));
            }
            Step::Invoke { op, .. } | Step::Reply { op, .. }
                if round_of(&self.world, op) != before =>
            {
                self.moved_on(op);
            }
            _ => {}
        }
    }

    fn moved_on(&mut self, op: usize) {
        if let Some(round) = self.world.round_of(op) {
            let servers = self.world.awaited(op);
            return servers
                .iter()
                .for_each(|server| self.post(Step::Request { op, round, server }));
        }
        let ended = &self.world.ops[op];
        ended.result.iter().for_each(|result| self.clients[ended.client].1.observe(result));
        let (client, (round, servers)) = (ended.client, ended.parting().unwrap_or_default());
        servers.iter().for_each(|server| self.post(Step::Request { op, round, server }));
        self.rest(client);
    }

    fn post(&mut self, message: Step) {
        let delay = self.dice.within(micros(self.scenario.clock.delay));
        self.agenda.after(delay, Due::Take(message));
    }

    fn rest(&mut self, client: usize) {
        let now = self.agenda.now();
        let pause = match self.clients[client].0 {
            Pace::Random(longest) => SECOND + self.dice.within(longest * 1000 - SECOND),
            Pace::Fixed(period) => period * 1000 - now % (period * 1000),
        };
        if now + pause <= micros(self.scenario.clock.duration) {
            self.agenda.after(pause, Due::Begin(client));
        }
    }
}

fn micros(span: Duration) -> u64 {
    span.as_micros() as u64
}

/// The verdict on several runs, and a line that gives it.
pub(super) fn verdict(runs: &[Reads]) -> (Verdict, String) {
    let count = |verdict| runs.iter().filter(|run| run.verdict == verdict).count();
    let worst = [Verdict::Invalid, Verdict::Unknown].into_iter().find(|&it| count(it) > 0);
    let line = format!("{} of {} histories are valid", count(Verdict::Valid), runs.len());
    (worst.unwrap_or(Verdict::Valid), line)
}
