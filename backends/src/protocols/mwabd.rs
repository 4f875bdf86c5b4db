//! Multi-writer ABD, as in Nicolaou, Fernández Anta and Georgiou, *CoVer-ability*, section 6.
//!
//! A write propagates its value under the tag after the latest. A read propagates the latest pair
//! before it returns it, so that no later read can return an older one.

use quorate_history::Operation;

use super::two_round::{Decided, TwoRound};
use crate::backend::{Backend, Bound, Clients};
use crate::machine::{Caller, Machine};
use crate::protocol::Tagged;

pub(crate) const BACKEND: Backend = Backend {
    name: "mwabd",
    summary: "multi-writer ABD",
    broken: false,
    model: "atomic",
    workloads: &["register"],
    needs: "any quorum system",
    options: &[],
    bound: Bound::Quorums { default: "majority" },
    clients: Clients::Anyone,
    update_rounds: Some(2),
    read_rounds: Some(2),
    build: |parameters| Machine::new(TwoRound::new(parameters, decide)),
};

pub(crate) fn decide(caller: Caller, operation: &Operation, latest: &Tagged) -> Decided {
    let pair = match operation {
        Operation::Read => latest.clone(),
        Operation::Write { value } => Tagged::after(latest.tag, caller, value),
        _ => return None,
    };
    let response = pair.unversioned();
    Some((Some(pair), response))
}
