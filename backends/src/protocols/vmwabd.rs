//! vMWABD: Nicolaou, Fernández Anta and Georgiou, *CoVer-ability*, Figure 4.
//!
//! Multi-writer ABD with its tags as versions. A cvr-write goes ahead only if it revises the latest
//! tag that its query found, and otherwise acts as a read. Two concurrent writes can find the same
//! tag and both go ahead, which is why the register is only weakly coverable.

use quorate_history::Operation;

use super::two_round::{Decided, TwoRound};
use crate::backend::Backend;
use crate::machine::{Caller, Machine};
use crate::protocol::Tagged;

pub(crate) const BACKEND: Backend = Backend {
    name: "vmwabd",
    summary: "multi-writer ABD with versions",
    model: "weak-coverable",
    // Consensus is here to be caught: a weakly coverable register cannot give it.
    workloads: &["coverable", "forged", "rmw", "file", "consensus"],
    build: |parameters| Machine::new(TwoRound::new(parameters, decide)),
    ..super::mwabd::BACKEND
};

pub(crate) fn decide(caller: Caller, operation: &Operation, latest: &Tagged) -> Decided {
    Some(match operation {
        Operation::Read => (Some(latest.clone()), latest.versioned()),
        Operation::CvrWrite { value, revises } if *revises == latest.tag.version() => {
            let pair = Tagged::after(latest.tag, caller, value);
            let response = pair.versioned().with_changed(true);
            (Some(pair), response)
        }
        Operation::CvrWrite { .. } => {
            (Some(latest.clone()), latest.versioned().with_changed(false))
        }
        _ => return None,
    })
}
