//! The fixed clients that live on one node. Each runs one operation at a time.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use quorate_history::{Failure, Operation};
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::machine::ClientId;
use crate::quorum::{ServerId, ServerSet};
use crate::registry::Roles;

pub(super) struct Seats {
    writers: Bench,
    readers: Bench,
}

/// The clients of one role, which take turns.
struct Bench {
    /// Why there are none here, and where they are.
    absence: Option<String>,
    free: Mutex<VecDeque<ClientId>>,
    vacancies: Semaphore,
}

/// A client that is busy until this is dropped.
pub(super) struct Seat<'a> {
    client: ClientId,
    bench: &'a Bench,
    _vacancy: SemaphorePermit<'a>,
}

impl Seats {
    pub(super) fn new(roles: Roles, me: ServerId, nodes: usize) -> Self {
        let bench = |role: &str, clients: Range<usize>| {
            let home = |client: usize| ServerId(client % nodes);
            let here = clients.clone().filter(|&client| home(client) == me);
            let free: VecDeque<_> = here.map(ClientId).collect();
            let homes: ServerSet = clients.map(home).collect();
            let homes: Vec<_> = homes.iter().map(|home| home.to_string()).collect();
            let absence = format!("no {role} lives on {me}; ask {}", homes.join(" or "));
            let vacancies = Semaphore::new(free.len());
            Bench { absence: free.is_empty().then_some(absence), free: Mutex::new(free), vacancies }
        };
        Seats {
            writers: bench("writer", 0..roles.writers),
            readers: bench("reader", roles.writers..roles.writers + roles.readers),
        }
    }

    /// Waits for a client that may carry out `operation`.
    pub(super) async fn take(&self, operation: &Operation) -> Result<Seat<'_>, Failure> {
        let bench = if operation.is_update() { &self.writers } else { &self.readers };
        if let Some(absence) = &bench.absence {
            return Err(Failure::Definite(absence.clone()));
        }
        let vacancy = bench.vacancies.acquire().await.expect("the semaphore is never closed");
        let client = bench.free().pop_front().expect("each vacancy stands for a free client");
        Ok(Seat { client, bench, _vacancy: vacancy })
    }
}

impl Bench {
    fn free(&self) -> MutexGuard<'_, VecDeque<ClientId>> {
        self.free.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Seat<'_> {
    pub(super) fn client(&self) -> ClientId {
        self.client
    }
}

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        self.bench.free().push_back(self.client);
    }
}
