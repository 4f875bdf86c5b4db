//! Nodes in one thread, where the test decides what is delivered, who ticks and what a crash loses.

use std::collections::BTreeMap;

use quorate_checker::{Model, Verdict, check};
use quorate_history::{Event, Failure, History, Operation, Response};
use quorate_raft::log::{Log, Record};
use quorate_raft::machine::{NodeId, Update};
use quorate_raft::message::Message;
use quorate_raft::node::{Config, HEARTBEAT, Node, Outcome, Request};

struct Member {
    node: Node,
    synced: Log,
    unsynced: Vec<Record>,
    /// The clients that wait, by their request's number.
    clients: BTreeMap<u64, (i64, Operation)>,
}

pub(crate) struct Cluster {
    config: Config,
    members: Vec<Member>,
    seed: u64,
    /// The history of the only key.
    events: Vec<Event>,
    /// Sent and not yet delivered, oldest first.
    pub(crate) network: Vec<Message>,
    pub(crate) outcomes: Vec<Outcome>,
    pub(crate) notes: Vec<String>,
}

impl Cluster {
    pub(crate) fn new(config: Config, seed: u64) -> Self {
        let member = |id| Member {
            node: Node::new(Config { id, ..config }, Log::default(), (seed << 32) + id as u64),
            synced: Log::default(),
            unsynced: Vec::new(),
            clients: BTreeMap::new(),
        };
        Cluster {
            config,
            members: (0..config.nodes).map(member).collect(),
            seed: (seed << 32) + config.nodes as u64,
            events: Vec::new(),
            network: Vec::new(),
            outcomes: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// The node itself. What it is given has no effect outside it until `flush`.
    pub(crate) fn node(&mut self, id: NodeId) -> &mut Node {
        &mut self.members[id].node
    }

    /// Does what the node asks for, as the server would.
    pub(crate) fn flush(&mut self, id: NodeId) {
        let member = &mut self.members[id];
        let output = member.node.output();
        member.unsynced.extend(output.records);
        if output.sync {
            member.unsynced.drain(..).for_each(|record| member.synced.apply(record));
        }
        self.network.extend(output.messages);
        self.notes.extend(output.notes);
        for (number, outcome) in output.replies {
            let (process, operation) = member.clients.remove(&number).expect("one reply");
            let result = match &outcome {
                Outcome::Value(value) => {
                    Ok(Response::new(serde_json::from_value(value.clone()).unwrap()))
                }
                Outcome::Changed => Ok(Response::default()),
                Outcome::Refused | Outcome::NoLeader => Err(Failure::Definite("no effect".into())),
                Outcome::TimedOut => Err(Failure::Unknown("timed out".into())),
            };
            self.events.push(operation.completion(process, &result));
            self.outcomes.push(outcome);
        }
    }

    /// Cuts the node's power, keeping the first `kept` of its unsynced records, and starts it again.
    pub(crate) fn restart(&mut self, id: NodeId, kept: usize) {
        let member = &mut self.members[id];
        member.unsynced.extend(member.node.output().records);
        member.unsynced.drain(..).take(kept).for_each(|record| member.synced.apply(record));
        member.clients.clear();
        self.seed += 1;
        member.node = Node::new(Config { id, ..self.config }, member.synced.clone(), self.seed);
    }

    /// A new client asks node `id`.
    pub(crate) fn invoke(&mut self, id: NodeId, operation: Operation) {
        let request = match &operation {
            Operation::Write { value } => {
                Request::Update(Update::Write("x".into(), value.to_json()))
            }
            Operation::Cas { value: (old, new) } => {
                Request::Update(Update::Cas("x".into(), old.to_json(), new.to_json()))
            }
            _ => Request::Read("x".into()),
        };
        let process = self.events.len() as i64;
        self.events.push(operation.invocation(process));
        let member = &mut self.members[id];
        member.clients.insert(member.node.submit(request), (process, operation));
        self.flush(id);
    }

    pub(crate) fn write(&mut self, id: NodeId, value: u64) {
        self.invoke(id, Operation::Write { value: value.into() });
    }

    pub(crate) fn read(&mut self, id: NodeId) {
        self.invoke(id, Operation::Read);
    }

    pub(crate) fn tick(&mut self, id: NodeId, ticks: u64) {
        for _ in 0..ticks {
            self.node(id).tick();
            self.flush(id);
        }
    }

    /// Lets time pass for this node alone, until it stands in a new term.
    pub(crate) fn time_out(&mut self, id: NodeId) {
        let term = self.node(id).status().term;
        while self.node(id).status().term == term {
            self.tick(id, 1);
        }
    }

    /// Delivers what is on one link now.
    pub(crate) fn deliver(&mut self, from: NodeId, to: NodeId) {
        for message in self.intercept(from, to) {
            self.node(to).receive(message);
            self.flush(to);
        }
    }

    /// Takes what is on one link off the network.
    pub(crate) fn intercept(&mut self, from: NodeId, to: NodeId) -> Vec<Message> {
        self.network.extract_if(.., |message| (message.from, message.to) == (from, to)).collect()
    }

    /// Delivers messages within `group` until there are none. All others are lost.
    pub(crate) fn settle(&mut self, group: &[NodeId]) {
        for hops in 0.. {
            assert!(hops < 10_000, "the nodes never fall silent: {:?}", self.network);
            if self.network.is_empty() {
                return;
            }
            for message in std::mem::take(&mut self.network) {
                let to = message.to;
                if group.contains(&message.from) && group.contains(&to) {
                    self.node(to).receive(message);
                    self.flush(to);
                }
            }
        }
    }

    /// The node stands for election, and only `group` hears of it.
    pub(crate) fn campaign(&mut self, id: NodeId, group: &[NodeId]) {
        self.time_out(id);
        self.settle(group);
    }

    /// The node's next heartbeat, and what follows from it within `group`.
    pub(crate) fn heartbeat(&mut self, id: NodeId, group: &[NodeId]) {
        self.tick(id, HEARTBEAT);
        self.settle(group);
    }

    /// Time passes for all of `group`, cut off from the rest.
    pub(crate) fn run(&mut self, group: &[NodeId], ticks: u64) {
        for _ in 0..ticks {
            group.iter().for_each(|&id| self.tick(id, 1));
            self.settle(group);
        }
    }

    /// Whether what the clients saw is linearizable.
    pub(crate) fn verdict(&self) -> Verdict {
        check(&History::from_events(self.events.clone()).unwrap(), Model::Atomic).unwrap().verdict
    }
}
