//! The messages about a node's disk.

use std::ffi::OsString;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::schedule::DiskTrouble;

#[derive(Serialize, Deserialize)]
pub(crate) enum DiskRequest {
    Watch(OsString),
    Settle,
    Trouble(DiskTrouble),
    HoldNextSync(SyncKind, Duration),
    HoldSyncs,
    CutPower,
    LoseUnsynced(Option<u64>),
    Corrupt(OsString, u64),
}

/// Which syncs are waited for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum SyncKind {
    /// Every one.
    Any,
    /// That of a file which none of the last 16 was for, such as a snapshot or a new part of a log.
    Rare,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum DiskReply {
    Status(DiskStatus),
    PowerLoss(PowerLoss),
    Corrupted(Option<Corruption>),
}

/// What has been seen of a node's disk since it was first watched.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct DiskStatus {
    /// The calls that were made to wait.
    pub delayed: u64,
    /// The calls that were made to fail.
    pub failed: u64,
    /// Why the node's calls cannot be followed, if they cannot. Nothing is undone then.
    pub hidden: Option<String>,
    /// Why faults find nothing to strike, if nearly all that the node writes is out of their reach.
    pub out_of_reach: Option<String>,
    /// A file outside the data directory that it often writes.
    pub outside: Option<String>,
}

/// What a power loss did to one node.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PowerLoss {
    /// Each file that went back to an earlier state, and by how many bytes it now differs.
    pub lost: Vec<(String, u64)>,
    /// How many writes were left half done.
    pub torn: u64,
    /// The files that lost nothing because they can be written unseen, as through `mmap`.
    pub kept: Vec<String>,
    /// As it was when the power went.
    pub status: DiskStatus,
}

/// What was done to a file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Corruption {
    /// Its path below the data directory.
    pub file: String,
    /// The offset of each byte in which a bit was flipped.
    pub flipped: Vec<u64>,
    /// How many bytes were cut from its end.
    pub cut: u64,
}
