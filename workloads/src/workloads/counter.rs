//! Counters that only grow, so that an add which is lost is not made up for by another.

use quorate_checker::Model;
use quorate_history::Operation;
use rand::Rng;

use crate::client::Client;
use crate::mix::{Mix, OperationKind::*, Spec};

#[derive(Clone, Debug, Default)]
pub(crate) struct Counter;

impl Mix for Counter {
    const SPEC: Spec = Spec {
        name: "counter",
        summary: "adds to counters, and reads",
        operations: &[CounterAdd, CounterRead],
        model: Some(Model::Counter),
    };
    /// Each add whose outcome is unknown widens a counter's bounds for good.
    const UPDATES_PER_KEY: Option<usize> = Some(128);

    fn next(&mut self, client: &mut Client) -> Operation {
        match client.read_or(|it| Operation::CounterAdd { value: it.rng.random_range(1..=5) }) {
            Operation::Read => Operation::CounterRead,
            add => add,
        }
    }

    fn final_read() -> Option<Operation> {
        Some(Operation::CounterRead)
    }
}
