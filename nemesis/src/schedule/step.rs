//! What a schedule is made of.

use std::time::Duration;

use serde::{Serialize, Serializer};

use super::client_cut::ClientCut;
use super::delays::Delays;
use super::disk_trouble::DiskTrouble;
use super::fault::Fault;
use super::grudge::Grudge;
use super::skew::Skew;
use crate::topology::NodeId;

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
    /// The fault of which it is a part.
    #[doc(hidden)]
    #[serde(skip)]
    pub fault: Fault,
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
    /// Make links hold their traffic until the next [`Action::Heal`].
    Stall {
        /// What the partition looks like, in a word.
        shape: &'static str,
        /// The links.
        cut: Grudge,
    },
    /// Stall every link to and from whoever leads at that moment.
    StallLeader,
    /// Come between nodes and their clients.
    #[doc(hidden)]
    CutClients {
        /// Whose clients.
        target: Target,
        /// What becomes of their traffic.
        how: ClientCut,
    },
    /// Let clients reach every node again.
    HealClients,
    /// Make wall clocks wrong.
    #[doc(hidden)]
    Clock {
        /// Whose.
        target: Target,
        /// How.
        skew: Skew,
    },
    /// Make every clock right again.
    ResetClocks,
    /// Kill nodes at one instant, and undo what they had not synced.
    PowerLoss {
        /// Who.
        target: Target,
        /// The seed that picks how much is undone. Without one, all of it is.
        part: Option<u64>,
    },
    /// Kill nodes, and damage a file of each.
    Corrupt {
        /// Who.
        nodes: Vec<NodeId>,
        /// It picks the file and the damage.
        seed: u64,
    },
    /// Make disks slow, or make them fail.
    #[doc(hidden)]
    TroubleDisk {
        /// Whose.
        nodes: Vec<NodeId>,
        /// What happens to their writes and syncs.
        #[serde(flatten)]
        trouble: DiskTrouble,
    },
    /// Make the disks sound again, and start the nodes that stopped because of them.
    MendDisk,
}

fn milliseconds<S: Serializer>(at: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_u64(at.as_millis() as u64)
}
