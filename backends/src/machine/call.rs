//! One operation in flight: counts its rounds, and keeps old and repeated replies from it.

use quorate_history::{Failure, Operation, Response};

use super::erased::ErasedNext;
use super::{Caller, Machine, Opaque};
use crate::protocol::{Ask, Next};
use crate::quorum::{ServerId, ServerSet};

/// Names one round of one operation. A driver carries it from each request to its reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RoundId {
    /// The operation.
    pub caller: Caller,
    /// The round, from 1.
    pub number: u32,
}

/// One request to several servers.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Round {
    /// Which round this is.
    pub id: RoundId,
    /// Who gets the request. The driver resends it until they reply or the round is over.
    pub to: ServerSet,
    /// The part of `to` to try first. The rest get the request only when it is resent.
    pub first: ServerSet,
    /// How often the operation has given way to a competing one. Unless it is 0, wait a random
    /// time before sending, longer for a larger number.
    pub backoff: u32,
    /// The request.
    pub request: Opaque,
}

/// What a driver does next for an operation, once the client's memory is on disk.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// Nothing, until another reply comes.
    Wait,
    /// Begin a round. The one before it is over.
    Ask(Round),
    /// The operation is over.
    Finish(Result<Response, Failure>),
}

/// One operation in flight.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Call {
    caller: Caller,
    operation: Operation,
    recovery_rounds: u32,
    branch: Option<&'static str>,
    parting: Option<Round>,
    current: Option<(Round, Opaque)>,
    /// Sorted by server, so that the order of arrival does not multiply the simulator's states.
    replies: Vec<(ServerId, Opaque)>,
}

impl Call {
    /// Begins `operation`. `memory` is replaced only if it changed.
    pub fn begin(
        machine: &Machine,
        caller: Caller,
        memory: &mut Opaque,
        operation: &Operation,
    ) -> (Call, Action) {
        let mut call = Call {
            caller,
            operation: operation.clone(),
            recovery_rounds: 0,
            branch: None,
            parting: None,
            current: None,
            replies: Vec::new(),
        };
        let next = machine.protocol.begin(caller, memory, operation);
        let action = call.take(machine, memory, next);
        (call, action)
    }

    /// Takes in the reply of `from` to the round `id`, unless it is old or a repeat.
    pub fn receive(
        &mut self,
        machine: &Machine,
        memory: &mut Opaque,
        id: RoundId,
        from: ServerId,
        reply: Opaque,
    ) -> Action {
        let Some((round, phase)) = &self.current else { return Action::Wait };
        if round.id != id {
            return Action::Wait;
        }
        let Err(place) = self.replies.binary_search_by_key(&from, |&(server, _)| server) else {
            return Action::Wait;
        };
        self.replies.insert(place, (from, reply));
        let next = machine.protocol.advance(self.caller, memory, phase, &self.replies);
        self.take(machine, memory, next)
    }

    /// The current round, addressed to the servers that have not replied to it.
    pub fn unanswered(&self) -> Option<Round> {
        let (round, _) = self.current.as_ref()?;
        let answered = self.replies.iter().map(|&(server, _)| server).collect();
        let to = round.to.without(answered);
        Some(Round { to, first: to, ..round.clone() })
    }

    /// A last request that a finished operation may send, once and without waiting for replies.
    pub fn parting(&self) -> Option<Round> {
        self.parting.clone()
    }

    /// The branch of its algorithm that the operation took, if the protocol names them.
    #[doc(hidden)]
    pub fn branch(&self) -> Option<&'static str> {
        self.branch
    }

    fn take(&mut self, machine: &Machine, memory: &mut Opaque, next: ErasedNext) -> Action {
        let rounds = self.current.as_ref().map_or(0, |(round, _)| round.id.number);
        let id = RoundId { caller: self.caller, number: rounds + 1 };
        let result = match next {
            Next::Wait => return Action::Wait,
            Next::Ask(Ask { to, first, backoff, request, phase }) => {
                let round = Round { id, to, first, backoff, request };
                self.current = Some((round.clone(), phase));
                self.replies.clear();
                return Action::Ask(round);
            }
            Next::Recovered => {
                self.recovery_rounds = rounds;
                let next = machine.protocol.begin(self.caller, memory, &self.operation);
                return self.take(machine, memory, next);
            }
            Next::Branch(name, next) => {
                self.branch = Some(name);
                return self.take(machine, memory, *next);
            }
            Next::Return(response) => Ok(response),
            Next::ReturnAndTell { response, to, request } => {
                self.parting = Some(Round { id, to, first: to, backoff: 0, request });
                Ok(response)
            }
            Next::Fail(failure) => Err(failure),
        };
        self.current = None;
        self.replies.clear();
        Action::Finish(result.map(|mut response| {
            response.rounds = Some(rounds - self.recovery_rounds);
            response.recovery_rounds = Some(self.recovery_rounds).filter(|&rounds| rounds > 0);
            response
        }))
    }
}
