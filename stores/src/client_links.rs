//! The links between clients and nodes, which `cut-clients` breaks.
//!
//! They carry whole operations, not bytes, so they work alike for every kind of client. A client
//! whose request or reply is lost hears nothing, and so ends with a timeout: an unknown outcome.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use parking_lot::Mutex;
use quorate_history::{Failure, Operation, Response};
use quorate_nemesis::{ClientCut, NodeId};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::client::Client;

/// How many requests are kept for clients that have given up. Each keeps a connection or an adapter.
const MOST_ABANDONED: usize = 64;

/// Stands between every client and its node.
#[derive(Default)]
pub struct ClientLinks {
    cut: Mutex<Option<Cut>>,
    /// The abandoned requests that a heal has sent on.
    late: Mutex<JoinSet<()>>,
}

struct Cut {
    nodes: Vec<NodeId>,
    how: ClientCut,
    healed: CancellationToken,
    /// How many requests or replies it has met.
    met: u64,
    abandoned: Vec<(Box<dyn Client>, Request)>,
}

struct Request {
    key: String,
    operation: Operation,
}

impl ClientLinks {
    /// `client`, which talks to `node`, behind its link.
    pub fn connect(self: &Arc<Self>, node: NodeId, client: Box<dyn Client>) -> Box<dyn Client> {
        Box::new(LinkedClient { links: self.clone(), node, client: Some(client), held: None })
    }

    /// Strikes the links of `nodes`. No other cut may be in force.
    pub fn cut(&self, nodes: Vec<NodeId>, how: ClientCut) {
        let healed = CancellationToken::new();
        *self.cut.lock() = Some(Cut { nodes, how, healed, met: 0, abandoned: Vec::new() });
    }

    /// Ends the cut, and says how many requests or replies it met. A request whose client has given
    /// up is sent now, and its node gets `timeout` to carry it out.
    pub fn heal(&self, timeout: Duration) -> u64 {
        let Some(cut) = self.cut.lock().take() else { return 0 };
        cut.healed.cancel();
        let mut late = self.late.lock();
        while late.try_join_next().is_some() {}
        for (mut client, Request { key, operation }) in cut.abandoned {
            late.spawn(async move {
                let _ = tokio::time::timeout(timeout, client.invoke(&key, &operation)).await;
            });
        }
        cut.met
    }

    /// The cut that stops a message of `node`, if it is of one of these two kinds, and the signal
    /// that the message has arrived. For a lost one that never comes.
    fn stop(
        &self,
        node: NodeId,
        [lost, held]: [ClientCut; 2],
    ) -> Option<(ClientCut, CancellationToken)> {
        let mut cut = self.cut.lock();
        let cut =
            cut.as_mut().filter(|it| [lost, held].contains(&it.how) && it.nodes.contains(&node))?;
        cut.met += 1;
        Some((cut.how, if cut.how == held { cut.healed.clone() } else { CancellationToken::new() }))
    }
}

struct LinkedClient {
    links: Arc<ClientLinks>,
    node: NodeId,
    /// Absent only while this is dropped.
    client: Option<Box<dyn Client>>,
    /// The request that a cut holds. It has not been sent.
    held: Option<Request>,
}

#[async_trait]
impl Client for LinkedClient {
    async fn invoke(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        use ClientCut::{RepliesHeld, RepliesLost, RequestsHeld, RequestsLost};
        if let Some((how, arrival)) = self.links.stop(self.node, [RequestsLost, RequestsHeld]) {
            let request = || Request { key: key.to_owned(), operation: operation.clone() };
            self.held = (how == RequestsHeld).then(request);
            arrival.cancelled().await;
            self.held = None;
        }
        let Some(client) = &mut self.client else { return std::future::pending().await };
        let result = client.invoke(key, operation).await;
        if let Some((_, arrival)) = self.links.stop(self.node, [RepliesLost, RepliesHeld]) {
            arrival.cancelled().await;
        }
        result
    }

    fn suspects_mistake(&self) -> bool {
        self.client.as_ref().is_some_and(|client| client.suspects_mistake())
    }
}

impl Drop for LinkedClient {
    /// A network does not know that a client has given up, and still delivers its request.
    fn drop(&mut self) {
        if let Some(request) = self.held.take()
            && let Some(cut) = &mut *self.links.cut.lock()
            && cut.abandoned.len() < MOST_ABANDONED
        {
            cut.abandoned.extend(self.client.take().map(|client| (client, request)));
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use tokio::sync::mpsc;

    use super::*;

    /// Refuses every operation for certain, and tells the test of its key.
    struct Refuser(mpsc::UnboundedSender<String>);

    #[async_trait]
    impl Client for Refuser {
        async fn invoke(&mut self, key: &str, _: &Operation) -> Result<Response, Failure> {
            self.0.send(key.to_owned()).unwrap();
            Err(Failure::Definite("no".to_owned()))
        }
    }

    #[tokio::test]
    async fn each_cut_stops_its_own_half_of_an_operation_at_its_own_nodes() {
        for (how, heard_at_once, heard_at_all, answered) in [
            (ClientCut::RequestsLost, false, false, false),
            (ClientCut::RepliesLost, true, true, false),
            (ClientCut::RequestsHeld, false, true, true),
            (ClientCut::RepliesHeld, true, true, true),
        ] {
            let (links, (node, mut heard)) =
                (Arc::<ClientLinks>::default(), mpsc::unbounded_channel());
            let [mut struck, mut spared] =
                [0, 1].map(|to| links.connect(NodeId(to), Box::new(Refuser(node.clone()))));
            links.cut(vec![NodeId(0)], how);
            assert!(spared.invoke("other", &Operation::Read).now_or_never().is_some());
            heard.try_recv().unwrap();
            let mut answer = struck.invoke("k", &Operation::Read);
            assert!((&mut answer).now_or_never().is_none(), "{how:?}");
            assert_eq!(heard.len(), usize::from(heard_at_once), "{how:?}");
            assert_eq!(links.heal(Duration::MAX), 1);
            assert_eq!(answer.now_or_never().is_some(), answered, "{how:?}");
            assert_eq!(heard.len(), usize::from(heard_at_all), "{how:?}");
        }
    }

    #[tokio::test]
    async fn a_held_request_arrives_once_at_the_heal_though_its_client_gave_up() {
        let (links, (node, mut heard)) = (Arc::<ClientLinks>::default(), mpsc::unbounded_channel());
        links.cut(vec![NodeId(0)], ClientCut::RequestsHeld);
        for key in 0..2 * MOST_ABANDONED {
            let mut client = links.connect(NodeId(0), Box::new(Refuser(node.clone())));
            assert!(client.invoke(&key.to_string(), &Operation::Read).now_or_never().is_none());
        }
        assert!(heard.is_empty());
        links.heal(Duration::from_secs(60));
        drop(node);
        for key in 0..MOST_ABANDONED {
            assert_eq!(heard.recv().await, Some(key.to_string()));
        }
        assert_eq!(heard.recv().await, None);
    }
}
