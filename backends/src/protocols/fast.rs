//! The fast register of Dutta, Guerraoui, Levy and Chakraborty, as Georgiou, Nicolaou and
//! Shvartsman describe it in *Fault-Tolerant SemiFast Implementations of Atomic Read/Write Registers*.
//!
//! Servers note who has seen their latest write. A read returns the latest write that it finds if
//! enough clients have seen it on enough servers for every later read to conclude the same.
//! Otherwise it returns the write before, which is complete because there is one writer.
//!
//! Both halves assume that a client finishes one operation before it begins the next. So a client
//! that abandoned one first repeats its round.

use quorate_history::{Operation, Response, Value};
use serde::{Deserialize, Serialize};

use super::seen::{Counters, RequestId, Seen, support};
use crate::backend::{Backend, Bound, Clients, Parameters};
use crate::machine::{Caller, Machine};
use crate::protocol::{Next, NextOf, Progress, Protocol, Replies, Tagged};

pub(crate) const BACKEND: Backend = Backend {
    name: "fast",
    summary: "one writer, few readers, every operation in one round",
    broken: false,
    model: "atomic",
    workloads: &["register"],
    needs: "one writer, R < S/t - 2",
    options: &[],
    bound: Bound::Readers,
    clients: Clients::OneWriter,
    update_rounds: Some(1),
    read_rounds: Some(1),
    build: |parameters| Machine::new(Fast(parameters)),
};

struct Fast(Parameters);

/// A write, with the value of the write before it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Write {
    pub(super) pair: Tagged,
    pub(super) previous: Value,
}

/// A server's latest write, and who has seen it there.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Replica {
    pub(super) write: Write,
    seen: Seen,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Memory {
    /// The latest write that the client knows of.
    latest: Write,
    requests: u64,
    unfinished: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Phase {
    Recover,
    Write(Value),
    Read,
}

impl Write {
    pub(super) fn next(&self, writer: Caller, value: &Value) -> Write {
        let pair = Tagged::after(self.pair.tag, writer, value);
        Write { pair, previous: self.pair.value.clone() }
    }
}

impl Replica {
    pub(super) fn witness(&mut self, write: &Write, witness: usize) {
        if write.pair.tag > self.write.pair.tag {
            *self = Replica { write: write.clone(), seen: Seen::default() };
        }
        self.seen.insert(witness);
    }
}

/// The latest write among `replicas`, and its [`support`].
pub(super) fn latest<'a>(
    replicas: &Replies<'a, Replica>,
    faults: usize,
) -> Option<(&'a Write, usize)> {
    let write = replicas.contents().map(|it| &it.write).max_by_key(|write| write.pair.tag)?;
    let holders = replicas.contents().filter(|replica| replica.write.pair.tag == write.pair.tag);
    let seen: Vec<_> = holders.map(|replica| replica.seen).collect();
    Some((write, support(&seen, faults)))
}

impl Protocol for Fast {
    type Server = (Replica, Counters);
    type Memory = Memory;
    type Phase = Phase;
    type Request = (Write, RequestId);
    type Reply = Replica;

    fn serve(&self, (replica, counters): &mut Self::Server, request: &Self::Request) -> Replica {
        let (write, request_id) = request;
        if counters.admit(*request_id) {
            replica.witness(write, request_id.client.0);
        }
        replica.clone()
    }

    fn begin(&self, caller: Caller, memory: &mut Memory, operation: &Operation) -> NextOf<Self> {
        let phase = match operation {
            Operation::Read | Operation::Write { .. } if memory.unfinished => Phase::Recover,
            Operation::Read => Phase::Read,
            Operation::Write { value } => {
                memory.latest = memory.latest.next(caller, value);
                Phase::Write(value.clone())
            }
            _ => return Next::unsupported(operation),
        };
        memory.requests += 1;
        memory.unfinished = true;
        let request_id = RequestId { client: caller.client, count: memory.requests };
        Next::ask(self.0.quorums.servers(), (memory.latest.clone(), request_id), phase)
    }

    fn advance(&self, memory: &mut Memory, progress: Progress<'_, Phase, Replica>) -> NextOf<Self> {
        let Progress { phase, replies, .. } = progress;
        if !self.0.quorums.is_met_by(replies.senders()) {
            return Next::Wait;
        }
        let Some((write, support)) = latest(replies, self.0.faults) else { return Next::Wait };
        memory.latest = write.clone();
        memory.unfinished = false;
        let value = match phase {
            Phase::Recover => return Next::Recovered,
            Phase::Write(value) => value,
            Phase::Read if support >= self.0.nodes => &write.pair.value,
            Phase::Read => &write.previous,
        };
        Next::Return(Response::new(value.clone()))
    }
}
