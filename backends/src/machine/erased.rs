//! [`Protocol`] without its associated types.

use quorate_history::Operation;

use super::{Caller, Opaque, Part};
use crate::protocol::{Ask, Data, Next, Progress, Protocol, Replies};
use crate::quorum::ServerId;

pub(super) type ErasedNext = Next<Opaque, Opaque>;

pub(super) trait Erased: Send + Sync {
    fn new_server(&self) -> Opaque;
    fn new_memory(&self) -> Opaque;
    fn decode(&self, part: Part, json: &str) -> serde_json::Result<Opaque>;
    fn serve(&self, state: &mut Opaque, request: &Opaque) -> Opaque;
    fn begin(&self, caller: Caller, memory: &mut Opaque, operation: &Operation) -> ErasedNext;
    fn advance(
        &self,
        caller: Caller,
        memory: &mut Opaque,
        phase: &Opaque,
        replies: &[(ServerId, Opaque)],
    ) -> ErasedNext;
}

impl<P: Protocol> Erased for P {
    fn new_server(&self) -> Opaque {
        Opaque::new(P::Server::default())
    }

    fn new_memory(&self) -> Opaque {
        Opaque::new(P::Memory::default())
    }

    fn decode(&self, part: Part, json: &str) -> serde_json::Result<Opaque> {
        fn decode<T: Data>(json: &str) -> serde_json::Result<Opaque> {
            serde_json::from_str::<T>(json).map(Opaque::new)
        }
        match part {
            Part::Server => decode::<P::Server>(json),
            Part::Memory => decode::<P::Memory>(json),
            Part::Request => decode::<P::Request>(json),
            Part::Reply => decode::<P::Reply>(json),
        }
    }

    fn serve(&self, state: &mut Opaque, request: &Opaque) -> Opaque {
        Opaque::new(state.update(|state| Protocol::serve(self, state, request.get())))
    }

    fn begin(&self, caller: Caller, memory: &mut Opaque, operation: &Operation) -> ErasedNext {
        erase(memory.update(|memory| Protocol::begin(self, caller, memory, operation)))
    }

    fn advance(
        &self,
        caller: Caller,
        memory: &mut Opaque,
        phase: &Opaque,
        replies: &[(ServerId, Opaque)],
    ) -> ErasedNext {
        let replies = Replies(replies.iter().map(|(from, reply)| (*from, reply.get())).collect());
        let progress = Progress { caller, phase: phase.get(), replies: &replies };
        erase(memory.update(|memory| Protocol::advance(self, memory, progress)))
    }
}

fn erase<Phase: Data, Request: Data>(next: Next<Phase, Request>) -> ErasedNext {
    match next {
        Next::Wait => Next::Wait,
        Next::Ask(Ask { to, first, backoff, request, phase }) => {
            let (request, phase) = (Opaque::new(request), Opaque::new(phase));
            Next::Ask(Ask { to, first, backoff, request, phase })
        }
        Next::Recovered => Next::Recovered,
        Next::Return(response) => Next::Return(response),
        Next::ReturnAndTell { response, to, request } => {
            Next::ReturnAndTell { response, to, request: Opaque::new(request) }
        }
        Next::Fail(failure) => Next::Fail(failure),
        Next::Branch(name, next) => erase(*next).by_branch(name),
    }
}
