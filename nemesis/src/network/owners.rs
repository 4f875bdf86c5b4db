//! Which node holds a socket, from what the nodes' supervisors say.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use super::placement::Placement;
use crate::supervisor::{Connection, Holder, Reply, Request};
use crate::topology::{Link, NodeId};

/// Who holds the far end of a connection.
#[derive(Debug)]
pub(super) enum Owner {
    Node(NodeId),
    /// A process of no node, such as a client that followed a redirect.
    Outsider,
    /// Nobody any more: it sent what it had to and closed.
    Gone,
    /// There is no telling, because of this node's process of this name.
    Hidden(NodeId, String),
}

/// Who holds the socket at `near` that is connected to `far`, a port of the node `to`.
pub(super) async fn owner(
    supervisors: &[Arc<Connection>],
    placement: &Placement,
    near: SocketAddr,
    far: SocketAddr,
    to: NodeId,
) -> Owner {
    let mut owner = Owner::Outsider;
    for thorough in [false, true] {
        // A supervisor on any other host would say that there is no such socket.
        let nodes =
            NodeId::all(supervisors.len()).filter(|&node| placement.may_be(node, near.ip()));
        let ask =
            |node: NodeId| (node, supervisors[node.0].ask(Request::Holder { near, far, thorough }));
        let replies: Vec<_> = nodes.map(ask).collect();
        owner = Owner::Outsider;
        for (node, reply) in replies {
            match (reply.await, &owner) {
                (Ok(Reply::Holder(Holder::ThisNode)), _) => return Owner::Node(node),
                (Ok(Reply::Holder(Holder::NotThisNode)), _) | (_, Owner::Gone) => {}
                // A node's connections to itself are never faulted, so it may as well be an outsider.
                (Ok(Reply::Holder(Holder::Hidden(_))), _) if node == to => {}
                (Ok(Reply::Holder(Holder::Hidden(name))), _) => owner = Owner::Hidden(node, name),
                _ => owner = Owner::Gone,
            }
        }
    }
    owner
}

/// Two nodes that hold the two ends of one connection, if any do, and its ports.
pub(super) fn direct(supervisors: &[Arc<Connection>]) -> io::Result<Option<(Link, (u16, u16))>> {
    let replies: Vec<_> =
        supervisors.iter().map(|it| it.ask_blocking(Request::Connections)).collect();
    let mut ends = HashMap::new();
    for (node, reply) in NodeId::all(replies.len()).zip(replies) {
        if let Reply::Connections(held) = reply()? {
            ends.extend(held.into_iter().map(|ports| (ports, node)));
        }
    }
    Ok(ends.iter().find_map(|(&(near, far), &from)| {
        let to = *ends.get(&(far, near))?;
        (from < to).then_some((Link { from, to }, (near, far)))
    }))
}
