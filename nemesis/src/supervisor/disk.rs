//! What the harness can ask of a node's disk, and what it is told.

use std::ffi::OsString;
use std::io;
use std::path::Path;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::handle::Supervisor;
use super::protocol::{Reply, Request};
use crate::schedule::DiskTrouble;

#[derive(Serialize, Deserialize)]
pub(crate) enum DiskRequest {
    Watch(OsString),
    Settle,
    Trouble(DiskTrouble),
    HoldNextSync(Duration),
    HoldSyncs,
    CutPower,
    LoseUnsynced(Option<u64>),
    Corrupt(OsString, u64),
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

impl Supervisor {
    /// Watches what processes spawned from now on do to the files under `data`, which must exist.
    /// All the other methods for disks but [`corrupt`](Self::corrupt) need this.
    ///
    /// # Errors
    ///
    /// With the reason, if the system does not allow it.
    pub fn watch_disk(&self, data: &Path) -> io::Result<()> {
        self.connection.ask_blocking(Request::Disk(DiskRequest::Watch(data.into())))().map(drop)
    }

    /// Takes all that has been written so far as durable.
    pub async fn settle_disk(&self) -> io::Result<DiskStatus> {
        self.disk_status(DiskRequest::Settle).await
    }

    /// Makes the disk behave so from now on, across restarts too. The default mends it.
    pub async fn trouble_disk(&self, trouble: DiskTrouble) -> io::Result<DiskStatus> {
        self.disk_status(DiskRequest::Trouble(trouble)).await
    }

    /// Returns when the node next begins a sync, which is then held for `hold`. If this future is
    /// dropped, that sync is still held.
    pub async fn next_sync(&self, hold: Duration) -> io::Result<()> {
        let began = self.connection.sync_began.notified();
        self.disk_status(DiskRequest::HoldNextSync(hold)).await?;
        began.await;
        Ok(())
    }

    /// Holds every sync from now until the node dies.
    pub async fn hold_syncs(&self) -> io::Result<()> {
        self.disk_status(DiskRequest::HoldSyncs).await.map(drop)
    }

    /// Stops the disk and every process, so that several nodes can lose power at one instant.
    /// [`lose_unsynced`](Self::lose_unsynced) must follow. The request is sent before this is awaited.
    pub fn cut_power(&self) -> impl Future<Output = io::Result<()>> + use<> {
        let reply = self.connection.ask(Request::Disk(DiskRequest::CutPower));
        async { reply.await.map(drop) }
    }

    /// Kills what is left of the node, and undoes what it had not synced: all of it, or the part
    /// that `seed` picks.
    pub async fn lose_unsynced(&self, seed: Option<u64>) -> io::Result<PowerLoss> {
        match self.ask_disk(DiskRequest::LoseUnsynced(seed)).await? {
            DiskReply::PowerLoss(loss) => Ok(loss),
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }

    /// Damages one file under `data`, if any holds something. The node must be down.
    pub async fn corrupt(&self, data: &Path, seed: u64) -> io::Result<Option<Corruption>> {
        match self.ask_disk(DiskRequest::Corrupt(data.into(), seed)).await? {
            DiskReply::Corrupted(corruption) => Ok(corruption),
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }

    async fn disk_status(&self, request: DiskRequest) -> io::Result<DiskStatus> {
        match self.ask_disk(request).await? {
            DiskReply::Status(status) => Ok(status),
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }

    async fn ask_disk(&self, request: DiskRequest) -> io::Result<DiskReply> {
        match self.connection.ask(Request::Disk(request)).await? {
            Reply::Disk(reply) => Ok(reply),
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }
}
