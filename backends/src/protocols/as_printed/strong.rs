//! Figure 6 to the letter, with a Paxos for each version that anyone names, kept for ever.
//!
//! Its read calls `propose(⊥, lcver)` for `propose(lcver, ⊥)`, and so asks about no version. Its
//! write never checks that the version to revise exists, so it can begin a second chain.

use quorate_history::{Operation, Version};

use crate::machine::{Caller, Machine};
use crate::protocol::{Ask, Protocol, Replies, Step, StepOf, Tag, Tagged};
use crate::protocols::paxos::{Acceptor, Motion, Progress, Proposer};
use crate::protocols::strong;
use crate::quorum::{Quorums, ServerId};
use crate::registry::Backend;

pub(crate) const BACKEND: Backend = Backend {
    name: "strong-as-printed",
    summary: "a read swaps the arguments of propose, and never learns of a write",
    broken: true,
    build: |cluster| Machine::new(Figure6 { quorums: cluster.quorums.clone(), swaps: true }),
    ..strong::BACKEND
};

/// With the read mended, to show that the write is wrong too.
pub(crate) const WRITE_ONLY: Backend = Backend {
    name: "strong-write-as-printed",
    summary: "a cvr-write can revise a version that nobody wrote",
    workloads: &["forged", "coverable"],
    build: |cluster| Machine::new(Figure6 { quorums: cluster.quorums.clone(), swaps: false }),
    ..BACKEND
};

struct Figure6 {
    quorums: Quorums,
    swaps: bool,
}

/// One call of `propose`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Propose {
    writing: bool,
    /// `lcval` and `lcver`.
    local: Tagged,
    version: Version,
    proposer: Proposer,
}

impl Figure6 {
    fn ask(&self, call: Propose) -> StepOf<Self> {
        let (request, backoff) =
            ((call.version.clone(), call.proposer.motion.clone()), call.proposer.backoff());
        Step::Ask(Ask { backoff, ..Ask::new(self.quorums.servers(), request, call) })
    }

    /// `propose(lcver, ⊥)`.
    fn follow(&self, writing: bool, local: Tagged) -> StepOf<Self> {
        let proposer = Proposer::new(None);
        self.ask(Propose { writing, version: local.tag.version(), local, proposer })
    }
}

impl Protocol for Figure6 {
    type Server = Vec<(Version, Acceptor)>;
    type Memory = ();
    type Phase = Propose;
    type Request = (Version, Motion);
    type Reply = Acceptor;

    fn serve(
        &self,
        _: ServerId,
        instances: &mut Self::Server,
        (version, motion): &Self::Request,
    ) -> Acceptor {
        let found = instances.binary_search_by_key(&version, |(version, _)| version);
        let place = found.unwrap_or_else(|place| {
            instances.insert(place, (version.clone(), Acceptor::default()));
            place
        });
        instances[place].1.vote(motion);
        instances[place].1.clone()
    }

    fn begin(&self, caller: Caller, (): &mut (), operation: &Operation) -> StepOf<Self> {
        let local = Tagged::default();
        match operation {
            // Nothing is ever decided on ⊥, so the loop does not run.
            Operation::Read if self.swaps => Step::Return(local.versioned()),
            Operation::Read => self.follow(false, local),
            Operation::CvrWrite { value, revises } => {
                let timestamp = revises.parts().first().map_or(0, |part| part.unsigned_abs());
                let own = Tagged::after(Tag { timestamp, writer: caller }, caller, value);
                let proposer = Proposer::new(Some(own));
                self.ask(Propose { writing: true, local, version: revises.clone(), proposer })
            }
            _ => Step::unsupported(operation),
        }
    }

    fn advance(
        &self,
        caller: Caller,
        (): &mut (),
        call: &Propose,
        votes: &Replies<'_, Acceptor>,
    ) -> StepOf<Self> {
        if !self.quorums.is_met_by(votes.senders()) {
            return Step::Wait;
        }
        match call.proposer.advance(caller, &self.quorums, votes) {
            Progress::Ask(proposer) => self.ask(Propose { proposer, ..call.clone() }),
            Progress::Chosen(pair) if call.proposer.own.as_ref() == Some(&pair) => {
                Step::Return(pair.versioned().with_changed(true))
            }
            Progress::Chosen(pair) => self.follow(call.writing, pair),
            Progress::Open if call.writing => {
                Step::Return(call.local.versioned().with_changed(false))
            }
            Progress::Open => Step::Return(call.local.versioned()),
        }
    }
}
