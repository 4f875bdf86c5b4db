//! What the adversary does with messages.

use super::{Adversary, BEAT, Due, Letter};
use crate::sim::step::Step;
use crate::sim::tactics::Network;

/// Rivals that have outbid each other for this many rounds are left for the fair ending to part.
const DUEL: usize = 24;

impl Adversary<'_> {
    /// Sends a round to those that have not answered it, and perhaps holds it at the first few.
    pub(super) fn send(&mut self, op: usize, round: usize) {
        if round > DUEL {
            return;
        }
        let is_update = self.run.world.ops[op].operation.is_update();
        let hold = if is_update { self.tactics.updates } else { self.tactics.reads };
        let held = round >= hold.from_round && self.dice.chance(hold.chance);
        let in_front = held && !self.dice.chance(self.tactics.hold_anywhere);
        let mut servers = if in_front { self.tactics.servers.clone() } else { self.order() };
        let awaited = self.run.world.awaited(op);
        servers.retain(|&server| awaited.contains(server));
        let reach = match hold.reach {
            _ if !held => servers.len(),
            Some(reach) => reach.min(servers.len()),
            None => self.dice.between(0, servers.len().saturating_sub(1)),
        };
        if held && is_update {
            self.holders = reach;
        }
        if held && self.dice.chance(hold.give_up) {
            self.doomed.push(op);
        }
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

    /// A request of some earlier operation arrives again: at the holders of a write, or everywhere.
    pub(super) fn echo(&mut self) {
        let Some(newest) = self.run.world.ops.len().checked_sub(1) else { return };
        let op = self.dice.between(0, newest);
        let round = self.dice.between(1, self.run.world.ops[op].rounds.len().max(1));
        let reach = if self.dice.chance(70) { self.holders } else { self.tactics.servers.len() };
        for place in 0..reach {
            self.serve(Letter { op, round, server: self.tactics.servers[place] });
        }
    }

    pub(super) fn deliver(&mut self, letter: Letter) {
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
    pub(super) fn serve(&mut self, Letter { op, round, server }: Letter) -> Option<Step> {
        if self.dice.chance(self.tactics.loss) {
            return None;
        }
        self.run.take(Step::Request { op, round, server }).ok()?;
        self.run.world.newest_reply(op, round, server)
    }

    pub(super) fn hear(&mut self, reply: Step) {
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
}
