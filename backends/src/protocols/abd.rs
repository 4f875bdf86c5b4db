//! ABD: Attiya, Bar-Noy and Dolev, *Sharing Memory Robustly in Message-Passing Systems*, as
//! Algorithm 3.3 of the lecture notes *Quorum Systems* gives it.
//!
//! The only writer knows the latest timestamp, so it skips the query. Reads are as in `mwabd`.

use quorate_history::Operation;

use super::mwabd;
use super::two_round::{Phase, Reply, Request, TwoRound};
use crate::backend::{Backend, Clients};
use crate::machine::{Caller, Machine};
use crate::protocol::{NextOf, Progress, Protocol, Tag, Tagged};

pub(crate) const BACKEND: Backend = Backend {
    name: "abd",
    summary: "single-writer ABD",
    needs: "one writer, any quorum system",
    clients: Clients::OneWriter,
    update_rounds: Some(1),
    build: |parameters| Machine::new(Abd(TwoRound::new(parameters, mwabd::decide))),
    ..mwabd::BACKEND
};

pub(crate) struct Abd(pub(crate) TwoRound);

impl Protocol for Abd {
    type Server = Tagged;
    /// The writer's last tag.
    type Memory = Tag;
    type Phase = Phase;
    type Request = Request;
    type Reply = Reply;

    fn serve(&self, stored: &mut Tagged, request: &Request) -> Reply {
        self.0.serve(stored, request)
    }

    fn begin(&self, caller: Caller, last: &mut Tag, operation: &Operation) -> NextOf<Self> {
        let Operation::Write { value } = operation else {
            return self.0.begin(caller, &mut (), operation);
        };
        let pair = Tagged::after(*last, caller, value);
        *last = pair.tag;
        let response = pair.unversioned();
        self.0.propagate(pair, response)
    }

    fn advance(&self, _: &mut Tag, progress: Progress<'_, Phase, Reply>) -> NextOf<Self> {
        self.0.advance(&mut (), progress)
    }
}
