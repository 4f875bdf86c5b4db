//! Sets that only grow. Nothing is overwritten, so any later read shows an add that was lost.

use quorate_checker::Model;
use quorate_history::Operation;

use crate::client::Client;
use crate::mix::{Mix, OperationKind::*, Spec};

#[derive(Clone, Debug, Default)]
pub(crate) struct Set;

impl Mix for Set {
    const SPEC: Spec = Spec {
        name: "set",
        summary: "adds of unique elements to sets, and reads of whole sets",
        operations: &[SetAdd, SetRead],
        model: Some(Model::Set),
    };
    const UPDATES_PER_KEY: Option<usize> = Some(128);

    fn next(&mut self, client: &mut Client) -> Operation {
        match client.read_or(|client| Operation::SetAdd { value: client.unique().into() }) {
            Operation::Read => Operation::SetRead,
            add => add,
        }
    }

    fn final_read() -> Option<Operation> {
        Some(Operation::SetRead)
    }
}
