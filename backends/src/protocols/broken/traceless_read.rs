//! An rr-read does not leave its rank behind, so a write of a lower rank can commit unseen.

use crate::backend::Backend;
use crate::machine::Machine;
use crate::protocol::{Protocol, Variant, Varied};
use crate::protocols::ranked::{self, Ranked, Reply, Request, Server};

pub(crate) const BACKEND: Backend = Backend {
    name: "broken-traceless-read",
    summary: "an rr-read does not hold back writes of a lower rank",
    broken: true,
    build: |parameters| Machine::new(Varied(Ranked(parameters.quorums), TracelessRead)),
    ..ranked::BACKEND
};

struct TracelessRead;

impl Variant<Ranked> for TracelessRead {
    fn serve(&self, base: &Ranked, state: &mut Server, request: &Request) -> Reply {
        match request {
            Request::Read(_) => base.serve(&mut state.clone(), request),
            Request::Write(_) => base.serve(state, request),
        }
    }
}
