//! Plays one random schedule.
//!
//! Play goes in turns, each of which begins one operation. Within a turn, messages and faults
//! come due on an [`Agenda`]; what the adversary holds back is parked until a later turn.

mod delivery;

use quorate_backends::quorum::ServerId;
use quorate_workloads::{Generator, Role};

use super::agenda::Agenda;
use super::dice::Dice;
use super::run::Run;
use super::setup::Setup;
use super::step::Step;
use super::tactics::{Fate, Network, Order, Tactics};

/// The time between one server and the next being asked.
const BEAT: u64 = 4;

/// A request on its way.
#[derive(Clone, Copy)]
struct Letter {
    op: usize,
    round: usize,
    server: ServerId,
}

enum Due {
    Turn,
    /// A request that arrives if its round still needs it, and otherwise meets a [`Fate`].
    Offer(Letter),
    Request(Letter),
    /// A request whose reply is parked until the given turn.
    Unheard(Letter, usize),
    Reply(Step),
    Resend {
        op: usize,
        round: usize,
    },
    Fault(Step),
}

struct Adversary<'a> {
    run: Run<'a>,
    dice: Dice,
    tactics: Tactics,
    generators: Vec<Generator>,
    agenda: Agenda<Due>,
    /// What is held back, and until which turn.
    parked: Vec<(usize, Due)>,
    turn: usize,
    turn_is_due: bool,
    last_client: usize,
    /// Held operations whose clients give them up at the next turn.
    doomed: Vec<usize>,
    /// How many servers the latest held update reached.
    holders: usize,
    /// The delay of each link from a client to a server, under [`Network::Priorities`].
    links: Vec<u64>,
}

/// Plays schedule number `index` of `seed` to its fair ending.
pub(super) fn play(setup: &Setup, seed: u64, index: u64) -> Run<'_> {
    let mut dice = Dice::new(seed, index);
    let tactics = Tactics::draw(setup, &mut dice);
    let clients = tactics.roles.len();
    let plan = setup.plan(dice.seed(), clients);
    let generators = tactics.roles.iter().enumerate();
    let generators = generators.map(|(client, &role)| plan.generator(client, role)).collect();
    let mut adversary = Adversary {
        run: Run::new(setup, clients),
        dice,
        tactics,
        generators,
        agenda: Agenda::new(),
        parked: Vec::new(),
        turn: 0,
        turn_is_due: false,
        last_client: 0,
        doomed: Vec::new(),
        holders: setup.instance.nodes,
        links: Vec::new(),
    };
    adversary.play();
    adversary.crash_for_good();
    let _ = adversary.run.take(Step::Settle {});
    adversary.run
}

