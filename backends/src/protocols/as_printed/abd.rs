//! As our copy is indented, Algorithm 3.3 acknowledges a write only inside its test for a newer
//! timestamp. A read writes back what some server already has, and can wait for ever.

use crate::backend::Backend;
use crate::machine::Machine;
use crate::protocol::{NextOf, Progress, ProgressOf, Protocol, Tag, Tagged, Variant, Varied};
use crate::protocols::abd::{self, Abd};
use crate::protocols::mwabd;
use crate::protocols::two_round::{Phase, Reply, Request, TwoRound};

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
    fn serve(&self, base: &Abd, stored: &mut Tagged, request: &Request) -> Reply {
        match request {
            Request::Propagate(pair) if pair.tag <= stored.tag => Reply::Pair(stored.clone()),
            _ => base.serve(stored, request),
        }
    }

    fn advance(&self, base: &Abd, last: &mut Tag, progress: ProgressOf<'_, Abd>) -> NextOf<Abd> {
        let Progress { caller, phase, replies } = progress;
        let querying = matches!(phase, Phase::Query(_));
        let heard = replies.select(|reply| (querying || *reply == Reply::Ack).then_some(reply));
        base.advance(last, Progress { caller, phase, replies: &heard })
    }
}
