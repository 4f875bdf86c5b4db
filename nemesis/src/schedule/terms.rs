//! The cluster and the run that a schedule is made for.

use std::time::Duration;

use super::fault::Fault;

/// What a schedule must fit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Terms {
    /// How many nodes there are.
    pub nodes: usize,
    /// How many nodes a fault strikes at most, t.
    pub tolerated: usize,
    /// The faults to draw from.
    pub faults: Vec<Fault>,
    /// How long the run is.
    pub length: Duration,
    /// About how long a fault lasts. A system with elections needs a pace above their timeout.
    pub pace: Duration,
}

impl Terms {
    /// Terms with a pace of one second.
    pub fn new(nodes: usize, tolerated: usize, faults: &[Fault], length: Duration) -> Self {
        Terms { nodes, tolerated, faults: faults.to_vec(), length, pace: Duration::from_secs(1) }
    }
}
