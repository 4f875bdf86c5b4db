//! A client's connections to the nodes.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use quorate_history::{Failure, Operation, Response};
use quorate_nemesis::NodeId;
use quorate_stores::{Client, ClientLinks, Cluster, Emulation};
use tokio::time::timeout;

/// One client's connections. It has more than one only if it follows a leader.
#[derive(Default)]
pub(crate) struct Session {
    clients: HashMap<NodeId, Box<dyn Client>>,
    /// What its connections cross, if faults may strike them.
    pub(super) links: Option<Arc<ClientLinks>>,
    /// What lists, sets and counters are built on, if the store has none.
    pub(super) emulation: Option<Emulation>,
    /// Whether the last operation failed as if the store had not understood it.
    pub(super) suspects_mistake: bool,
}

impl Session {
    /// Invokes `operation` at `node`. Its outcome is unknown if no answer comes in `time_limit`.
    pub(super) async fn invoke(
        &mut self,
        cluster: &dyn Cluster,
        node: NodeId,
        key: &str,
        operation: &Operation,
        time_limit: Duration,
    ) -> Result<Response, Failure> {
        let mut client = self.clients.remove(&node);
        let connected = client.get_or_insert_with(|| match self.emulation {
            Some(emulation) => emulation.over(cluster.client(node)),
            None => cluster.client(node),
        });
        let answer = match &self.links {
            Some(links) => {
                timeout(time_limit, links.invoke(node, &mut client, key, operation)).await
            }
            None => timeout(time_limit, connected.invoke(key, operation)).await,
        };
        self.suspects_mistake =
            answer.is_ok() && client.as_ref().is_some_and(|client| client.suspects_mistake());
        let result = answer.unwrap_or_else(|_| Err(Failure::Unknown("timeout".to_owned())));
        // Otherwise a late reply could be taken for the next answer.
        if !matches!(result, Err(Failure::Unknown(_))) {
            self.clients.extend(client.map(|client| (node, client)));
        }
        result
    }
}
