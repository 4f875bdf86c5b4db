//! What the ABD family shares: query a quorum for its latest pair, then propagate a pair to one.

use quorate_history::{Operation, Response};
use serde::{Deserialize, Serialize};

use crate::backend::Parameters;
use crate::machine::Caller;
use crate::protocol::{Next, NextOf, Progress, Protocol, Tagged};
use crate::quorum::Quorums;

/// The one step in which members of the family differ. It is given the latest pair that the query
/// found.
pub(crate) type Decide = fn(Caller, &Operation, &Tagged) -> Decided;

/// The pair to propagate, if any, and the response. `None` if the protocol has no such operation.
pub(crate) type Decided = Option<(Option<Tagged>, Response)>;

pub(crate) struct TwoRound {
    pub(crate) quorums: Quorums,
    pub(crate) decide: Decide,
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

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Phase {
    Query(Operation),
    Propagate(Response),
}

impl Reply {
    pub(crate) fn pair(&self) -> Option<&Tagged> {
        match self {
            Reply::Pair(pair) => Some(pair),
            Reply::Ack => None,
        }
    }
}

impl TwoRound {
    pub(crate) fn new(parameters: Parameters, decide: Decide) -> Self {
        TwoRound { quorums: parameters.quorums, decide }
    }

    pub(crate) fn propagate(&self, pair: Tagged, response: Response) -> NextOf<Self> {
        Next::ask(self.quorums.servers(), Request::Propagate(pair), Phase::Propagate(response))
    }
}

impl Protocol for TwoRound {
    type Server = Tagged;
    type Memory = ();
    type Phase = Phase;
    type Request = Request;
    type Reply = Reply;

    fn serve(&self, stored: &mut Tagged, request: &Request) -> Reply {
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

    fn begin(&self, _: Caller, (): &mut (), operation: &Operation) -> NextOf<Self> {
        Next::ask(self.quorums.servers(), Request::Query, Phase::Query(operation.clone()))
    }

    fn advance(&self, (): &mut (), progress: Progress<'_, Phase, Reply>) -> NextOf<Self> {
        let Progress { caller, phase, replies } = progress;
        if !self.quorums.is_met_by(replies.senders()) {
            return Next::Wait;
        }
        let operation = match phase {
            Phase::Query(operation) => operation,
            Phase::Propagate(response) => return Next::Return(response.clone()),
        };
        let latest = replies.contents().filter_map(Reply::pair).max_by_key(|pair| pair.tag);
        let Some(latest) = latest else { return Next::Wait };
        match (self.decide)(caller, operation, latest) {
            Some((Some(pair), response)) => self.propagate(pair, response),
            Some((None, response)) => Next::Return(response),
            None => Next::unsupported(operation),
        }
    }
}
