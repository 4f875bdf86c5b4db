//! Plays one random schedule.
//!
//! Play goes in turns, each of which begins one operation. Within a turn, messages and faults
//! come due on an [`Agenda`]; what the adversary holds back is parked until a later turn.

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
/// Rivals that have outbid each other for this many rounds are left for the fair ending to part.
const DUEL: usize = 24;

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
        links: Vec::new(),
    };
    adversary.play();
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
        if let Some(client) = self.choose_client() {
            self.invoke(client);
        }
    }

    fn choose_client(&mut self) -> Option<usize> {
        let roles = &self.tactics.roles;
        let writers = roles.iter().filter(|&&role| role != Role::Reader).count();
        let writing = if self.turn == 1 { 80 } else { self.tactics.writing };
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
            for server in servers.iter() {
                self.agenda.after(0, Due::Offer(Letter { op, round, server }));
            }
        }
        // Waiting for the agenda to empty would let every slow message catch up.
        if self.tactics.network != Network::Quorums && !self.turn_is_due {
            self.turn_is_due = true;
            self.agenda.after(0, Due::Turn);
        }
    }

    /// Sends a round to those that have not answered it, and perhaps holds it at the first few.
    fn send(&mut self, op: usize, round: usize) {
        if round > DUEL {
            return;
        }
        let hold = match self.run.world.ops[op].operation.is_update() {
            true if round < self.tactics.hold_from => 0,
            true => self.tactics.hold_update,
            false => self.tactics.hold_read,
        };
        let held = self.dice.chance(hold);
        let mut servers =
            if held && self.dice.chance(60) { self.tactics.servers.clone() } else { self.order() };
        let awaited = self.run.world.awaited(op);
        servers.retain(|&server| awaited.contains(server));
        let reach = match held {
            false => servers.len(),
            true if self.dice.chance(self.tactics.hold_at_block) => self.block(),
            true => self.dice.between(0, servers.len().saturating_sub(1)),
        };
        let (unheard, trickle) =
            (self.dice.chance(self.tactics.hold_replies), self.dice.chance(30));
        let mut until = self.later_turn();
        self.change_priorities();
        for (place, server) in servers.into_iter().enumerate() {
            let letter = Letter { op, round, server };
            let delay = self.delay(letter).unwrap_or(BEAT * (place as u64 + 1));
            if place >= reach && trickle {
                until = self.later_turn();
            }
            match (place < reach, self.tactics.network) {
                (true, Network::Quorums) => self.agenda.after(delay, Due::Offer(letter)),
                (true, _) => self.agenda.after(delay, Due::Request(letter)),
                _ if unheard => self.agenda.after(delay, Due::Unheard(letter, until)),
                _ => self.parked.push((until, Due::Offer(letter))),
            }
        }
        if !held {
            self.parked.push((self.turn + 1, Due::Resend { op, round }));
        }
    }

    fn deliver(&mut self, letter: Letter) {
        let Some(reply) = self.serve(letter) else { return };
        if self.dice.chance(self.tactics.duplication) {
            let copy = match self.dice.chance(50) {
                true => Due::Request(letter),
                false => Due::Reply(reply.clone()),
            };
            if self.dice.chance(50) { self.soon(copy) } else { self.park(copy) }
        }
        if !self.dice.chance(self.tactics.loss) {
            let delay = self.delay(letter).unwrap_or(1);
            self.agenda.after(delay, Due::Reply(reply));
        }
    }

    /// Hands a request to its server, unless it is lost, and gives the step that delivers the reply.
    fn serve(&mut self, Letter { op, round, server }: Letter) -> Option<Step> {
        if self.dice.chance(self.tactics.loss) {
            return None;
        }
        self.run.take(Step::Request { op, round, server }).ok()?;
        self.run.world.newest_reply(op, round, server)
    }

    fn hear(&mut self, reply: Step) {
        let Step::Reply { op, .. } = reply else { return };
        let world = &self.run.world;
        let Some((open, _)) = world.clients[world.ops[op].client].call else { return };
        let before = world.round_of(open);
        if self.run.take(reply).is_ok() && self.run.world.round_of(open) != before {
            self.moved_on(open);
        }
    }

    /// How long the network takes over one hop, unless the order of asking decides.
    fn delay(&mut self, letter: Letter) -> Option<u64> {
        match self.tactics.network {
            Network::Quorums => None,
            Network::Priorities => {
                let client = self.run.world.ops[letter.op].client;
                Some(self.links[client * self.tactics.servers.len() + letter.server.0])
            }
            Network::Jitter(doublings) => {
                let scale = self.dice.within(doublings);
                Some(1 + self.dice.within(1 << scale))
            }
        }
    }

    fn change_priorities(&mut self) {
        if self.tactics.network == Network::Priorities
            && (self.links.is_empty() || self.dice.chance(15))
        {
            let links = self.tactics.roles.len() * self.tactics.servers.len();
            self.links = (0..links).map(|_| 1 << self.dice.within(10)).collect();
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
