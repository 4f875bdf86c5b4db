//! The present state of every link, which faults change and proxies obey.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::watch;

use super::control::Traffic;
use crate::schedule::{Delays, Grudge};
use crate::topology::{Link, NodeId};

#[derive(Debug, Default)]
pub(super) struct Links {
    pub(super) state: watch::Sender<State>,
    /// Has a receiver for each open connection, and breaks them all by sending.
    pub(super) resets: watch::Sender<()>,
    pub(super) delivered: AtomicU64,
    pub(super) dropped: AtomicU64,
    pub(super) delayed: AtomicU64,
    pub(super) held: AtomicU64,
    reset: AtomicU64,
    /// The standard library's lock, with which `Proxies` stays safe to unwind.
    sent: Mutex<HashMap<Link, u64>>,
}

#[derive(Debug, Default)]
pub(super) struct State {
    /// Where each running node listens.
    pub(super) addresses: HashMap<NodeId, SocketAddr>,
    pub(super) grudge: Grudge,
    pub(super) stalled: Grudge,
    pub(super) delays: Delays,
}

/// What is wrong with a link. Of two, the greater is the worse.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Condition {
    pub(super) cut: bool,
    pub(super) stalled: bool,
    pub(super) delay: Duration,
}

impl Links {
    pub(super) fn cut(&self, grudge: &Grudge) {
        self.state.send_modify(|state| state.grudge = grudge.clone());
    }

    pub(super) fn stall(&self, grudge: &Grudge) {
        self.state.send_modify(|state| state.stalled = grudge.clone());
    }

    pub(super) fn delay(&self, delays: &Delays) {
        self.state.send_modify(|state| state.delays = delays.clone());
    }

    pub(super) fn reset(&self) {
        self.reset.fetch_add(self.resets.receiver_count() as u64, Relaxed);
        self.resets.send_replace(());
    }

    pub(super) fn sent(&self) -> MutexGuard<'_, HashMap<Link, u64>> {
        self.sent.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn count_sent(&self, link: Link, bytes: usize) {
        *self.sent().entry(link).or_default() += bytes as u64;
    }

    pub(super) fn condition(&self, link: Link) -> Condition {
        let State { grudge, stalled, delays, .. } = &*self.state.borrow();
        Condition { cut: grudge.cuts(link), stalled: stalled.cuts(link), delay: delays.on(link) }
    }

    pub(super) fn address(&self, node: NodeId) -> Option<SocketAddr> {
        self.state.borrow().addresses.get(&node).copied()
    }

    pub(super) async fn until_healed(&self, link: Link) {
        self.until(|state| !state.grudge.cuts(link) && !state.stalled.cuts(link)).await;
    }

    pub(super) async fn until_unstalled(&self, link: Link) {
        self.until(|state| !state.stalled.cuts(link)).await;
    }

    async fn until(&self, holds: impl FnMut(&State) -> bool) {
        // The sender lives in `self`, so this cannot fail.
        let _ = self.state.subscribe().wait_for(holds).await;
    }

    pub(super) fn traffic(&self) -> Traffic {
        let counters = [&self.delivered, &self.dropped, &self.delayed, &self.held, &self.reset];
        let [delivered, dropped, delayed, held, reset] =
            counters.map(|counter| counter.load(Relaxed));
        Traffic { delivered, dropped, delayed, held, reset }
    }
}
