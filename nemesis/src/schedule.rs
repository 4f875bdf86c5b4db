//! Choosing faults: which strikes when, decided by the seed alone. Nothing here does any I/O.

mod client_cut;
mod delays;
mod disk_trouble;
mod fault;
mod grudge;
mod skew;
mod step;
mod terms;
mod track;

use std::collections::BTreeSet;

use serde::Serialize;

pub use self::client_cut::ClientCut;
pub use self::delays::Delays;
pub use self::disk_trouble::{DiskEffect, DiskTrouble};
use self::fault::Track;
pub use self::fault::{Fault, UnknownFault};
pub use self::grudge::Grudge;
pub use self::skew::Skew;
pub use self::step::{Action, Step, Target};
pub use self::terms::Terms;

/// Every fault and heal of a run, in order. Whoever runs it heals what is left at the end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Schedule {
    /// The steps, by time.
    pub steps: Vec<Step>,
}

impl Schedule {
    /// The schedule for `seed`. A longer run begins with the steps of a shorter one.
    pub fn new(seed: u64, terms: &Terms) -> Self {
        let tracks: BTreeSet<Track> = terms.faults.iter().map(|fault| fault.track()).collect();
        let mut steps: Vec<_> =
            tracks.into_iter().flat_map(|track| track::steps(track, seed, terms)).collect();
        steps.retain(|step| step.at < terms.length);
        steps.sort_by_key(|step| step.at);
        Schedule { steps }
    }
}
