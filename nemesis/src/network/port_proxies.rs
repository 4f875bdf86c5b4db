//! A TCP proxy for each port, for nodes that advertise one address to all their peers.
//!
//! The address that was dialled then does not say who dialled, so the proxy asks the kernel which
//! process holds the other end of each connection. That takes no privilege and no namespace.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::{Instant, sleep};

use super::control::{Network, Traffic};
use super::links::Links;
use super::owners::{Owner, Owners};
use super::relay::{accept, relay};
use super::socks;
use crate::process::Process;
use crate::schedule::{Delays, Grudge};
use crate::topology::{Link, NodeId};

/// How long a proxy keeps trying a closed port. It has accepted its client already and so cannot
/// refuse it, and some stores that would dial again after a refusal give up after a hang-up.
const CONNECT_PATIENCE: Duration = Duration::from_millis(500);

/// Stands between nodes that all dial the same addresses. Dropping it closes everything.
#[derive(Debug)]
pub struct PortProxies {
    shared: Arc<Shared>,
    listeners: JoinSet<()>,
}

#[derive(Debug, Default)]
struct Shared {
    nodes: usize,
    links: Links,
    owners: Mutex<Owners>,
    used: AtomicBool,
}

impl PortProxies {
    /// Whether this system tells who owns a socket. Elsewhere traffic passes, but cannot be cut.
    pub const CAN_CUT: bool = cfg!(target_os = "linux");

    /// For a cluster of `nodes`, with no proxy yet.
    pub async fn open(nodes: usize) -> io::Result<PortProxies> {
        let shared = Arc::new(Shared { nodes, ..Shared::default() });
        Ok(PortProxies { shared, listeners: JoinSet::new() })
    }

    /// Forwards connections from `advertised` to `node`, which listens at `address`.
    pub fn forward(&mut self, advertised: TcpListener, node: NodeId, address: SocketAddr) {
        let shared = self.shared.clone();
        let serve = move |client| shared.clone().serve(client, node, address);
        self.listeners.spawn(accept(advertised, serve));
    }

    /// Serves SOCKS 5 at `proxy` to `node`, for a store that cannot advertise another address than
    /// it listens on. The proxy reaches only `peers`.
    pub fn serve_socks(
        &mut self,
        proxy: TcpListener,
        node: NodeId,
        peers: HashMap<SocketAddr, NodeId>,
    ) {
        let (shared, peers) = (self.shared.clone(), Arc::new(peers));
        self.listeners.spawn(accept(proxy, move |mut client| {
            let (shared, peers) = (shared.clone(), peers.clone());
            async move {
                let Ok(address) = socks::request(&mut client).await else { return };
                let Some(&to) = peers.get(&address) else { return };
                let server = TcpStream::connect(address).await.ok();
                if server.is_none() || socks::grant(&mut client).await.is_ok() {
                    shared.used.store(true, Ordering::Relaxed);
                    let _ = relay(client, server, Link { from: node, to }, &shared.links).await;
                }
            }
        }));
    }

    /// Runs `spawn`, and counts the connections of that process and its children as `node`'s.
    pub fn spawn_as(
        &self,
        node: NodeId,
        spawn: impl FnOnce() -> io::Result<Process>,
    ) -> io::Result<Process> {
        // Locked first, or the process's first connection could be taken for an outsider's.
        let mut owners = self.shared.owners();
        let mut process = spawn()?;
        owners.add(node, process.child().id());
        Ok(process)
    }

    /// Whether any node has reached another through these proxies.
    pub fn was_used(&self) -> bool {
        self.shared.used.load(Ordering::Relaxed)
    }

    /// A fault that some traffic slips past would pass a store that was never tested.
    fn check_reach(&self) -> io::Result<()> {
        if !Self::CAN_CUT {
            return Err(io::Error::other("links between these nodes can be faulted only on Linux"));
        }
        let Some((Link { from, to }, (near, far))) = self.shared.owners().direct()? else {
            return Ok(());
        };
        Err(io::Error::other(format!(
            "{from} and {to} are connected directly (ports {near} and {far}), where no fault can \
             reach; nodes must dial the addresses that they are given, not the ports that \
             their peers listen on"
        )))
    }
}

impl Network for PortProxies {
    fn cut(&self, grudge: &Grudge) -> io::Result<()> {
        if *grudge != Grudge::default() {
            self.check_reach()?;
        }
        self.shared.links.cut(grudge);
        Ok(())
    }

    fn delay(&self, delays: &Delays) -> io::Result<()> {
        if *delays != Delays::default() {
            self.check_reach()?;
        }
        self.shared.links.delay(delays);
        Ok(())
    }

    fn reset(&self) -> io::Result<()> {
        self.check_reach().map(|()| self.shared.links.reset())
    }

    fn traffic(&self) -> Option<Traffic> {
        Some(self.shared.links.traffic())
    }
}

impl Shared {
    fn owners(&self) -> MutexGuard<'_, Owners> {
        self.owners.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn serve(
        self: Arc<Self>,
        mut client: TcpStream,
        to: NodeId,
        address: SocketAddr,
    ) -> io::Result<()> {
        let (theirs, ours, shared) = (client.peer_addr()?, client.local_addr()?, self.clone());
        let link = match spawn_blocking(move || shared.owners().of(theirs, ours)).await? {
            Owner::Node(from) if from != to => Some(Link { from, to }),
            Owner::Node(_) | Owner::Outsider => None,
            // It may have been any node and must not get past a cut, so it takes the worst link.
            Owner::Gone => NodeId::all(self.nodes)
                .map(|from| Link { from, to })
                .max_by_key(|&link| self.links.condition(link)),
        };
        let server = connect_patiently(address).await;
        if let Some(link) = link {
            self.used.store(true, Ordering::Relaxed);
            return relay(client, server.ok(), link, &self.links).await;
        }
        let mut server = server?;
        client.set_nodelay(true).and(server.set_nodelay(true))?;
        tokio::io::copy_bidirectional(&mut client, &mut server).await.map(drop)
    }
}

async fn connect_patiently(address: SocketAddr) -> io::Result<TcpStream> {
    let deadline = Instant::now() + CONNECT_PATIENCE;
    loop {
        match TcpStream::connect(address).await {
            Err(_) if Instant::now() < deadline => sleep(CONNECT_PATIENCE / 20).await,
            connected => return connected,
        }
    }
}
