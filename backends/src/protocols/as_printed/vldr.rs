//! In Figure 7 a directory does not acknowledge put-metadata, for which every client waits.

use crate::backend::Backend;
use crate::machine::Machine;
use crate::protocol::{Protocol, Variant, Varied};
use crate::protocols::vldr::{self, Reply, Request, Server, Vldr};

pub(crate) const BACKEND: Backend = Backend {
    name: "vldr-as-printed",
    summary: "directories never acknowledge, so no write ends",
    broken: true,
    build: |parameters| Machine::new(Varied(Vldr::new(parameters), SilentDirectory)),
    ..vldr::BACKEND
};

struct SilentDirectory;

impl Variant<Vldr> for SilentDirectory {
    fn serve(&self, base: &Vldr, state: &mut Server, request: &Request) -> Reply {
        let reply = base.serve(state, request);
        if matches!(request, Request::PutMetadata(_)) { Reply::Silence } else { reply }
    }
}
