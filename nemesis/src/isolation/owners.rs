//! Which node holds a socket, from the descriptors that `/proc` lists.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::{fs, io};

use nix::unistd::{Pid, getpgid};

use super::sockets::{self, Inode, Ports};
use crate::{Link, NodeId};

/// Who holds the far end of a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Caller {
    Node(NodeId),
    /// A process of no node, such as a client that followed a redirect.
    Stranger,
    /// Nobody any more: it sent what it had to and closed.
    Gone,
}

/// The processes of each node.
#[derive(Debug, Default)]
pub(super) struct Owners {
    groups: HashMap<Pid, NodeId>,
    /// The members of the groups, when they were last counted.
    members: Vec<(Pid, NodeId)>,
}

impl Owners {
    pub(super) fn enrol(&mut self, node: NodeId, process: u32) {
        let process = Pid::from_raw(process.cast_signed());
        if let Ok(group) = getpgid(Some(process)) {
            self.groups.insert(group, node);
        }
        self.count_members();
    }

    /// Who holds the socket at `theirs` that is connected to `ours`.
    pub(super) fn caller(&mut self, theirs: SocketAddr, ours: SocketAddr) -> Caller {
        let Some(inode) = sockets::find(theirs, ours) else { return Caller::Gone };
        for _ in 0..2 {
            if let Some((_, node)) = self.held().find(|&(held, _)| held == inode) {
                return Caller::Node(node);
            }
            self.count_members();
        }
        // It may have been closed while we looked.
        if sockets::find(theirs, ours).is_some() { Caller::Stranger } else { Caller::Gone }
    }

    /// Two nodes that hold the two ends of one connection, if any do.
    pub(super) fn bypass(&mut self) -> io::Result<Option<(Link, Ports)>> {
        self.count_members();
        let mut held: HashMap<_, _> = self.held().collect();
        // A node that is just starting still holds copies of the switchboard's own sockets.
        for ours in sockets_of(Pid::this()) {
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

    fn count_members(&mut self) {
        // A group lasts as long as its leader; after that its number may be anyone's.
        self.groups.retain(|&group, _| getpgid(Some(group)) == Ok(group));
        let member = |entry: fs::DirEntry| {
            let process = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?);
            Some((process, *self.groups.get(&getpgid(Some(process)).ok()?)?))
        };
        self.members = entries("/proc").filter_map(member).collect();
    }

    fn held(&self) -> impl Iterator<Item = (Inode, NodeId)> {
        let each = |&(process, node)| sockets_of(process).map(move |inode| (inode, node));
        self.members.iter().flat_map(each)
    }
}

fn sockets_of(process: Pid) -> impl Iterator<Item = Inode> {
    entries(&format!("/proc/{process}/fd")).filter_map(|descriptor| {
        let target = fs::read_link(descriptor.path()).ok()?;
        target.to_str()?.strip_prefix("socket:[")?.strip_suffix(']')?.parse().ok()
    })
}

fn entries(dir: &str) -> impl Iterator<Item = fs::DirEntry> + use<> {
    fs::read_dir(dir).into_iter().flatten().flatten()
}
