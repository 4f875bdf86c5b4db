//! Where the harness and the nodes are on the network.

use std::net::{IpAddr, Ipv4Addr};

use crate::topology::NodeId;

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

/// By default, all are on this machine.
#[derive(Clone, Debug, Default)]
pub struct Placement {
    harness: Option<IpAddr>,
    homes: Vec<IpAddr>,
}

impl Placement {
    /// Node i is at `homes[i mod their number]`, which is loopback for this machine.
    pub fn new(harness: IpAddr, homes: Vec<IpAddr>) -> Placement {
        Placement { harness: Some(harness), homes }
    }

    /// Where the nodes reach the harness.
    pub fn harness(&self) -> IpAddr {
        self.harness.unwrap_or(LOOPBACK)
    }

    /// Where the harness reaches `node`.
    pub fn home(&self, node: NodeId) -> IpAddr {
        node.0.checked_rem(self.homes.len()).map_or(LOOPBACK, |host| self.homes[host])
    }

    /// Whether a connection from `source` may be one of `node`'s.
    pub(super) fn may_be(&self, node: NodeId, source: IpAddr) -> bool {
        let is_here = source.is_loopback() || source == self.harness();
        self.harness.is_none()
            || source == self.home(node)
            || (is_here && self.home(node).is_loopback())
    }

    /// Whether `source` is one of the run's machines. The proxies serve no other.
    pub(super) fn admits(&self, source: IpAddr) -> bool {
        self.harness.is_none_or(|harness| source == harness) || self.homes.contains(&source)
    }
}
