//! Consensus: a proposal is a cvr-write of the initial version. Figure 5 of *CoVer-ability*.

use quorate_checker::Model;
use quorate_history::{Event, Operation, Response, Version};

use crate::client::Client;
use crate::mix::{Mix, OperationKind::*, Spec};

/// How often the winner proposes to the same register again. The others catch up meanwhile, and
/// then race it for the next register.
const REPEATS: u32 = 3;

#[derive(Clone, Debug, Default)]
pub(crate) struct Consensus {
    repeats_left: u32,
}

impl Mix for Consensus {
    const SPEC: Spec = Spec {
        name: "consensus",
        summary: "clients propose values, on one fresh register after another",
        operations: &[CvrWrite],
        model: Some(Model::Consensus),
    };

    fn next(&mut self, client: &mut Client) -> Operation {
        Operation::CvrWrite { value: client.unique().into(), revises: Version::INITIAL }
    }

    fn observe(&mut self, client: &mut Client, response: Option<&Response>) {
        let Some(response) = response else { return };
        let won = response.changed == Some(true);
        self.repeats_left = if won { REPEATS } else { self.repeats_left.saturating_sub(1) };
        client.key += usize::from(self.repeats_left == 0);
    }

    fn final_read() -> Option<Operation> {
        None
    }

    fn record(event: &mut Event) {
        if event.f == "cvr-write" {
            event.f = "propose".to_owned();
            event.fields.retain(|name, _| !["revises", "version", "changed"].contains(&&**name));
        }
    }
}
