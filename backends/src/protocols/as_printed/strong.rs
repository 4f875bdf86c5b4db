//! Figure 6 to the letter, with a Paxos for each version that anyone names, kept for ever.
//!
//! Its read calls `propose(⊥, lcver)` for `propose(lcver, ⊥)`, and so asks about no version. Its
//! write never checks that the version to revise exists, so it can begin a second chain.

use quorate_history::{Operation, Version};
use serde::{Deserialize, Serialize};

use crate::backend::Backend;
use crate::machine::{Caller, Machine};
use crate::protocol::{Ask, Next, NextOf, Progress, Protocol, Tag, Tagged};
use crate::protocols::paxos::{Acceptor, Message, Proposal, Proposer};
use crate::protocols::strong;
use crate::quorum::Quorums;

pub(crate) const BACKEND: Backend = Backend {
    name: "strong-as-printed",
    summary: "a read swaps the arguments of propose, and never learns of a write",
    broken: true,
    build: |parameters| Machine::new(Figure6 { quorums: parameters.quorums, swaps: true }),
    ..strong::BACKEND
};

/// With the read mended, to show that the write is wrong too.
pub(crate) const WRITE_ONLY: Backend = Backend {
    name: "strong-write-as-printed",
    summary: "a cvr-write can revise a version that nobody wrote",
    workloads: &["forged", "coverable"],
    build: |parameters| Machine::new(Figure6 { quorums: parameters.quorums, swaps: false }),
    ..BACKEND
};

struct Figure6 {
    quorums: Quorums,
    swaps: bool,
}

/// One call of `propose`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Propose {
    writing: bool,
    /// `lcval` and `lcver`.
    local: Tagged,
    version: Version,
    proposer: Proposer,
}

impl Figure6 {
    fn ask(&self, call: Propose) -> NextOf<Self> {
        let request = (call.version.clone(), call.proposer.message.clone());
        let backoff = call.proposer.backoff();
        Next::Ask(Ask { backoff, ..Ask::new(self.quorums.servers(), request, call) })
    }

    /// `propose(lcver, ⊥)`.
    fn follow(&self, writing: bool, local: Tagged) -> NextOf<Self> {
        let proposer = Proposer::new(None);
        self.ask(Propose { writing, version: local.tag.version(), local, proposer })
    }
}

impl Protocol for Figure6 {
    type Server = Vec<(Version, Acceptor)>;
    type Memory = ();
    type Phase = Propose;
    type Request = (Version, Message);
    type Reply = Acceptor;

    fn serve(&self, instances: &mut Self::Server, (version, message): &Self::Request) -> Acceptor {
        let found = instances.binary_search_by_key(&version, |(version, _)| version);
        let place = found.unwrap_or_else(|place| {
            instances.insert(place, (version.clone(), Acceptor::default()));
            place
        });
        instances[place].1.vote(message);
        instances[place].1.clone()
    }

    fn begin(&self, caller: Caller, (): &mut (), operation: &Operation) -> NextOf<Self> {
        let local = Tagged::default();
        match operation {
            // Nothing is ever decided on ⊥, so the loop does not run.
            Operation::Read if self.swaps => Next::Return(local.versioned()),
            Operation::Read => self.follow(false, local),
            Operation::CvrWrite { value, revises } => {
                let timestamp = revises.parts().first().map_or(0, |part| part.unsigned_abs());
                let own = Tagged::after(Tag { timestamp, writer: caller }, caller, value);
                let proposer = Proposer::new(Some(own));
                self.ask(Propose { writing: true, local, version: revises.clone(), proposer })
            }
            _ => Next::unsupported(operation),
        }
    }

    fn advance(&self, (): &mut (), progress: Progress<'_, Propose, Acceptor>) -> NextOf<Self> {
        let Progress { caller, phase: call, replies: votes } = progress;
        if !self.quorums.is_met_by(votes.senders()) {
            return Next::Wait;
        }
        match call.proposer.advance(caller, &self.quorums, votes) {
            Proposal::Ask(proposer) => self.ask(Propose { proposer, ..call.clone() }),
            Proposal::Chosen(pair) if call.proposer.own.as_ref() == Some(&pair) => {
                Next::Return(pair.versioned().with_changed(true))
            }
            Proposal::Chosen(pair) => self.follow(call.writing, pair),
            Proposal::Open if call.writing => {
                Next::Return(call.local.versioned().with_changed(false))
            }
            Proposal::Open => Next::Return(call.local.versioned()),
        }
    }
}
