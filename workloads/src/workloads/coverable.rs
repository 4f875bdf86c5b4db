//! A versioned register: each write names the version that it revises.

use quorate_history::{Operation, Value, Version};
use rand::Rng;

use crate::client::Client;
use crate::mix::{Mix, OperationKind::*, Spec};

/// How often a cvr-write revises a version that its client knows to be old.
const STALE: f64 = 0.1;

#[derive(Clone, Debug, Default)]
pub(crate) struct Coverable;

impl Mix for Coverable {
    const SPEC: Spec = Spec {
        name: "coverable",
        summary: "reads, and cvr-writes of the latest version seen or a stale one",
        operations: &[Read, CvrWrite],
        model: None,
    };

    fn next(&mut self, client: &mut Client) -> Operation {
        client.read_or(|client| revise(client.unique().into(), client))
    }
}

pub(super) fn revise(value: Value, client: &mut Client) -> Operation {
    let stale = client.rng.random_bool(STALE);
    let revises = if stale { &client.seen().stale } else { &client.seen().latest };
    Operation::CvrWrite { value, revises: revises.clone().unwrap_or(Version::INITIAL) }
}
