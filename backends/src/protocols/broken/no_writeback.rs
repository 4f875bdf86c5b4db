//! Reads skip their second round, so a later read can miss what an earlier one returned.

use quorate_history::{Operation, Response};

use crate::machine::Caller;
use crate::protocol::Tagged;
use crate::protocols::two_round::Rule;
use crate::protocols::vmwabd::Vmwabd;

pub(crate) struct NoWriteback;

impl Rule for NoWriteback {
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
