//! The ranked register of Chockler and Malkhi, as Nicolaou, Fernández Anta and Georgiou give it in
//! *CoVer-ability*, Definition 6.
//!
//! A server refuses a write once it has seen a higher rank, and a write commits if no server of a
//! majority refuses it. A read with a higher rank meets that majority at some server: either after
//! the write, which it then sees, or before it, and then the write did not commit.

use quorate_history::{Operation, Response, Value, Version};
use serde::{Deserialize, Serialize};

use crate::backend::{Backend, Bound, Clients};
use crate::machine::{Caller, Machine};
use crate::protocol::{Next, NextOf, Progress, Protocol};
use crate::quorum::Quorums;

pub(crate) const BACKEND: Backend = Backend {
    name: "ranked",
    summary: "a ranked register: a write may abort once a higher rank has been used",
    broken: false,
    model: "ranked",
    workloads: &["ranked"],
    needs: "t < S/2",
    options: &[],
    bound: Bound::Majority,
    clients: Clients::Anyone,
    update_rounds: Some(1),
    read_rounds: Some(1),
    build: |parameters| Machine::new(Ranked(parameters.quorums)),
};

pub(crate) struct Ranked(pub(crate) Quorums);

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Written {
    rank: Version,
    value: Value,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Server {
    /// The highest rank of any read or write.
    highest: Version,
    written: Written,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Request {
    Read(Version),
    Write(Written),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Reply {
    Holds(Written),
    Commit,
    Abort,
}

impl Default for Server {
    fn default() -> Self {
        let written = Written { rank: Version::INITIAL, value: Value::NULL };
        Server { highest: Version::INITIAL, written }
    }
}

impl Protocol for Ranked {
    type Server = Server;
    type Memory = ();
    type Phase = Request;
    type Request = Request;
    type Reply = Reply;

    fn serve(&self, server: &mut Server, request: &Request) -> Reply {
        match request {
            Request::Read(rank) => {
                server.highest = rank.max(&server.highest).clone();
                Reply::Holds(server.written.clone())
            }
            Request::Write(written) if written.rank < server.highest => Reply::Abort,
            Request::Write(written) => {
                *server = Server { highest: written.rank.clone(), written: written.clone() };
                Reply::Commit
            }
        }
    }

    fn begin(&self, _: Caller, (): &mut (), operation: &Operation) -> NextOf<Self> {
        let request = match operation.clone() {
            Operation::RrRead { rank } => Request::Read(rank),
            Operation::RrWrite { value, rank } => Request::Write(Written { rank, value }),
            _ => return Next::unsupported(operation),
        };
        Next::ask(self.0.servers(), request.clone(), request)
    }

    fn advance(&self, (): &mut (), progress: Progress<'_, Request, Reply>) -> NextOf<Self> {
        let Progress { phase: asked, replies, .. } = progress;
        if !self.0.is_met_by(replies.senders()) {
            return Next::Wait;
        }
        if let Request::Write(Written { value, .. }) = asked {
            let committed = replies.contents().all(|reply| *reply == Reply::Commit);
            return Next::Return(Response::new(value.clone()).with_changed(committed));
        }
        let held = replies.contents().filter_map(|reply| match reply {
            Reply::Holds(written) => Some(written),
            _ => None,
        });
        let Some(latest) = held.max_by_key(|written| &written.rank) else { return Next::Wait };
        Next::Return(Response::new(latest.value.clone()).with_version(latest.rank.clone()))
    }
}
