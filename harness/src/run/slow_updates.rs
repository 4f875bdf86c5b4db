//! The updates that are taking long, or have just been given up on.
//!
//! Such an update may have reached some replicas and not others. That is when a register shows its
//! bugs, if anyone is looking, so clients spend some of their turns reading its key.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::Result;
use parking_lot::Mutex;
use quorate_history::{Failure, Response};

pub(super) const SLOW: Duration = Duration::from_millis(100);
/// How long after it began an update is still worth watching.
const WATCHED: Duration = Duration::from_millis(900);
const MAX_WATCHED: usize = 8;

/// The key of each update that is not settled, by when it began and whose it is.
#[derive(Default)]
pub(super) struct SlowUpdates(Mutex<BTreeMap<(Instant, usize), usize>>);

impl SlowUpdates {
    /// Runs `update`, which is `client`'s on `key`.
    pub(super) async fn watch(
        &self,
        client: usize,
        key: usize,
        update: impl Future<Output = Result<Result<Response, Failure>>>,
    ) -> Result<Result<Response, Failure>> {
        let entry = (Instant::now(), client);
        self.0.lock().insert(entry, key);
        let result = update.await?;
        let mut updates = self.0.lock();
        if !matches!(result, Err(Failure::Unknown(_))) {
            updates.remove(&entry);
        }
        while let Some(old) = updates.first_entry().filter(|old| old.key().0.elapsed() > WATCHED) {
            old.remove();
        }
        Ok(result)
    }

    /// The key of a slow update; `turn` picks among the latest few.
    pub(super) fn pick_key(&self, turn: usize) -> Option<usize> {
        let began_before = (Instant::now().checked_sub(SLOW)?, 0);
        let updates = self.0.lock();
        let slow = updates.range(..began_before).rev().take(MAX_WATCHED);
        slow.cycle().nth(turn % MAX_WATCHED).map(|(_, &key)| key)
    }
}
