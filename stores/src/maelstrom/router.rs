//! Carries Maelstrom messages between nodes, clients and services.

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use quorate_nemesis::{Delays, Grudge, HeldMessages, Link, Network, NodeId, Traffic, Writer};
use serde_json::value::RawValue;
use serde_json::{Value as Json, json};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::service::Services;
use crate::program::Lines;
use crate::secrets::Secrets;

/// How many messages wait for a paused node before the network drops more.
const BACKLOG: usize = 10_000;

pub(super) struct Router {
    /// What the nodes call one another, in order.
    pub(super) names: Vec<String>,
    secrets: Secrets,
    state: Mutex<State>,
    protocol_error: OnceLock<String>,
}

#[derive(Default)]
struct State {
    inboxes: HashMap<NodeId, Inbox>,
    clients: HashMap<String, mpsc::UnboundedSender<Json>>,
    clients_made: u64,
    services: Services,
    /// How many messages have been given an `id`.
    messages: u64,
    traffic: Traffic,
    sent: HashMap<Link, u64>,
    grudge: Grudge,
    stalled: Grudge,
    held: HeldMessages<String>,
    delays: Delays,
    resets: u64,
    /// The links whose next message is lost to a reset.
    broken: Vec<Link>,
}

struct Inbox {
    lines: mpsc::Sender<String>,
    /// Until the node has been sent its `init`, which must come first: what others sent it.
    early: Option<Vec<String>>,
}

impl Router {
    pub(super) fn new(names: Vec<String>, secrets: Secrets) -> Router {
        Router { names, secrets, state: Mutex::default(), protocol_error: OnceLock::new() }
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
        self.state.lock().inboxes.insert(node, Inbox { lines, early: Some(Vec::new()) });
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

    fn node(&self, name: &str) -> Option<NodeId> {
        self.names.iter().position(|known| known == name).map(NodeId)
    }

    /// `line` travels from the node that printed it, even if that node forwards another's request
    /// and keeps its `src`. A service answers the `src`.
    fn route(self: &Arc<Self>, from: NodeId, line: &str) -> Result<(), &'static str> {
        let message: Json = serde_json::from_str(line).unwrap_or_default();
        let (Some(dest), true) = (message["dest"].as_str(), message["body"].is_object()) else {
            return Err("standard output is only for JSON messages with a dest and a body");
        };
        let mut state = self.state.lock();
        if let Some(to) = self.node(dest) {
            self.send(&mut state, Link { from, to }, line);
            return Ok(());
        }
        let src = message["src"].as_str().filter(|src| is_client(src) || self.node(src).is_some());
        let src = src.unwrap_or(&self.names[from.0]);
        match (state.services.answer(dest, src, &message["body"]), self.node(src)) {
            (Some(body), Some(node)) => {
                state.deliver(node, &json!({"src": dest, "dest": src, "body": body}).to_string());
            }
            (Some(body), None) => state.answer_client(src, body),
            (None, _) if is_client(dest) => state.answer_client(dest, message["body"].clone()),
            (None, _) => {
                return Err("its dest is no node or client, and the services are lin-kv, \
                 seq-kv, lww-kv and lin-tso. If it counts its nodes from n0, set first-node to 0");
            }
        }
        Ok(())
    }

    /// Sends `line` from node to node, through whatever faults there are.
    fn send(self: &Arc<Self>, state: &mut State, link: Link, line: &str) {
        *state.sent.entry(link).or_default() += line.len() as u64;
        let broken = state.broken.extract_if(.., |broken| *broken == link).count() > 0;
        let (delay, resets) = (state.delays.on(link), state.resets);
        if broken {
            return;
        } else if delay.is_zero() || state.grudge.cuts(link) || state.stalled.cuts(link) {
            return state.cross(link, line);
        }
        state.traffic.delayed += line.len() as u64;
        let (router, line) = (self.clone(), line.to_owned());
        tokio::spawn(async move {
            tokio::time::sleep(delay).await;
            let mut state = router.state.lock();
            if state.resets == resets {
                state.cross(link, &line);
            }
        });
    }
}

fn is_client(name: &str) -> bool {
    name.strip_prefix('c').is_some_and(|number| number.parse::<u64>().is_ok())
}

