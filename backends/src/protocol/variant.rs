//! A protocol written as its difference from another.

use quorate_history::Operation;

use super::{Next, Protocol, Replies};
use crate::caller::Caller;
use crate::quorum::ServerId;

pub(crate) type NextOf<P> = Next<<P as Protocol>::Phase, <P as Protocol>::Request>;

/// Replaces some steps of the protocol `P`, and keeps its states and messages.
pub(crate) trait Variant<P: Protocol>: Send + Sync + 'static {
    fn serve(
        &self,
        base: &P,
        me: ServerId,
        state: &mut P::Server,
        request: &P::Request,
    ) -> P::Reply {
        base.serve(me, state, request)
    }

    fn advance(
        &self,
        base: &P,
        caller: Caller,
        memory: &mut P::Memory,
        phase: &P::Phase,
        replies: &Replies<'_, P::Reply>,
    ) -> NextOf<P> {
        base.advance(caller, memory, phase, replies)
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

    fn serve(&self, me: ServerId, state: &mut P::Server, request: &P::Request) -> P::Reply {
        self.1.serve(&self.0, me, state, request)
    }

    fn begin(&self, caller: Caller, memory: &mut P::Memory, operation: &Operation) -> NextOf<P> {
        self.0.begin(caller, memory, operation)
    }

    fn advance(
        &self,
        caller: Caller,
        memory: &mut P::Memory,
        phase: &P::Phase,
        replies: &Replies<'_, P::Reply>,
    ) -> NextOf<P> {
        self.1.advance(&self.0, caller, memory, phase, replies)
    }
}
