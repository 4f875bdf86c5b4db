//! The keys of a trial, and which of them are worth reading now.
//!
//! Most keys are written once and then left alone, so a write that is lost stays lost, and any
//! later read shows it.

use std::collections::BTreeSet;
use std::time::Duration;

use rand::Rng;
use tokio::time::Instant;

/// The first keys are not written once, but contended for.
pub(super) const CONTENDED: usize = 2;
/// How many of the latest writes a fault puts at risk, of each outcome.
const AT_RISK: usize = 3;
const MOST_AT_RISK: usize = 12;
/// More keys would take longer to read than the trial took.
const MOST_READ: usize = 400;

#[derive(Default)]
pub(super) struct Keys {
    /// How many numbers are taken, besides the contended ones.
    taken: usize,
    touched: BTreeSet<usize>,
    /// In the order of their acknowledgements.
    acknowledged: Vec<usize>,
    /// The keys of writes that are under way or whose outcome is unknown, and when they began.
    open: Vec<(usize, Instant)>,
    at_risk: Vec<usize>,
    /// How many writes are waiting for an answer.
    pub(super) under_way: usize,
}

impl Keys {
    pub(super) fn fresh(&mut self) -> usize {
        self.taken += 1;
        CONTENDED + self.taken - 1
    }

    /// How many numbers the next trial must skip.
    pub(super) fn used(&self) -> usize {
        (CONTENDED + self.taken).max(self.touched.last().map_or(0, |last| last + 1))
    }

    pub(super) fn begin_write(&mut self, key: usize) -> Instant {
        let now = Instant::now();
        // A transaction on one contended key may write the others too.
        self.touched.extend(if key < CONTENDED { 0..CONTENDED } else { key..key + 1 });
        self.under_way += 1;
        self.open.push((key, now));
        now
    }

    /// `changed` is `None` if the outcome is unknown.
    pub(super) fn end_write(&mut self, key: usize, began: Instant, changed: Option<bool>) {
        self.under_way -= 1;
        let Some(changed) = changed else { return };
        self.open.retain(|&open| open != (key, began));
        self.acknowledged.extend(changed.then_some(key));
    }

    pub(super) fn is_open(&self, key: usize) -> bool {
        key >= CONTENDED && self.open.iter().any(|open| open.0 == key)
    }

    /// Remembers what a fault or a heal that comes now puts at risk.
    pub(super) fn mark(&mut self) {
        let open = self.open.iter().rev().take(AT_RISK).map(|open| open.0);
        let acknowledged = self.acknowledged.iter().rev().take(AT_RISK).copied();
        for key in acknowledged.chain(open).collect::<Vec<_>>().into_iter().rev() {
            self.at_risk.retain(|&it| it != key);
            self.at_risk.push(key);
        }
    }

    /// The latest first.
    pub(super) fn at_risk(&mut self) -> Vec<usize> {
        self.mark();
        self.at_risk.iter().rev().take(MOST_AT_RISK).copied().collect()
    }

    /// Those at risk, and then the others from the latest.
    pub(super) fn all(&mut self) -> Vec<usize> {
        self.mark();
        let others = self.touched.iter().rev().filter(|key| !self.at_risk.contains(key));
        self.at_risk.iter().rev().chain(others).take(MOST_READ).copied().collect()
    }

    /// A key on which nodes may disagree right now. A write is slow once it has taken `slow`.
    pub(super) fn pick(&self, rng: &mut impl Rng, slow: Duration) -> Option<usize> {
        let back = if rng.random_bool(0.7) { 0 } else { rng.random_range(0..2 * AT_RISK) };
        let open = self.open.iter().rev().filter(|open| open.1.elapsed() > slow).nth(back);
        let open = open.map(|open| open.0);
        let acknowledged = self.acknowledged.iter().rev().take(back + 1).next_back().copied();
        if rng.random_bool(0.5) { open.or(acknowledged) } else { acknowledged.or(open) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn what_a_fault_put_at_risk_is_read_however_much_is_written_later() {
        let mut keys = Keys::default();
        let write = |keys: &mut Keys| {
            let key = keys.fresh();
            let began = keys.begin_write(key);
            keys.end_write(key, began, Some(true));
            key
        };
        let before = write(&mut keys);
        let unknown = keys.fresh();
        keys.begin_write(unknown);
        keys.mark();
        let last = (0..2 * MOST_READ).map(|_| write(&mut keys)).max().unwrap();
        for read in [keys.at_risk(), keys.all()] {
            assert!([before, unknown, last].iter().all(|key| read.contains(key)));
            assert!(read.len() <= MOST_READ);
        }
        assert_eq!(keys.used(), last + 1);
    }
}
