//! SF: Georgiou, Nicolaou and Shvartsman, *Fault-Tolerant SemiFast Implementations of Atomic
//! Read/Write Registers*, Figure 1.
//!
//! `fast` with any number of readers, which share a few virtual identifiers. Readers that share one
//! are *siblings*, and count once in a seen set. So a read whose predicate only just holds takes a
//! second round, to leave a note (the paper's *postit*) for the reads after it.
//!
//! A late, repeated or abandoned read looks like a sibling's, so only the writer has to recover and
//! servers need no counters.

use quorate_history::{Operation, Response, Value};
use serde::{Deserialize, Serialize};

use super::fast::{self, Replica, Write};
use crate::backend::{Backend, Bound, Parameters, VIRTUAL_IDS};
use crate::machine::{Caller, Machine};
use crate::protocol::{Next, NextOf, Progress, Protocol, Replies, Tag};
use crate::quorum::ServerId;

pub(crate) const BACKEND: Backend = Backend {
    name: "semifast",
    summary: "one writer, any number of readers, most reads in one round",
    model: "semifast",
    needs: "one writer, V < S/t - 2",
    options: &[(VIRTUAL_IDS, "V, how many groups the readers form [default: the most that fit]")],
    bound: Bound::VirtualIds,
    read_rounds: Some(2),
    build: |parameters| Machine::new(Semifast::new(parameters)),
    ..fast::BACKEND
};

/// The writer's place in a seen set. Virtual identifiers count from 1.
const WRITER: usize = 0;

pub(crate) struct Semifast {
    cluster: Parameters,
    /// How many servers a second round goes to. It waits for all but t of them.
    pub(crate) informed: usize,
    /// How many postits spare a read its second round.
    pub(crate) enough_postits: usize,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Server {
    pub(super) replica: Replica,
    /// The latest tag that a reader has said it will return.
    postit: Tag,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Memory {
    /// The latest write that the client knows of.
    pub(super) latest: Write,
    /// Whether it is the client's own, and not known to be complete.
    unfinished: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Request {
    Write(Write),
    Read { latest: Write, vid: usize },
    Inform { latest: Write, vid: usize },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Phase {
    Recover,
    Write(Value),
    Read,
    Inform(Value),
}

impl Semifast {
    pub(crate) fn new(cluster: Parameters) -> Self {
        let t = cluster.faults;
        Semifast { cluster, informed: 3 * t + 1, enough_postits: t + 1 }
    }

    fn vid(&self, reader: Caller) -> usize {
        reader.client.0 % self.cluster.virtual_ids + 1
    }

    /// The latest write among `replies`, its support, and how many hold a postit for it.
    fn evidence<'a>(&self, replies: &Replies<'a, Server>) -> Option<(&'a Write, usize, usize)> {
        let replicas = replies.select(|server| Some(&server.replica));
        let (write, support) = fast::latest(&replicas, self.cluster.faults)?;
        Some((write, support, replies.senders_of(|server| server.postit == write.pair.tag).len()))
    }

    /// Whether a read with these replies returns the latest write, rather than the one before.
    pub(super) fn returns_latest(&self, replies: &Replies<'_, Server>) -> bool {
        let evidence = self.evidence(replies);
        evidence.is_some_and(|(_, support, postits)| support >= self.cluster.nodes || postits > 0)
    }

    fn conclude_read(
        &self,
        caller: Caller,
        memory: &mut Memory,
        replies: &Replies<'_, Server>,
    ) -> NextOf<Self> {
        let (s, t) = (self.cluster.nodes, self.cluster.faults);
        let Some((write, support, postits)) = self.evidence(replies) else { return Next::Wait };
        memory.latest = write.clone();
        // With one witness more than α, the predicate will hold for a sibling that misses t replies.
        if support >= s + t || postits >= self.enough_postits {
            Next::Return(write.pair.unversioned())
        } else if self.returns_latest(replies) {
            let to =
                (0..self.informed).map(|step| ServerId((caller.client.0 + step) % s)).collect();
            let request = Request::Inform { latest: write.clone(), vid: self.vid(caller) };
            Next::ask(to, request, Phase::Inform(write.pair.value.clone()))
        } else {
            Next::Return(Response::new(write.previous.clone()))
        }
    }
}

impl Protocol for Semifast {
    type Server = Server;
    type Memory = Memory;
    type Phase = Phase;
    type Request = Request;
    type Reply = Server;

    fn serve(&self, server: &mut Server, request: &Request) -> Server {
        match request {
            Request::Write(write) => server.replica.witness(write, WRITER),
            Request::Read { latest, vid } => server.replica.witness(latest, *vid),
            Request::Inform { latest, vid } => {
                server.replica.witness(latest, *vid);
                server.postit = server.postit.max(latest.pair.tag);
            }
        }
        server.clone()
    }

    fn begin(&self, caller: Caller, memory: &mut Memory, operation: &Operation) -> NextOf<Self> {
        let (request, phase) = match operation {
            Operation::Read => (
                Request::Read { latest: memory.latest.clone(), vid: self.vid(caller) },
                Phase::Read,
            ),
            Operation::Write { .. } if memory.unfinished => {
                (Request::Write(memory.latest.clone()), Phase::Recover)
            }
            Operation::Write { value } => {
                *memory = Memory { latest: memory.latest.next(caller, value), unfinished: true };
                (Request::Write(memory.latest.clone()), Phase::Write(value.clone()))
            }
            _ => return Next::unsupported(operation),
        };
        Next::ask(self.cluster.quorums.servers(), request, phase)
    }

    fn advance(&self, memory: &mut Memory, progress: Progress<'_, Phase, Server>) -> NextOf<Self> {
        let Progress { caller, phase, replies } = progress;
        let (s, t) = (self.cluster.nodes, self.cluster.faults);
        let enough = match phase {
            Phase::Inform(_) => s.min(self.informed) - t,
            _ => s - t,
        };
        if replies.senders().len() < enough {
            return Next::Wait;
        }
        memory.unfinished = false;
        match phase {
            Phase::Recover => Next::Recovered,
            Phase::Read => self.conclude_read(caller, memory, replies),
            Phase::Write(value) | Phase::Inform(value) => {
                Next::Return(Response::new(value.clone()))
            }
        }
    }
}
