//! Transactions that append to lists and read them, after Kingsbury and Alvaro, *Elle*.
//!
//! A read shows every append to its key so far, in order, so no write hides the one before it.

use quorate_checker::Model;
use quorate_history::{MicroOp, Operation, Value};
use rand::Rng;
use serde_json::json;

use crate::client::{Client, Role};
use crate::mix::{Mix, OperationKind::Txn, Spec};

const MOST_STEPS: usize = 4;
/// The share of longer transactions that only read. A node that is cut off holds up a client's first
/// append, so these are the ones that can find it stale.
const READ_ONLY: f64 = 0.3;

#[derive(Clone, Debug, Default)]
pub(crate) struct ListAppend;

impl Mix for ListAppend {
    const SPEC: Spec = Spec {
        name: "list-append",
        summary: "transactions that append unique elements to lists and read them",
        operations: &[Txn],
        model: Some(Model::ListAppend),
    };
    const UPDATES_PER_KEY: Option<usize> = Some(64);

    fn next(&mut self, client: &mut Client) -> Operation {
        client.pick_key();
        // On one key, further steps would show nothing more.
        let steps = if client.one_key { 1 } else { client.rng.random_range(1..=MOST_STEPS) };
        let only_reads = steps > 1 && client.rng.random_bool(READ_ONLY);
        let step = |number| {
            // Less skewed than the first, since write skew takes two busy keys.
            let other = (client.rng.random::<f64>().powi(2) * client.keys as f64) as usize;
            let key = json!(if number == 0 { client.key } else { other }).into();
            let reads = match client.role {
                Role::Both => only_reads || client.rng.random_bool(0.5),
                role => role == Role::Reader,
            };
            match reads {
                true => MicroOp::Read { key, value: Value::NULL },
                false => MicroOp::Append { key, value: client.unique().into() },
            }
        };
        Operation::Txn { value: (0..steps).map(step).collect() }
    }

    fn final_read() -> Option<Operation> {
        Some(Operation::Txn { value: vec![MicroOp::Read { key: 0.into(), value: Value::NULL }] })
    }
}
