//! The ports of a cluster's nodes on this machine.

use std::collections::{BTreeMap, HashMap};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::ops::Range;

use anyhow::{Context, Result};
use quorate_nemesis::{NodeId, PortProxies};

/// Below those that the system gives to outgoing connections, one of which could otherwise take a
/// node's port while the node is down.
const RANGE: Range<u16> = 10_000..32_000;

/// How a port is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PortKind {
    /// Only where the node listens: by clients, or by nodes through their SOCKS proxies.
    Direct,
    /// Also at a second address, which nodes dial and where faults can strike.
    Proxied,
    /// The harness listens there, not the node. It is a SOCKS proxy for all that the node dials.
    Socks,
    /// Where the node listens, in a network namespace. Faults strike all that leaves that.
    Namespaced,
}

/// The ports that each node needs, by name.
pub(crate) type PortKinds = BTreeMap<String, PortKind>;

pub(crate) struct Ports {
    pub(crate) nodes: usize,
    ports: BTreeMap<(NodeId, String), Port>,
    _claims: Vec<Claim>,
}

struct Port {
    listening: SocketAddr,
    advertised: SocketAddr,
}

impl Ports {
    /// Finds free ports, and has `proxies` listen on those that nodes dial.
    pub(crate) fn allocate(
        nodes: usize,
        kinds: &PortKinds,
        proxies: &mut PortProxies,
    ) -> Result<Ports> {
        let mut claims = Vec::new();
        let mut candidates = RANGE.cycle().skip(fastrand::usize(..RANGE.len())).take(RANGE.len());
        let mut free = || {
            let found = candidates.find_map(|port| Some((port, claim(port)?)));
            let (port, claim) = found.context("no port is free")?;
            claims.push(claim);
            anyhow::Ok(SocketAddr::from((Ipv4Addr::LOCALHOST, port)))
        };
        let (mut ports, mut owners, mut socks) = (BTreeMap::new(), HashMap::new(), Vec::new());
        for node in NodeId::all(nodes) {
            for (name, &kind) in kinds {
                let listening = free()?;
                let advertised = if kind == PortKind::Proxied { free()? } else { listening };
                if kind == PortKind::Proxied {
                    proxies.forward(listen(advertised)?, node, listening);
                }
                if kind == PortKind::Socks {
                    socks.push((listening, node));
                } else {
                    owners.insert(listening, node);
                }
                ports.insert((node, name.clone()), Port { listening, advertised });
            }
        }
        for (address, node) in socks {
            proxies.serve_socks(listen(address)?, node, owners.clone());
        }
        Ok(Ports { nodes, ports, _claims: claims })
    }

    /// Ports that nobody holds, for trying a store file's templates.
    pub(crate) fn dummy(nodes: usize, kinds: &PortKinds) -> Ports {
        let at = SocketAddr::from((Ipv4Addr::LOCALHOST, 1));
        let port =
            |node, name: &String| ((node, name.clone()), Port { listening: at, advertised: at });
        let ports =
            NodeId::all(nodes).flat_map(|node| kinds.keys().map(move |name| port(node, name)));
        Ports { nodes, ports: ports.collect(), _claims: Vec::new() }
    }

    /// Where `node` listens. `name` must be one of the ports that were asked for.
    pub(crate) fn listening(&self, node: NodeId, name: &str) -> SocketAddr {
        self.ports[&(node, name.to_owned())].listening
    }

    /// Where other nodes reach that port.
    pub(crate) fn advertised(&self, node: NodeId, name: &str) -> SocketAddr {
        self.ports[&(node, name.to_owned())].advertised
    }

    /// Every port of the cluster.
    pub(crate) fn addresses(&self) -> impl Iterator<Item = SocketAddr> {
        self.ports.values().flat_map(|port| [port.listening, port.advertised])
    }
}

fn listen(address: SocketAddr) -> Result<tokio::net::TcpListener> {
    let listener = TcpListener::bind(address).with_context(|| format!("cannot use {address}"))?;
    listener.set_nonblocking(true)?;
    Ok(listener.try_into()?)
}

/// Tells other runs that a port is taken even while nothing listens on it.
type Claim = Option<std::os::unix::net::UnixDatagram>;

fn claim(port: u16) -> Option<Claim> {
    #[cfg(not(target_os = "linux"))]
    let claim = None;
    #[cfg(target_os = "linux")]
    let claim = {
        use std::os::linux::net::SocketAddrExt;
        use std::os::unix::net::{SocketAddr, UnixDatagram};
        let name = SocketAddr::from_abstract_name(format!("quorate-port-{port}")).ok()?;
        Some(UnixDatagram::bind_addr(&name).ok()?)
    };
    TcpListener::bind((Ipv4Addr::LOCALHOST, port)).ok().map(|_| claim)
}
