//! Proxies for nodes that advertise one address to all their peers.
//!
//! The address that was dialled then does not say who dialled, so the proxy asks the supervisors
//! which node holds the other end of each connection. That takes no privilege and no namespace.
//! A node that has a namespace needs no asking: all that it sends comes through its own supervisor.

use std::collections::HashMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

use super::control::{Network, Traffic};
use super::links::Links;
use super::owners::{self, Owner};
use super::placement::Placement;
use super::relay::{relay, serve_each};
use super::{stand_ins, udp};
use crate::schedule::{Delays, Grudge};
use crate::supervisor::{Connection, Namespace, Supervisor};
use crate::topology::{Link, NodeId};
use crate::{socks, tcp};

/// How long a proxy keeps trying a closed port. It has accepted its client already and so cannot
/// refuse it, and some stores that would dial again after a refusal give up after a hang-up.
const CONNECT_PATIENCE: Duration = Duration::from_millis(500);
/// What dialling counts as among the bytes sent: about the packet that it takes.
const DIAL_BYTES: usize = 60;

/// Stands between nodes that all dial the same addresses. Dropping it closes everything.
#[derive(Default)]
pub struct PortProxies {
    shared: Arc<Shared>,
    tasks: JoinSet<()>,
    namespaces: bool,
    /// Set once direct connections between nodes need no more looking for.
    is_reach_checked: AtomicBool,
}

#[derive(Default)]
struct Shared {
    links: Arc<Links>,
    placement: Placement,
    supervisors: OnceLock<Arc<[Arc<Connection>]>>,
    /// The node and the process because of which a connection's owner was first not found.
    hidden: OnceLock<(NodeId, String)>,
    used: AtomicBool,
}

impl PortProxies {
    /// Whether this system tells who owns a socket. Elsewhere traffic passes, but cannot be cut.
    pub const CAN_CUT: bool = cfg!(target_os = "linux");

    /// For nodes that may be on other hosts. The default is for those on this machine.
    pub fn new(placement: Placement) -> PortProxies {
        let shared = Arc::new(Shared { placement, ..Shared::default() });
        PortProxies { shared, ..PortProxies::default() }
    }

    /// Forwards connections from `advertised` to `node`, which listens at `address`.
    pub fn forward(&mut self, advertised: TcpListener, node: NodeId, address: SocketAddr) {
        let shared = self.shared.clone();
        let serve = move |client| shared.clone().serve(client, node, address);
        self.tasks.spawn(serve_each(advertised, self.shared.placement.clone(), serve));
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
        // A node in a namespace does not know of the proxy, and so has been accepted already.
        let patience = if self.namespaces { CONNECT_PATIENCE } else { Duration::ZERO };
        self.tasks.spawn(serve_each(proxy, self.shared.placement.clone(), move |mut client| {
            let (shared, peers) = (shared.clone(), peers.clone());
            async move {
                let Ok(address) = socks::request(&mut client).await else { return };
                let Some(&to) = peers.get(&address) else { return };
                shared.links.count_sent(Link { from: node, to }, DIAL_BYTES);
                let server = shared.connect(to, address.port(), patience).await.ok();
                if server.is_none() || socks::grant(&mut client).await.is_ok() {
                    shared.used.store(true, Ordering::Relaxed);
                    let _ = relay(client, server, Link { from: node, to }, &shared.links).await;
                }
            }
        }));
    }

    /// A namespace for each node, given the loopback ports of each. Their links run through here.
    pub async fn namespaces(&mut self, ports: &[Vec<u16>]) -> io::Result<Vec<Namespace>> {
        self.namespaces = true;
        let mut namespaces = Vec::new();
        for (node, own) in ports.iter().enumerate() {
            let others = ports.iter().enumerate().filter(|&(other, _)| other != node);
            let peers: Vec<_> = others
                .flat_map(|(other, its)| its.iter().map(move |&port| (other, port)))
                .collect();
            let listener = TcpListener::bind((self.shared.placement.harness(), 0)).await?;
            let proxy = listener.local_addr()?;
            let at =
                |&(owner, port)| (SocketAddr::from((Ipv4Addr::LOCALHOST, port)), NodeId(owner));
            self.serve_socks(listener, NodeId(node), peers.iter().map(at).collect());
            namespaces.push(Namespace { ports: own.clone(), peers, proxy });
        }
        Ok(namespaces)
    }

