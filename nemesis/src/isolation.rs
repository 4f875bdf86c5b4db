//! Links between nodes that advertise their own addresses.
//!
//! Such a node gives every peer the same address, so the address that was dialled does not say who
//! dialled. A [`Switchboard`] listens at that address and asks the kernel which process holds the
//! other end of each connection. That takes no privilege and no namespace, changes nothing on the
//! host, and leaves nothing behind.

mod owners;
mod sockets;
mod socks;

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::{Instant, sleep};

use self::owners::{Caller, Owners};
use crate::proxy::listen;
use crate::{Delays, Grudge, Link, Network, NodeId, Process, Proxies};

/// How long a call rings at a closed port. The caller cannot be refused, since it has been accepted
/// already, and some that would redial after a refusal give up after a hang-up.
const RINGING: Duration = Duration::from_millis(500);

/// Stands between nodes that all dial the same addresses. Dropping it closes everything.
#[derive(Debug)]
pub struct Switchboard {
    exchange: Arc<Exchange>,
    lines: JoinSet<()>,
}

#[derive(Debug)]
struct Exchange {
    nodes: usize,
    links: Proxies,
    owners: Mutex<Owners>,
    used: AtomicBool,
}

impl Switchboard {
    /// Whether this system tells who owns a socket. Elsewhere calls go through, but cannot be cut.
    pub const CAN_CUT: bool = cfg!(target_os = "linux");

    /// A switchboard for a cluster of `nodes`, with no line yet.
    pub async fn open(nodes: usize) -> io::Result<Switchboard> {
        let links = Proxies::open(0).await?;
        let exchange = Exchange { nodes, links, owners: Mutex::default(), used: false.into() };
        Ok(Switchboard { exchange: Arc::new(exchange), lines: JoinSet::new() })
    }

    /// Puts calls to `advertised` through to `node`, which listens at `home`.
    pub fn connect(&mut self, advertised: TcpListener, node: NodeId, home: SocketAddr) {
        let exchange = self.exchange.clone();
        self.lines.spawn(listen(advertised, move |call| exchange.clone().answer(call, node, home)));
    }

    /// Serves SOCKS 5 at `proxy` to `node`, for a store that cannot advertise another address than
    /// it listens on. The proxy reaches only `homes`.
    pub fn proxy(&mut self, proxy: TcpListener, node: NodeId, homes: HashMap<SocketAddr, NodeId>) {
        let (exchange, homes) = (self.exchange.clone(), Arc::new(homes));
        self.lines.spawn(listen(proxy, move |mut call| {
            let (exchange, homes) = (exchange.clone(), homes.clone());
            async move {
                let Ok(home) = socks::request(&mut call).await else { return };
                let Some(&to) = homes.get(&home) else { return };
                let callee = TcpStream::connect(home).await.ok();
                if callee.is_none() || socks::grant(&mut call).await.is_ok() {
                    exchange.used.store(true, Ordering::Relaxed);
                    exchange.links.adopt(call, callee, Link { from: node, to }).await;
                }
            }
        }));
    }

    /// Runs `spawn`, and counts the calls of that process and its children as those of `node`.
    pub fn enrol(
        &self,
        node: NodeId,
        spawn: impl FnOnce() -> io::Result<Process>,
    ) -> io::Result<Process> {
        // Locked first, or the process's first call could be taken for a stranger's.
        let mut owners = self.exchange.owners();
        let mut process = spawn()?;
        owners.enrol(node, process.child().id());
        Ok(process)
    }

    /// Whether any node has called another through this switchboard.
    pub fn was_used(&self) -> bool {
        self.exchange.used.load(Ordering::Relaxed)
    }

    /// A fault that some traffic slips past would pass a store that was never tested.
    fn audit(&self) -> io::Result<()> {
        if !Self::CAN_CUT {
            return Err(io::Error::other("links between these nodes can be faulted only on Linux"));
        }
        match self.exchange.owners().bypass()? {
            None => Ok(()),
            Some((Link { from, to }, ports)) => Err(io::Error::other(format!(
                "{from} and {to} are connected directly (ports {} and {}), where no fault can \
                 reach; nodes must dial the addresses that they are given, not the ports that \
                 their peers listen on",
                ports.0, ports.1
            ))),
        }
    }
}

impl Network for Switchboard {
    fn cut(&self, grudge: &Grudge) -> io::Result<()> {
        if *grudge != Grudge::default() {
            self.audit()?;
        }
        self.exchange.links.cut(grudge)
    }

    fn delay(&self, delays: &Delays) -> io::Result<()> {
        if *delays != Delays::default() {
            self.audit()?;
        }
        self.exchange.links.delay(delays)
    }

    fn reset(&self) -> io::Result<()> {
        self.audit()?;
        self.exchange.links.reset()
    }
}

impl Exchange {
    fn owners(&self) -> MutexGuard<'_, Owners> {
        self.owners.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn answer(self: Arc<Self>, mut call: TcpStream, to: NodeId, home: SocketAddr) {
        let (Ok(theirs), Ok(ours)) = (call.peer_addr(), call.local_addr()) else { return };
        let exchange = self.clone();
        let Ok(caller) = spawn_blocking(move || exchange.owners().caller(theirs, ours)).await
        else {
            return;
        };
        let into = |from| Link { from, to };
        let link = match caller {
            Caller::Node(from) => Some(into(from)),
            Caller::Stranger => None,
            // It may have been any node, and must not get past a cut.
            Caller::Gone => self.links.worst(NodeId::all(self.nodes).map(into)),
        };
        match (link.filter(|link| link.from != to || caller == Caller::Gone), ring(home).await) {
            (Some(link), callee) => {
                self.used.store(true, Ordering::Relaxed);
                self.links.adopt(call, callee, link).await;
            }
            (None, Some(mut callee)) => {
                let _ = (call.set_nodelay(true), callee.set_nodelay(true));
                let _ = tokio::io::copy_bidirectional(&mut call, &mut callee).await;
            }
            (None, None) => {}
        }
    }
}

async fn ring(home: SocketAddr) -> Option<TcpStream> {
    let deadline = Instant::now() + RINGING;
    loop {
        match TcpStream::connect(home).await {
            Err(_) if Instant::now() < deadline => sleep(RINGING / 20).await,
            connected => return connected.ok(),
        }
    }
}
