//! Faults of the nodes' disks, and the nodes that have a right to stop after one.

use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::future::try_join_all;
use quorate_nemesis::{Corruption, DiskStatus, DiskTrouble, Fault, NodeId, PowerLoss, SyncKind};

use super::Processes;

/// The faults for which a node's system calls must be watched from its start.
pub const WATCHED_DISK: &[Fault] =
    &[Fault::PowerLoss, Fault::PowerLossAll, Fault::SlowDisk, Fault::DiskError];

/// Whether any of `faults` is in [`WATCHED_DISK`].
pub fn watches_disks(faults: &[Fault]) -> bool {
    faults.iter().any(|fault| WATCHED_DISK.contains(fault))
}

/// Every fault of a disk but `wipe`. They reach only nodes that the harness starts.
pub(crate) const DISKS: &[Fault] =
    &[Fault::PowerLoss, Fault::PowerLossAll, Fault::SlowDisk, Fault::DiskError, Fault::Corrupt];

/// Why the faults in [`WATCHED_DISK`] cannot reach a cluster. It can be started without them.
#[derive(Debug, thiserror::Error)]
#[error("{faults} cannot reach {node}, whose disk cannot be watched: {why}")]
pub struct DiskRefused {
    faults: String,
    node: NodeId,
    why: String,
}

/// What has been done to a node.
#[derive(Clone, Copy, Default)]
pub(crate) struct Harm {
    pub(crate) lost_power: bool,
    pub(crate) is_down: bool,
    failure: Failure,
    /// How many of its calls had been made to fail when it was last asked.
    calls_failed: u64,
    corrupted: bool,
}

/// How long ago a node's disk failed. The node may stop until it has started again and served.
#[derive(Clone, Copy, Default, PartialEq)]
enum Failure {
    #[default]
    None,
    /// With whether the node had an excuse before.
    Now(bool),
    InThisLife,
    BeforeThisLife,
}

impl Harm {
    pub(crate) fn note_start(&mut self) {
        self.is_down = false;
        if self.failure == Failure::InThisLife {
            self.failure = Failure::BeforeThisLife;
        }
    }
}

impl Processes {
    /// Ends the excuse of a node that has come back from a failing disk.
    pub fn note_served(&self, node: NodeId) {
        let failure = &mut self.harm.lock()[node.0].failure;
        if *failure == Failure::BeforeThisLife {
            *failure = Failure::None;
        }
    }

    /// Must come before any node starts. Does nothing unless a fault needs it.
    pub(crate) fn watch_disks(&self) -> Result<()> {
        for node in self.watched() {
            let watching = self.supervisors[node.0].watch_disk(self.create_data(node)?);
            watching.map_err(|why| self.refusal(node, why.to_string()))?;
        }
        Ok(())
    }

    /// Takes what the nodes have written so far as durable. People leave a new store alone for long
    /// enough, and so its set-up need not sync.
    pub async fn settle_disks(&self) -> Result<()> {
        for node in self.watched() {
            if let Some(why) = self.supervisors[node.0].settle_disk().await?.hidden {
                return Err(self.refusal(node, why).into());
            }
        }
        Ok(())
    }

    /// Does what `sync` on the machine of `node` would.
    pub(crate) async fn sync_disk(&self, node: NodeId) -> Result<()> {
        if watches_disks(&self.dirs.faults) {
            let synced = self.supervisors[node.0].settle_disk().await;
            synced.with_context(|| format!("cannot reach the disk of {node}"))?;
        }
        Ok(())
    }

    /// Lets no sync of `nodes` return until they die.
    pub async fn hold_syncs(&self, nodes: &[NodeId]) -> Result<()> {
        let held = nodes.iter().map(|node| self.supervisors[node.0].hold_syncs());
        try_join_all(held).await.map(drop).context("cannot hold the nodes' syncs")
    }

    /// Stops `nodes` and their disks at one instant. Each must then be killed, and be given to
    /// [`lose_unsynced`](Self::lose_unsynced).
    pub async fn cut_power(&self, nodes: &[NodeId]) -> Result<()> {
        let cuts: Vec<_> = nodes.iter().map(|node| self.supervisors[node.0].cut_power()).collect();
        try_join_all(cuts).await.map(drop).context("cannot cut the power")
    }

