//! Where the nodes of a cluster live on this machine: their ports and their directories.

use std::collections::{BTreeMap, HashMap};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use quorate_nemesis::{NodeId, Switchboard};

use crate::flags::fresh_seed;

/// Below those that the system gives to outgoing connections, one of which could otherwise take a
/// node's port while the node is down.
const PORTS: Range<u16> = 10_000..32_000;

/// Who dials a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reach {
    /// Clients, or nodes through their proxies.
    Clients,
    /// Nodes too, at another port.
    Peers,
    /// Not the node's port but the switchboard's: a SOCKS proxy for all that the node dials.
    Proxy,
}

/// The ports that each node needs, by name.
pub(super) type Needs = BTreeMap<String, Reach>;

pub(super) struct Site {
    pub(super) nodes: usize,
    /// Where logs go.
    pub(super) dir: PathBuf,
    data: PathBuf,
    lines: BTreeMap<(NodeId, String), Line>,
    _claims: Vec<Claim>,
}

struct Line {
    home: SocketAddr,
    advertised: SocketAddr,
}

impl Site {
    /// Finds free ports, and opens a line on `switchboard` for each that nodes dial.
    pub(super) fn lay_out(
        nodes: usize,
        needs: &Needs,
        (dir, data): (&Path, &Path),
        switchboard: &mut Switchboard,
    ) -> Result<Site> {
        let mut claims = Vec::new();
        let first = (fresh_seed() % PORTS.len() as u64) as usize;
        let mut candidates = PORTS.cycle().skip(first).take(PORTS.len());
        let mut free = || {
            let (port, claim) = candidates.find_map(|port| Some((port, claim(port)?)))?;
            claims.push(claim);
            Some(SocketAddr::from((Ipv4Addr::LOCALHOST, port)))
        };
        let mut lines = BTreeMap::new();
        for node in NodeId::all(nodes) {
            for (name, reach) in needs {
                let home = free().context("no port is free")?;
                let mut advertised = home;
                if *reach == Reach::Peers {
                    advertised = free().context("no port is free")?;
                    switchboard.connect(listen(advertised)?, node, home);
                }
                lines.insert((node, name.clone()), Line { home, advertised });
            }
        }
        let is_proxy = |name: &String| needs[name] == Reach::Proxy;
        let homes = lines.iter().filter(|((_, name), _)| !is_proxy(name));
        let homes: HashMap<_, _> = homes.map(|((node, _), line)| (line.home, *node)).collect();
        for ((node, _), line) in lines.iter().filter(|((_, name), _)| is_proxy(name)) {
            switchboard.proxy(listen(line.home)?, *node, homes.clone());
        }
        let (dir, data) = (dir.to_owned(), std::path::absolute(data)?);
        Ok(Site { nodes, dir, data, lines, _claims: claims })
    }

    /// A site that exists nowhere, for trying a store file's templates.
    pub(super) fn imagine(nodes: usize, needs: &Needs) -> Site {
        let home = SocketAddr::from((Ipv4Addr::LOCALHOST, 1));
        let line = |node, name: &String| ((node, name.clone()), Line { home, advertised: home });
        let lines =
            NodeId::all(nodes).flat_map(|node| needs.keys().map(move |name| line(node, name)));
        let (dir, data) = (PathBuf::new(), PathBuf::new());
        Site { nodes, dir, data, lines: lines.collect(), _claims: Vec::new() }
    }

    pub(super) fn data(&self, node: NodeId) -> PathBuf {
        self.data.join(node.to_string())
    }

    /// Where `node` listens. `port` must be one of the site's needs.
    pub(super) fn home(&self, node: NodeId, port: &str) -> SocketAddr {
        self.lines[&(node, port.to_owned())].home
    }

    /// Where other nodes reach that port.
    pub(super) fn advertised(&self, node: NodeId, port: &str) -> SocketAddr {
        self.lines[&(node, port.to_owned())].advertised
    }

    /// Every port of the cluster.
    pub(super) fn addresses(&self) -> impl Iterator<Item = SocketAddr> {
        self.lines.values().flat_map(|line| [line.home, line.advertised])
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
