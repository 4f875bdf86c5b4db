//! A node's state: served from memory, and committed to disk in groups.
//!
//! Each change gets a [`Ticket`]. Whatever depends on the change, a read of it included, waits for
//! the ticket before it leaves the node. Changes made during one sync share the next.

use std::collections::HashMap;
use std::sync::{Arc, mpsc};

use parking_lot::Mutex;
use tokio::sync::{oneshot, watch};

use super::Error;
use super::disk::{Disk, Slot};
use crate::machine::Opaque;

/// A change's place in the queue for the disk. The default is on disk already.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ticket(u64);

pub(super) struct Storage {
    states: Arc<Mutex<States>>,
    /// Wakes the thread that writes, which ends once this is dropped.
    wake: mpsc::SyncSender<()>,
    durable: watch::Receiver<Ticket>,
}

#[derive(Default)]
struct States {
    current: HashMap<Slot, (Opaque, Ticket)>,
    unsaved: HashMap<Slot, Opaque>,
    last: Ticket,
}

impl Storage {
    /// Starts the thread that writes. The receiver gets the error that stops it.
    pub(super) fn new(
        disk: Disk,
        states: HashMap<Slot, Opaque>,
    ) -> (Storage, oneshot::Receiver<Error>) {
        let states = states.into_iter().map(|(slot, state)| (slot, (state, Ticket(0)))).collect();
        let states = Arc::new(Mutex::new(States { current: states, ..States::default() }));
        let (wake, wakes) = mpsc::sync_channel(1);
        let (announce, durable) = watch::channel(Ticket(0));
        let (fail, failure) = oneshot::channel();
        let shared = states.clone();
        std::thread::spawn(move || {
            for () in wakes {
                let Some((changes, last)) = shared.lock().next_group() else { continue };
                if let Err(error) = disk.commit(&changes) {
                    return drop(fail.send(error));
                }
                announce.send_replace(last);
            }
        });
        (Storage { states, wake, durable }, failure)
    }

    /// Lets `change` replace the state in `slot`, which is `blank` if it was never changed.
    pub(super) fn update<R>(
        &self,
        slot: Slot,
        blank: &Opaque,
        change: impl FnOnce(&mut Opaque) -> R,
    ) -> (R, Ticket) {
        let mut states = self.states.lock();
        let (before, ticket) = match states.current.get(&slot) {
            Some((state, ticket)) => (state, *ticket),
            None => (blank, Ticket(0)),
        };
        // A copy, so that a protocol that panics leaves the stored state whole.
        let mut state = before.clone();
        let result = change(&mut state);
        if state.is(before) {
            return (result, ticket);
        }
        states.last.0 += 1;
        let ticket = states.last;
        states.unsaved.insert(slot.clone(), state.clone());
        states.current.insert(slot, (state, ticket));
        (result, ticket)
    }

    /// Waits until `ticket` is on disk: for ever if the disk has failed, since the node is ending.
    pub(super) async fn saved(&self, ticket: Ticket) {
        if *self.durable.borrow() >= ticket {
            return;
        }
        // The requests that are ready to run get to join the same group.
        tokio::task::yield_now().await;
        // If the channel is full, the wake-up in it will find this change too.
        let _ = self.wake.try_send(());
        if self.durable.clone().wait_for(|&durable| durable >= ticket).await.is_err() {
            std::future::pending().await
        }
    }
}

impl States {
    fn next_group(&mut self) -> Option<(HashMap<Slot, Opaque>, Ticket)> {
        (!self.unsaved.is_empty()).then(|| (std::mem::take(&mut self.unsaved), self.last))
    }
}
