//! A cvr-write ignores the version that it revises. Still atomic, but it breaks Consolidation.

use quorate_history::{Operation, Response};

use crate::machine::Caller;
use crate::protocol::Tagged;
use crate::protocols::two_round::Rule;
use crate::protocols::vmwabd::Vmwabd;

pub(crate) struct BlindWrite;

impl Rule for BlindWrite {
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
