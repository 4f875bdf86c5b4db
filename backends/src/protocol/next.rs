//! What a client does next.

use quorate_history::{Failure, Operation, Response};

use crate::quorum::ServerSet;

pub(crate) enum Next<Phase, Request> {
    /// Nothing, until another reply comes.
    Wait,
    /// Begin a round.
    Ask(Ask<Phase, Request>),
    /// The rounds so far finished an operation that the client had abandoned. Begin this one now.
    Recovered,
    Return(Response),
    /// Return, and send a request that may be lost and whose replies nobody waits for.
    ReturnAndTell {
        response: Response,
        to: ServerSet,
        request: Request,
    },
    Fail(Failure),
    /// The same, by a branch of the algorithm that the simulator counts under this name.
    Branch(&'static str, Box<Self>),
}

/// A round, and the phase that its replies are for. See [`Round`](crate::machine::Round).
pub(crate) struct Ask<Phase, Request> {
    pub(crate) to: ServerSet,
    pub(crate) first: ServerSet,
    pub(crate) backoff: u32,
    pub(crate) request: Request,
    pub(crate) phase: Phase,
}

impl<Phase, Request> Ask<Phase, Request> {
    pub(crate) fn new(to: ServerSet, request: Request, phase: Phase) -> Self {
        Ask { to, first: to, backoff: 0, request, phase }
    }
}

impl<Phase, Request> Next<Phase, Request> {
    pub(crate) fn ask(to: ServerSet, request: Request, phase: Phase) -> Self {
        Next::Ask(Ask::new(to, request, phase))
    }

    pub(crate) fn by_branch(self, name: &'static str) -> Self {
        Next::Branch(name, Box::new(self))
    }

    pub(crate) fn unsupported(operation: &Operation) -> Self {
        Next::Fail(Failure::Definite(format!("this backend has no {}", operation.name())))
    }
}
