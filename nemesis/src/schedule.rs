//! Which fault strikes when, decided by the seed alone.
//!
//! Faults that would undo one another share a track and take turns. The tracks run side by side,
//! so kills, partitions and slow links overlap.

mod composer;

use std::time::Duration;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde::{Serialize, Serializer};

use crate::{Delays, Fault, Grudge, NodeId};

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

/// Every fault and heal of a run, in order. Whoever runs it heals what is left at the end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Schedule {
    /// The steps, by time.
    pub steps: Vec<Step>,
}

/// An action and when it is due.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Step {
    /// The time since the load began.
    #[serde(rename = "at_ms", serialize_with = "milliseconds")]
    pub at: Duration,
    /// What to do.
    #[serde(flatten)]
    pub action: Action,
}

/// Who a fault strikes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Target {
    /// Whoever leads at that moment.
    Leader,
    /// These nodes.
    #[serde(untagged)]
    Nodes(Vec<NodeId>),
}

/// One thing to do to a cluster.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "action", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Action {
    /// SIGKILL.
    Kill {
        /// Who.
        target: Target,
    },
    /// Erase the disks of the nodes that are down.
    Wipe,
    /// Start the nodes that are down.
    Restart,
    /// SIGSTOP.
    Pause {
        /// Who.
        target: Target,
    },
    /// Let the paused nodes go on.
    Resume,
    /// Cut links.
    Partition {
        /// What the partition looks like, in a word.
        shape: &'static str,
        /// The links.
        cut: Grudge,
    },
    /// Cut off whoever leads at that moment.
    IsolateLeader,
    /// Mend the cut links.
    Heal,
    /// Slow links.
    Delay {
        /// The links.
        links: Delays,
    },
    /// Bring the slow links back to speed.
    Undelay,
    /// Break the open connections.
    Reset,
}

fn milliseconds<S: Serializer>(at: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_u64(at.as_millis() as u64)
}

impl Terms {
    /// Terms with a pace of one second.
    pub fn new(nodes: usize, tolerated: usize, faults: &[Fault], length: Duration) -> Self {
        Terms { nodes, tolerated, faults: faults.to_vec(), length, pace: Duration::from_secs(1) }
    }
}

impl Schedule {
    /// The schedule for `seed`. A longer run begins with the steps of a shorter one.
    pub fn new(seed: u64, terms: &Terms) -> Self {
        let mut steps = Vec::new();
        for track in [Track::Processes, Track::Cuts, Track::Delays, Track::Resets] {
            let belongs =
                |&fault: &Fault| Track::of(fault) == track && fault.least_nodes() <= terms.nodes;
            let mut deck: Vec<_> = terms.faults.iter().copied().filter(belongs).collect();
            deck.sort();
            deck.dedup();
            let mut rng = ChaCha8Rng::seed_from_u64(seed);
            // The clients' streams count up from zero.
            rng.set_stream(u64::MAX - track as u64);
            steps.append(&mut composer::compose(terms, deck, rng));
        }
        steps.retain(|step| step.at < terms.length);
        steps.sort_by_key(|step| step.at);
        Schedule { steps }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Track {
    Processes,
    Cuts,
    Delays,
    Resets,
}

impl Track {
    fn of(fault: Fault) -> Track {
        use Fault::*;
        match fault {
            Kill | KillAll | KillLeader | Pause | PauseLeader | Wipe => Track::Processes,
            Partition | Bridge | Ring | OneWay | Flap | IsolateLeader => Track::Cuts,
            Delay => Track::Delays,
            Reset => Track::Resets,
        }
    }
}
