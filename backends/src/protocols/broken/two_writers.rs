//! `semifast` with several writers, which Theorem 6.2 of its paper says cannot be done.
//!
//! A writer has one round, so it cannot ask for the latest tag. The servers order the writes instead:
//! one that gets a new write with too low a tag raises the tag above its own, and readers take the
//! copies of a write as one. A write that too few have seen is set aside for the other writer's, as in
//! `cwfr`. With one writer this is `semifast`, and writes that reach every server are read in order.
//!
//! It fails when servers get two writes in different orders, and reads hear different servers.

use quorate_history::Operation;
use serde::{Deserialize, Serialize};

use crate::backend::{Backend, Clients};
use crate::machine::{Caller, Machine};
use crate::protocol::{NextOf, Progress, ProgressOf, Protocol, Replies};
use crate::protocols::fast::Write;
use crate::protocols::semifast::{self, Memory, Phase, Request, Semifast};
use crate::quorum::ServerId;

pub(crate) const BACKEND: Backend = Backend {
    name: "semifast-two-writers",
    summary: "one-round writes by several writers, most reads in one round: proved impossible",
    broken: true,
    needs: "W >= 2, R >= 2, V < S/t - 2",
    clients: Clients::TwoOfEach,
    build: |parameters| Machine::new(ServerOrdered(Semifast::new(parameters))),
    ..semifast::BACKEND
};

struct ServerOrdered(Semifast);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Server {
    base: semifast::Server,
    /// Each writer's last write that the server has heard of.
    known: Vec<Caller>,
}

impl Server {
    /// Whether `write` is new, which it is only once.
    fn admit(&mut self, write: Caller) -> bool {
        if self.known.len() <= write.client.0 {
            self.known.resize(write.client.0 + 1, Caller::default());
        }
        let last = &mut self.known[write.client.0];
        std::mem::replace(last, write.max(*last)) < write
    }
}

type Reply = (ServerId, semifast::Server);

/// If `held` is `write` under a lower tag, gives it the higher.
fn align(held: &mut Write, write: &Write) {
    if held.pair.tag.writer == write.pair.tag.writer {
        held.pair.tag = held.pair.tag.max(write.pair.tag);
    }
}

/// Finds the write with the highest tag, and gives that tag to all its copies.
fn align_all(servers: &mut [Reply]) -> Option<Write> {
    let writes = servers.iter().map(|(_, server)| &server.replica.write);
    let latest = writes.max_by_key(|write| write.pair.tag)?.clone();
    servers.iter_mut().for_each(|(_, server)| align(&mut server.replica.write, &latest));
    Some(latest)
}

/// Takes the holders of `write` to hold the latest write of another writer, which they may have
/// replaced. False if there is none, and then the writer's own write before it is the one to return.
fn set_aside(servers: &mut [Reply], write: Caller) -> bool {
    let tag = |server: &semifast::Server| server.replica.write.pair.tag;
    let others = servers.iter().map(|(_, server)| server).filter(|it| tag(it).writer != write);
    let is_rival =
        |it: &&semifast::Server| tag(it).timestamp > 0 && tag(it).writer.client != write.client;
    let Some(rival) = others.max_by_key(|it| tag(it)).filter(is_rival).cloned() else {
        return false;
    };
    let holders = servers.iter_mut().filter(|(_, server)| tag(server).writer == write);
    holders.for_each(|(_, server)| server.replica = rival.replica.clone());
    true
}

fn borrowed(servers: &[Reply]) -> Replies<'_, semifast::Server> {
    Replies(servers.iter().map(|(from, server)| (*from, server)).collect())
}

impl Protocol for ServerOrdered {
    type Server = Server;
    type Memory = Memory;
    type Phase = Phase;
    type Request = Request;
    type Reply = semifast::Server;

    fn serve(&self, server: &mut Server, request: &Request) -> semifast::Server {
        let (Request::Write(write)
        | Request::Read { latest: write, .. }
        | Request::Inform { latest: write, .. }) = request;
        let is_new = server.admit(write.pair.tag.writer);
        align(&mut server.base.replica.write, write);
        let held = &server.base.replica.write;
        let is_behind = write.pair.tag.timestamp <= held.pair.tag.timestamp;
        if matches!(request, Request::Write(_)) && is_new && is_behind {
            let mut raised = write.clone();
            raised.pair.tag.timestamp = held.pair.tag.timestamp + 1;
            return self.0.serve(&mut server.base, &Request::Write(raised));
        }
        self.0.serve(&mut server.base, request)
    }

    fn begin(&self, caller: Caller, memory: &mut Memory, operation: &Operation) -> NextOf<Self> {
        self.0.begin(caller, memory, operation)
    }

    fn advance(&self, memory: &mut Memory, progress: ProgressOf<'_, Self>) -> NextOf<Self> {
        let Progress { caller, phase, replies } = progress;
        let mut servers: Vec<_> = replies.0.iter().map(|&(from, it)| (from, it.clone())).collect();
        while let Some(latest) = align_all(&mut servers) {
            let write = latest.pair.tag.writer;
            if *phase != Phase::Read {
                // A writer learns the tag that its write was raised to, and goes on from there.
                if write == memory.latest.pair.tag.writer {
                    align(&mut memory.latest, &latest);
                }
                break;
            }
            if self.0.returns_latest(&borrowed(&servers)) || !set_aside(&mut servers, write) {
                break;
            }
        }
        self.0.advance(memory, Progress { caller, phase, replies: &borrowed(&servers) })
    }
}
