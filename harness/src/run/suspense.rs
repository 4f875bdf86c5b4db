//! The updates that are taking long.
//!
//! A slow update may have reached some replicas and not others. That is when a register shows its
//! bugs, if anyone is looking, so clients spend some of their turns reading such keys.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

pub(super) const SLOW: Duration = Duration::from_millis(50);

/// The key of each update in flight, by when it began and whose it is.
#[derive(Default)]
pub(super) struct Suspense(Mutex<BTreeMap<(Instant, usize), usize>>);

impl Suspense {
    /// Runs `update`, which is `client`'s on `key`.
    pub(super) async fn watch<T>(
        &self,
        client: usize,
        key: usize,
        update: impl Future<Output = T>,
    ) -> T {
        let entry = (Instant::now(), client);
        self.updates().insert(entry, key);
        let result = update.await;
        self.updates().remove(&entry);
        result
    }

    /// The key of a slow update; `turn` picks among the latest few.
    pub(super) fn key(&self, turn: usize) -> Option<usize> {
        let began_before = (Instant::now().checked_sub(SLOW)?, 0);
        let updates = self.updates();
        let slow = updates.range(..began_before).rev().take(8);
        slow.cycle().nth(turn % 8).map(|(_, &key)| key)
    }

    fn updates(&self) -> MutexGuard<'_, BTreeMap<(Instant, usize), usize>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
