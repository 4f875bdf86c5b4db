//! A protocol written as its difference from another.

use quorate_history::Operation;

use super::{NextOf, ProgressOf, Protocol};
use crate::caller::Caller;

/// Replaces some steps of the protocol `P`, and keeps its states and messages.
pub(crate) trait Variant<P: Protocol>: Send + Sync + 'static {
    fn serve(&self, base: &P, state: &mut P::Server, request: &P::Request) -> P::Reply {
        base.serve(state, request)
    }

    fn advance(&self, base: &P, memory: &mut P::Memory, progress: ProgressOf<'_, P>) -> NextOf<P> {
        base.advance(memory, progress)
    }
}

/// A protocol, changed by a variant.
pub(crate) struct Varied<P, V>(pub(crate) P, pub(crate) V);

impl<P: Protocol, V: Variant<P>> Protocol for Varied<P, V> {
    type Server = P::Server;
    type Memory = P::Memory;
    type Phase = P::Phase;
    type Request = P::Request;
    type Reply = P::Reply;

    fn serve(&self, state: &mut P::Server, request: &P::Request) -> P::Reply {
        self.1.serve(&self.0, state, request)
    }

    fn begin(&self, caller: Caller, memory: &mut P::Memory, operation: &Operation) -> NextOf<P> {
        self.0.begin(caller, memory, operation)
    }

    fn advance(&self, memory: &mut P::Memory, progress: ProgressOf<'_, P>) -> NextOf<P> {
        self.1.advance(&self.0, memory, progress)
    }
}
