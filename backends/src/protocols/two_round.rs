//! What the ABD family shares: query a quorum for its latest pair, then propagate a pair to one.

use quorate_history::{Operation, Response};
use serde::{Deserialize, Serialize};

use crate::machine::Caller;
use crate::protocol::{Protocol, Replies, Step, Tagged};
use crate::quorum::{Quorums, ServerId};

/// The one step in which members of the family differ.
pub(crate) trait Rule: Send + Sync + 'static {
    /// Given the latest pair that the query found: the pair to propagate, if any, and the
    /// response. `None` for an operation that the protocol does not have.
    fn decide(
        &self,
        caller: Caller,
        operation: &Operation,
        latest: &Tagged,
    ) -> Option<(Option<Tagged>, Response)>;
}

pub(crate) struct TwoRound<R> {
    pub(crate) quorums: Quorums,
    pub(crate) rule: R,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Request {
    Query,
    Propagate(Tagged),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Reply {
    Pair(Tagged),
    Ack,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Phase {
    Query(Operation),
    Propagate(Response),
}

impl<R: Rule> Protocol for TwoRound<R> {
    type Server = Tagged;
    type Memory = ();
    type Phase = Phase;
    type Request = Request;
    type Reply = Reply;

    fn serve(&self, _: ServerId, stored: &mut Tagged, request: &Request) -> Reply {
        match request {
            Request::Query => Reply::Pair(stored.clone()),
            Request::Propagate(pair) => {
                if pair.tag > stored.tag {
                    *stored = pair.clone();
                }
                Reply::Ack
            }
        }
    }

    fn begin(&self, _: Caller, (): &mut (), operation: &Operation) -> Step<Phase, Request> {
        let phase = Phase::Query(operation.clone());
        Step::Ask { to: self.quorums.servers(), request: Request::Query, phase }
    }

    fn advance(
        &self,
        caller: Caller,
        (): &mut (),
        phase: &Phase,
        replies: &Replies<'_, Reply>,
    ) -> Step<Phase, Request> {
        if !self.quorums.is_met_by(replies.senders()) {
            return Step::Wait;
        }
        let operation = match phase {
            Phase::Query(operation) => operation,
            Phase::Propagate(response) => return Step::Return(response.clone()),
        };
        let pairs = replies.iter().filter_map(|(_, reply)| match reply {
            Reply::Pair(pair) => Some(pair),
            Reply::Ack => None,
        });
        let Some(latest) = pairs.max_by_key(|pair| pair.tag) else { return Step::Wait };
        match self.rule.decide(caller, operation, latest) {
            Some((Some(pair), response)) => Step::Ask {
                to: self.quorums.servers(),
                request: Request::Propagate(pair),
                phase: Phase::Propagate(response),
            },
            Some((None, response)) => Step::Return(response),
            None => Step::unsupported(operation),
        }
    }
}
