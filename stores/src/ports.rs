//! The ports of a cluster's nodes. Each is on loopback both where its node runs and here.

use std::collections::{BTreeMap, HashMap};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result};
use quorate_nemesis::{NodeId, PortClaim, PortProxies};

use crate::hosts::Hosts;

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
    _claims: Claims,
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
        hosts: Option<Arc<Hosts>>,
    ) -> Result<Ports> {
        let loopback = Ipv4Addr::LOCALHOST.into();
        let harness = hosts.as_ref().map_or(loopback, |hosts| hosts.placement.harness());
        let mut claims = Claims { here: Vec::new(), hosts, there: Vec::new() };
        let mut candidates = RANGE.cycle().skip(fastrand::usize(..RANGE.len())).take(RANGE.len());
        // A port for `node` to listen on, or with none, for the harness.
        let mut free = |node: Option<NodeId>| loop {
            let port = candidates.next().context("no port is free")?;
            if claims.take(port, node)? {
                break anyhow::Ok(SocketAddr::new(
                    if node.is_some() { loopback } else { harness },
                    port,
                ));
            }
        };
        let (mut ports, mut owners, mut socks) = (BTreeMap::new(), HashMap::new(), Vec::new());
        for node in NodeId::all(nodes) {
            for (name, &kind) in kinds {
                let listening = free((kind != PortKind::Socks).then_some(node))?;
                let advertised = if kind == PortKind::Proxied { free(None)? } else { listening };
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
        Ports { nodes, ports: ports.collect(), _claims: Claims::default() }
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

/// Ports that no other run will take, here or on the host of the node that listens on one.
#[derive(Default)]
struct Claims {
    here: Vec<PortClaim>,
    hosts: Option<Arc<Hosts>>,
    there: Vec<(NodeId, u16)>,
}

impl Claims {
    /// Whether `port` was free: for the harness to listen on, or else for `node`.
    fn take(&mut self, port: u16, node: Option<NodeId>) -> Result<bool> {
        let Some(claim) = PortClaim::new(port) else { return Ok(false) };
        match (&self.hosts, node) {
            (Some(hosts), Some(node)) if !hosts.of(node).shares_network() => {
                if !hosts.of(node).claim_port(hosts.placement.home(node), port)? {
                    return Ok(false);
                }
                self.there.push((node, port));
            }
            (Some(hosts), None)
                if TcpListener::bind((hosts.placement.harness(), port)).is_err() =>
            {
                return Ok(false);
            }
            _ => {}
        }
        self.here.push(claim);
        Ok(true)
    }
}

impl Drop for Claims {
    fn drop(&mut self) {
        let Some(hosts) = &self.hosts else { return };
        self.there.iter().for_each(|&(node, port)| hosts.of(node).release_port(port));
    }
}
