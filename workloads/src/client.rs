//! What a client has whatever its workload: random choices, unique values, and what it has seen.

use std::collections::HashMap;

use quorate_history::{Operation, Response, Value, Version};
use rand::Rng;
use rand_chacha::ChaCha8Rng;

/// How often a client stays on the key that it just used, while what it knows of it is fresh.
const STAY: f64 = 0.5;

/// What a client may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// Only reads, where the workload has plain reads.
    Reader,
    /// Only updates. A read-modify-write is one, though it begins with a read.
    Writer,
    /// Anything.
    Both,
}

#[derive(Clone, Debug)]
pub(crate) struct Client {
    pub(crate) number: usize,
    pub(crate) role: Role,
    pub(crate) rng: ChaCha8Rng,
    pub(crate) clients: usize,
    pub(crate) keys: usize,
    pub(crate) file_size: usize,
    pub(crate) one_key: bool,
    /// The key of the current operation.
    pub(crate) key: usize,
    pub(crate) values_made: u64,
    pub(crate) seen: HashMap<usize, LastSeen>,
}

/// What a client last learned about one key.
#[derive(Clone, Debug, Default)]
pub(crate) struct LastSeen {
    pub(crate) value: Value,
    pub(crate) latest: Option<Version>,
    /// The version before `latest`.
    pub(crate) stale: Option<Version>,
}

impl Client {
    /// Hot keys make clients collide; cold ones lie untouched long enough to show lost state.
    pub(crate) fn pick_key(&mut self) {
        if !self.rng.random_bool(STAY) {
            let skewed = self.rng.random::<f64>().powi(4) * self.keys as f64;
            self.key = (skewed as usize).min(self.keys - 1);
        }
    }

    /// Picks a key, and then reads it or makes an `update`, as the client's role allows.
    pub(crate) fn read_or(&mut self, update: impl FnOnce(&mut Self) -> Operation) -> Operation {
        self.pick_key();
        let reads = match self.role {
            Role::Both => self.rng.random_bool(0.5),
            role => role == Role::Reader,
        };
        if reads { Operation::Read } else { update(self) }
    }

    /// A number that no client has used.
    pub(crate) fn unique(&mut self) -> u64 {
        self.values_made += 1;
        (self.values_made - 1) * self.clients as u64 + self.number as u64 + 1
    }

    pub(crate) fn seen(&mut self) -> &mut LastSeen {
        self.seen.entry(self.key).or_default()
    }
}

impl LastSeen {
    pub(crate) fn learn(&mut self, response: &Response) {
        self.value = response.value.clone();
        if response.version != self.latest {
            self.stale = std::mem::replace(&mut self.latest, response.version.clone());
        }
    }

    /// The first number of the latest version, which counts the writes.
    pub(crate) fn counter(&self) -> i64 {
        self.latest.as_ref().and_then(|version| version.parts().first().copied()).unwrap_or(0)
    }
}
