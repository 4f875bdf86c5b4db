//! W2R1: Huang, Huang and Wei, *Fine-grained Analysis on Fast Implementations of Multi-writer
//! Atomic Registers*, Algorithms 1 and 2.
//!
//! `fast` with several writers. A write first queries for the latest tag. The write before the
//! latest need no longer be complete, so servers keep a seen set for each value, and a read returns
//! the largest value that is admissible.
//!
//! The paper keeps every value for ever. Here each request carries a *floor*: the pair of its
//! client's last finished operation. No read from then on may return less, so servers and readers
//! forget what lies below, and a read takes a floor to be admissible. Above the highest floor that
//! it hears of, a read sees just what it would in the paper.

use quorate_history::{Operation, Value};
use serde::{Deserialize, Serialize};

use super::fast;
use super::seen::{Counters, RequestId, Seen, support};
use crate::backend::{Backend, Clients, Parameters};
use crate::machine::{Caller, ClientId, Machine};
use crate::protocol::{Next, NextOf, Progress, Protocol, Replies, Tag, Tagged};

pub(crate) const BACKEND: Backend = Backend {
    name: "w2r1",
    summary: "several writers, few readers, two-round writes and one-round reads",
    needs: "R < S/t - 2",
    clients: Clients::Writers,
    update_rounds: Some(2),
    build: |parameters| Machine::new(W2r1(parameters)),
    ..fast::BACKEND
};

pub(crate) struct W2r1(pub(crate) Parameters);

/// A server's values above its floor, in the order of their tags, each with its `updated` set.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Vector {
    floor: Tagged,
    pub(crate) values: Vec<(Tagged, Seen)>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Memory {
    floor: Tagged,
    /// The values above the floor that a reader has been shown.
    queue: Vec<Tagged>,
    reads: u64,
    unfinished: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Request {
    Query,
    Write { pair: Tagged, floor: Tagged },
    Read { queue: Vec<Tagged>, floor: Tagged, request_id: RequestId },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Reply {
    Latest(Tag),
    WriteAck,
    ReadAck(Vector),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Phase {
    Query(Value),
    Write(Tagged),
    /// Repeats an abandoned read: servers may count the reader as having seen what it never heard.
    Recover,
    Read,
}

impl Vector {
    pub(crate) fn latest(&self) -> Tag {
        self.values.last().map_or(self.floor.tag, |(pair, _)| pair.tag)
    }

    pub(crate) fn seen(&self, tag: Tag) -> Option<Seen> {
        self.values.iter().find(|(pair, _)| pair.tag == tag).map(|&(_, seen)| seen)
    }

    pub(crate) fn raise(&mut self, floor: &Tagged) {
        if floor.tag > self.floor.tag {
            self.floor = floor.clone();
            self.values.retain(|(pair, _)| pair.tag > floor.tag);
        }
    }

    pub(crate) fn update(&mut self, pair: &Tagged, client: ClientId) {
        if pair.tag > self.floor.tag {
            let place = self.values.partition_point(|(held, _)| held.tag < pair.tag);
            if self.seen(pair.tag).is_none() {
                self.values.insert(place, (pair.clone(), Seen::default()));
            }
            self.values[place].1.insert(client.0);
        }
    }
}

impl W2r1 {
    /// Makes the largest admissible value the reader's floor, and queues the values above it.
    fn learn(&self, memory: &mut Memory, replies: &Replies<'_, Reply>) {
        let vectors = replies.select(|reply| match reply {
            Reply::ReadAck(vector) => Some(vector),
            _ => None,
        });
        let mut shown: Vec<_> =
            vectors.contents().flat_map(|it| &it.values).map(|it| &it.0).collect();
        shown.sort_by_key(|pair| pair.tag);
        shown.dedup_by_key(|pair| pair.tag);
        let admissible = shown.iter().copied().rfind(|pair| {
            let seen: Vec<_> = vectors.contents().filter_map(|it| it.seen(pair.tag)).collect();
            support(&seen, self.0.faults) >= self.0.nodes
        });
        let floors = vectors.contents().map(|vector| &vector.floor);
        if let Some(floor) = floors.chain(admissible).max_by_key(|pair| pair.tag) {
            memory.queue = shown.into_iter().filter(|pair| pair.tag > floor.tag).cloned().collect();
            memory.floor = floor.clone();
        }
        memory.unfinished = false;
    }
}

impl Protocol for W2r1 {
    type Server = (Vector, Counters);
    type Memory = Memory;
    type Phase = Phase;
    type Request = Request;
    type Reply = Reply;

    fn serve(&self, (vector, counters): &mut Self::Server, request: &Request) -> Reply {
        match request {
            Request::Query => Reply::Latest(vector.latest()),
            Request::Write { pair, floor } => {
                vector.raise(floor);
                vector.update(pair, pair.tag.writer.client);
                Reply::WriteAck
            }
            Request::Read { queue, floor, request_id } => {
                if counters.admit(*request_id) {
                    vector.raise(floor);
                    queue.iter().for_each(|pair| vector.update(pair, request_id.client));
                    vector.values.iter_mut().for_each(|(_, seen)| seen.insert(request_id.client.0));
                }
                Reply::ReadAck(vector.clone())
            }
        }
    }

    fn begin(&self, caller: Caller, memory: &mut Memory, operation: &Operation) -> NextOf<Self> {
        let (request, phase) = match operation {
            Operation::Write { value } => (Request::Query, Phase::Query(value.clone())),
            Operation::Read => {
                let phase = if memory.unfinished { Phase::Recover } else { Phase::Read };
                memory.reads += 1;
                memory.unfinished = true;
                let request_id = RequestId { client: caller.client, count: memory.reads };
                let (queue, floor) = (memory.queue.clone(), memory.floor.clone());
                (Request::Read { queue, floor, request_id }, phase)
            }
            _ => return Next::unsupported(operation),
        };
        Next::ask(self.0.quorums.servers(), request, phase)
    }

    fn advance(&self, memory: &mut Memory, progress: Progress<'_, Phase, Reply>) -> NextOf<Self> {
        let Progress { caller, phase, replies } = progress;
        if !self.0.quorums.is_met_by(replies.senders()) {
            return Next::Wait;
        }
        match phase {
            Phase::Query(value) => {
                let tags = replies.contents().filter_map(|reply| match reply {
                    Reply::Latest(tag) => Some(*tag),
                    _ => None,
                });
                let pair = Tagged::after(tags.max().unwrap_or_default(), caller, value);
                let request = Request::Write { pair: pair.clone(), floor: memory.floor.clone() };
                Next::ask(self.0.quorums.servers(), request, Phase::Write(pair))
            }
            Phase::Write(pair) => {
                memory.floor = pair.clone();
                Next::Return(pair.unversioned())
            }
            Phase::Recover => {
                self.learn(memory, replies);
                Next::Recovered
            }
            Phase::Read => {
                self.learn(memory, replies);
                Next::Return(memory.floor.unversioned())
            }
        }
    }
}
