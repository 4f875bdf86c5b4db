//! A versioned register whose clients sometimes name a version that nobody wrote.

use quorate_history::{Operation, Version};
use rand::Rng;

use super::coverable::revise;
use crate::client::Client;
use crate::mix::{Mix, OperationKind::*, Spec};

#[derive(Clone, Debug, Default)]
pub(crate) struct Forged;

impl Mix for Forged {
    const SPEC: Spec = Spec {
        name: "forged",
        summary: "as coverable, but some cvr-writes name a version that nobody wrote",
        operations: &[Read, CvrWrite, ForgedCvrWrite],
        model: None,
    };

    fn next(&mut self, client: &mut Client) -> Operation {
        client.read_or(|client| {
            let (value, forges) = (client.unique().into(), client.rng.random_bool(0.25));
            // Just after the latest version seen, by a writer that does not exist.
            let revises = Version::Parts(vec![client.seen().counter(), i32::MAX.into()]);
            if forges { Operation::CvrWrite { value, revises } } else { revise(value, client) }
        })
    }
}
