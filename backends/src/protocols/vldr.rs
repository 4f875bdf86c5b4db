//! Versioned LDR: Nicolaou, Fernández Anta and Georgiou, *CoVer-ability*, Figure 7.
//!
//! vMWABD runs on directories, which hold only a tag and where its value is. The value itself goes
//! to the replicas once, and a read fetches it from one. Every node is a directory, and the first
//! 2t + 1 are replicas too.
//!
//! The figure's replicas keep every value. Here a finished write tells them that its tag is
//! *secure*: a majority of the directories have it. A replica that holds that value drops the older
//! ones, and gives the secure one to a read that asks for those.

use quorate_history::{Failure, Operation};
use serde::{Deserialize, Serialize};

use super::vmwabd;
use crate::backend::{Backend, Bound, Parameters};
use crate::machine::{Caller, Machine};
use crate::protocol::{Ask, Next, NextOf, Progress, Protocol, Tag, Tagged};
use crate::quorum::{Quorums, ServerSet};

pub(crate) const BACKEND: Backend = Backend {
    name: "vldr",
    summary: "versioned large objects: tags on directories, values on replicas",
    needs: "t < S/2",
    bound: Bound::Majority,
    update_rounds: Some(3),
    read_rounds: Some(3),
    build: |parameters| Machine::new(Vldr::new(parameters)),
    ..vmwabd::BACKEND
};

/// How many secure tags a replica remembers while their values are still on the way.
const AWAITED: usize = 8;

