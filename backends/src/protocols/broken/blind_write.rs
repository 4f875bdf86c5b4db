//! A cvr-write ignores the version that it revises. Still atomic, but it breaks Consolidation.

use quorate_history::Operation;

use crate::backend::Backend;
use crate::machine::{Caller, Machine};
use crate::protocol::Tagged;
use crate::protocols::two_round::{Decided, TwoRound};
use crate::protocols::vmwabd;

pub(crate) const BACKEND: Backend = Backend {
    name: "broken-blind-write",
    summary: "a cvr-write ignores the version it revises",
    broken: true,
    build: |parameters| Machine::new(TwoRound::new(parameters, blind_write)),
    ..vmwabd::BACKEND
};

fn blind_write(caller: Caller, operation: &Operation, latest: &Tagged) -> Decided {
    let mut operation = operation.clone();
    if let Operation::CvrWrite { revises, .. } = &mut operation {
        *revises = latest.tag.version();
    }
    vmwabd::decide(caller, &operation, latest)
}
