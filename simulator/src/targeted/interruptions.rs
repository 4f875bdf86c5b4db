//! A schedule that leaves several operations half done, each on a few servers.
//!
//! Operations run one at a time. Each keeps to one order of asking, chosen to meet some of what the
//! others left and to miss the rest. At the end those still open take turns.
//!
//! The round to interrupt is found by its effect, not by its number. A Paxos proposer may look and
//! wait any number of times, but the second round in which it changes a server is its accept.

use std::borrow::Cow;
use std::num::NonZeroU8;

use quorate_backends::quorum::{ServerId, ServerSet};
use quorate_backends::registry::Roles;
use quorate_workloads::{Generator, Role};

use crate::rng::SeededRng;
use crate::run::Run;
use crate::setup::{Setup, client_roles};
use crate::step::SimStep;

/// The most rounds that an operation is given at once.
const MAX_ROUNDS: usize = 12;

struct Interrupter<'a> {
    run: Run<'a>,
    rng: SeededRng,
    generators: Vec<Generator>,
    /// The servers that each interrupted round reached.
    traces: Vec<ServerSet>,
    /// The chance, in percent, that a request which nobody waits for arrives.
    last_requests: u32,
}

pub(super) fn play(setup: Cow<'_, Setup>, mut rng: SeededRng) -> Run<'_> {
    let roles = setup.roles().unwrap_or_else(|| Roles { writers: rng.between(2, 4), readers: 4 });
    let (writers, roles) = (roles.writers, client_roles(roles));
    let plan = setup.plan(rng.seed(), roles.len());
    let generator = |(client, &role): (usize, &Role)| plan.generator(client, role);
    let changes =
        if setup.instance.update_rounds.is_none() { &[1, 2, 2, 2][..] } else { &[1, 1, 2] };
    let (change, whole, interrupted) = (rng.pick(changes), rng.pick(&[0, 0, 1]), rng.between(2, 4));
    let mut play = Interrupter {
        generators: roles.iter().enumerate().map(generator).collect(),
        run: Run::on(setup, roles.len()),
        traces: Vec::new(),
        last_requests: rng.pick(&[0, 0, 50]),
        rng,
    };
    for turn in 0..whole + interrupted + play.rng.between(0, 6) {
        let interrupt = (whole..whole + interrupted).contains(&turn) || play.rng.chance(10);
        let open: Vec<_> = play.run.world.open().collect();
        let op = if !interrupt && !open.is_empty() && play.rng.chance(20) {
            Some(play.rng.pick(&open))
        } else if writers > 0 && (turn < whole + 2 || play.rng.chance(30)) {
            play.invoke(0..writers)
        } else {
            play.invoke(writers.min(roles.len() - 1)..roles.len())
        };
        if let Some(op) = op {
            play.drive(op, interrupt.then_some(change));
        }
    }
    let turn = NonZeroU8::new(play.rng.pick(&[1, 2, 2, 3]));
    let _ = play.run.take(SimStep::Settle { turn });
    play.run
}

impl Interrupter<'_> {
    /// Begins an operation of one of `clients`. If all are busy, one gives its operation up.
    fn invoke(&mut self, clients: std::ops::Range<usize>) -> Option<usize> {
        let mut clients: Vec<_> = clients.collect();
        self.rng.shuffle(&mut clients);
        let states = &self.run.world.clients;
        let client = clients.into_iter().min_by_key(|&client| states[client].call.is_some())?;
        if let Some((op, _)) = states[client].call {
            self.run.take(SimStep::Timeout { op }).ok()?;
            self.generators[client].observe(self.run.world.ops[op].result.as_ref()?);
        }
        let (op, (_, operation)) =
            (self.run.world.ops.len(), self.generators[client].next_operation());
        self.run.take(SimStep::Invoke { op, client, operation }).ok().map(|()| op)
    }

    /// Runs `op` to its end, or else until its round number `change` of those that change a server.
    fn drive(&mut self, op: usize, mut change: Option<usize>) {
        let order = self.order();
        for _ in 0..MAX_ROUNDS {
            let Some(round) = self.run.world.round_of(op) else { return self.conclude(op) };
            let awaited = self.run.world.awaited(op);
            let servers = order.iter().copied().filter(|&server| awaited.contains(server));
            if let Some(left) = &mut change {
                let majority = servers.clone().take(order.len() / 2 + 1);
                let changed: Vec<_> = majority.filter(|&it| self.would_change(op, it)).collect();
                *left -= usize::from(!changed.is_empty());
                if *left == 0 {
                    return self.interrupt(op, round, changed);
                }
            }
            self.run.deliver_round(op, round, servers);
        }
    }

    /// Every server: first those in the traces that this operation is to meet, last those to miss.
    fn order(&mut self) -> Vec<ServerId> {
        let mut servers: Vec<_> = (0..self.run.world.servers.len()).map(ServerId).collect();
        self.rng.shuffle(&mut servers);
        let sides: Vec<_> = self.traces.iter().map(|&it| (it, self.rng.pick(&[-1, 1]))).collect();
        servers.sort_by_key(|&server| {
            let within = sides.iter().filter(|(trace, _)| trace.contains(server));
            within.map(|(_, side)| side).sum::<i32>()
        });
        servers
    }

    fn would_change(&self, op: usize, server: ServerId) -> bool {
        let world = &self.run.world;
        let mut state = world.servers[server.0].clone();
        if let Some(sent) = world.ops[op].rounds.last() {
            world.instance.machine.serve(server, &mut state, &sent.round.request);
        }
        !state.is(&world.servers[server.0])
    }

    /// Lets a round reach some of `servers`, those first that hold no trace to overwrite.
    fn interrupt(&mut self, op: usize, round: usize, mut servers: Vec<ServerId>) {
        self.rng.shuffle(&mut servers);
        servers.sort_by_key(|&server| self.traces.iter().any(|trace| trace.contains(server)));
        servers.truncate(self.rng.between(1, servers.len().max(2) - 1));
        for &server in &servers {
            let _ = self.run.take(SimStep::Request { op, round, server });
        }
        self.traces.push(servers.into_iter().collect());
    }

    /// Tells every client the result, so that the next update revises the latest version.
    fn conclude(&mut self, op: usize) {
        let ended = &self.run.world.ops[op];
        match &ended.result {
            Some(result @ Ok(_)) => self.generators.iter_mut().for_each(|it| it.observe(result)),
            Some(failure) => self.generators[ended.client].observe(failure),
            None => {}
        }
        let (round, servers) = ended.last_request().unwrap_or_default();
        for server in servers.iter() {
            if self.rng.chance(self.last_requests) {
                let _ = self.run.take(SimStep::Request { op, round, server });
            }
        }
    }
}
