//! The limits of one check, and how far it has got, shared by the threads that judge its keys.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

use crate::probe::{Probe, Shortcut};

/// How far a check has got, and a way to stop it. Clones share one state, so another thread can
/// watch. Use a new one for each check.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    done: AtomicUsize,
    total: AtomicUsize,
    cancelled: AtomicBool,
}

impl Progress {
    /// The progress of a check that has not begun.
    pub fn new() -> Self {
        Progress::default()
    }

    /// How many operations have been placed in an order, or belong to a key that is decided.
    pub fn done(&self) -> usize {
        self.0.done.load(Relaxed)
    }

    /// How many operations there are to judge.
    pub fn total(&self) -> usize {
        self.0.total.load(Relaxed)
    }

    /// Makes the check give up any search. The keys that needed one end unknown.
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Relaxed);
    }
}

#[derive(Debug)]
pub(crate) struct Budget<'a> {
    deadline: Option<Instant>,
    memory_limit: usize,
    memory: AtomicUsize,
    /// Set once a key is invalid: long searches of other keys can no longer change the verdict.
    decided: AtomicBool,
    progress: Option<&'a Progress>,
    probe: Option<&'a Probe>,
}

impl<'a> Budget<'a> {
    pub(crate) fn new(
        time: Option<Duration>,
        memory: usize,
        progress: Option<&'a Progress>,
    ) -> Self {
        Budget {
            deadline: time.and_then(|time| Instant::now().checked_add(time)),
            memory_limit: memory,
            memory: AtomicUsize::new(0),
            decided: AtomicBool::new(false),
            progress,
            probe: None,
        }
    }

    pub(crate) fn with_probe(self, probe: Option<&'a Probe>) -> Self {
        Budget { probe, ..self }
    }

    pub(crate) fn expect(&self, operations: usize) {
        if let Some(progress) = self.progress {
            progress.0.total.fetch_add(operations, Relaxed);
        }
    }

    pub(crate) fn time_left(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.progress.is_some_and(|progress| progress.0.cancelled.load(Relaxed))
    }

    pub(crate) fn decide(&self) {
        self.decided.store(true, Relaxed);
    }

    /// The share of the budget that one key draws on.
    pub(crate) fn meter(&self) -> Meter<'_> {
        Meter { budget: self, memory: 0, done: 0 }
    }
}

/// What one key has used. Dropping it gives the memory back.
pub(crate) struct Meter<'a> {
    budget: &'a Budget<'a>,
    memory: usize,
    done: usize,
}

impl<'a> Meter<'a> {
    /// Records that the key now holds `memory` bytes. An error says why it must stop.
    pub(crate) fn check(&mut self, memory: usize) -> Result<(), &'static str> {
        let budget = self.budget;
        let change = memory.wrapping_sub(std::mem::replace(&mut self.memory, memory));
        let total = budget.memory.fetch_add(change, Relaxed).wrapping_add(change);
        if total > budget.memory_limit {
            Err("the memory limit was reached")
        } else {
            self.check_time()
        }
    }

    /// Records that the key holds no memory any more.
    pub(crate) fn release(&mut self) {
        self.budget.memory.fetch_sub(std::mem::take(&mut self.memory), Relaxed);
    }

    /// The cheap half of [`check`](Self::check).
    pub(crate) fn check_time(&self) -> Result<(), &'static str> {
        let budget = self.budget;
        if budget.time_left().is_some_and(|left| left.is_zero()) {
            Err("the time limit was reached")
        } else if budget.is_cancelled() {
            Err("the check was cancelled")
        } else {
            Ok(())
        }
    }

    /// A meter for more work on the same key, whose memory counts on top of this one's.
    pub(crate) fn beside(&self) -> Meter<'_> {
        self.budget.meter()
    }

    /// The same as [`beside`](Self::beside), for work that is no progress of the key's.
    pub(crate) fn aside(&self) -> Meter<'a> {
        Meter { budget: self.budget, memory: 0, done: usize::MAX }
    }

    pub(crate) fn probe(&self) -> Option<&'a Probe> {
        self.budget.probe
    }

    /// Tells the probe, if there is one.
    pub(crate) fn note(&self, shortcut: Shortcut) {
        self.probe().inspect(|probe| probe.note(shortcut));
    }

    /// Whether another key has made the history invalid.
    pub(crate) fn is_decided(&self) -> bool {
        self.budget.decided.load(Relaxed)
    }

    /// Records that `done` of the key's operations are dealt with.
    pub(crate) fn reach(&mut self, done: usize) {
        if let Some(progress) = self.budget.progress.filter(|_| done > self.done) {
            progress.0.done.fetch_add(done - std::mem::replace(&mut self.done, done), Relaxed);
        }
    }
}

impl Drop for Meter<'_> {
    fn drop(&mut self) {
        self.release();
    }
}

/// The bytes of `items`, which are numbered in 32 bits. Before those numbers run out, this gives
/// more than any limit, but little enough to be added to.
pub(crate) fn size_of_numbered<T>(items: &[T]) -> usize {
    if items.len() > 1 << 31 { usize::MAX / 4 } else { size_of_val(items) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_too_large_once_half_of_its_numbers_are_used() {
        assert_eq!(size_of_numbered(&[0_u32; 5]), 20);
        assert_eq!(size_of_numbered(&[(); 1 << 31]), 0);
        assert_eq!(size_of_numbered(&[(); (1 << 31) + 1]), usize::MAX / 4);
    }
}
