//! The start and the end of a trial, when the cluster is whole and must serve.

use std::time::Duration;

use anyhow::Result;
use futures_util::future::try_join_all;
use parking_lot::Mutex;
use quorate_history::Failure;
use tokio::time::{Instant, sleep};

use super::clients::Clients;
use crate::hunt::recipe::Role;

impl Clients {
    /// Long enough that a busy machine is no excuse. A `damaged` cluster need not recover at all, so
    /// it is not waited for long.
    fn recovery(&self, damaged: bool) -> Duration {
        let measured = self.behaviour.patience + 2 * self.behaviour.restart;
        if damaged { measured } else { self.execution.settings.profile.recovery.max(7 * measured) }
    }

    /// Writes until some node takes a write. The inner error says that none did, and why.
    pub(super) async fn await_service(&self, damaged: bool) -> Result<Result<(), String>> {
        let (began, limit) = (Instant::now(), self.execution.settings.timeout);
        let mut key = self.keys.lock().fresh();
        for round in 0.. {
            // A slow store is not a stuck one, so later rounds wait longer.
            let limit = if round == 0 || damaged { limit } else { self.patience() };
            for node in self.observer.nodes(Role::All) {
                let Err(failure) = self.write(node, key, limit).await? else { return Ok(Ok(())) };
                if round > 1 && began.elapsed() > self.recovery(damaged) {
                    let waited = began.elapsed().as_secs();
                    return Ok(Err(format!(
                        "no node took a write for {waited} s ({node}: {failure})"
                    )));
                }
                if matches!(failure, Failure::Unknown(_)) {
                    key = self.keys.lock().fresh();
                }
            }
            sleep(self.pause_after(began)).await;
        }
        Ok(Ok(()))
    }

    /// Gives the writes that waited through a fault a moment to be answered, perhaps wrongly.
    pub(super) async fn await_open_writes(&self) {
        let deadline = Instant::now() + self.behaviour.election / 2;
        while self.keys.lock().under_way > 0 && Instant::now() < deadline {
            sleep(self.behaviour.poll()).await;
        }
    }

    /// Reads every key from every node that serves reads, and says whether all of them do. The inner
    /// error says that a node which should have did not.
    pub(super) async fn read_back(&self, damaged: bool) -> Result<Result<bool, String>> {
        let (nodes, keys) = (self.execution.settings.reading_nodes(), self.keys.lock().all());
        let unread = |_| Mutex::new(keys.iter().rev().copied().collect::<Vec<_>>());
        let unread: Vec<_> = nodes.iter().map(unread).collect();
        let (mut progressed, mut left, mut rounds) = (Instant::now(), usize::MAX, 0);
        loop {
            let limit = if rounds == 0 || damaged {
                self.execution.settings.timeout
            } else {
                self.patience()
            };
            let each = nodes.iter().zip(&unread);
            let failures = try_join_all(each.map(|(&node, keys)| self.read_out(node, keys, limit)));
            let failures = failures.await?;
            let failed =
                nodes.iter().zip(&failures).find_map(|(node, it)| Some((node, it.as_ref()?)));
            let Some((node, failure)) = failed else { return Ok(Ok(true)) };
            if !self.behaviour.every_node_reads && failures.iter().any(Option::is_none) {
                return Ok(Ok(false));
            }
            let now_left = unread.iter().map(|keys| keys.lock().len()).sum();
            if now_left < std::mem::replace(&mut left, now_left) {
                progressed = Instant::now();
            } else if rounds > 1 && progressed.elapsed() > self.recovery(damaged) {
                let waited = progressed.elapsed().as_secs();
                return Ok(Err(format!("{node} answered no read for {waited} s ({failure})")));
            }
            rounds += 1;
            sleep(self.pause_after(progressed)).await;
        }
    }

    /// Longer as the wait goes on, so that a cluster that is stuck does not fill the history.
    fn pause_after(&self, began: Instant) -> Duration {
        (began.elapsed() / 10).clamp(3 * self.behaviour.poll(), Duration::from_millis(250))
    }
}
