//! Lets the tests reach, with short histories, the parts of the search that only long ones need.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// Something that a search does, and that a [`Probe`] counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shortcut {
    /// It left out a cas of unknown outcome that only others like it could have built on.
    ExpiredCas,
    /// It left out a put of unknown outcome that gets hold, but none at its start.
    ExpiredPut,
    /// It did not look at an append of unknown outcome, since no result goes on with it.
    NoSequel,
    /// It dropped a string that the next get does not start with.
    NextGet,
    /// It did not hide or misplace an update that a get holds.
    Holder,
    /// It did not leave a string that a get needs, and that cannot be made again.
    Heir,
    /// It refuted a window of which some values were merged.
    Projection,
    /// It chose that window because a value came back more often than it was written.
    Overuse,
    /// In such a window, it let an update of unknown outcome be used again.
    Reuse,
    /// The beam search found the order.
    Beam,
    /// The beam search used several updates in a row to reach a value.
    LongBridge,
    /// The beam search went back from a dead end.
    Retry,
    /// It then raised the price of an update that it had used too soon.
    Surcharge,
}

/// Makes each search count as stalled at once, and counts the shortcuts that are taken.
/// Clones share their counts.
#[derive(Clone, Debug, Default)]
pub struct Probe {
    counts: Arc<[AtomicUsize; Shortcut::Surcharge as usize + 1]>,
    /// Whether to leave windows alone unless they are projected, so that projections get a turn.
    pub only_projections: bool,
}

impl Probe {
    /// How often `shortcut` was taken.
    pub fn count(&self, shortcut: Shortcut) -> usize {
        self.counts[shortcut as usize].load(Relaxed)
    }

    pub(crate) fn note(&self, shortcut: Shortcut) {
        self.counts[shortcut as usize].fetch_add(1, Relaxed);
    }
}
