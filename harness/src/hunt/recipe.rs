//! What a trial does, as data. A recipe names roles and events, never node numbers or times, so it
//! means the same on any cluster of the store.

mod words;

use serde::{Deserialize, Serialize};

/// The steps of one trial. Whoever plays it heals what is left, and reads every key.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Recipe {
    /// Decides the clients' choices, and which follower is which.
    pub(crate) seed: u64,
    pub(crate) steps: Vec<Step>,
}

/// Only `Await` and `Wait` take time. Requests go on beside the steps that follow them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "do", rename_all = "kebab-case", deny_unknown_fields)]
pub(crate) enum Step {
    Strike(Strike),
    /// Ends every fault but those that last, or only the latest.
    Heal {
        #[serde(default, skip_serializing_if = "is_default")]
        latest: bool,
    },
    /// Delivers what stalls hold on the links out of some nodes, and leaves the other links held.
    Release {
        from: Role,
    },
    /// Writes new keys, each once, from clients that wait long for an answer.
    Write {
        to: Role,
        count: u32,
        /// Whether each waits for the one before it.
        #[serde(default, skip_serializing_if = "is_default")]
        singly: bool,
    },
    /// Reads the keys that faults have put at risk, or all keys.
    Read {
        from: Role,
        #[serde(default, skip_serializing_if = "is_default")]
        all: bool,
    },
    /// Replaces the load in the background.
    Load(Load),
    /// Goes on at the event, or once it is overdue.
    Await {
        event: Cue,
    },
    Wait {
        elections: f64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Strike {
    pub(crate) fault: Kind,
    pub(crate) on: Role,
    /// How slow a link or a disk is, or how far a clock jumps, in election times.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) by: f64,
    /// Whether the earlier faults end in the same instant.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) instead: bool,
}

/// A fault, with its direction where it has one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Kind {
    Kill,
    Pause,
    PowerLoss,
    /// A power loss that keeps a part of what was not synced.
    TornPowerLoss,
    Wipe,
    Corrupt,
    Cut,
    CutIncoming,
    CutOutgoing,
    /// Only the links to and from the leader.
    CutFromLeader,
    Ring,
    Stall,
    StallIncoming,
    StallOutgoing,
    Reset,
    /// All but one of the outgoing links are slow.
    DelayOutgoing,
    LoseReplies,
    HoldRequests,
    DiskError,
    /// Every link of the nodes is slow, which widens each window between two messages.
    Delay,
    SlowDisk,
    Clock,
}

/// Who a step is aimed at. In a store without a leader, the roles are fixed nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Role {
    /// The node that was elected last, even if it is down or cut off.
    Leader,
    /// The node that led before it.
    OldLeader,
    /// The node that has gone longest without leading.
    Follower,
    /// The node that has gone next longest.
    OtherFollower,
    Followers,
    /// As many followers as a majority can do without.
    Minority,
    /// The leader, and followers that make the largest minority with it.
    LeaderMinority,
    /// The nodes of the latest fault that is in force.
    Struck,
    /// The nodes that no fault is aimed at.
    Rest,
    All,
}

/// Something that the cluster does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Cue {
    /// A node has become the leader.
    Elected,
    /// A write has been acknowledged that began after the last fault and the last `Write`.
    Acknowledged,
    /// A write has been acknowledged that has waited since before the last fault or heal.
    AcknowledgedLate,
    /// The last `Write` or `Read` has all its answers, but for those of struck nodes.
    Answered,
    /// A node that was healed has begun to talk to the others.
    Rejoined,
    /// The nodes that were healed are ready.
    Ready,
    /// A node has begun to sync a file: one that was healed, if there is one.
    Syncing,
    /// A node has begun to sync a file that it seldom does, such as a snapshot. It ends the last
    /// `Write`, so that the next steps find the log just as the snapshot left it.
    Compacting,
}

/// How many clients of each kind work at each node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Load {
    /// They write new keys, each once.
    pub(crate) writers: u8,
    /// They read what was just acknowledged, or is taking long.
    pub(crate) readers: u8,
    /// They follow the workload on a few keys that they share.
    pub(crate) contenders: u8,
    /// How long each rests between two operations, in election times.
    pub(crate) rest: f64,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Recipe {
    pub(crate) fn strikes(&self) -> impl Iterator<Item = &Strike> {
        self.steps.iter().filter_map(|step| match step {
            Step::Strike(strike) => Some(strike),
            _ => None,
        })
    }
}

impl Step {
    /// Writes that are sent side by side.
    pub(crate) const fn write(to: Role, count: u32) -> Step {
        Step::Write { to, count, singly: false }
    }
}

impl Strike {
    pub(crate) fn new(fault: Kind, on: Role) -> Strike {
        Strike { fault, on, by: 0.0, instead: false }
    }
}

impl Kind {
    /// Whether it is a condition of the whole trial, which no `Heal` ends.
    pub(crate) fn lasts(self) -> bool {
        matches!(self, Kind::Delay | Kind::SlowDisk | Kind::Clock)
    }

    /// Whether it needs a `by`.
    pub(crate) fn has_size(self) -> bool {
        self.lasts() || self == Kind::DelayOutgoing
    }

    /// Whether it leaves its nodes down.
    pub(crate) fn kills(self) -> bool {
        matches!(self, Kind::Kill | Kind::PowerLoss | Kind::TornPowerLoss) || self.destroys()
    }

    /// Whether it destroys synced data, which a cluster can be asked to bear only once.
    pub(crate) fn destroys(self) -> bool {
        matches!(self, Kind::Wipe | Kind::Corrupt)
    }

    pub(crate) fn stalls(self) -> bool {
        matches!(self, Kind::Stall | Kind::StallIncoming | Kind::StallOutgoing)
    }
}

impl Load {
    pub(crate) fn is_idle(&self) -> bool {
        (self.writers, self.readers, self.contenders) == (0, 0, 0)
    }
}
