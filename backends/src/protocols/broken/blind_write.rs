//! A cvr-write ignores the version that it revises. Still atomic, but it breaks Consolidation.

use quorate_history::{Operation, Response};

use crate::backend::Backend;
use crate::machine::{Caller, Machine};
use crate::protocol::Tagged;
use crate::protocols::two_round::{Decide, TwoRound};
use crate::protocols::vmwabd::{self, Vmwabd};

pub(crate) const BACKEND: Backend = Backend {
    name: "broken-blind-write",
    summary: "a cvr-write ignores the version it revises",
    broken: true,
    build: |parameters| Machine::new(TwoRound::new(parameters, BlindWrite)),
    ..vmwabd::BACKEND
};

struct BlindWrite;

impl Decide for BlindWrite {
    fn decide(
        &self,
        caller: Caller,
        operation: &Operation,
        latest: &Tagged,
    ) -> Option<(Option<Tagged>, Response)> {
        let mut operation = operation.clone();
        if let Operation::CvrWrite { revises, .. } = &mut operation {
            *revises = latest.tag.version();
        }
        Vmwabd.decide(caller, &operation, latest)
    }
}
