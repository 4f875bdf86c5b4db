//! Nodes, the links between them, and what can be done to a link.

use std::collections::BTreeMap;
use std::fmt;
use std::io;
use std::time::Duration;

use serde::{Serialize, Serializer};

use crate::Grudge;

/// A node's position in its cluster, from 0. People see it as `n1`, `n2` and so on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub usize);

/// The way that bytes travel from one node to another, whichever of them opened the connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Link {
    /// The sender.
    pub from: NodeId,
    /// The receiver.
    pub to: NodeId,
}

/// How late each slow link delivers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Delays(BTreeMap<Link, Duration>);

/// The links of a cluster.
pub trait Network: Send + Sync {
    /// Swallows traffic on exactly these links, in silence. An empty grudge heals.
    fn cut(&self, grudge: &Grudge) -> io::Result<()>;

    /// Slows exactly these links.
    fn delay(&self, delays: &Delays) -> io::Result<()>;

    /// Breaks every open connection between nodes.
    fn reset(&self) -> io::Result<()>;

    /// How many bytes the links have delivered, if that is known.
    fn bytes_delivered(&self) -> Option<u64> {
        None
    }
}

impl NodeId {
    /// The nodes of a cluster of `count`.
    pub fn all(count: usize) -> impl Iterator<Item = NodeId> + Clone {
        (0..count).map(NodeId)
    }
}

impl Link {
    /// Every link in a cluster of `nodes`.
    pub fn all(nodes: usize) -> impl Iterator<Item = Link> {
        let from = move |from| NodeId::all(nodes).map(move |to| Link { from, to });
        NodeId::all(nodes).flat_map(from).filter(|link| link.from != link.to)
    }

    /// The link back.
    pub fn reversed(self) -> Link {
        Link { from: self.to, to: self.from }
    }
}

impl Delays {
    /// How late `link` delivers: zero unless it is slow.
    pub fn on(&self, link: Link) -> Duration {
        self.0.get(&link).copied().unwrap_or_default()
    }
}

impl FromIterator<(Link, Duration)> for Delays {
    fn from_iter<I: IntoIterator<Item = (Link, Duration)>>(delays: I) -> Self {
        Delays(delays.into_iter().collect())
    }
}

impl Serialize for Delays {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(|(link, delay)| {
            serde_json::json!({"from": link.from, "to": link.to, "ms": delay.as_millis() as u64})
        }))
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "n{}", self.0 + 1)
    }
}

impl Serialize for NodeId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
