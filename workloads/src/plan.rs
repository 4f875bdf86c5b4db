//! The settings that all the clients of a run share, and each client's supply of operations.

use std::collections::HashMap;

use quorate_history::{Event, Failure, Operation, Response};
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
}

impl Plan {
    /// A plan with at least one key and one client, and files of 1 MiB.
    pub fn new(workload: Workload, seed: u64, keys: usize, clients: usize) -> Self {
        let (keys, clients) = (keys.max(1), clients.max(1));
        Plan { workload, seed, keys, clients, file_size: 1 << 20, first_key: 0 }
    }

    /// The same plan with files of `bytes`.
    pub fn with_file_size(self, bytes: usize) -> Self {
        Plan { file_size: bytes, ..self }
    }

    /// The generator of client number `client`, counted from 0.
    pub fn generator(self, client: usize, role: Role) -> Generator {
        let Plan { workload, seed, keys, clients, file_size, .. } = self;
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(client as u64);
        let (number, key, values_made, seen) = (client, 0, 0, HashMap::new());
        let client = Client { number, role, rng, clients, keys, file_size, key, values_made, seen };
        Generator { mix: workload.mix(), client }
    }

    /// The name of key number `key`.
    pub fn key_name(self, key: usize) -> String {
        format!("k{}", self.first_key + key)
    }

    /// What to ask of each key at the end of a run, if the workload has a way to look.
    pub fn final_read(self) -> Option<Operation> {
        self.workload.final_read()
    }

    /// The event as it goes into the history.
    pub fn record(self, mut event: Event) -> Event {
        self.workload.record(&mut event);
        event
    }
}

/// One client's endless supply of operations.
#[derive(Clone, Debug)]
pub struct Generator {
    mix: AnyMix,
    client: Client,
}

impl Generator {
    /// The next operation, and the number of its key.
    pub fn next_operation(&mut self) -> (usize, Operation) {
        let operation = self.mix.next(&mut self.client);
        (self.client.key, operation)
    }

    /// Tells the generator how its last operation ended.
    pub fn observe(&mut self, result: &Result<Response, Failure>) {
        self.mix.observe(&mut self.client, result.as_ref().ok());
    }
}
