//! Which operation a client issues next.

use std::collections::HashMap;

use quorate_history::{Failure, Operation, Response, Value, Version};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use crate::{Plan, Workload, file};

/// How often a client stays on the key that it just used, while what it knows of it is fresh.
const STAY: f64 = 0.5;
/// How often a cvr-write revises a version that its client knows to be old.
const STALE: f64 = 0.1;
/// How often a cvr-write of the `forged` workload revises a version that nobody wrote.
const FORGED: f64 = 0.25;
/// How often a ranked write has no read of its rank before it, and such a read no write after it.
const UNPAIRED: f64 = 0.25;
/// How often the winner of a consensus proposes to it again. The others catch up meanwhile, and
/// then race it for the next.
const VICTORY_LAPS: u32 = 3;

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

/// One client's endless supply of operations.
#[derive(Clone, Debug)]
pub struct Generator {
    plan: Plan,
    client: usize,
    role: Role,
    rng: ChaCha8Rng,
    next_value: u64,
    key: usize,
    seen: HashMap<usize, Seen>,
    /// Whether the last operation was a read that a write should follow on the same key.
    halfway: bool,
    laps_left: u32,
}

/// What a client last learned about one register.
#[derive(Clone, Debug, Default)]
struct Seen {
    value: Value,
    latest: Option<Version>,
    stale: Option<Version>,
    /// The first part of the client's last rank.
    ballot: i64,
}

impl Seen {
    fn count(&self) -> i64 {
        self.latest.as_ref().and_then(|version| version.parts().first().copied()).unwrap_or(0)
    }
}

impl Generator {
    pub(crate) fn new(plan: Plan, client: usize, role: Role) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(plan.seed);
        rng.set_stream(client as u64);
        let (next_value, seen) = (client as u64 + 1, HashMap::new());
        Generator {
            plan,
            client,
            role,
            rng,
            next_value,
            key: 0,
            seen,
            halfway: false,
            laps_left: 0,
        }
    }

    /// The next operation, and the number of its key.
    pub fn next_operation(&mut self) -> (usize, Operation) {
        let workload = self.plan.workload;
        let halfway = std::mem::take(&mut self.halfway);
        if workload != Workload::Consensus && !halfway && !self.rng.random_bool(STAY) {
            self.key = self.skewed_key();
        }
        let reads = match (workload, self.role) {
            (Workload::Consensus, _) => false,
            (Workload::Ranked, _) => return (self.key, self.ranked(halfway)),
            (_, Role::Reader) => true,
            (Workload::Rmw, _) => {
                self.halfway = !halfway;
                self.halfway
            }
            (_, Role::Writer) => false,
            (_, Role::Both) => self.rng.random_bool(0.5),
        };
        (self.key, if reads { Operation::Read } else { self.update() })
    }

    /// Tells the generator how its last operation ended.
    pub fn observe(&mut self, result: &Result<Response, Failure>) {
        let Ok(response) = result else {
            self.halfway = false;
            return;
        };
        if self.plan.workload == Workload::Consensus {
            let won = response.changed == Some(true);
            self.laps_left = if won { VICTORY_LAPS } else { self.laps_left.saturating_sub(1) };
            self.key += usize::from(self.laps_left == 0);
            return;
        }
        let seen = self.seen.entry(self.key).or_default();
        if self.plan.workload != Workload::File {
            seen.value = response.value.clone();
        }
        if response.version != seen.latest {
            seen.stale = std::mem::replace(&mut seen.latest, response.version.clone());
        }
    }

    /// Hot keys make clients collide; cold ones lie untouched long enough to show lost state.
    fn skewed_key(&mut self) -> usize {
        let keys = self.plan.keys;
        ((self.rng.random::<f64>().powi(4) * keys as f64) as usize).min(keys - 1)
    }

    /// A number that no client has used.
    fn token(&mut self) -> u64 {
        let next = self.next_value + self.plan.clients as u64;
        std::mem::replace(&mut self.next_value, next)
    }

    fn update(&mut self) -> Operation {
        let token = self.token();
        let seen = self.seen.entry(self.key).or_default();
        let value = match self.plan.workload {
            Workload::File => file::contents(token, self.plan.file_size),
            Workload::Rmw => {
                let count = seen.value.to_json()[0].as_u64().unwrap_or(0);
                json!([count.wrapping_add(1), token]).into()
            }
            _ => token.into(),
        };
        let revises = match self.plan.workload {
            Workload::Cas if self.rng.random_bool(0.6) => {
                return Operation::Cas { value: (seen.value.clone(), value) };
            }
            Workload::Register | Workload::Cas => return Operation::Write { value },
            Workload::Consensus => None,
            Workload::Rmw => seen.latest.clone(),
            // Just after the latest version seen, by a writer that does not exist.
            Workload::Forged if self.rng.random_bool(FORGED) => {
                Some(Version::Parts(vec![seen.count(), i32::MAX.into()]))
            }
            _ if self.rng.random_bool(STALE) => seen.stale.clone(),
            _ => seen.latest.clone(),
        };
        Operation::CvrWrite { value, revises: revises.unwrap_or(Version::INITIAL) }
    }

    /// A rank is a ballot above any that the client has used or seen, and then the client.
    fn ranked(&mut self, halfway: bool) -> Operation {
        let seen = self.seen.entry(self.key).or_default();
        if !halfway {
            seen.ballot = seen.ballot.max(seen.count()).saturating_add(1);
        }
        let rank = Version::Parts(vec![seen.ballot, self.client as i64 + 1]);
        if halfway || self.rng.random_bool(UNPAIRED) {
            return Operation::RrWrite { value: self.token().into(), rank };
        }
        self.halfway = !self.rng.random_bool(UNPAIRED);
        Operation::RrRead { rank }
    }
}
