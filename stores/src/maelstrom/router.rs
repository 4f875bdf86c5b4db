//! Carries Maelstrom messages between nodes, clients and the `lin-kv` service.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use quorate_nemesis::{Delays, Grudge, Link, Network, NodeId, Writer};
use serde_json::{Value as Json, json};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::service::Service;
use crate::program::Lines;
use crate::secrets::Secrets;

/// How many messages wait for a paused node before the network drops more.
const BACKLOG: usize = 10_000;

pub(super) struct Router {
    nodes: HashMap<String, NodeId>,
    secrets: Secrets,
    state: Mutex<State>,
    protocol_error: OnceLock<String>,
}

#[derive(Default)]
struct State {
    inboxes: HashMap<NodeId, Inbox>,
    clients: HashMap<String, mpsc::UnboundedSender<Json>>,
    clients_made: u64,
    service: Service,
    grudge: Grudge,
    delays: Delays,
    resets: u64,
    /// The links whose next message is lost to a reset.
    broken: Vec<Link>,
}

struct Inbox {
    lines: mpsc::Sender<String>,
    /// A node hears nothing before its `init`.
    initialised: bool,
}

impl Router {
    pub(super) fn new(nodes: usize, secrets: Secrets) -> Router {
        let nodes = NodeId::all(nodes).map(|node| (node.to_string(), node)).collect();
        Router { nodes, secrets, state: Mutex::default(), protocol_error: OnceLock::new() }
    }

    /// How a node broke the protocol, if one did.
    pub(super) fn protocol_error(&self) -> Option<&String> {
        self.protocol_error.get()
    }

    /// Joins a node's streams to the network for as long as the result is kept.
    pub(super) fn attach(
        self: &Arc<Self>,
        node: NodeId,
        mut input: Writer,
        mut output: Lines,
    ) -> JoinSet<()> {
        let (lines, mut waiting) = mpsc::channel::<String>(BACKLOG);
        self.state.lock().inboxes.insert(node, Inbox { lines, initialised: false });
        let mut tasks = JoinSet::new();
        tasks.spawn(async move {
            while let Some(line) = waiting.recv().await
                && input.write_all(line.as_bytes()).await.is_ok()
            {}
        });
        let router = self.clone();
        tasks.spawn(async move {
            while let Some(line) = output.next().await {
                if let Err(rule) = router.route(node, &line) {
                    let line = router.secrets.excerpt(&line);
                    let _ = router.protocol_error.set(format!("{node} printed {line}, but {rule}"));
                }
            }
        });
        tasks
    }

    pub(super) fn detach(&self, node: NodeId) {
        self.state.lock().inboxes.remove(&node);
    }

    /// A new client's end of the network.
    pub(super) fn connect(self: &Arc<Self>) -> Connection {
        let (sender, replies) = mpsc::unbounded_channel();
        let mut state = self.state.lock();
        state.clients_made += 1;
        let name = format!("c{}", state.clients_made);
        state.clients.insert(name.clone(), sender);
        Connection { router: self.clone(), name, replies, calls: 0 }
    }

    /// The sender is the node that printed `line`: one that forwards a request keeps its `src`.
    fn route(self: &Arc<Self>, from: NodeId, line: &str) -> Result<(), &'static str> {
        let message: Json = serde_json::from_str(line).unwrap_or_default();
        let (Some(dest), true) = (message["dest"].as_str(), message["body"].is_object()) else {
            return Err("standard output is only for JSON messages with a dest and a body");
        };
        let mut state = self.state.lock();
        if let Some(&to) = self.nodes.get(dest) {
            let link = Link { from, to };
            let broken = state.broken.extract_if(.., |broken| *broken == link).count() > 0;
            let (delay, resets) = (state.delays.on(link), state.resets);
            if broken || state.grudge.cuts(link) {
                return Ok(());
            } else if delay.is_zero() {
                state.deliver(to, line);
                return Ok(());
            }
            let (router, line) = (self.clone(), line.to_owned());
            tokio::spawn(async move {
                tokio::time::sleep(delay).await;
                let state = router.state.lock();
                if state.resets == resets && !state.grudge.cuts(link) {
                    state.deliver(to, &line);
                }
            });
        } else if dest == "lin-kv" {
            let body = state.service.answer(&message["body"]);
            state.deliver(from, &json!({"src": dest, "dest": from, "body": body}).to_string());
        } else if let Some(client) = state.clients.get(dest) {
            let _ = client.send(message["body"].clone());
        } else if dest.strip_prefix('c').is_none_or(|number| number.parse::<u64>().is_err()) {
            return Err("its dest is no node or client, and the only service is lin-kv");
        }
        Ok(())
    }
}

impl State {
    fn deliver(&self, to: NodeId, line: &str) -> bool {
        let inbox = self.inboxes.get(&to).filter(|inbox| inbox.initialised);
        inbox.is_some_and(|inbox| inbox.lines.try_send(format!("{line}\n")).is_ok())
    }
}

impl Network for Router {
    fn cut(&self, grudge: &Grudge) -> io::Result<()> {
        self.state.lock().grudge = grudge.clone();
        Ok(())
    }

    fn delay(&self, delays: &Delays) -> io::Result<()> {
        self.state.lock().delays = delays.clone();
        Ok(())
    }

    /// There are no connections to break, so each link loses what it holds and its next message.
    fn reset(&self) -> io::Result<()> {
        let mut state = self.state.lock();
        state.resets += 1;
        state.broken = Link::all(self.nodes.len()).collect();
        Ok(())
    }
}

/// A client's end of the network, which no fault touches.
pub(super) struct Connection {
    router: Arc<Router>,
    name: String,
    replies: mpsc::UnboundedReceiver<Json>,
    calls: u64,
}

impl Connection {
    /// The body of the reply to `body`, or nothing if the request could not be sent.
    pub(super) async fn call(&mut self, node: NodeId, mut body: Json) -> Option<Json> {
        self.calls += 1;
        body["msg_id"] = self.calls.into();
        {
            let mut state = self.router.state.lock();
            state.inboxes.get_mut(&node)?.initialised |= body["type"] == "init";
            let message = json!({"src": self.name, "dest": node, "body": body});
            state.deliver(node, &message.to_string()).then_some(())?;
        }
        // The router holds the sender for as long as this connection lives.
        while let Some(reply) = self.replies.recv().await {
            if reply["in_reply_to"] == self.calls {
                return Some(reply);
            }
        }
        std::future::pending().await
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.router.state.lock().clients.remove(&self.name);
    }
}
