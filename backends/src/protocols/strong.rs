//! A strongly coverable register from one consensus for each version: Nicolaou, Fernández Anta and
//! Georgiou, *CoVer-ability*, Figure 6, with Paxos as the consensus.
//!
//! The figure keeps every instance, and clients walk the chain. Here a server keeps the latest
//! decision that it knows, and is an acceptor only in the instance that revises it. To a message in
//! an earlier instance it answers with that decision, and never votes there again.
//!
//! A version is chosen only once a majority knows the version before it. So when an operation
//! begins, the newest version is the latest that any majority reports, or the one after.

use quorate_history::{Failure, Operation, Response};
use serde::{Deserialize, Serialize};

use super::paxos::{Acceptor, Advance, Message, Proposal, Proposer};
use super::vmwabd;
use crate::backend::{Backend, Bound};
use crate::machine::{Caller, Machine};
use crate::protocol::{Ask, Next, NextOf, Progress, Protocol, Tag, Tagged};
use crate::quorum::Quorums;

pub(crate) const BACKEND: Backend = Backend {
    name: "strong",
    summary: "a strongly coverable register: one Paxos for each version",
    model: "strong-coverable",
    needs: "t < S/2",
    bound: Bound::Majority,
    update_rounds: None,
    read_rounds: None,
    build: |parameters| Machine::new(Strong(parameters.quorums, Proposer::advance)),
    ..vmwabd::BACKEND
};

/// How many versions a decision lists, so that a writer that was overtaken can tell if it won.
const LINEAGE: usize = 16;

pub(crate) struct Strong(pub(crate) Quorums, pub(crate) Advance);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Decision {
    pair: Tagged,
    /// Its tag and those before it, the newest first.
    lineage: Vec<Tag>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Server {
    latest: Decision,
    next: Acceptor,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Request {
    Query,
    /// A message in the instance that revises this decision.
    Vote(Decision, Message),
    Learn(Decision),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Phase {
    Query(Operation),
    Vote(Operation, Decision, Box<Proposer>),
}

impl Decision {
    fn then(&self, pair: Tagged) -> Decision {
        let lineage = std::iter::once(pair.tag).chain(self.lineage.iter().copied());
        Decision { lineage: lineage.take(LINEAGE).collect(), pair }
    }

    /// What `operation` proposes as the next version, if this is the one that it revises.
    fn revision(&self, caller: Caller, operation: &Operation) -> Option<Tagged> {
        let Operation::CvrWrite { value, revises } = operation else { return None };
        (*revises == self.pair.tag.version()).then(|| Tagged::after(self.pair.tag, caller, value))
    }

    /// Ends an operation that changed nothing.
    fn found(&self, operation: &Operation) -> Response {
        let response = self.pair.versioned();
        if operation.is_update() { response.with_changed(false) } else { response }
    }
}

impl Server {
    fn learn(&mut self, decision: &Decision) {
        if decision.pair.tag > self.latest.pair.tag {
            *self = Server { latest: decision.clone(), next: Acceptor::default() };
        }
    }
}

impl Strong {
    fn vote(&self, operation: &Operation, base: &Decision, proposer: Proposer) -> NextOf<Self> {
        let request = Request::Vote(base.clone(), proposer.message.clone());
        let backoff = proposer.backoff();
        let phase = Phase::Vote(operation.clone(), base.clone(), Box::new(proposer));
        Next::Ask(Ask { backoff, ..Ask::new(self.0.servers(), request, phase) })
    }

    /// Goes on from `later`, which was decided after the version on which `proposer` worked.
    fn conclude(
        &self,
        caller: Caller,
        operation: &Operation,
        proposer: &Proposer,
        later: Decision,
    ) -> NextOf<Self> {
        let response = if let Some(own) = &proposer.own {
            match later.lineage.iter().find(|tag| tag.timestamp == own.tag.timestamp) {
                Some(&winner) if winner == own.tag => own.versioned().with_changed(true),
                Some(_) => later.found(operation),
                None => {
                    let why = format!("overtaken by {LINEAGE} versions");
                    return Next::Fail(Failure::Unknown(why));
                }
            }
        } else if let own @ Some(_) = later.revision(caller, operation) {
            return self.vote(operation, &later, Proposer::new(own));
        } else {
            later.found(operation)
        };
        Next::ReturnAndTell { response, to: self.0.servers(), request: Request::Learn(later) }
    }
}

impl Protocol for Strong {
    type Server = Server;
    type Memory = ();
    type Phase = Phase;
    type Request = Request;
    type Reply = Server;

    fn serve(&self, server: &mut Server, request: &Request) -> Server {
        match request {
            Request::Query => {}
            Request::Learn(decision) => server.learn(decision),
            Request::Vote(base, message) => {
                server.learn(base);
                if server.latest.pair.tag == base.pair.tag {
                    server.next.vote(message);
                }
            }
        }
        server.clone()
    }

    fn begin(&self, _: Caller, (): &mut (), operation: &Operation) -> NextOf<Self> {
        if !matches!(operation, Operation::Read | Operation::CvrWrite { .. }) {
            return Next::unsupported(operation);
        }
        Next::ask(self.0.servers(), Request::Query, Phase::Query(operation.clone()))
    }

    fn advance(&self, (): &mut (), progress: Progress<'_, Phase, Server>) -> NextOf<Self> {
        let Progress { caller, phase, replies } = progress;
        let latest = replies.contents().map(|it| &it.latest).max_by_key(|it| it.pair.tag);
        let Some(latest) = latest else { return Next::Wait };
        let votes =
            replies.select(|it| (it.latest.pair.tag == latest.pair.tag).then_some(&it.next));
        let looked;
        let (operation, proposer) = match phase {
            Phase::Vote(operation, base, proposer) if latest.pair.tag > base.pair.tag => {
                return self.conclude(caller, operation, proposer, latest.clone());
            }
            _ if !self.0.is_met_by(replies.senders()) => return Next::Wait,
            Phase::Vote(operation, _, proposer) => (operation, &**proposer),
            // The query serves as the proposer's first look.
            Phase::Query(operation) => {
                looked = Proposer::new(latest.revision(caller, operation));
                (operation, &looked)
            }
        };
        match (self.1)(proposer, caller, &self.0, &votes) {
            Proposal::Ask(proposer) => self.vote(operation, latest, proposer),
            Proposal::Chosen(pair) => self.conclude(caller, operation, proposer, latest.then(pair)),
            Proposal::Open => Next::Return(latest.found(operation)),
        }
    }
}
