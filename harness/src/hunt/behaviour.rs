//! What a hunt has measured of a store.

use std::time::Duration;

/// How a store behaves on this machine. Recipes count their times in `election`s.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Behaviour {
    pub(crate) leader: Leader,
    /// From the loss of the leader until another node leads. Without a leader, it is the time of
    /// several writes.
    pub(crate) election: Duration,
    /// From a node's start until it serves.
    pub(crate) restart: Duration,
    /// How long an event is waited for, besides any restart.
    pub(crate) patience: Duration,
    /// If so, a node that stays silent after a heal has not recovered.
    pub(crate) every_node_reads: bool,
}

/// How the leader is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Leader {
    /// The nodes say whether they lead.
    Asked,
    /// It is the node that the traffic between nodes centres on.
    Inferred,
    /// There is none, or no way to tell.
    Unknown,
}

impl Behaviour {
    /// For a store of which only the `pace` of a run's faults is known.
    pub(crate) fn guess(pace: Duration) -> Behaviour {
        Behaviour {
            leader: Leader::Unknown,
            election: pace / 2,
            restart: Duration::ZERO,
            patience: 4 * pace,
            every_node_reads: false,
        }
    }

    pub(crate) fn has_leader(&self) -> bool {
        self.leader != Leader::Unknown
    }

    pub(crate) fn elections(&self, count: f64) -> Duration {
        self.election.mul_f64(count.abs())
    }

    /// How often to look for an event that is due.
    pub(crate) fn poll(&self) -> Duration {
        (self.election / 80).clamp(Duration::from_millis(2), Duration::from_millis(10))
    }

    pub(crate) fn describe(&self) -> String {
        let [election, restart] = [self.election, self.restart].map(|span| span.as_millis());
        let leader = match self.leader {
            Leader::Asked => format!("an election takes {election} ms"),
            Leader::Inferred => {
                format!("the leader is told by its traffic, and an election takes {election} ms")
            }
            Leader::Unknown => format!("no leader is seen, and an election time is {election} ms"),
        };
        if restart == 0 { leader } else { format!("{leader}; a restart takes {restart} ms") }
    }
}
