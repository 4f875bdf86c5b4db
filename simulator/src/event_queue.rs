//! Simulated time: what is due, and when.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Things due at the same time come in the order in which they were put in.
pub(crate) struct EventQueue<T> {
    now: u64,
    times: BinaryHeap<Reverse<(u64, usize)>>,
    items: Vec<Option<T>>,
}

impl<T> EventQueue<T> {
    pub(crate) fn new() -> Self {
        EventQueue { now: 0, times: BinaryHeap::with_capacity(32), items: Vec::with_capacity(256) }
    }

    pub(crate) fn now(&self) -> u64 {
        self.now
    }

    pub(crate) fn after(&mut self, delay: u64, item: T) {
        self.times.push(Reverse((self.now + delay, self.items.len())));
        self.items.push(Some(item));
    }

    /// Moves the clock to the next thing due.
    pub(crate) fn pop(&mut self) -> Option<T> {
        let Reverse((time, place)) = self.times.pop()?;
        self.now = time;
        self.items[place].take()
    }
}
