//! The links between clients and nodes, which `cut-clients` breaks.
//!
//! They carry whole operations, not bytes, so they work alike for every kind of client. A client
//! whose request or reply is lost hears nothing, and so ends with a timeout: an unknown outcome.

use std::time::Duration;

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
    /// Has `client`, which talks to `node`, carry out `operation` across its link. If this future is
    /// dropped while a cut holds the request, the client is taken, to send it at the heal.
    pub async fn invoke(
        &self,
        node: NodeId,
        client: &mut Option<Box<dyn Client>>,
        key: &str,
        operation: &Operation,
    ) -> Result<Response, Failure> {
        use ClientCut::{RepliesHeld, RepliesLost, RequestsHeld, RequestsLost};
        if let Some((how, arrival)) = self.stop(node, [RequestsLost, RequestsHeld]) {
            let request = || Request { key: key.to_owned(), operation: operation.clone() };
            let request = (how == RequestsHeld).then(request);
            let mut waiting = Waiting { links: self, client: &mut *client, request };
            arrival.cancelled().await;
            waiting.request = None;
        }
        let client = client.as_mut().ok_or_else(|| Failure::Definite("no client".to_owned()))?;
        let result = client.invoke(key, operation).await;
        if let Some((_, arrival)) = self.stop(node, [RepliesLost, RepliesHeld]) {
            arrival.cancelled().await;
        }
        result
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

/// A client whose request has been stopped, and not sent.
struct Waiting<'a> {
    links: &'a ClientLinks,
    client: &'a mut Option<Box<dyn Client>>,
    /// Only while it is held.
    request: Option<Request>,
}

impl Drop for Waiting<'_> {
    /// A network does not know that a client has given up, and still delivers its request.
    fn drop(&mut self) {
        if let Some(request) = self.request.take()
            && let Some(cut) = &mut *self.links.cut.lock()
            && cut.abandoned.len() < MOST_ABANDONED
        {
            cut.abandoned.extend(self.client.take().map(|client| (client, request)));
        }
    }
}

#[cfg(test)]
mod tests {
    use async_trait::async_trait;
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
            let (links, (node, mut heard)) = (ClientLinks::default(), mpsc::unbounded_channel());
            let [mut struck, mut spared] =
                [0, 1].map(|_| Some(Box::new(Refuser(node.clone())) as _));
            links.cut(vec![NodeId(0)], how);
            let other = links.invoke(NodeId(1), &mut spared, "other", &Operation::Read);
            assert!(other.now_or_never().is_some());
            heard.try_recv().unwrap();
            let mut answer = Box::pin(links.invoke(NodeId(0), &mut struck, "k", &Operation::Read));
            assert!((&mut answer).now_or_never().is_none(), "{how:?}");
            assert_eq!(heard.len(), usize::from(heard_at_once), "{how:?}");
            assert_eq!(links.heal(Duration::MAX), 1);
            assert_eq!(answer.now_or_never().is_some(), answered, "{how:?}");
            assert_eq!(heard.len(), usize::from(heard_at_all), "{how:?}");
        }
    }

    #[tokio::test]
    async fn a_held_request_arrives_once_at_the_heal_though_its_client_gave_up() {
        let (links, (node, mut heard)) = (ClientLinks::default(), mpsc::unbounded_channel());
        links.cut(vec![NodeId(0)], ClientCut::RequestsHeld);
        for key in 0..2 * MOST_ABANDONED {
            let (mut client, key) = (Some(Box::new(Refuser(node.clone())) as _), key.to_string());
            let answer = links.invoke(NodeId(0), &mut client, &key, &Operation::Read);
            assert!(answer.now_or_never().is_none());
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
