//! Reads skip their second round, so a later read can miss what an earlier one returned.

use quorate_history::Operation;

use crate::backend::Backend;
use crate::machine::{Caller, Machine};
use crate::protocol::Tagged;
use crate::protocols::two_round::{Decided, TwoRound};
use crate::protocols::vmwabd;

pub(crate) const BACKEND: Backend = Backend {
    name: "broken-no-writeback",
    summary: "reads skip their second round",
    broken: true,
    build: |parameters| Machine::new(TwoRound::new(parameters, no_writeback)),
    ..vmwabd::BACKEND
};

fn no_writeback(caller: Caller, operation: &Operation, latest: &Tagged) -> Decided {
    let (pair, response) = vmwabd::decide(caller, operation, latest)?;
    Some((pair.filter(|_| operation.is_update()), response))
}