    /// Undoes what `node` had not synced: all of it, or the part that `seed` picks.
    pub async fn lose_unsynced(&self, node: NodeId, seed: Option<u64>) -> Result<PowerLoss> {
        self.harm.lock()[node.0].lost_power = true;
        let loss = self.supervisors[node.0].lose_unsynced(seed).await;
        loss.with_context(|| format!("cannot undo the unsynced writes of {node}"))
    }

    /// Makes the disk of `node` slow or failing, or with the default, sound.
    pub async fn trouble_disk(&self, node: NodeId, trouble: DiskTrouble) -> Result<DiskStatus> {
        if trouble.fails() {
            let failure = &mut self.harm.lock()[node.0].failure;
            *failure = Failure::Now(*failure != Failure::None);
        }
        let status = self.supervisors[node.0].trouble_disk(trouble).await;
        let status = status.with_context(|| format!("cannot reach the disk of {node}"))?;
        let harm = &mut self.harm.lock()[node.0];
        if let (Failure::Now(had_excuse), false) = (harm.failure, trouble.fails()) {
            // A fault that met no call is no excuse.
            let met_a_call =
                std::mem::replace(&mut harm.calls_failed, status.failed) < status.failed;
            harm.failure =
                if had_excuse || met_a_call { Failure::InThisLife } else { Failure::None };
        }
        Ok(status)
    }

    /// Returns when `node` next begins a sync of `kind`, which then takes `hold` at least.
    pub async fn next_sync(&self, node: NodeId, kind: SyncKind, hold: Duration) -> Result<()> {
        let began = self.supervisors[node.0].next_sync(kind, hold).await;
        began.with_context(|| format!("cannot reach the disk of {node}"))
    }

    /// Damages a file of `node`, which is down, if it has any that holds something.
    pub async fn corrupt(&self, node: NodeId, seed: u64) -> Result<Option<Corruption>> {
        let done = self.supervisors[node.0].corrupt(&self.data[node.0], seed).await;
        let done = done.with_context(|| format!("cannot corrupt a file of {node}"))?;
        self.harm.lock()[node.0].corrupted |= done.is_some();
        Ok(done)
    }

    /// The nodes that have ever had a file corrupted.
    pub fn corrupted(&self) -> Vec<NodeId> {
        let harm = self.harm.lock();
        NodeId::all(harm.len()).filter(|node| harm[node.0].corrupted).collect()
    }

    /// The fault after which `node` may stop or refuse to start, if it has had one.
    pub fn excuse(&self, node: NodeId) -> Option<Fault> {
        let Harm { failure, corrupted, .. } = self.harm.lock()[node.0];
        corrupted
            .then_some(Fault::Corrupt)
            .or((failure != Failure::None).then_some(Fault::DiskError))
    }

    /// Whether `node` has an excuse, and has stopped since [`take_stop`](Self::take_stop) last said.
    pub(crate) fn has_stopped(&self, node: NodeId) -> bool {
        self.excuse(node).is_some() && matches!(self.supervisors[node.0].exited(), Ok(Some(_)))
    }

    /// Whether `node` has stopped with an excuse, or is down with one.
    pub fn is_out(&self, node: NodeId) -> bool {
        self.has_stopped(node) || (self.excuse(node).is_some() && self.harm.lock()[node.0].is_down)
    }

    /// How `node` stopped, if it has, with an excuse. Says so only once.
    pub fn take_stop(&self, node: NodeId) -> Option<String> {
        self.excuse(node)?;
        self.supervisors[node.0].take_exit().map(|status| status.to_string())
    }

    fn watched(&self) -> impl Iterator<Item = NodeId> + use<> {
        NodeId::all(if watches_disks(&self.dirs.faults) { self.supervisors.len() } else { 0 })
    }

    fn refusal(&self, node: NodeId, why: String) -> DiskRefused {
        let faults = self.dirs.faults.iter().filter(|fault| WATCHED_DISK.contains(fault));
        let faults = faults.map(|fault| fault.name()).collect::<Vec<_>>().join(" and ");
        DiskRefused { faults, node, why }
    }
}
