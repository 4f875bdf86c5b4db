//! Any protocol behind one type, so that the node and the simulator run the very same code.

mod call;
mod erased;
mod opaque;

use std::sync::Arc;

pub use crate::caller::{Caller, ClientId};
use crate::protocol::Protocol;
use crate::quorum::ServerId;
pub use call::{Action, Call, Round, RoundId};
use erased::Erased;
pub use opaque::Opaque;

/// The kinds of data that a protocol sends or stores.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// A server's state for one key.
    Server,
    /// What a client remembers about one key.
    Memory,
    /// A message to a server.
    Request,
    /// A message from a server.
    Reply,
}

/// A protocol, set up for one cluster.
#[derive(Clone)]
pub struct Machine {
    protocol: Arc<dyn Erased>,
    syncs: bool,
}

impl Machine {
    pub(crate) fn new(protocol: impl Protocol) -> Self {
        Machine { protocol: Arc::new(protocol), syncs: true }
    }

    pub(crate) fn without_syncs(self) -> Self {
        Machine { syncs: false, ..self }
    }

    /// Whether what a server saves outlasts a power loss.
    #[doc(hidden)]
    pub fn syncs(&self) -> bool {
        self.syncs
    }

    /// A server's state for a key that it has never heard of.
    pub fn new_server(&self) -> Opaque {
        self.protocol.new_server()
    }

    /// A client's memory of a key that it has never used.
    pub fn new_memory(&self) -> Opaque {
        self.protocol.new_memory()
    }

    /// Handles `request` and gives the reply. Every server runs the same code.
    ///
    /// `state` is replaced only if it changed, which [`Opaque::is`] shows at no cost.
    pub fn serve(&self, _server: ServerId, state: &mut Opaque, request: &Opaque) -> Opaque {
        self.protocol.serve(state, request)
    }

    /// Reads back what [`Opaque::encode`] wrote.
    pub fn decode(&self, part: Part, json: &str) -> serde_json::Result<Opaque> {
        self.protocol.decode(part, json)
    }
}
