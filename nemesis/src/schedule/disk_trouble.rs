//! Slow and failing disks as data.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What is wrong with a disk, for its writes and for its syncs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DiskTrouble {
    /// What happens to a call that changes a file.
    pub writes: DiskEffect,
    /// What happens to a call that makes a file durable.
    pub syncs: DiskEffect,
}

/// What happens to a call.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DiskEffect {
    /// Nothing unusual.
    #[default]
    Work,
    /// It waits for so many milliseconds first.
    WaitMs(u64),
    /// It fails with `EIO`.
    Eio,
    /// It fails with `ENOSPC`.
    Enospc,
}

impl DiskTrouble {
    /// A disk on which these things happen. The default is a sound one.
    pub fn new(writes: DiskEffect, syncs: DiskEffect) -> DiskTrouble {
        DiskTrouble { writes, syncs }
    }

    /// Whether any call fails, after which a node has a right to stop.
    pub fn fails(self) -> bool {
        self.writes.fails() || self.syncs.fails()
    }
}

impl DiskEffect {
    pub(crate) fn fails(self) -> bool {
        matches!(self, DiskEffect::Eio | DiskEffect::Enospc)
    }
}

impl fmt::Display for DiskTrouble {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "writes {}, syncs {}", self.writes, self.syncs)
    }
}

impl fmt::Display for DiskEffect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            DiskEffect::Work => f.write_str("work"),
            DiskEffect::WaitMs(ms) => write!(f, "wait {ms} ms"),
            DiskEffect::Eio => f.write_str("fail with EIO"),
            DiskEffect::Enospc => f.write_str("fail with ENOSPC"),
        }
    }
}
