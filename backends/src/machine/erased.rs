//! [`Protocol`] without its associated types.

use quorate_history::{Failure, Operation, Response};

use super::{Caller, Opaque, Part};
use crate::protocol::{Data, Protocol, Replies, Step, Wire};
use crate::quorum::{ServerId, ServerSet};

pub(super) enum ErasedStep {
    Wait,
    Ask { to: ServerSet, request: Opaque, phase: Opaque },
    Finish(Result<Response, Failure>),
}

pub(super) trait Erased: Send + Sync {
    fn new_server(&self) -> Opaque;
    fn new_memory(&self) -> Opaque;
    fn decode(&self, part: Part, json: &str) -> serde_json::Result<Opaque>;
    fn serve(&self, server: ServerId, state: &mut Opaque, request: &Opaque) -> Opaque;
    fn begin(&self, caller: Caller, memory: &mut Opaque, operation: &Operation) -> ErasedStep;
    fn advance(
        &self,
        caller: Caller,
        memory: &mut Opaque,
        phase: &Opaque,
        replies: &[(ServerId, Opaque)],
    ) -> ErasedStep;
}

impl<P: Protocol> Erased for P {
    fn new_server(&self) -> Opaque {
        Opaque::new(P::Server::default())
    }

    fn new_memory(&self) -> Opaque {
        Opaque::new(P::Memory::default())
    }

    fn decode(&self, part: Part, json: &str) -> serde_json::Result<Opaque> {
        fn decode<T: Wire>(json: &str) -> serde_json::Result<Opaque> {
            serde_json::from_str::<T>(json).map(Opaque::new)
        }
        match part {
            Part::Server => decode::<P::Server>(json),
            Part::Memory => decode::<P::Memory>(json),
            Part::Request => decode::<P::Request>(json),
            Part::Reply => decode::<P::Reply>(json),
        }
    }

    fn serve(&self, server: ServerId, state: &mut Opaque, request: &Opaque) -> Opaque {
        Opaque::new(state.update(|state| Protocol::serve(self, server, state, request.get())))
    }

    fn begin(&self, caller: Caller, memory: &mut Opaque, operation: &Operation) -> ErasedStep {
        memory.update(|memory| Protocol::begin(self, caller, memory, operation)).into()
    }

    fn advance(
        &self,
        caller: Caller,
        memory: &mut Opaque,
        phase: &Opaque,
        replies: &[(ServerId, Opaque)],
    ) -> ErasedStep {
        let replies = Replies(replies.iter().map(|(from, reply)| (*from, reply.get())).collect());
        memory
            .update(|memory| Protocol::advance(self, caller, memory, phase.get(), &replies))
            .into()
    }
}

impl<Phase: Data, Request: Wire> From<Step<Phase, Request>> for ErasedStep {
    fn from(step: Step<Phase, Request>) -> Self {
        match step {
            Step::Wait => ErasedStep::Wait,
            Step::Ask { to, request, phase } => ErasedStep::Ask {
                to,
                request: Opaque::new(request),
                phase: Opaque::transient(phase),
            },
            Step::Return(response) => ErasedStep::Finish(Ok(response)),
            Step::Fail(failure) => ErasedStep::Finish(Err(failure)),
        }
    }
}
