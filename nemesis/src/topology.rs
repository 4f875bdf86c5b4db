//! Nodes, and the links between them.

use std::fmt;

use serde::{Serialize, Serializer};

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