impl Adversary<'_> {
    fn play(&mut self) {
        // Spare turns, in which no client was free or none is left to begin, release what is parked.
        let turns = self.tactics.operations + 3;
        loop {
            match self.agenda.pop() {
                None if self.turn >= turns => return,
                None | Some(Due::Turn) => self.next_turn(),
                Some(due) => self.carry_out(due),
            }
        }
    }

    fn carry_out(&mut self, due: Due) {
        match due {
            Due::Turn => self.next_turn(),
            Due::Offer(letter) if self.is_current(letter.op, letter.round) => self.deliver(letter),
            Due::Offer(letter) => match self.dice.pick(&self.tactics.fates) {
                Fate::Prompt => self.deliver(letter),
                Fate::Straggles => self.soon(Due::Request(letter)),
                Fate::Parked => self.park(Due::Request(letter)),
                Fate::Lost => {}
            },
            Due::Request(letter) => self.deliver(letter),
            Due::Unheard(letter, until) => {
                let reply = self.serve(letter);
                self.parked.extend(reply.map(|reply| (until, Due::Reply(reply))));
            }
            Due::Reply(reply) => self.hear(reply),
            Due::Resend { op, round } if self.is_current(op, round) => self.send(op, round),
            Due::Resend { .. } => {}
            // The moment may have passed: the operation has ended, or enough servers are down.
            Due::Fault(step) => drop(self.run.take(step)),
        }
    }

    fn next_turn(&mut self) {
        self.turn += 1;
        self.turn_is_due = false;
        let turn = self.turn;
        let released: Vec<_> = self.parked.extract_if(.., |(until, _)| *until <= turn).collect();
        let early = self.dice.chance(50);
        for (_, due) in released {
            if early { self.carry_out(due) } else { self.soon(due) }
        }
        if self.run.world.ops.len() >= self.tactics.operations {
            return;
        }
        if self.dice.chance(self.tactics.server_fault) {
            self.strike_servers();
        }
        if self.dice.chance(self.tactics.echo) {
            self.echo();
        }
        let quitter = self.give_up().filter(|_| self.dice.chance(self.tactics.retry));
        if let Some(client) = quitter.or_else(|| self.choose_client()) {
            self.invoke(client);
        }
    }

    /// Ends the doomed operations, and names the client of the last.
    fn give_up(&mut self) -> Option<usize> {
        let mut quitter = None;
        for op in std::mem::take(&mut self.doomed) {
            if self.run.world.round_of(op).is_some() {
                let client = *quitter.insert(self.run.world.ops[op].client);
                let fault = self.client_fault(client);
                let _ = self.run.take(fault);
            }
        }
        quitter
    }

    /// Leaves whatever is still open to finish with as few servers as it must make do with.
    fn crash_for_good(&mut self) {
        if self.run.world.open().next().is_some() && self.dice.chance(self.tactics.last_crashes) {
            for server in self.tactics.order(Order::Shuffled, 1, &mut self.dice) {
                let _ = self.run.take(Step::Crash { server });
            }
        }
    }

    fn choose_client(&mut self) -> Option<usize> {
        let roles = &self.tactics.roles;
        let writers = roles.iter().filter(|&&role| role != Role::Reader).count();
        let writing =
            if self.turn == 1 { self.tactics.opening_write } else { self.tactics.writing };
        let wanted = if writers > 0 && self.dice.chance(writing) {
            self.dice.between(0, writers - 1)
        } else if self.dice.chance(self.tactics.rotation) {
            (self.last_client + 1) % roles.len()
        } else {
            self.dice.between(0, roles.len() - 1)
        };
        let everyone = (wanted..roles.len()).chain(0..wanted);
        if self.dice.chance(self.tactics.client_fault) {
            let fault = self.client_fault(wanted);
            let _ = self.run.take(fault);
        }
        everyone.into_iter().find(|&client| self.run.world.clients[client].call.is_none())
    }

    fn invoke(&mut self, client: usize) {
        self.last_client = client;
        let op = self.run.world.ops.len();
        let last = self.run.world.ops.iter().rfind(|op| op.client == client);
        if let Some(abandoned @ Err(_)) = last.and_then(|op| op.result.as_ref()) {
            self.generators[client].observe(abandoned);
        }
        let (_, operation) = self.generators[client].next_operation();
        if self.run.take(Step::Invoke { op, client, operation }).is_err() {
            return;
        }
        if self.dice.chance(self.tactics.overlap) {
            self.turn_is_due = true;
            self.soon(Due::Turn);
        }
        if self.dice.chance(self.tactics.client_fault / 2) {
            let fault = self.client_fault(client);
            self.soon(Due::Fault(fault));
        }
        self.moved_on(op);
    }

    fn client_fault(&mut self, client: usize) -> Step {
        match self.run.world.clients[client].call {
            Some((op, _)) if self.dice.chance(50) => Step::Timeout { op },
            _ => Step::RestartClient { client },
        }
    }

    fn strike_servers(&mut self) {
        let servers = self.order();
        let struck = if self.dice.chance(50) { 1 } else { self.dice.between(1, servers.len()) };
        let (crash, at_once) = (self.dice.chance(40), self.dice.chance(50));
        for &server in &servers[..struck] {
            let fault = if crash { Step::Crash { server } } else { Step::Restart { server } };
            if at_once {
                self.carry_out(Due::Fault(fault))
            } else {
                self.soon(Due::Fault(fault))
            }
            if crash {
                self.park(Due::Fault(Step::Restart { server }));
            }
        }
    }

    /// Follows up on `op` having begun a round or ended.
    fn moved_on(&mut self, op: usize) {
        if let Some(round) = self.run.world.round_of(op) {
            return self.send(op, round);
        }
        let ended = &self.run.world.ops[op];
        if let Some(result @ Ok(_)) = &ended.result {
            let gossip = self.dice.chance(self.tactics.gossip);
            let hearers = self.generators.iter_mut().enumerate();
            for (_, generator) in hearers.filter(|(client, _)| gossip || *client == ended.client) {
                generator.observe(result);
            }
        }
        if let Some((round, servers)) = ended.parting() {
            let due = if self.dice.chance(50) { Due::Request } else { Due::Offer };
            for server in servers.iter() {
                self.agenda.after(0, due(Letter { op, round, server }));
            }
        }
        // Waiting for the agenda to empty would let every slow message catch up.
        if self.tactics.network != Network::Quorums && !self.turn_is_due {
            self.turn_is_due = true;
            self.agenda.after(0, Due::Turn);
        }
    }

    fn order(&mut self) -> Vec<ServerId> {
        let order: Order = self.dice.pick(&self.tactics.orders);
        self.tactics.order(order, self.block(), &mut self.dice)
    }

    fn block(&self) -> usize {
        self.run.setup.instance.faults.max(1)
    }

    fn is_current(&self, op: usize, round: usize) -> bool {
        self.run.world.round_of(op) == Some(round)
    }

    /// Lets `due` happen within about two rounds.
    fn soon(&mut self, due: Due) {
        let delay = self.dice.within(BEAT * self.tactics.servers.len() as u64 * 3 / 2);
        self.agenda.after(delay, due);
    }

    fn park(&mut self, due: Due) {
        let until = self.later_turn();
        self.parked.push((until, due));
    }

    fn later_turn(&mut self) -> usize {
        if self.dice.chance(self.tactics.for_good) {
            return usize::MAX;
        }
        self.turn + self.dice.pick(&[1, 1, 2, 2, 3, 4, 6])
    }
}
