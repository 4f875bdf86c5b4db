//! Two literal readings of Algorithm 2, either of which lets a read miss a write that is complete.
//!
//! A server adds a reader to `updated` only for the values in the reader's queue, where Lemma 5
//! needs it for every value in the reply. And if indexing a missing value does not create it, a
//! server never inserts a value below its largest.

use crate::backend::Backend;
use crate::machine::Machine;
use crate::protocol::{Protocol, Tagged, Variant, Varied};
use crate::protocols::seen::Counters;
use crate::protocols::w2r1::{self, Reply, Request, Vector, W2r1};

pub(crate) const BACKEND: Backend = Backend {
    name: "w2r1-as-printed",
    summary: "servers note a reader only on the values that it sent them",
    broken: true,
    build: |parameters| Machine::new(Varied(Varied(W2r1(parameters), QueueOnly), LargerOnly)),
    ..w2r1::BACKEND
};

/// The second reading alone.
pub(crate) const INSERT_ONLY: Backend = Backend {
    name: "w2r1-insert-as-printed",
    summary: "servers drop a new value that is below their largest",
    build: |parameters| Machine::new(Varied(W2r1(parameters), LargerOnly)),
    ..BACKEND
};

type Server = (Vector, Counters);

struct QueueOnly;

impl Variant<W2r1> for QueueOnly {
    fn serve(&self, base: &W2r1, server: &mut Server, request: &Request) -> Reply {
        let Request::Read { queue, floor, request_id } = request else {
            return base.serve(server, request);
        };
        let (vector, counters) = server;
        if counters.admit(*request_id) {
            vector.raise(floor);
            queue.iter().for_each(|pair| vector.update(pair, request_id.client));
        }
        Reply::ReadAck(vector.clone())
    }
}

struct LargerOnly;

impl<P: Protocol<Server = Server, Request = Request, Reply = Reply>> Variant<P> for LargerOnly {
    fn serve(&self, base: &P, server: &mut Server, request: &Request) -> Reply {
        let (vector, _) = &server;
        let kept = |pair: &Tagged| pair.tag > vector.latest() || vector.seen(pair.tag).is_some();
        let mut request = request.clone();
        match &mut request {
            Request::Write { pair, .. } if !kept(pair) => return Reply::WriteAck,
            Request::Read { queue, .. } => queue.retain(kept),
            _ => {}
        }
        base.serve(server, &request)
    }
}
