//! The settings that all the clients of a run share, and each client's supply of operations.

use std::collections::HashMap;

use quorate_history::{Event, Failure, MicroOp, Operation, Response, Value};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::client::{Client, Role};
use crate::workloads::{AnyMix, Workload};

/// What all the clients of one run share.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// The mix of operations.
    pub workload: Workload,
    /// Decides every choice.
    pub seed: u64,
    /// How many registers there are. Consensus takes a fresh one for each decision instead.
    pub keys: usize,
    /// How many clients there are.
    pub clients: usize,
    /// How many bytes the `file` workload writes at a time.
    pub file_size: usize,
    /// What the numbers in the keys' names start from, so that many plans can share one store.
    #[doc(hidden)]
    pub first_key: usize,
    /// Whether the store has no transactions, so that each may touch only one key.
    #[doc(hidden)]
    pub one_key: bool,
}

impl Plan {
    /// A plan with at least one key and one client, and files of 1 MiB.
    pub fn new(workload: Workload, seed: u64, keys: usize, clients: usize) -> Self {
        let (keys, clients) = (keys.max(1), clients.max(1));
        Plan { workload, seed, keys, clients, file_size: 1 << 20, first_key: 0, one_key: false }
    }

    /// The same plan with files of `bytes`.
    pub fn with_file_size(self, bytes: usize) -> Self {
        Plan { file_size: bytes, ..self }
    }

    /// The generator of client number `client`, counted from 0.
    pub fn generator(self, client: usize, role: Role) -> Generator {
        let Plan { workload, seed, keys, clients, file_size, one_key, .. } = self;
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(client as u64);
        let (number, key, values_made, seen) = (client, 0, 0, HashMap::new());
        let client =
            Client { number, role, rng, clients, keys, file_size, one_key, key, values_made, seen };
        Generator { mix: workload.mix(), client }
    }

    /// The name of key number `key`.
    pub fn key_name(self, key: usize) -> String {
        format!("k{}", self.first_key + key)
    }

    /// A generator's `operation` as a store gets it. In a transaction, the key number `n` gives way
    /// to the name of key number `actual(n)`.
    #[doc(hidden)]
    pub fn name_keys(self, operation: &Operation, actual: impl Fn(usize) -> usize) -> Operation {
        let Operation::Txn { value } = operation else { return operation.clone() };
        let name = |step: &MicroOp| self.key_name(actual(key_number(step)));
        Operation::Txn { value: value.iter().map(|it| it.on(Value::from(&*name(it)))).collect() }
    }

    /// As [`name_keys`](Self::name_keys), with all keys shifted so that the first is `key`.
    #[doc(hidden)]
    pub fn aim(self, operation: &Operation, key: usize) -> Operation {
        let first = match operation {
            Operation::Txn { value } => value.first().map_or(0, key_number),
            _ => 0,
        };
        self.name_keys(operation, |number| (key + number).saturating_sub(first))
    }

    /// What to ask of each key at the end of a run, if the workload has a way to look. A
    /// transaction is given as for key 0.
    pub fn final_read(self) -> Option<Operation> {
        self.workload.final_read()
    }

    /// The event as it goes into the history.
    pub fn record(self, mut event: Event) -> Event {
        self.workload.record(&mut event);
        event
    }
}

/// The number of the key of a step that a generator made.
#[doc(hidden)]
pub fn key_number(step: &MicroOp) -> usize {
    step.key().as_json().parse().unwrap_or_default()
}

/// One client's endless supply of operations.
#[derive(Clone, Debug)]
pub struct Generator {
    mix: AnyMix,
    client: Client,
}

impl Generator {
    /// The next operation, and the number of its key, or of the first key of a transaction.
    pub fn next_operation(&mut self) -> (usize, Operation) {
        let operation = self.mix.next(&mut self.client);
        (self.client.key, operation)
    }

    /// Tells the generator how its last operation ended.
    pub fn observe(&mut self, result: &Result<Response, Failure>) {
        self.mix.observe(&mut self.client, result.as_ref().ok());
    }
}