impl State {
    fn cross(&mut self, link: Link, line: &str) {
        if self.grudge.cuts(link) {
            self.traffic.dropped += line.len() as u64;
        } else if self.stalled.cuts(link) {
            match self.held.hold(link, line.to_owned(), line.len()) {
                true => self.traffic.held += line.len() as u64,
                false => self.traffic.dropped += line.len() as u64,
            }
        } else if self.deliver(link.to, line) {
            self.traffic.delivered += line.len() as u64;
        }
    }

    /// Gives the message in `line` its `id`. False if the node is down or has too much waiting.
    fn deliver(&mut self, to: NodeId, line: &str) -> bool {
        let Some(inbox) = self.inboxes.get_mut(&to) else { return false };
        if let Some(early) = &mut inbox.early {
            early.extend((early.len() < BACKLOG).then(|| line.to_owned()));
            return true;
        }
        // The fields stay as they were written, so that a huge number keeps its digits.
        let mut fields: BTreeMap<String, Box<RawValue>> =
            serde_json::from_str(line).unwrap_or_default();
        fields.extend(RawValue::from_string(self.messages.to_string()).map(|id| ("id".into(), id)));
        self.messages += 1;
        serde_json::to_string(&fields).is_ok_and(|line| inbox.lines.try_send(line + "\n").is_ok())
    }

    /// A client that has given up is gone, and hears nothing.
    fn answer_client(&self, name: &str, body: Json) {
        let _ = self.clients.get(name).map(|client| client.send(body));
    }
}

impl Network for Router {
    fn cut(&self, grudge: &Grudge) -> io::Result<()> {
        self.state.lock().grudge = grudge.clone();
        Ok(())
    }

    fn stall(&self, grudge: &Grudge) -> io::Result<()> {
        let mut state = self.state.lock();
        state.stalled = grudge.clone();
        for (link, line) in state.held.release(grudge) {
            state.cross(link, &line);
        }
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
        state.held = HeldMessages::default();
        state.broken = Link::all(self.names.len()).collect();
        state.traffic.reset += state.broken.len() as u64;
        Ok(())
    }

    fn traffic(&self) -> Option<Traffic> {
        Some(self.state.lock().traffic)
    }

    fn bytes_sent(&self) -> Option<HashMap<Link, u64>> {
        Some(self.state.lock().sent.clone())
    }
}

/// A client's end of the network, which no fault of the links touches.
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
            let early = state.inboxes.get_mut(&node)?.early.take_if(|_| body["type"] == "init");
            let message =
                json!({"src": self.name, "dest": self.router.names[node.0], "body": body});
            state.deliver(node, &message.to_string()).then_some(())?;
            for line in early.into_iter().flatten() {
                state.deliver(node, &line);
            }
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

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn a_stalled_link_delivers_in_order_when_it_heals() {
        let router = Arc::new(Router::new(vec!["n0".into(), "n1".into()], Secrets::NONE));
        let (lines, mut heard) = mpsc::channel(2);
        router.state.lock().inboxes.insert(NodeId(1), Inbox { lines, early: None });
        router.stall(&Grudge::isolate(NodeId(0), 2)).unwrap();
        let bodies = [r#"{"n":1}"#, r#"{"n":2}"#];
        for body in bodies {
            router.route(NodeId(0), &format!(r#"{{"dest":"n1","body":{body}}}"#)).unwrap();
        }
        assert!(heard.is_empty() && router.traffic().unwrap().held > 0);
        router.stall(&Grudge::default()).unwrap();
        assert!(bodies.iter().all(|body| heard.try_recv().unwrap().contains(body)));
    }

    #[test]
    fn a_message_that_comes_before_init_follows_it_with_an_id_and_its_digits() {
        let router = Arc::new(Router::new(vec!["n0".into(), "n1".into()], Secrets::NONE));
        let (lines, mut heard) = mpsc::channel(2);
        router.state.lock().inboxes.insert(NodeId(1), Inbox { lines, early: Some(Vec::new()) });
        let body = r#"{"n":123456789012345678901234567890}"#;
        router.route(NodeId(0), &format!(r#"{{"src":"n0","dest":"n1","body":{body}}}"#)).unwrap();
        assert!(heard.is_empty());
        router.connect().call(NodeId(1), json!({"type": "init"})).now_or_never();
        assert!(heard.try_recv().unwrap().contains("init"));
        let expected = format!(r#"{{"body":{body},"dest":"n1","id":1,"src":"n0"}}"#);
        assert_eq!(heard.try_recv().unwrap().trim_end(), expected);
    }
}
