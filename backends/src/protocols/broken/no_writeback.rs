//! Reads skip their second round, so a later read can miss what an earlier one returned.

use quorate_history::{Operation, Response};

use crate::backend::Backend;
use crate::machine::{Caller, Machine};
use crate::protocol::Tagged;
use crate::protocols::two_round::{Decide, TwoRound};
use crate::protocols::vmwabd::{self, Vmwabd};

pub(crate) const BACKEND: Backend = Backend {
    name: "broken-no-writeback",
    summary: "reads skip their second round",
    broken: true,
    build: |parameters| Machine::new(TwoRound::new(parameters, NoWriteback)),
    ..vmwabd::BACKEND
};

struct NoWriteback;

impl Decide for NoWriteback {
    fn decide(
        &self,
        caller: Caller,
        operation: &Operation,
        latest: &Tagged,
    ) -> Option<(Option<Tagged>, Response)> {
        let (pair, response) = Vmwabd.decide(caller, operation, latest)?;
        Some((pair.filter(|_| operation.is_update()), response))
    }
}
