//! Figure 6 to the letter, with a Paxos for each version that anyone names, kept for ever.
//!
//! Its read calls `propose(⊥, lcver)` where its write calls `propose(lcver, ⊥)`. Both go through the
//! same oracle and the same loop here. Its write never checks that the version to revise exists, so
//! a client that names one it never saw can begin a second chain.

use quorate_history::{Operation, Value, Version};
use serde::{Deserialize, Serialize};

use crate::backend::{Backend, Parameters};
use crate::machine::{Caller, Machine};
use crate::protocol::{Ask, Next, NextOf, Progress, Protocol, Tag, Tagged};
use crate::protocols::paxos::{Acceptor, Message, Proposal, Proposer};
use crate::protocols::strong;
use crate::quorum::Quorums;

/// The switch that gives ⊥ a consensus of its own, as if it were a version.
const BOTTOM_INSTANCE: &str = "bottom-instance";

pub(crate) const BACKEND: Backend = Backend {
    name: "strong-as-printed",
    summary: "a read swaps the arguments of propose, and never learns of a write",
    broken: true,
    options: &[(BOTTOM_INSTANCE, "true runs a consensus on no version too [default: false]")],
    build: |parameters| Machine::new(Figure6::new(parameters, |lcver| (None, Some(lcver)))),
    ..strong::BACKEND
};

/// With the read mended, to show the write by itself.
pub(crate) const WRITE_ONLY: Backend = Backend {
    name: "strong-write-as-printed",
    summary: "a cvr-write can revise a version that nobody wrote",
    workloads: &["forged", "coverable"],
    options: &[],
    build: |parameters| Machine::new(Figure6::new(parameters, look_up)),
    ..BACKEND
};

/// The arguments of the `propose` in a loop, given `lcver`. `None` is ⊥.
type Arguments = fn(Tag) -> (Option<Tag>, Option<Tag>);

fn look_up(lcver: Tag) -> (Option<Tag>, Option<Tag>) {
    (Some(lcver), None)
}

struct Figure6 {
    quorums: Quorums,
    read_arguments: Arguments,
    bottom_instance: bool,
}

/// An operation's variables.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Locals {
    writing: bool,
    /// `lcval` and `lcver`.
    latest: Tagged,
}

/// One call of `propose`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Propose {
    locals: Locals,
    version: Option<Version>,
    proposer: Proposer,
}

impl Figure6 {
    fn new(parameters: Parameters, read_arguments: Arguments) -> Self {
        let bottom_instance = parameters.switches.contains(&BOTTOM_INSTANCE);
        Figure6 { quorums: parameters.quorums, read_arguments, bottom_instance }
    }

    /// The oracle. It has one consensus for each version, and answers ⟨⊥, ⊥⟩ where none has decided.
    fn propose(
        &self,
        locals: Locals,
        version: Option<Version>,
        own: Option<Tagged>,
    ) -> NextOf<Self> {
        if version.is_none() && !self.bottom_instance {
            return self.resume(locals, None);
        }
        self.ask(Propose { locals, version, proposer: Proposer::new(own) })
    }

    fn ask(&self, call: Propose) -> NextOf<Self> {
        let request = (call.version.clone(), call.proposer.message.clone());
        let backoff = call.proposer.backoff();
        Next::Ask(Ask { backoff, ..Ask::new(self.quorums.servers(), request, call) })
    }

    /// The `propose` that a read begins with, and that each pass of either loop ends with.
    fn follow(&self, locals: Locals) -> NextOf<Self> {
        let arguments = if locals.writing { look_up } else { self.read_arguments };
        let (version, proposal) = arguments(locals.latest.tag);
        let proposal = proposal.map(|tag| Tagged { tag, value: Value::NULL });
        self.propose(locals, version.map(Tag::version), proposal)
    }

    /// `while P.ver ≠ ⊥`, and the return after it.
    fn resume(&self, locals: Locals, decided: Option<Tagged>) -> NextOf<Self> {
        match decided {
            Some(latest) => self.follow(Locals { latest, ..locals }),
            None if locals.writing => Next::Return(locals.latest.versioned().with_changed(false)),
            None => Next::Return(locals.latest.versioned()),
        }
    }
}

impl Protocol for Figure6 {
    type Server = Vec<(Option<Version>, Acceptor)>;
    type Memory = ();
    type Phase = Propose;
    type Request = (Option<Version>, Message);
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
        let locals = Locals { writing: operation.is_update(), latest: Tagged::default() };
        match operation {
            Operation::Read => self.follow(locals),
            Operation::CvrWrite { value, revises } => {
                let own = Tagged::revising(revises, caller, value);
                self.propose(locals, Some(revises.clone()), Some(own))
            }
            _ => Next::unsupported(operation),
        }
    }

    fn advance(&self, (): &mut (), progress: Progress<'_, Propose, Acceptor>) -> NextOf<Self> {
        let Progress { caller, phase: call, replies: votes } = progress;
        if !self.quorums.is_met_by(votes.senders()) {
            return Next::Wait;
        }
        let is_own =
            |pair: &Tagged| call.locals.writing && call.proposer.own.as_ref() == Some(pair);
        match call.proposer.advance(caller, &self.quorums, votes) {
            Proposal::Ask(proposer) => self.ask(Propose { proposer, ..call.clone() }),
            Proposal::Chosen(ref pair) if is_own(pair) => {
                Next::Return(pair.versioned().with_changed(true))
            }
            Proposal::Chosen(pair) => self.resume(call.locals.clone(), Some(pair)),
            Proposal::Open => self.resume(call.locals.clone(), None),
        }
    }
}
