//! A register with compare-and-set. Each cas expects the value that its client saw last.

use quorate_history::Operation;
use rand::Rng;

use crate::client::Client;
use crate::mix::{Mix, OperationKind as Kind, Spec};

#[derive(Clone, Debug, Default)]
pub(crate) struct Cas;

impl Mix for Cas {
    const SPEC: Spec = Spec {
        name: "cas",
        summary: "reads, writes and compare-and-sets of unique values",
        operations: &[Kind::Read, Kind::Write, Kind::Cas],
        model: None,
    };

    fn next(&mut self, client: &mut Client) -> Operation {
        client.read_or(|client| match (client.unique().into(), client.rng.random_bool(0.6)) {
            (value, true) => Operation::Cas { value: (client.seen().value.clone(), value) },
            (value, false) => Operation::Write { value },
        })
    }
}
