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
pub(crate) use variant::{NextOf, Variant, Varied};

/// Plain data, which the simulator can copy and compare.
pub(crate) trait Data: Clone + Debug + Eq + Hash + Send + Sync + 'static {}
impl<T: Clone + Debug + Eq + Hash + Send + Sync + 'static> Data for T {}

/// Data that goes to a disk or over a link.
pub(crate) trait Serializable: Data + Serialize + DeserializeOwned {}
impl<T: Data + Serialize + DeserializeOwned> Serializable for T {}

/// A protocol for one register. The node and the simulator, its two drivers, keep
/// one copy of its state for each key.
pub(crate) trait Protocol: Send + Sync + 'static {
    /// A server's state. What it serializes is on disk before a reply leaves.
    type Server: Serializable + Default;
    /// What a client remembers between operations. It is on disk before a request or a result
    /// leaves. With anything but `()`, a client is one of a fixed number, pinned to a node.
    type Memory: Serializable + Default;
    /// An operation in flight. A crash loses it.
    type Phase: Data;
    type Request: Serializable;
    type Reply: Serializable;

    /// Handles a request, which may be late or a repeat.
    fn serve(&self, me: ServerId, state: &mut Self::Server, request: &Self::Request)
    -> Self::Reply;

    fn begin(
        &self,
        caller: Caller,
        memory: &mut Self::Memory,
        operation: &Operation,
    ) -> Next<Self::Phase, Self::Request>;

    /// Looks at the replies to the current round, after each new one.
    fn advance(
        &self,
        caller: Caller,
        memory: &mut Self::Memory,
        phase: &Self::Phase,
        replies: &Replies<'_, Self::Reply>,
    ) -> Next<Self::Phase, Self::Request>;
}

/// The replies to one round, at most one from each server.
pub(crate) struct Replies<'a, R>(pub(crate) Vec<(ServerId, &'a R)>);

impl<'a, R> Replies<'a, R> {
    pub(crate) fn senders(&self) -> ServerSet {
        self.0.iter().map(|&(server, _)| server).collect()
    }

    /// The servers whose reply passes `test`.
    pub(crate) fn senders_of(&self, test: impl Fn(&R) -> bool) -> ServerSet {
        self.iter().filter(|(_, reply)| test(reply)).map(|(server, _)| server).collect()
    }

    pub(crate) fn contents(&self) -> impl Iterator<Item = &'a R> {
        self.0.iter().map(|&(_, reply)| reply)
    }

    /// The replies of one kind, or one part of each.
    pub(crate) fn select<T>(&self, part: impl Fn(&'a R) -> Option<&'a T>) -> Replies<'a, T> {
        Replies(self.iter().filter_map(|(server, reply)| Some((server, part(reply)?))).collect())
    }

    fn iter(&self) -> impl Iterator<Item = (ServerId, &'a R)> {
        self.0.iter().copied()
    }
}
