//! What the adversary does with messages.

use super::tactics::Timing;
use super::{ASK_INTERVAL, Adversary, Envelope, Pending};
use crate::step::SimStep;

/// Competing proposers can outbid each other for ever. After this many rounds, an operation is
/// left alone until the run settles.
const MAX_CONTENDED_ROUNDS: usize = 24;

impl Adversary<'_> {
    /// Sends a round to those that have not answered it, and perhaps holds it at the first few.
    pub(super) fn send(&mut self, op: usize, round: usize) {
        if round > MAX_CONTENDED_ROUNDS {
            return;
        }
        let is_update = self.run.world.ops[op].operation.is_update();
        let hold = if is_update { self.tactics.updates } else { self.tactics.reads };
        let held = round >= hold.from_round && self.rng.chance(hold.chance);
        let in_front = held && !self.rng.chance(self.tactics.hold_anywhere);
        let mut servers = if in_front { self.tactics.servers.clone() } else { self.order() };
        let awaited = self.run.world.awaited(op);
        servers.retain(|&server| awaited.contains(server));
        let reach = match hold.reach {
            _ if !held => servers.len(),
            Some(reach) => reach.min(servers.len()),
            None => self.rng.between(0, servers.len().saturating_sub(1)),
        };
        if held && is_update {
            self.holders = reach;
        }
        if held && self.rng.chance(hold.give_up) {
            self.to_abandon.push(op);
        }
        let (unheard, trickle) = (self.rng.chance(self.tactics.hold_replies), self.rng.chance(30));
        let mut until = self.later_turn();
        self.change_priorities();
        for (place, server) in servers.into_iter().enumerate() {
            let envelope = Envelope { op, round, server };
            let delay = self.delay(envelope).unwrap_or(ASK_INTERVAL * (place as u64 + 1));
            if place >= reach && trickle {
                until = self.later_turn();
            }
            match (place < reach, self.tactics.timing) {
                (true, Timing::Quorums) => self.event_queue.after(delay, Pending::Offer(envelope)),
                (true, _) => self.event_queue.after(delay, Pending::Request(envelope)),
                _ if unheard => self.event_queue.after(delay, Pending::ReplyHeld(envelope, until)),
                _ => self.parked.push((until, Pending::Offer(envelope))),
            }
        }
        if !held {
            self.parked.push((self.turn + 1, Pending::Resend { op, round }));
        }
    }

    /// A request of some earlier operation arrives again: at the holders of a write, or everywhere.
    pub(super) fn stale_request(&mut self) {
        let Some(newest) = self.run.world.ops.len().checked_sub(1) else { return };
        let op = self.rng.between(0, newest);
        let round = self.rng.between(1, self.run.world.ops[op].rounds.len().max(1));
        let reach = if self.rng.chance(70) { self.holders } else { self.tactics.servers.len() };
        for place in 0..reach {
            self.serve(Envelope { op, round, server: self.tactics.servers[place] });
        }
    }

    pub(super) fn deliver(&mut self, envelope: Envelope) {
        let Some(reply) = self.serve(envelope) else { return };
        if self.rng.chance(self.tactics.duplication) {
            let copy = match self.rng.chance(50) {
                true => Pending::Request(envelope),
                false => Pending::Reply(reply.clone()),
            };
            if self.rng.chance(50) { self.soon(copy) } else { self.park(copy) }
        }
        if !self.rng.chance(self.tactics.loss) {
            let delay = self.delay(envelope).unwrap_or(1);
            self.event_queue.after(delay, Pending::Reply(reply));
        }
    }

    /// Hands a request to its server, unless it is lost, and gives the step that delivers the reply.
    pub(super) fn serve(&mut self, Envelope { op, round, server }: Envelope) -> Option<SimStep> {
        if self.rng.chance(self.tactics.loss) {
            return None;
        }
        self.run.take(SimStep::Request { op, round, server }).ok()?;
        self.run.world.newest_reply(op, round, server)
    }

    pub(super) fn hear(&mut self, reply: SimStep) {
        let SimStep::Reply { op, .. } = reply else { return };
        let world = &self.run.world;
        let Some((open, _)) = world.clients[world.ops[op].client].call else { return };
        let before = world.round_of(open);
        if self.run.take(reply).is_ok() && self.run.world.round_of(open) != before {
            self.follow_up(open);
        }
    }

    /// How long the network takes over one hop, unless the order of asking decides.
    fn delay(&mut self, envelope: Envelope) -> Option<u64> {
        match self.tactics.timing {
            Timing::Quorums => None,
            Timing::Priorities => {
                let client = self.run.world.ops[envelope.op].client;
                Some(self.links[client * self.tactics.servers.len() + envelope.server.0])
            }
            Timing::Jitter(doublings) => {
                let scale = self.rng.within(doublings);
                Some(1 + self.rng.within(1 << scale))
            }
        }
    }

    fn change_priorities(&mut self) {
        if self.tactics.timing == Timing::Priorities
            && (self.links.is_empty() || self.rng.chance(15))
        {
            let links = self.tactics.roles.len() * self.tactics.servers.len();
            self.links = (0..links).map(|_| 1 << self.rng.within(10)).collect();
        }
    }
}