pub(crate) struct Vldr {
    directories: Quorums,
    replicas: ServerSet,
    /// t + 1.
    copies: usize,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Metadata {
    tag: Tag,
    locations: ServerSet,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Replica {
    secure: Tagged,
    /// The values after the secure one, in order.
    newer: Vec<Tagged>,
    /// Secure tags after that one, in order, whose values have not come.
    awaited: Vec<Tag>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Request {
    GetMetadata,
    PutMetadata(Metadata),
    Put(Tagged),
    Get(Tag),
    Secure(Tag),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Reply {
    Metadata(Metadata),
    Pair(Tagged),
    Ack,
    /// Where the figure ignores a message.
    Silence,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Phase {
    GetMetadata(Operation),
    Put(Tagged),
    Publish(Tagged),
    WriteBack(Operation, Metadata),
    Get(Operation),
}

/// A node's directory, and its replica.
pub(crate) type Server = (Metadata, Replica);

impl Replica {
    fn put(&mut self, pair: &Tagged) {
        if let Err(place) = self.newer.binary_search_by_key(&pair.tag, |held| held.tag) {
            self.newer.insert(place, pair.clone());
        }
        self.discard();
    }

    fn secure(&mut self, tag: Tag) {
        if let Err(place) = self.awaited.binary_search(&tag) {
            self.awaited.insert(place, tag);
        }
        self.discard();
    }

    fn discard(&mut self) {
        let secure = self.newer.iter().rfind(|held| self.awaited.contains(&held.tag));
        if let Some(secure) = secure.filter(|pair| pair.tag > self.secure.tag) {
            self.secure = secure.clone();
        }
        self.newer.retain(|held| held.tag > self.secure.tag);
        self.awaited.retain(|&tag| tag > self.secure.tag);
        self.awaited.drain(..self.awaited.len().saturating_sub(AWAITED));
    }

    fn get(&self, tag: Tag) -> Option<&Tagged> {
        let held = self.newer.iter().find(|held| held.tag == tag);
        held.or((self.secure.tag >= tag).then_some(&self.secure))
    }
}

impl Vldr {
    pub(crate) fn new(parameters: Parameters) -> Self {
        let replicas = ServerSet::first(parameters.nodes.min(2 * parameters.faults + 1));
        let copies = replicas.len().min(parameters.faults + 1);
        Vldr { directories: parameters.quorums, replicas, copies }
    }

    fn put_metadata(&self, metadata: Metadata, phase: Phase) -> NextOf<Self> {
        Next::ask(self.directories.servers(), Request::PutMetadata(metadata), phase)
    }

    fn decide(&self, caller: Caller, operation: &Operation, latest: &Metadata) -> NextOf<Self> {
        match operation {
            Operation::CvrWrite { value, revises } if *revises == latest.tag.version() => {
                let pair = Tagged::after(latest.tag, caller, value);
                Next::ask(self.replicas, Request::Put(pair.clone()), Phase::Put(pair))
            }
            // The initial value has no locations, and needs none.
            _ if latest.locations.is_empty() => found(operation, &Tagged::default()),
            _ => self
                .put_metadata(latest.clone(), Phase::WriteBack(operation.clone(), latest.clone())),
        }
    }

    /// Asks one location first, the client's own node if it can, so that one copy travels.
    fn get(&self, caller: Caller, operation: &Operation, metadata: &Metadata) -> NextOf<Self> {
        let to = metadata.locations;
        let home = caller.client.0 % self.directories.servers().len();
        let nearest = to.iter().find(|server| server.0 >= home).or(to.iter().next());
        let ask = Ask::new(to, Request::Get(metadata.tag), Phase::Get(operation.clone()));
        Next::Ask(Ask { first: nearest.into_iter().collect(), ..ask })
    }
}

/// Ends a read, or a cvr-write that acts as one.
fn found(operation: &Operation, pair: &Tagged) -> Next<Phase, Request> {
    let response = pair.versioned();
    match operation {
        // Only a client that guessed a version before it was written can get here.
        Operation::CvrWrite { revises, .. } if *revises == pair.tag.version() => {
            Next::Fail(Failure::Definite("that version was written only just now".to_owned()))
        }
        Operation::CvrWrite { .. } => Next::Return(response.with_changed(false)),
        _ => Next::Return(response),
    }
}

impl Protocol for Vldr {
    type Server = Server;
    type Memory = ();
    type Phase = Phase;
    type Request = Request;
    type Reply = Reply;

    fn serve(&self, (directory, replica): &mut Self::Server, request: &Request) -> Reply {
        match request {
            Request::GetMetadata => return Reply::Metadata(directory.clone()),
            Request::Get(tag) => {
                return replica.get(*tag).cloned().map_or(Reply::Silence, Reply::Pair);
            }
            Request::PutMetadata(metadata) => {
                if metadata.tag > directory.tag {
                    *directory = metadata.clone();
                }
            }
            Request::Put(pair) => replica.put(pair),
            Request::Secure(tag) => replica.secure(*tag),
        }
        Reply::Ack
    }

    fn begin(&self, _: Caller, (): &mut (), operation: &Operation) -> NextOf<Self> {
        if !matches!(operation, Operation::Read | Operation::CvrWrite { .. }) {
            return Next::unsupported(operation);
        }
        let phase = Phase::GetMetadata(operation.clone());
        Next::ask(self.directories.servers(), Request::GetMetadata, phase)
    }

    fn advance(&self, (): &mut (), progress: Progress<'_, Phase, Reply>) -> NextOf<Self> {
        let Progress { caller, phase, replies } = progress;
        let heard = replies.senders_of(|reply| *reply != Reply::Silence);
        let majority = self.directories.is_met_by(heard);
        match phase {
            Phase::GetMetadata(operation) if majority => {
                let all = replies.contents().filter_map(|reply| match reply {
                    Reply::Metadata(metadata) => Some(metadata),
                    _ => None,
                });
                let latest = all.max_by_key(|metadata| metadata.tag);
                latest.map_or(Next::Wait, |latest| self.decide(caller, operation, latest))
            }
            Phase::Put(pair) if heard.len() >= self.copies => {
                let metadata = Metadata { tag: pair.tag, locations: heard };
                self.put_metadata(metadata, Phase::Publish(pair.clone()))
            }
            Phase::Publish(pair) if majority => Next::ReturnAndTell {
                response: pair.versioned().with_changed(true),
                to: self.replicas,
                request: Request::Secure(pair.tag),
            },
            Phase::WriteBack(operation, metadata) if majority => {
                self.get(caller, operation, metadata)
            }
            Phase::Get(operation) => match replies.contents().find(|it| **it != Reply::Silence) {
                Some(Reply::Pair(pair)) => found(operation, pair),
                _ => Next::Wait,
            },
            _ => Next::Wait,
        }
    }
}
