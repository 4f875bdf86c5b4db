//! A ranked register: a read with a rank, usually followed by a write of the same rank.

use std::collections::HashMap;

use quorate_checker::Model;
use quorate_history::{Operation, Response, Version};
use rand::Rng;

use crate::client::Client;
use crate::mix::{Mix, OperationKind::*, Spec};

/// How often a write has no read of its rank before it, and a read no write after it.
const UNPAIRED: f64 = 0.25;

#[derive(Clone, Debug, Default)]
pub(crate) struct Ranked {
    write_is_next: bool,
    /// The client's last ballot on each key. A rank is a ballot, and then the client's number.
    ballots: HashMap<usize, i64>,
}

impl Mix for Ranked {
    const SPEC: Spec = Spec {
        name: "ranked",
        summary: "ranked reads, and ranked writes that commit or abort",
        operations: &[RrRead, RrWrite],
        model: Some(Model::Ranked),
    };

    fn next(&mut self, client: &mut Client) -> Operation {
        let follows_read = std::mem::take(&mut self.write_is_next);
        if !follows_read {
            client.pick_key();
            let ballot = self.ballots.entry(client.key).or_default();
            *ballot = client.seen().counter().max(*ballot).saturating_add(1);
        }
        let rank = Version::Parts(vec![self.ballots[&client.key], client.number as i64 + 1]);
        if follows_read || client.rng.random_bool(UNPAIRED) {
            return Operation::RrWrite { value: client.unique().into(), rank };
        }
        self.write_is_next = !client.rng.random_bool(UNPAIRED);
        Operation::RrRead { rank }
    }

    fn observe(&mut self, client: &mut Client, response: Option<&Response>) {
        match response {
            Some(response) => client.seen().learn(response),
            None => self.write_is_next = false,
        }
    }

    /// Its rank is above any of the run, so it must see every write that committed.
    fn final_read() -> Option<Operation> {
        Some(Operation::RrRead { rank: Version::Number(1 << 50) })
    }
}
