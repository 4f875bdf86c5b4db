//! What a protocol is: a server and its clients, with no sockets, clocks or disks.
//!
//! A client works in rounds: it sends one request to some servers and looks at their replies as
//! they come. Resending, and ignoring old or repeated replies, is done for it.

mod next;
mod tag;
mod variant;

use std::fmt::Debug;
use std::hash::Hash;

use quorate_history::Operation;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::caller::Caller;
use crate::quorum::{ServerId, ServerSet};
pub(crate) use next::{Ask, Next};
pub(crate) use tag::{Tag, Tagged};
pub(crate) use variant::{Variant, Varied};

/// Plain data, which the simulator can copy and compare, and a node can save and send.
pub(crate) trait Data:
    Clone + Debug + Eq + Hash + Serialize + DeserializeOwned + Send + Sync + 'static
{
}
impl<T: Clone + Debug + Eq + Hash + Serialize + DeserializeOwned + Send + Sync + 'static> Data
    for T
{
}

/// A protocol for one register. The node and the simulator, its two drivers, keep
/// one copy of its state for each key.
pub(crate) trait Protocol: Send + Sync + 'static {
    /// A server's state. What it serializes is on disk before a reply leaves.
    type Server: Data + Default;
    /// What a client remembers between operations. It is on disk before a request or a result
    /// leaves. With anything but `()`, a client is one of a fixed number, pinned to a node.
    type Memory: Data + Default;
    /// An operation in flight. A crash loses it.
    type Phase: Data;
    type Request: Data;
    type Reply: Data;

    /// Handles a request, which may be late or a repeat.
    fn serve(&self, state: &mut Self::Server, request: &Self::Request) -> Self::Reply;

    fn begin(
        &self,
        caller: Caller,
        memory: &mut Self::Memory,
        operation: &Operation,
    ) -> NextOf<Self>;

    /// Looks at the replies to the current round, after each new one.
    fn advance(&self, memory: &mut Self::Memory, progress: ProgressOf<'_, Self>) -> NextOf<Self>;
}

pub(crate) type NextOf<P> = Next<<P as Protocol>::Phase, <P as Protocol>::Request>;
pub(crate) type ProgressOf<'a, P> = Progress<'a, <P as Protocol>::Phase, <P as Protocol>::Reply>;

/// How far an operation has got: its phase, and the replies to its current round.
pub(crate) struct Progress<'a, Phase, Reply> {
    pub(crate) caller: Caller,
    pub(crate) phase: &'a Phase,
    pub(crate) replies: &'a Replies<'a, Reply>,
}

/// The replies to one round, at most one from each server.
pub(crate) struct Replies<'a, R>(pub(crate) Vec<(ServerId, &'a R)>);

impl<'a, R> Replies<'a, R> {
    pub(crate) fn senders(&self) -> ServerSet {
        self.0.iter().map(|&(server, _)| server).collect()
    }

    /// The servers whose reply passes `test`.
    pub(crate) fn senders_of(&self, test: impl Fn(&R) -> bool) -> ServerSet {
        self.0.iter().filter(|(_, reply)| test(reply)).map(|&(server, _)| server).collect()
    }

    pub(crate) fn contents(&self) -> impl Iterator<Item = &'a R> {
        self.0.iter().map(|&(_, reply)| reply)
    }

    /// The replies of one kind, or one part of each.
    pub(crate) fn select<T>(&self, part: impl Fn(&'a R) -> Option<&'a T>) -> Replies<'a, T> {
        Replies(self.0.iter().filter_map(|&(server, reply)| Some((server, part(reply)?))).collect())
    }
}
