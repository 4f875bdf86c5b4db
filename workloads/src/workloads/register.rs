//! A plain register: reads and writes.

use quorate_history::Operation;

use crate::client::Client;
use crate::mix::{Mix, OperationKind::*, Spec};

#[derive(Clone, Debug, Default)]
pub(crate) struct Register;

impl Mix for Register {
    const SPEC: Spec = Spec {
        name: "register",
        summary: "reads, and writes of unique values",
        operations: &[Read, Write],
        model: None,
    };

    fn next(&mut self, client: &mut Client) -> Operation {
        client.read_or(|client| Operation::Write { value: client.unique().into() })
    }
}
