//! Servers save nothing, so a restart takes back what they acknowledged.

use quorate_history::Operation;
use serde::{Deserialize, Serialize};

use crate::backend::Backend;
use crate::machine::{Caller, Machine};
use crate::protocol::{Next, Protocol, Replies, Tagged};
use crate::protocols::two_round::{Phase, Reply, Request, TwoRound};
use crate::protocols::vmwabd;
use crate::quorum::ServerId;

pub(crate) const BACKEND: Backend = Backend {
    name: "broken-volatile",
    summary: "servers forget on restart",
    broken: true,
    build: |parameters| Machine::new(Volatile(TwoRound::new(parameters, vmwabd::decide))),
    ..vmwabd::BACKEND
};

struct Volatile(TwoRound);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Unsaved {
    #[serde(skip)]
    pair: Tagged,
}

impl Protocol for Volatile {
    type Server = Unsaved;
    type Memory = ();
    type Phase = Phase;
    type Request = Request;
    type Reply = Reply;

    fn serve(&self, me: ServerId, state: &mut Unsaved, request: &Request) -> Reply {
        self.0.serve(me, &mut state.pair, request)
    }

    fn begin(
        &self,
        caller: Caller,
        memory: &mut (),
        operation: &Operation,
    ) -> Next<Phase, Request> {
        self.0.begin(caller, memory, operation)
    }

    fn advance(
        &self,
        caller: Caller,
        memory: &mut (),
        phase: &Phase,
        replies: &Replies<'_, Reply>,
    ) -> Next<Phase, Request> {
        self.0.advance(caller, memory, phase, replies)
    }
}
