//! The lease of [`Mutant::LeaseOnWallClock`]. It is sound while the leader's clock runs forward.

use std::time::Duration;

use super::{ELECTION_TIMEOUT, Node, Role};
use crate::mutants::Mutant;

/// Well within the shortest election timeout.
const LEASE: Duration = Duration::from_millis(200);

#[derive(Default)]
pub(super) struct Lease {
    /// The tick at which the node last heard from a leader, or started.
    pub(super) granted_at: u64,
    clock: Duration,
    /// The term in which it was renewed, and when it ends.
    held: (u64, Duration),
    /// The renewal that is under way: its term, the last serial before it, and when it began.
    asked: Option<(u64, u64, Duration)>,
}

impl Node {
    /// Tells the node the time of day, which only a mutant looks at.
    pub fn set_clock(&mut self, clock: Duration) {
        self.lease.clock = clock;
    }

    pub(super) fn holds_lease(&self) -> bool {
        let Lease { held: (term, end), clock, .. } = self.lease;
        self.has(Mutant::LeaseOnWallClock) && term == self.term() && clock < end
    }

    /// Whether the node must not vote yet, since its leader may count on it.
    pub(super) fn has_granted_lease(&self) -> bool {
        self.has(Mutant::LeaseOnWallClock)
            && self.now < self.lease.granted_at + ELECTION_TIMEOUT.start
    }

    pub(super) fn renew_lease(&mut self) {
        let (term, Role::Leader(leadership)) = (self.term(), &self.role) else { return };
        let confirmed = leadership.reached(u64::MAX, |follower| follower.replied);
        match self.lease.asked {
            Some((of, serial, _)) if of == term && serial >= confirmed => return,
            Some((of, _, began)) if of == term => self.lease.held = (term, began + LEASE),
            _ => {}
        }
        self.lease.asked = Some((term, leadership.serial, self.lease.clock));
    }
}
