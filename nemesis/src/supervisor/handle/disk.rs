//! What the harness can ask of a node's disk.

use std::io;
use std::path::Path;
use std::time::Duration;

use super::Supervisor;
use crate::schedule::DiskTrouble;
use crate::supervisor::protocol::{
    Corruption, DiskReply, DiskRequest, DiskStatus, PowerLoss, Reply, Request, SyncKind,
};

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

    /// Returns when the node next begins a sync of `kind`, which is then held for `hold`. If this future is
    /// dropped, that sync is still held.
    pub async fn next_sync(&self, kind: SyncKind, hold: Duration) -> io::Result<()> {
        let began = self.connection.sync_began.notified();
        self.disk_status(DiskRequest::HoldNextSync(kind, hold)).await?;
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
