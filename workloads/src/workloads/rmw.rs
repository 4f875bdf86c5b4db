//! Weak read-modify-write of a counter: Figure 2 of *CoVer-ability*.

use quorate_checker::Model;
use quorate_history::{Operation, Response, Version};
use serde_json::json;

use crate::client::{Client, Role};
use crate::mix::{Mix, OperationKind::*, Spec};

#[derive(Clone, Debug, Default)]
pub(crate) struct Rmw {
    write_is_next: bool,
}

impl Mix for Rmw {
    const SPEC: Spec = Spec {
        name: "rmw",
        summary: "weak read-modify-write of a counter: a read, then a cvr-write",
        operations: &[Read, CvrWrite],
        model: Some(Model::WeakRmw),
    };

    fn next(&mut self, client: &mut Client) -> Operation {
        if !std::mem::take(&mut self.write_is_next) {
            client.pick_key();
            self.write_is_next = client.role != Role::Reader;
            return Operation::Read;
        }
        let count = client.seen().value.to_json()[0].as_u64().unwrap_or(0);
        let value = json!([count.wrapping_add(1), client.unique()]).into();
        let revises = client.seen().latest.clone().unwrap_or(Version::INITIAL);
        Operation::CvrWrite { value, revises }
    }

    fn observe(&mut self, client: &mut Client, response: Option<&Response>) {
        match response {
            Some(response) => client.seen().learn(response),
            None => self.write_is_next = false,
        }
    }
}
