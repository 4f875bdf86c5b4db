//! A world and the steps that led to it, and how it settles: faults stop, and all must finish.

use crate::setup::Setup;
use crate::step::SimStep;
use crate::world::{StepResult, World};

/// An operation that takes this many rounds with no competitor is taken to loop for ever.
pub(crate) const ROUND_LIMIT: usize = 100;

#[derive(Clone)]
pub(crate) struct Run<'a> {
    pub(crate) setup: &'a Setup,
    pub(crate) world: World,
    pub(crate) steps: Vec<SimStep>,
}

impl<'a> Run<'a> {
    pub(crate) fn new(setup: &'a Setup, clients: usize) -> Self {
        Run { setup, world: World::new(&setup.instance, clients), steps: Vec::with_capacity(256) }
    }

    pub(crate) fn take(&mut self, step: SimStep) -> StepResult {
        if self.is_settled() {
            return Err("nothing may follow `settle`");
        }
        self.world.take(&step)?;
        if matches!(step, SimStep::Settle {}) {
            self.deliver_fairly();
        }
        self.steps.push(step);
        Ok(())
    }

    /// Whether the run ended with [`SimStep::Settle`], so that whatever is still open hangs.
    pub(crate) fn is_settled(&self) -> bool {
        matches!(self.steps.last(), Some(SimStep::Settle {}))
    }

    /// Resends and delivers until no open operation can move.
    ///
    /// Operations go one at a time, as back-off would have them: no asynchronous consensus can
    /// promise to finish while competing proposers keep outbidding each other.
    fn deliver_fairly(&mut self) {
        let open: Vec<_> = self.world.open().collect();
        for op in open {
            for _ in 0..ROUND_LIMIT {
                let Some(round) = self.world.round_of(op) else { break };
                self.deliver_round(op, round);
                if self.world.round_of(op) == Some(round) {
                    break;
                }
            }
        }
    }

    fn deliver_round(&mut self, op: usize, round: usize) {
        for server in self.world.awaited(op).iter() {
            if self.world.round_of(op) == Some(round)
                && self.take(SimStep::Request { op, round, server }).is_ok()
                && let Some(reply) = self.world.newest_reply(op, round, server)
            {
                let _ = self.take(reply);
            }
        }
    }
}
