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
}

/// A name that is no workload's.
#[derive(Debug)]
pub struct UnknownWorkload(String);

impl Workload {
    /// Every workload.
    pub const ALL: &[Workload] = &[Workload::Register, Workload::Cas, Workload::Coverable];

    /// What `--workload` calls it.
    pub fn name(self) -> &'static str {
        match self {
            Workload::Register => "register",
            Workload::Cas => "cas",
            Workload::Coverable => "coverable",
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
        }
    }

    /// The name of the model to check this workload against, on a backend that promises `promise`.
    pub fn model(self, promise: &str) -> &str {
        match self {
            Workload::Register | Workload::Cas if promise.ends_with("coverable") => "atomic",
            _ => promise,
        }
    }
}

impl FromStr for Workload {
    type Err = UnknownWorkload;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let found = Workload::ALL.iter().find(|known| known.name().eq_ignore_ascii_case(name));
        found.copied().ok_or_else(|| UnknownWorkload(name.to_owned()))
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Display for UnknownWorkload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = Workload::ALL.iter().map(|workload| workload.name()).collect();
        write!(f, "there is no workload {:?}; choose one of {}", self.0, names.join(", "))
    }
}

impl std::error::Error for UnknownWorkload {}
