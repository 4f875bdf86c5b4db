//! Servers, sets of them, and which sets are quorums.

mod forms;
mod system;

use std::fmt;

use serde::{Deserialize, Serialize};

#[doc(hidden)]
pub use forms::FORMS;
pub(crate) use forms::parse;
pub(crate) use system::Quorums;

/// The most servers that a cluster can have.
pub(crate) const MAX_SERVERS: usize = 64;

/// A server's position in its cluster, from 0. People see it as `n1`, `n2` and so on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ServerId(pub usize);

impl fmt::Display for ServerId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "n{}", self.0 + 1)
    }
}

/// A set of servers.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ServerSet(u64);

impl ServerSet {
    /// The first `count` servers.
    pub(crate) fn first(count: usize) -> Self {
        (0..count).map(ServerId).collect()
    }

    /// Whether `server` is in the set.
    pub fn contains(self, server: ServerId) -> bool {
        self.0 >> server.0 & 1 == 1
    }

    /// The servers in this set and not in `other`.
    pub fn without(self, other: ServerSet) -> Self {
        ServerSet(self.0 & !other.0)
    }

    pub(crate) fn only(server: ServerId) -> Self {
        ServerSet(1 << server.0)
    }

    /// How many servers the set holds.
    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    /// Whether the set holds no server.
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The servers, in order.
    pub fn iter(self) -> impl Iterator<Item = ServerId> {
        let rest = std::iter::successors(Some(self.0), |bits| Some(bits & bits.wrapping_sub(1)));
        rest.take_while(|&bits| bits != 0).map(|bits| ServerId(bits.trailing_zeros() as usize))
    }
}

impl FromIterator<ServerId> for ServerSet {
    fn from_iter<I: IntoIterator<Item = ServerId>>(servers: I) -> Self {
        ServerSet(servers.into_iter().fold(0, |bits, server| bits | 1 << server.0))
    }
}

impl fmt::Debug for ServerSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.iter().map(|server| server.to_string()).collect();
        write!(f, "{{{}}}", names.join(", "))
    }
}
