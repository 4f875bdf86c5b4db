//! The workloads by name.

use std::fmt;
use std::str::FromStr;

/// A mix of operations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Workload {
    /// Reads, and writes of unique values.
    Register,
    /// Reads, writes and compare-and-sets of unique values.
    Cas,
    /// Reads, and cvr-writes that revise the latest version seen or sometimes a stale one.
    Coverable,
    /// As `Coverable`, but some cvr-writes name a version that nobody wrote.
    Forged,
    /// Weak read-modify-write: a read, then a cvr-write of a function of what it returned.
    Rmw,
    /// As `Coverable`, with large values. The history holds their digests.
    File,
    /// Proposals: cvr-writes of the initial version, on one fresh register after another.
    Consensus,
    /// Ranked reads, each usually followed by a write of the same rank.
    Ranked,
}

/// A name that is no workload's.
#[derive(Debug, thiserror::Error)]
#[error("there is no workload {0:?}; choose one of {names}", names = names())]
pub struct UnknownWorkload(String);

fn names() -> String {
    Workload::ALL.iter().map(|workload| workload.name()).collect::<Vec<_>>().join(", ")
}

impl Workload {
    /// Every workload.
    pub const ALL: &[Workload] = &[
        Workload::Register,
        Workload::Cas,
        Workload::Coverable,
        Workload::Forged,
        Workload::Rmw,
        Workload::File,
        Workload::Consensus,
        Workload::Ranked,
    ];

    /// What `--workload` calls it.
    pub fn name(self) -> &'static str {
        match self {
            Workload::Register => "register",
            Workload::Cas => "cas",
            Workload::Coverable => "coverable",
            Workload::Forged => "forged",
            Workload::Rmw => "rmw",
            Workload::File => "file",
            Workload::Consensus => "consensus",
            Workload::Ranked => "ranked",
        }
    }

    /// What it does, in a line.
    pub fn summary(self) -> &'static str {
        match self {
            Workload::Register => "reads, and writes of unique values",
            Workload::Cas => "reads, writes and compare-and-sets of unique values",
            Workload::Coverable => {
                "reads, and cvr-writes of the latest version seen or a stale one"
            }
            Workload::Forged => {
                "as coverable, but some cvr-writes name a version that nobody wrote"
            }
            Workload::Rmw => "weak read-modify-write of a counter: a read, then a cvr-write",
            Workload::File => "get and revise large files; the history holds digests",
            Workload::Consensus => "clients propose values, on one fresh register after another",
            Workload::Ranked => "ranked reads, and ranked writes that commit or abort",
        }
    }

    /// Whether it issues just reads and cvr-writes, so that any versioned register can serve it.
    pub fn is_versioned(self) -> bool {
        !matches!(self, Workload::Register | Workload::Cas | Workload::Ranked)
    }

    /// The name of the model to check this workload against, on a backend that promises `promise`.
    pub fn model(self, promise: &str) -> &str {
        match self {
            Workload::Register | Workload::Cas if promise.ends_with("coverable") => "atomic",
            Workload::Rmw => "weak-rmw",
            Workload::Consensus => "consensus",
            Workload::Ranked => "ranked",
            _ => promise,
        }
    }
}

impl FromStr for Workload {
    type Err = UnknownWorkload;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let found =
            Workload::ALL.iter().find(|known| known.name().eq_ignore_ascii_case(name.trim()));
        found.copied().ok_or_else(|| UnknownWorkload(name.to_owned()))
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
