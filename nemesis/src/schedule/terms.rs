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
    /// Whether there is a leader, at which some faults are then aimed half of the time.
    #[doc(hidden)]
    pub has_leader: bool,
}

impl Terms {
    /// Terms with a pace of one second.
    pub fn new(nodes: usize, tolerated: usize, faults: &[Fault], length: Duration) -> Self {
        let (faults, pace) = (faults.to_vec(), Duration::from_secs(1));
        Terms { nodes, tolerated, faults, length, pace, has_leader: false }
    }
}