    /// Names the supervisor of each node, once, before any node starts.
    pub fn set_supervisors(&mut self, supervisors: &[Supervisor]) {
        let connections = supervisors.iter().map(|it| it.connection.clone()).collect();
        let connections = self.shared.supervisors.get_or_init(|| connections);
        for node in NodeId::all(connections.len()) {
            self.tasks.spawn(udp::carry(node, connections.clone(), self.shared.links.clone()));
            let home = self.shared.placement.home(node);
            if !home.is_loopback() {
                self.tasks
                    .spawn(stand_ins::follow(home, connections[node.0].listening.subscribe()));
            }
        }
    }

    /// Whether any node has reached another through these proxies.
    pub fn was_used(&self) -> bool {
        let Traffic { delivered, dropped, .. } = self.shared.links.traffic();
        self.shared.used.load(Ordering::Relaxed) || delivered + dropped > 0
    }

    /// A fault that some traffic slips past would pass a store that was never tested.
    fn check_reach(&self) -> io::Result<()> {
        if self.namespaces {
            return Ok(());
        }
        if !Self::CAN_CUT {
            return Err(io::Error::other("links between these nodes can be faulted only on Linux"));
        }
        if let Some((node, process)) = self.shared.hidden.get() {
            let reason = format!(
                "the kernel does not show which connections {node}'s process {process:?} holds, as \
                 it is not dumpable (setuid, file capabilities or prctl) or is another user's; \
                 `namespaces = true` under [node] lets faults of links reach it"
            );
            return Err(io::Error::new(io::ErrorKind::Unsupported, reason));
        }
        if self.is_reach_checked.load(Ordering::Relaxed) {
            return Ok(());
        }
        let Some((Link { from, to }, (near, far))) = owners::direct(self.shared.supervisors())?
        else {
            return Ok(());
        };
        Err(io::Error::other(format!(
            "{from} and {to} are connected directly (ports {near} and {far}), where no fault can \
             reach; nodes must dial the addresses that they are given, not the ports that \
             their peers listen on, or else have `namespaces = true` under [node]"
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

    fn stall(&self, grudge: &Grudge) -> io::Result<()> {
        if *grudge != Grudge::default() {
            self.check_reach()?;
        }
        self.shared.links.stall(grudge);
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

    fn bytes_sent(&self) -> Option<HashMap<Link, u64>> {
        Some(self.shared.links.sent().clone())
    }

    fn check_reach_once(&self) -> io::Result<()> {
        match self.check_reach() {
            // Each fault then says for itself that it cannot strike.
            Err(why) if why.kind() == io::ErrorKind::Unsupported => Ok(()),
            checked => checked.map(|()| self.is_reach_checked.store(true, Ordering::Relaxed)),
        }
    }
}

impl Shared {
    fn supervisors(&self) -> &[Arc<Connection>] {
        self.supervisors.get().map_or(&[], |supervisors| supervisors)
    }

    async fn serve(
        self: Arc<Self>,
        client: TcpStream,
        to: NodeId,
        address: SocketAddr,
    ) -> io::Result<()> {
        let supervisors = self.supervisors();
        let link = match owners::owner(
            supervisors,
            &self.placement,
            client.peer_addr()?,
            client.local_addr()?,
            to,
        )
        .await
        {
            Owner::Node(from) if from != to => Some(Link { from, to }),
            Owner::Node(_) | Owner::Outsider => None,
            unknown => {
                if let Owner::Hidden(node, process) = unknown {
                    let _ = self.hidden.set((node, process));
                }
                // It may be any node's and must not get past a cut, so it takes the worst link.
                let links = NodeId::all(supervisors.len()).map(|from| Link { from, to });
                links.max_by_key(|&link| self.links.condition(link))
            }
        };
        link.inspect(|&link| self.links.count_sent(link, DIAL_BYTES));
        let server = self.connect(to, address.port(), CONNECT_PATIENCE).await;
        let Some(link) = link else { return tcp::join(client, server).await };
        self.used.store(true, Ordering::Relaxed);
        relay(client, server.ok(), link, &self.links).await
    }

    async fn connect(&self, node: NodeId, port: u16, patience: Duration) -> io::Result<TcpStream> {
        let (address, deadline) = ((self.placement.home(node), port), Instant::now() + patience);
        loop {
            match TcpStream::connect(address).await {
                Err(_) if Instant::now() < deadline => sleep(patience / 20).await,
                connected => return connected,
            }
        }
    }
}
