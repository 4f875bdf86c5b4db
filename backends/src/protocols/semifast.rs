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
    build: |parameters| Machine::new(Semifast(parameters)),
    ..fast::BACKEND
};

/// The writer's place in a seen set. Virtual identifiers count from 1.
const WRITER: usize = 0;

struct Semifast(Parameters);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Server {
    replica: Replica,
    /// The latest tag that a reader has said it will return.
    postit: Tag,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Memory {
    /// The latest write that the client knows of.
    latest: Write,
    /// Whether it is the client's own, and not known to be complete.
    unfinished: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Request {
    Write(Write),
    Read { latest: Write, vid: usize },
    Inform { latest: Write, vid: usize },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Phase {
    Recover,
    Write(Value),
    Read,
    Inform(Value),
}

impl Semifast {
    fn vid(&self, reader: Caller) -> usize {
        reader.client.0 % self.0.virtual_ids + 1
    }

    fn conclude_read(
        &self,
        caller: Caller,
        memory: &mut Memory,
        replies: &Replies<'_, Server>,
    ) -> NextOf<Self> {
        let (s, t) = (self.0.nodes, self.0.faults);
        let replicas = replies.select(|server| Some(&server.replica));
        let Some((write, support)) = fast::latest(&replicas, t) else { return Next::Wait };
        memory.latest = write.clone();
        let postits = replies.senders_of(|server| server.postit == write.pair.tag).len();
        // With one witness more than α, the predicate will hold for a sibling that misses t replies.
        if support >= s + t || postits > t {
            Next::Return(write.pair.unversioned())
        } else if support >= s || postits > 0 {
            let to = (0..=3 * t).map(|step| ServerId((caller.client.0 + step) % s)).collect();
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
        Next::ask(self.0.quorums.servers(), request, phase)
    }

    fn advance(&self, memory: &mut Memory, progress: Progress<'_, Phase, Server>) -> NextOf<Self> {
        let Progress { caller, phase, replies } = progress;
        let (s, t) = (self.0.nodes, self.0.faults);
        let enough = match phase {
            Phase::Inform(_) => (s - t).min(2 * t + 1),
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
