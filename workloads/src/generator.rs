//! Which operation a client issues next.

use std::collections::HashMap;

use quorate_history::{Event, Failure, Operation, Response, Value, Version};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::Workload;

/// How often a client stays on the key that it just used, while what it knows of it is fresh.
const STAY: f64 = 0.5;
/// How often a cvr-write revises a version that its client knows to be old.
const STALE: f64 = 0.1;

/// What all the clients of one run share.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// The mix of operations.
    pub workload: Workload,
    /// Decides every choice.
    pub seed: u64,
    /// How many registers there are.
    pub keys: usize,
    /// How many clients there are.
    pub clients: usize,
}

/// What a client may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// Only reads.
    Reader,
    /// Only updates.
    Writer,
    /// Anything.
    Both,
}

/// One client's endless supply of operations.
#[derive(Clone, Debug)]
pub struct Generator {
    plan: Plan,
    role: Role,
    rng: ChaCha8Rng,
    next_value: u64,
    key: usize,
    seen: HashMap<usize, Seen>,
}

/// What a client last learned about one register.
#[derive(Clone, Debug, Default)]
struct Seen {
    value: Value,
    latest: Option<Version>,
    stale: Option<Version>,
}

impl Plan {
    /// A plan with at least one key and one client.
    pub fn new(workload: Workload, seed: u64, keys: usize, clients: usize) -> Self {
        Plan { workload, seed, keys: keys.max(1), clients: clients.max(1) }
    }

    /// The generator of client number `client`, counted from 0.
    pub fn generator(self, client: usize, role: Role) -> Generator {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        rng.set_stream(client as u64);
        let next_value = client as u64 + 1;
        Generator { plan: self, role, rng, next_value, key: 0, seen: HashMap::new() }
    }

    /// The name of key number `key`.
    pub fn key_name(self, key: usize) -> String {
        format!("k{key}")
    }

    /// What to ask of each key at the end of a run, if the workload has a way to look.
    pub fn final_read(self) -> Option<Operation> {
        Some(Operation::Read)
    }

    /// The event as it goes into the history.
    pub fn record(self, event: Event) -> Event {
        event
    }
}

impl Generator {
    /// The next operation, and the number of its key.
    pub fn next_operation(&mut self) -> (usize, Operation) {
        if !self.rng.random_bool(STAY) {
            self.key = self.skewed_key();
        }
        let reads = match self.role {
            Role::Reader => true,
            Role::Writer => false,
            Role::Both => self.rng.random_bool(0.5),
        };
        (self.key, if reads { Operation::Read } else { self.update() })
    }

    /// Tells the generator how its last operation ended.
    pub fn observe(&mut self, result: &Result<Response, Failure>) {
        let Ok(response) = result else { return };
        let seen = self.seen.entry(self.key).or_default();
        seen.value = response.value.clone();
        if response.version != seen.latest {
            seen.stale = std::mem::replace(&mut seen.latest, response.version.clone());
        }
    }

    /// Hot keys make clients collide; cold ones lie untouched long enough to show lost state.
    fn skewed_key(&mut self) -> usize {
        let keys = self.plan.keys;
        ((self.rng.random::<f64>().powi(4) * keys as f64) as usize).min(keys - 1)
    }

    fn update(&mut self) -> Operation {
        let value = Value::from(self.next_value);
        self.next_value += self.plan.clients as u64;
        let seen = self.seen.entry(self.key).or_default();
        match self.plan.workload {
            Workload::Cas if self.rng.random_bool(0.6) => {
                Operation::Cas { value: (seen.value.clone(), value) }
            }
            Workload::Register | Workload::Cas => Operation::Write { value },
            Workload::Coverable => {
                let version = if self.rng.random_bool(STALE) { &seen.stale } else { &seen.latest };
                Operation::CvrWrite { value, revises: version.clone().unwrap_or(Version::INITIAL) }
            }
        }
    }
}
