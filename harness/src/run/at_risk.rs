//! The keys that a fault may have damaged, and that nobody has looked at since.
//!
//! A write that was lost on a busy key is overwritten within milliseconds, and then nothing shows
//! it. So after each fault and heal, a node's clients read a key before they update it.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use quorate_nemesis::NodeId;

#[derive(Default)]
pub(super) struct AtRisk {
    /// How many faults and heals there have been.
    disturbances: AtomicU64,
    /// For a node and a key, how many there had been when its last successful read began.
    read_after: Mutex<HashMap<(NodeId, usize), u64>>,
}

impl AtRisk {
    /// Puts every key at risk.
    pub(super) fn disturb(&self) {
        self.disturbances.fetch_add(1, Relaxed);
    }

    pub(super) fn contains(&self, node: NodeId, key: usize) -> bool {
        self.read_after.lock().get(&(node, key)).unwrap_or(&0) < &self.disturbances.load(Relaxed)
    }

    /// For a read of `key` at `node` that begins now. The result is to be called if it succeeds.
    pub(super) fn begin_read(&self, node: NodeId, key: usize) -> impl FnOnce() {
        let before = self.disturbances.load(Relaxed);
        move || self.read_after.lock().extend([((node, key), before)])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_read_that_began_after_the_fault_clears_a_key_and_only_at_its_node() {
        let (at_risk, node) = (AtRisk::default(), NodeId(0));
        assert!(!at_risk.contains(node, 7));
        let early = at_risk.begin_read(node, 7);
        at_risk.disturb();
        early();
        assert!(at_risk.contains(node, 7));
        at_risk.begin_read(node, 7)();
        assert!(!at_risk.contains(node, 7));
        assert!(at_risk.contains(NodeId(1), 7) && at_risk.contains(node, 8));
    }
}
