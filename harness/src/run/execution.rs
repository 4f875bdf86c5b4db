//! What the clients and the nemesis of a run share.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering};

use quorate_checker::Violation;
use quorate_stores::Cluster;

use super::recorder::Recorder;
use super::settings::Settings;
use super::slow_updates::SlowUpdates;

pub(super) struct Execution {
    pub(super) settings: Settings,
    pub(super) cluster: Box<dyn Cluster>,
    pub(super) recorder: Recorder,
    pub(super) counters: Counters,
    pub(super) slow_updates: SlowUpdates,
    pub(super) next_process: AtomicI64,
}

/// What the clients have seen so far.
#[derive(Default)]
pub(super) struct Counters {
    pub(super) ok: AtomicU64,
    pub(super) failed: AtomicU64,
    pub(super) unknown: AtomicU64,
    /// The updates among `ok` that changed a register.
    pub(super) changes: AtomicU64,
    /// The first operation that took more round trips than its backend promises.
    pub(super) overlong: OnceLock<Violation>,
}

impl Execution {
    /// A process number that the history has not used yet.
    pub(super) fn fresh_process(&self) -> i64 {
        self.next_process.fetch_add(1, Ordering::Relaxed)
    }
}
