//! Servers save nothing, so a restart takes back what they acknowledged.

use quorate_history::Operation;
use serde::{Deserialize, Serialize};

use crate::backend::Backend;
use crate::machine::{Caller, Machine};
use crate::protocol::{NextOf, Progress, Protocol, Tagged};
use crate::protocols::two_round::{Phase, Reply, Request, TwoRound};
use crate::protocols::vmwabd;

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

    fn serve(&self, state: &mut Unsaved, request: &Request) -> Reply {
        self.0.serve(&mut state.pair, request)
    }

    fn begin(&self, caller: Caller, memory: &mut (), operation: &Operation) -> NextOf<Self> {
        self.0.begin(caller, memory, operation)
    }

    fn advance(&self, memory: &mut (), progress: Progress<'_, Phase, Reply>) -> NextOf<Self> {
        self.0.advance(memory, progress)
    }
}
