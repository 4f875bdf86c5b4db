//! Plays one general schedule. A released seed keeps these, so new tactics go in `targeted`.
//!
//! Play goes in turns, each of which begins one operation. Within a turn, messages and faults
//! come due on an [`EventQueue`]; what the adversary holds back is parked until a later turn.

mod delivery;
mod tactics;

use std::borrow::Cow;

use quorate_backends::quorum::ServerId;
use quorate_workloads::{Generator, Role};

use crate::event_queue::EventQueue;
use crate::rng::SeededRng;
use crate::run::Run;
use crate::setup::Setup;
use crate::step::SimStep;
use tactics::{LateRequest, Order, Tactics, Timing};

/// The simulated time between asking one server and the next.
const ASK_INTERVAL: u64 = 4;

/// A request on its way.
#[derive(Clone, Copy)]
struct Envelope {
    op: usize,
    round: usize,
    server: ServerId,
}

enum Pending {
    Turn,
    /// A request that arrives if its round still needs it, and is otherwise a [`LateRequest`].
    Offer(Envelope),
    Request(Envelope),
    /// A request whose reply is parked until the given turn.
    ReplyHeld(Envelope, usize),
    Reply(SimStep),
    Resend {
        op: usize,
        round: usize,
    },
    Fault(SimStep),
}

struct Adversary<'a> {
    run: Run<'a>,
    rng: SeededRng,
    tactics: Tactics,
    generators: Vec<Generator>,
    event_queue: EventQueue<Pending>,
    /// What is held back, and until which turn.
    parked: Vec<(usize, Pending)>,
    turn: usize,
    turn_is_queued: bool,
    last_client: usize,
    /// Held operations whose clients give them up at the next turn.
    to_abandon: Vec<usize>,
    /// How many servers the latest held update reached.
    holders: usize,
    /// The delay of each link from a client to a server, under [`Timing::Priorities`].
    links: Vec<u64>,
}

/// Plays schedule number `index` of `seed` to its end, in which every operation must finish.
pub(super) fn play(setup: &Setup, seed: u64, index: u64) -> Run<'_> {
    play_on(Cow::Borrowed(setup), SeededRng::new(seed, index))
}

