//! ABD without the read's write-back: regular, but not atomic.
//!
//! While a write is under way, one read can return its value and a later read the value before.

use quorate_history::Operation;

use super::abd::{self, Abd};
use super::two_round::{Decided, TwoRound};
use crate::backend::Backend;
use crate::machine::{Caller, Machine};
use crate::protocol::Tagged;

pub(crate) const BACKEND: Backend = Backend {
    name: "abd-regular",
    summary: "single-writer ABD without the write-back",
    model: "regular",
    read_rounds: Some(1),
    build: |parameters| Machine::new(Abd(TwoRound::new(parameters, read_once))),
    ..abd::BACKEND
};

fn read_once(_: Caller, operation: &Operation, latest: &Tagged) -> Decided {
    (*operation == Operation::Read).then(|| (None, latest.unversioned()))
}
