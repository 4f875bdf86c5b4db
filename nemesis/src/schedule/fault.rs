//! The faults by name.

use std::fmt;
use std::str::FromStr;

/// Faults that would undo one another share a track and take turns. Tracks run side by side, so
/// kills, partitions and slow links overlap. A track's position picks its random numbers.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Track {
    Processes,
    Cuts,
    Delays,
    Resets,
    Clients,
    Clocks,
    Disks,
}

macro_rules! faults {
    ($($variant:ident $name:literal $track:ident $least_nodes:literal $summary:literal,)*) => {
        /// A kind of fault, as `--nemesis` names it.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Fault {
            $(#[doc = $summary] $variant,)*
        }

        impl Fault {
            /// Every fault.
            pub const ALL: &[Fault] = &[$(Fault::$variant),*];

            /// What `--nemesis` calls it.
            pub fn name(self) -> &'static str {
                match self { $(Fault::$variant => $name,)* }
            }

            /// What it does, in a line.
            pub fn summary(self) -> &'static str {
                match self { $(Fault::$variant => $summary,)* }
            }

            /// The smallest cluster on which it has any effect.
            pub fn least_nodes(self) -> usize {
                match self { $(Fault::$variant => $least_nodes,)* }
            }

            pub(super) fn track(self) -> Track {
                match self { $(Fault::$variant => Track::$track,)* }
            }
        }
    };
}

// New faults and tracks go last, or old seeds would give other schedules.
faults! {
    Kill "kill" Processes 1 "SIGKILL up to t nodes and restart them, or do so to each node in turn",
    KillAll "kill-all" Processes 1 "SIGKILL every node at once, then restart them",
    Pause "pause" Processes 1 "SIGSTOP up to t nodes, then let them go on",
    Partition "partition" Cuts 2 "split the nodes into random halves, or isolate one",
    Bridge "bridge" Cuts 3 "split the nodes into halves that one node still joins",
    Ring "ring" Cuts 4 "let each node hear a majority, and no two the same one",
    OneWay "one-way" Cuts 2 "make up to t nodes deaf, or mute",
    Flap "flap" Cuts 2 "cut and heal one partition in quick succession",
    Delay "delay" Delays 2 "slow half of the links, or all but one of those that leave a node",
    Reset "reset" Resets 2 "break every open connection between nodes",
    KillLeader "kill-leader" Processes 1 "SIGKILL the leader, then restart it",
    PauseLeader "pause-leader" Processes 1 "SIGSTOP the leader, then let it go on",
    IsolateLeader "isolate-leader" Cuts 2 "cut the leader off from the other nodes",
    Wipe "wipe" Processes 1 "kill up to t nodes and erase their disks; not part of all",
    Stall "stall" Cuts 2 "a partition that delivers all it held when it heals; not part of all",
    CutClients "cut-clients" Clients 1 "lose or hold clients' requests or replies; not part of all",
    Clock "clock" Clocks 1 "make the wall clock of up to t nodes jump or flicker; not part of all",
    PowerLoss "power-loss" Processes 1 "like kill, but what was not synced is lost; not part of all",
    PowerLossAll "power-loss-all" Processes 1 "cut every node's power at once; not part of all",
    SlowDisk "slow-disk" Disks 1 "make writes or syncs wait; not part of all",
    DiskError "disk-error" Disks 1 "make writes or syncs fail with EIO or ENOSPC; not part of all",
    Corrupt "corrupt" Processes 1 "damage a file, on at most t nodes in a run; not part of all",
}

impl Fault {
    /// Whether the fault is aimed at a leader, which only some systems have.
    pub fn needs_leader(self) -> bool {
        matches!(self, Fault::KillLeader | Fault::PauseLeader | Fault::IsolateLeader)
    }
}

/// A name that is no fault's.
#[derive(Debug, thiserror::Error)]
#[error("there is no fault {0:?}; choose none, all, or some of {names}", names = names())]
pub struct UnknownFault(String);

fn names() -> String {
    Fault::ALL.iter().map(|fault| fault.name()).collect::<Vec<_>>().join(", ")
}

impl FromStr for Fault {
    type Err = UnknownFault;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let found = Fault::ALL.iter().find(|fault| fault.name().eq_ignore_ascii_case(name.trim()));
        found.copied().ok_or_else(|| UnknownFault(name.to_owned()))
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
