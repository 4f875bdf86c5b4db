//! The fixed clients that live on one node. Each runs one operation at a time.

use std::collections::VecDeque;
use std::ops::Range;

use parking_lot::Mutex;
use quorate_history::{Failure, Operation};
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::machine::ClientId;
use crate::quorum::{ServerId, ServerSet};
use crate::registry::Roles;

pub(super) struct ClientPool {
    writers: RolePool,
    readers: RolePool,
}

/// The clients of one role, which take turns.
struct RolePool {
    /// If this node has none, the error that says which nodes to ask.
    redirect: Option<String>,
    free: Mutex<VecDeque<ClientId>>,
    available: Semaphore,
}

/// The use of one client, which is busy until this is dropped.
pub(super) struct Lease<'a> {
    pub(super) client: ClientId,
    pool: &'a RolePool,
    _permit: SemaphorePermit<'a>,
}

impl ClientPool {
    pub(super) fn new(roles: Roles, me: ServerId, nodes: usize) -> Self {
        let pool = |role: &str, clients: Range<usize>| {
            let home = |client: usize| ServerId(client % nodes);
            let here = clients.clone().filter(|&client| home(client) == me);
            let free: VecDeque<_> = here.map(ClientId).collect();
            let homes: ServerSet = clients.map(home).collect();
            let homes: Vec<_> = homes.iter().map(|home| home.to_string()).collect();
            let redirect = format!("no {role} lives on {me}; ask {}", homes.join(" or "));
            let redirect = free.is_empty().then_some(redirect);
            RolePool { redirect, available: Semaphore::new(free.len()), free: Mutex::new(free) }
        };
        ClientPool {
            writers: pool("writer", 0..roles.writers),
            readers: pool("reader", roles.writers..roles.writers + roles.readers),
        }
    }

    /// Waits for a client that may carry out `operation`.
    pub(super) async fn take(&self, operation: &Operation) -> Result<Lease<'_>, Failure> {
        let pool = if operation.is_update() { &self.writers } else { &self.readers };
        if let Some(redirect) = &pool.redirect {
            return Err(Failure::Definite(redirect.clone()));
        }
        let permit = pool.available.acquire().await.expect("the semaphore is never closed");
        let client = pool.free.lock().pop_front().expect("each permit stands for a free client");
        Ok(Lease { client, pool, _permit: permit })
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        self.pool.free.lock().push_back(self.client);
    }
}
