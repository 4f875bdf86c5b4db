//! Algorithm 3.3 acknowledges a write only inside its test for a newer timestamp. A read writes back
//! what some server already has, and can wait for ever.

use crate::backend::Backend;
use crate::machine::{Caller, Machine};
use crate::protocol::{NextOf, Protocol, Replies, Tag, Tagged, Variant, Varied};
use crate::protocols::abd::{self, Abd};
use crate::protocols::mwabd;
use crate::protocols::two_round::{Phase, Reply, Request, TwoRound};
use crate::quorum::ServerId;

pub(crate) const BACKEND: Backend = Backend {
    name: "abd-as-printed",
    summary: "servers acknowledge only a newer timestamp, so a write-back never ends",
    broken: true,
    build: |parameters| {
        Machine::new(Varied(Abd(TwoRound::new(parameters, mwabd::decide)), AckIfNewer))
    },
    ..abd::BACKEND
};

struct AckIfNewer;

/// The drivers want a reply to every request, so anything but `Ack` stands for silence.
impl Variant<Abd> for AckIfNewer {
    fn serve(&self, base: &Abd, me: ServerId, stored: &mut Tagged, request: &Request) -> Reply {
        match request {
            Request::Propagate(pair) if pair.tag <= stored.tag => Reply::Pair(stored.clone()),
            _ => base.serve(me, stored, request),
        }
    }

    fn advance(
        &self,
        base: &Abd,
        caller: Caller,
        last: &mut Tag,
        phase: &Phase,
        replies: &Replies<'_, Reply>,
    ) -> NextOf<Abd> {
        let querying = matches!(phase, Phase::Query(_));
        let heard = replies.select(|reply| (querying || *reply == Reply::Ack).then_some(reply));
        base.advance(caller, last, phase, &heard)
    }
}
