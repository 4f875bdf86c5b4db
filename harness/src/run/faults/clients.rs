//! Faults between clients and nodes.

use std::collections::BTreeSet;

use anyhow::{Context, Result};
use quorate_history::Operation;
use quorate_nemesis::{ClientCut, Fault, Target};
use quorate_reports::fault_log::FaultAttempt;
use serde_json::{Value as Json, json};

use super::Nemesis;

/// A cut between clients and nodes that is in force.
pub(super) struct ClientFault {
    fault: Fault,
    how: ClientCut,
    attempt: FaultAttempt,
}

impl Nemesis<'_> {
    pub(super) async fn cut_clients(
        &mut self,
        fault: Fault,
        target: &Target,
        how: ClientCut,
    ) -> Result<()> {
        self.heal_clients()?;
        let links = self.execution.client_links.as_ref().context("the clients have no links")?;
        // Where clients follow a leader, another node would have none to be cut off from.
        let cluster = &self.execution.cluster;
        let used = |node| cluster.route(node, &Operation::Read);
        let nodes: BTreeSet<_> = self.resolve(fault, target).await.into_iter().map(used).collect();
        if nodes.is_empty() {
            return Ok(());
        }
        let value = json!({"nodes": nodes, "how": how});
        links.cut(nodes.into_iter().collect(), how);
        self.note_in_force();
        let attempt = self.record_fault("cut-clients", value)?;
        self.clients = Some(ClientFault { fault, how, attempt });
        Ok(())
    }

    pub(super) fn heal_clients(&mut self) -> Result<()> {
        let (Some(ClientFault { fault, how, mut attempt }), Some(links)) =
            (self.clients.take(), &self.execution.client_links)
        else {
            return Ok(());
        };
        let recorded = self.record_release("heal-clients", Json::Null);
        let met = links.heal(self.execution.settings.timeout);
        let effect = match how {
            ClientCut::RequestsLost => "requests_lost",
            ClientCut::RepliesLost => "replies_lost",
            ClientCut::RequestsHeld => "requests_held",
            ClientCut::RepliesHeld => "replies_held",
        };
        attempt.effects.insert(effect.to_owned(), met);
        if met == 0 {
            attempt.cut_short = self.stop.is_cancelled();
            attempt.skipped = Some("nothing passed between those nodes and a client".to_owned());
        }
        self.log(fault, attempt);
        recorded
    }
}
