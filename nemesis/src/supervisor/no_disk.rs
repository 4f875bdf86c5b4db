//! Where a node's system calls cannot be watched, there is no value of this type.

use std::fs::Metadata;
use std::io;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;

use crate::process::Process;
use crate::schedule::DiskTrouble;
use crate::supervisor::protocol::{DiskStatus, PowerLoss, SyncKind};

pub(crate) enum Disk {}

impl Disk {
    pub(crate) fn watch(_: &Path, _: Arc<Notify>) -> io::Result<Disk> {
        Err(io::Error::other("that needs Linux, on x86-64 or 64-bit ARM"))
    }

    pub(crate) fn spawn(&self, _: Command) -> io::Result<Process> {
        match *self {}
    }

    pub(crate) fn settle(&self) -> DiskStatus {
        match *self {}
    }

    pub(crate) fn trouble(&self, _: DiskTrouble) -> DiskStatus {
        match *self {}
    }

    pub(crate) fn hold_next_sync(&self, _: SyncKind, _: Duration) -> DiskStatus {
        match *self {}
    }

    pub(crate) fn hold_syncs(&self) -> DiskStatus {
        match *self {}
    }

    pub(crate) fn cut_power(&self) -> DiskStatus {
        match *self {}
    }

    pub(crate) fn lose_unsynced(&self, _: Option<u64>) -> io::Result<PowerLoss> {
        match *self {}
    }

    pub(crate) fn note_death(&self) {
        match *self {}
    }

    pub(crate) fn forget(&self, _: &Metadata) {
        match *self {}
    }
}
