//! A world and the steps that led to it, and how it settles: faults stop, and all must finish.

use std::borrow::Cow;

use quorate_backends::quorum::ServerId;

use crate::setup::Setup;
use crate::step::SimStep;
use crate::world::{StepResult, World};

/// An operation that takes this many rounds after faults stop is taken to loop for ever.
pub(crate) const ROUND_LIMIT: usize = 100;

#[derive(Clone)]
pub(crate) struct Run<'a> {
    /// Owned if the schedule drew a quorum system of its own.
    pub(crate) setup: Cow<'a, Setup>,
    pub(crate) world: World,
    pub(crate) steps: Vec<SimStep>,
    /// The operations that were still outbidding each other when the run ended.
    pub(crate) duellists: Vec<usize>,
    /// The step at which operations began to take turns.
    turns_from: Option<usize>,
}

impl<'a> Run<'a> {
    pub(crate) fn new(setup: &'a Setup, clients: usize) -> Self {
        Run::on(Cow::Borrowed(setup), clients)
    }

    pub(crate) fn on(setup: Cow<'a, Setup>, clients: usize) -> Self {
        let (world, steps) = (World::new(&setup.instance, clients), Vec::with_capacity(256));
        Run { setup, world, steps, duellists: Vec::new(), turns_from: None }
    }

    /// The steps that give this run again. Turns follow from the last step, and are left out.
    pub(crate) fn script(&self) -> impl Iterator<Item = &SimStep> {
        let chosen = &self.steps[..self.turns_from.unwrap_or(self.steps.len())];
        chosen.iter().chain(self.turns_from.and(self.steps.last()))
    }

    pub(crate) fn take(&mut self, step: SimStep) -> StepResult {
        if self.is_settled() {
            return Err("nothing may follow `settle`");
        }
        self.world.take(&step)?;
        if let SimStep::Settle { turn } = step {
            if let Some(turn) = turn {
                self.turns_from = Some(self.steps.len());
                self.duellists = self.take_turns(turn.get().into());
            }
            if self.duellists.is_empty() {
                self.deliver_fairly();
            }
        }
        self.steps.push(step);
        Ok(())
    }

    /// Whether the run ended with [`SimStep::Settle`], so that whatever is still open hangs.
    pub(crate) fn is_settled(&self) -> bool {
        matches!(self.steps.last(), Some(SimStep::Settle { .. }))
    }

    /// Gives each open operation `turn` rounds at a time, and returns those that duel for ever.
    ///
    /// One that backs off drops out, as its random wait will in the end outlast the others' turns. So
    /// only a protocol that does nothing to end a duel is blamed for one.
    fn take_turns(&mut self, turn: usize) -> Vec<usize> {
        let mut rivals: Vec<_> = self.world.open().collect();
        for _ in 0..ROUND_LIMIT.div_ceil(turn) {
            rivals.retain(|&op| (0..turn).all(|_| !self.world.backs_off(op) && self.advance(op)));
            if rivals.len() < 2 {
                return Vec::new();
            }
        }
        rivals
    }

    /// Resends and delivers until no open operation can move.
    ///
    /// Operations go one at a time, as back-off would have them: no asynchronous consensus can
    /// promise to finish while competing proposers keep outbidding each other.
    fn deliver_fairly(&mut self) {
        let open: Vec<_> = self.world.open().collect();
        for op in open {
            for _ in 0..ROUND_LIMIT {
                if !self.advance(op) {
                    break;
                }
            }
        }
    }

    /// Delivers the current round of `op`, and says whether another has begun.
    fn advance(&mut self, op: usize) -> bool {
        let Some(round) = self.world.round_of(op) else { return false };
        self.deliver_round(op, round, self.world.awaited(op).iter());
        self.world.round_of(op).is_some_and(|now| now != round)
    }

    /// Asks `servers` one by one, and hears each, until the round is over.
    pub(crate) fn deliver_round(
        &mut self,
        op: usize,
        round: usize,
        servers: impl Iterator<Item = ServerId>,
    ) {
        for server in servers {
            if self.world.round_of(op) == Some(round)
                && self.take(SimStep::Request { op, round, server }).is_ok()
                && let Some(reply) = self.world.newest_reply(op, round, server)
            {
                let _ = self.take(reply);
            }
        }
    }
}
