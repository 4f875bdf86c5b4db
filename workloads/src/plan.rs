//! What all the clients of one run share.

use quorate_history::{Event, Operation, Version};

use crate::{Generator, Role, Workload, file};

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
}

impl Plan {
    /// A plan with at least one key and one client, and files of 1 MiB.
    pub fn new(workload: Workload, seed: u64, keys: usize, clients: usize) -> Self {
        Plan { workload, seed, keys: keys.max(1), clients: clients.max(1), file_size: 1 << 20 }
    }

    /// The same plan with files of `bytes`.
    pub fn with_file_size(self, bytes: usize) -> Self {
        Plan { file_size: bytes, ..self }
    }

    /// The generator of client number `client`, counted from 0.
    pub fn generator(self, client: usize, role: Role) -> Generator {
        Generator::new(self, client, role)
    }

    /// The name of key number `key`.
    pub fn key_name(self, key: usize) -> String {
        format!("k{key}")
    }

    /// What to ask of each key at the end of a run, if the workload has a way to look.
    pub fn final_read(self) -> Option<Operation> {
        match self.workload {
            Workload::Consensus => None,
            // Above any rank of the run, so that it must see every write that committed.
            Workload::Ranked => Some(Operation::RrRead { rank: Version::Number(1 << 50) }),
            _ => Some(Operation::Read),
        }
    }

    /// The event as it goes into the history.
    pub fn record(self, mut event: Event) -> Event {
        match self.workload {
            Workload::File => event.value = file::digest(event.value),
            Workload::Consensus if event.f == "cvr-write" => {
                event.f = "propose".to_owned();
                event
                    .fields
                    .retain(|name, _| !["revises", "version", "changed"].contains(&&**name));
            }
            _ => {}
        }
        event
    }
}
