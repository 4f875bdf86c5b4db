//! Snapshots: each node takes its own, and a follower that is too far behind gets the leader's.

use std::sync::Arc;

use super::Node;
use crate::log::{Record, Snapshot};
use crate::machine::{Machine, NodeId};
use crate::message::Body;
use crate::mutants::Mutant;

impl Node {
    pub(super) fn snapshot_is_due(&self, index: u64) -> bool {
        index >= self.log.snapshot.at.index + self.config.snapshot_every
    }

    /// Puts `machine` in place of the applied entries.
    pub(super) fn take_snapshot(&mut self, machine: Machine) {
        self.note(format!("taking a snapshot at entry {}", self.applied.index));
        self.save(Record::Snapshot(Arc::new(Snapshot { at: self.applied, machine })));
    }

    pub(super) fn on_install(&mut self, leader: NodeId, serial: u64, mut snapshot: Arc<Snapshot>) {
        self.follow(Some(leader));
        let matched = snapshot.at.index;
        // A late snapshot must not take the state back.
        if matched > self.commit {
            self.note(format!("installing a snapshot at entry {matched}"));
            (self.commit, self.applied) = (matched, snapshot.at);
            let old = std::mem::replace(&mut self.machine, snapshot.machine.clone());
            if self.has(Mutant::RestartKeepsOldData) {
                snapshot = Arc::new(Snapshot { at: snapshot.at, machine: old });
            }
            self.save(Record::Snapshot(snapshot));
        }
        self.send(leader, Body::Accepted { serial, matched });
    }
}
