//! Which node holds a socket, from the descriptors that `/proc` lists.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;

use nix::unistd::{Pid, getpgid};

use super::sockets;
use crate::topology::{Link, NodeId};

/// Who holds the far end of a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Owner {
    Node(NodeId),
    /// A process of no node, such as a client that followed a redirect.
    Outsider,
    /// Nobody any more: it sent what it had to and closed.
    Gone,
}

/// The processes of each node.
#[derive(Debug, Default)]
pub(super) struct Owners {
    groups: HashMap<Pid, NodeId>,
    /// The members of the groups, when they were last listed.
    members: Vec<(Pid, NodeId)>,
}

impl Owners {
    pub(super) fn add(&mut self, node: NodeId, process: u32) {
        let process = Pid::from_raw(process.cast_signed());
        if let Ok(group) = getpgid(Some(process)) {
            self.groups.insert(group, node);
        }
        self.list_members();
    }

    /// Who holds the socket at `theirs` that is connected to `ours`.
    pub(super) fn of(&mut self, theirs: SocketAddr, ours: SocketAddr) -> Owner {
        let Some(inode) = sockets::find(theirs, ours) else { return Owner::Gone };
        for _ in 0..2 {
            if let Some((_, node)) = self.held().find(|&(held, _)| held == inode) {
                return Owner::Node(node);
            }
            self.list_members();
        }
        // It may have been closed while we looked.
        if sockets::find(theirs, ours).is_some() { Owner::Outsider } else { Owner::Gone }
    }

    /// Two nodes that hold the two ends of one connection, if any do, and its ports.
    pub(super) fn direct(&mut self) -> io::Result<Option<(Link, (u16, u16))>> {
        self.list_members();
        let mut held: HashMap<_, _> = self.held().collect();
        // A node that is just starting still holds copies of the proxies' own sockets.
        for ours in sockets::held_by(Pid::this()) {
            held.remove(&ours);
        }
        let ends = sockets::table()?.into_iter();
        let ends: HashMap<_, _> =
            ends.filter_map(|(ports, inode)| Some((ports, *held.get(&inode)?))).collect();
        Ok(ends.iter().find_map(|(&(near, far), &from)| {
            let to = *ends.get(&(far, near))?;
            (from < to).then_some((Link { from, to }, (near, far)))
        }))
    }

    fn list_members(&mut self) {
        // A group lasts as long as its leader; after that its number may be anyone's.
        self.groups.retain(|&group, _| getpgid(Some(group)) == Ok(group));
        let member = |process| Some((process, *self.groups.get(&getpgid(Some(process)).ok()?)?));
        self.members = sockets::processes().filter_map(member).collect();
    }

    fn held(&self) -> impl Iterator<Item = (u64, NodeId)> {
        let each = |&(process, node)| sockets::held_by(process).map(move |inode| (inode, node));
        self.members.iter().flat_map(each)
    }
}