pub(super) fn play_on(setup: Cow<'_, Setup>, mut rng: SeededRng) -> Run<'_> {
    let tactics = Tactics::draw(&setup, &mut rng);
    let clients = tactics.roles.len();
    let plan = setup.plan(rng.seed(), clients);
    let generators = tactics.roles.iter().enumerate();
    let generators = generators.map(|(client, &role)| plan.generator(client, role)).collect();
    let mut adversary = Adversary {
        holders: setup.instance.nodes,
        run: Run::on(setup, clients),
        rng,
        tactics,
        generators,
        event_queue: EventQueue::new(),
        parked: Vec::new(),
        turn: 0,
        turn_is_queued: false,
        last_client: 0,
        to_abandon: Vec::new(),
        links: Vec::new(),
    };
    adversary.play();
    adversary.crash_for_good();
    let _ = adversary.run.take(SimStep::SETTLE);
    adversary.run
}

impl Adversary<'_> {
    fn play(&mut self) {
        // A few turns more than operations, so that what is parked has a chance to be released.
        let turns = self.tactics.operations + 3;
        loop {
            match self.event_queue.pop() {
                None if self.turn >= turns => return,
                None => self.next_turn(),
                Some(pending) => self.carry_out(pending),
            }
        }
    }

    fn carry_out(&mut self, pending: Pending) {
        match pending {
            Pending::Turn => self.next_turn(),
            Pending::Offer(envelope) if self.is_current(envelope.op, envelope.round) => {
                self.deliver(envelope)
            }
            Pending::Offer(envelope) => match self.rng.pick(&self.tactics.late_requests) {
                LateRequest::Prompt => self.deliver(envelope),
                LateRequest::Delayed => self.soon(Pending::Request(envelope)),
                LateRequest::Parked => self.park(Pending::Request(envelope)),
                LateRequest::Lost => {}
            },
            Pending::Request(envelope) => self.deliver(envelope),
            Pending::ReplyHeld(envelope, until) => {
                let reply = self.serve(envelope);
                self.parked.extend(reply.map(|reply| (until, Pending::Reply(reply))));
            }
            Pending::Reply(reply) => self.hear(reply),
            Pending::Resend { op, round } if self.is_current(op, round) => self.send(op, round),
            Pending::Resend { .. } => {}
            // The moment may have passed: the operation has ended, or enough servers are down.
            Pending::Fault(step) => drop(self.run.take(step)),
        }
    }

    fn next_turn(&mut self) {
        self.turn += 1;
        self.turn_is_queued = false;
        let turn = self.turn;
        let released: Vec<_> = self.parked.extract_if(.., |(until, _)| *until <= turn).collect();
        let early = self.rng.chance(50);
        for (_, pending) in released {
            if early { self.carry_out(pending) } else { self.soon(pending) }
        }
        if self.run.world.ops.len() >= self.tactics.operations {
            return;
        }
        if self.rng.chance(self.tactics.server_fault) {
            self.strike_servers();
        }
        if self.rng.chance(self.tactics.stale_request) {
            self.stale_request();
        }
        let abandoned_by = self.give_up().filter(|_| self.rng.chance(self.tactics.retry));
        if let Some(client) = abandoned_by.or_else(|| self.choose_client()) {
            self.invoke(client);
        }
    }

    /// Abandons the operations that were marked for it, and gives the client of the last.
    fn give_up(&mut self) -> Option<usize> {
        let mut abandoned_by = None;
        for op in std::mem::take(&mut self.to_abandon) {
            if self.run.world.round_of(op).is_some() {
                let client = *abandoned_by.insert(self.run.world.ops[op].client);
                let fault = self.client_fault(client);
                let _ = self.run.take(fault);
            }
        }
        abandoned_by
    }

    /// Sometimes crashes t servers, so that open operations must finish without them.
    fn crash_for_good(&mut self) {
        if self.run.world.open().next().is_some() && self.rng.chance(self.tactics.last_crashes) {
            for server in self.tactics.order(Order::Shuffled, 1, &mut self.rng) {
                let _ = self.run.take(SimStep::Crash { server });
            }
        }
    }

    fn choose_client(&mut self) -> Option<usize> {
        let roles = &self.tactics.roles;
        let writers = roles.iter().filter(|&&role| role != Role::Reader).count();
        let writing =
            if self.turn == 1 { self.tactics.opening_write } else { self.tactics.writing };
        let wanted = if writers > 0 && self.rng.chance(writing) {
            self.rng.between(0, writers - 1)
        } else if self.rng.chance(self.tactics.rotation) {
            (self.last_client + 1) % roles.len()
        } else {
            self.rng.between(0, roles.len() - 1)
        };
        let mut everyone = (wanted..roles.len()).chain(0..wanted);
        if self.rng.chance(self.tactics.client_fault) {
            let fault = self.client_fault(wanted);
            let _ = self.run.take(fault);
        }
        everyone.find(|&client| self.run.world.clients[client].call.is_none())
    }

    fn invoke(&mut self, client: usize) {
        self.last_client = client;
        let op = self.run.world.ops.len();
        let last = self.run.world.ops.iter().rfind(|op| op.client == client);
        if let Some(abandoned @ Err(_)) = last.and_then(|op| op.result.as_ref()) {
            self.generators[client].observe(abandoned);
        }
        let (_, operation) = self.generators[client].next_operation();
        if self.run.take(SimStep::Invoke { op, client, operation }).is_err() {
            return;
        }
        if self.rng.chance(self.tactics.overlap) {
            self.turn_is_queued = true;
            self.soon(Pending::Turn);
        }
        if self.rng.chance(self.tactics.client_fault / 2) {
            let fault = self.client_fault(client);
            self.soon(Pending::Fault(fault));
        }
        self.follow_up(op);
    }

    fn client_fault(&mut self, client: usize) -> SimStep {
        match self.run.world.clients[client].call {
            Some((op, _)) if self.rng.chance(50) => SimStep::Timeout { op },
            _ => SimStep::RestartClient { client },
        }
    }

    fn strike_servers(&mut self) {
        let servers = self.order();
        let struck = if self.rng.chance(50) { 1 } else { self.rng.between(1, servers.len()) };
        let (crash, at_once) = (self.rng.chance(40), self.rng.chance(50));
        for &server in &servers[..struck] {
            let fault = if crash { SimStep::Crash { server } } else { SimStep::Restart { server } };
            let fault = Pending::Fault(fault);
            if at_once {
                self.carry_out(fault)
            } else {
                self.soon(fault)
            }
            if crash {
                self.park(Pending::Fault(SimStep::Restart { server }));
            }
        }
    }

    /// Follows up on `op` having begun a round or ended.
    fn follow_up(&mut self, op: usize) {
        if let Some(round) = self.run.world.round_of(op) {
            return self.send(op, round);
        }
        let ended = &self.run.world.ops[op];
        if let Some(result @ Ok(_)) = &ended.result {
            if self.rng.chance(self.tactics.share_results) {
                self.generators.iter_mut().for_each(|generator| generator.observe(result));
            } else {
                self.generators[ended.client].observe(result);
            }
        }
        if let Some((round, servers)) = ended.last_request() {
            let pending = if self.rng.chance(50) { Pending::Request } else { Pending::Offer };
            for server in servers.iter() {
                self.event_queue.after(0, pending(Envelope { op, round, server }));
            }
        }
        // Waiting for the queue to empty would let every slow message catch up.
        if self.tactics.timing != Timing::Quorums && !self.turn_is_queued {
            self.turn_is_queued = true;
            self.event_queue.after(0, Pending::Turn);
        }
    }

    fn order(&mut self) -> Vec<ServerId> {
        let order = self.rng.pick(&self.tactics.orders);
        self.tactics.order(order, self.run.setup.instance.faults.max(1), &mut self.rng)
    }

    fn is_current(&self, op: usize, round: usize) -> bool {
        self.run.world.round_of(op) == Some(round)
    }

    /// Lets `pending` happen within about two rounds.
    fn soon(&mut self, pending: Pending) {
        let delay = self.rng.within(ASK_INTERVAL * self.tactics.servers.len() as u64 * 3 / 2);
        self.event_queue.after(delay, pending);
    }

    fn park(&mut self, pending: Pending) {
        let until = self.later_turn();
        self.parked.push((until, pending));
    }

    fn later_turn(&mut self) -> usize {
        if self.rng.chance(self.tactics.held_for_ever) {
            return usize::MAX;
        }
        self.turn + self.rng.pick(&[1, 1, 2, 2, 3, 4, 6])
    }
}
