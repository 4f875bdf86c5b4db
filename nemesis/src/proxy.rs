//! A TCP proxy for each pair of nodes, so that links can be cut without root.

use std::collections::HashMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until};

use crate::{Delays, Grudge, Link, Network, NodeId};

/// Most connections carry only small messages, and there are hundreds of them.
const FIRST_CHUNK_BYTES: usize = 2 * 1024;
const CHUNK_BYTES: usize = 64 * 1024;
/// What a slow link holds before it pushes back on its sender.
const CHUNKS_IN_FLIGHT: usize = 256;

/// Listens on loopback for each node that may dial another. Dropping it closes everything.
#[derive(Debug)]
pub struct Proxies {
    entrances: HashMap<Link, SocketAddr>,
    shared: Arc<Shared>,
    _listeners: JoinSet<()>,
}

#[derive(Debug)]
struct Shared {
    conditions: watch::Sender<Conditions>,
    delivered: AtomicU64,
}

#[derive(Debug, Default)]
struct Conditions {
    homes: HashMap<NodeId, SocketAddr>,
    grudge: Grudge,
    delays: Delays,
    resets: u64,
}

impl Proxies {
    /// Opens the proxies of a cluster of `nodes`, on ports that the system picks.
    pub async fn open(nodes: usize) -> io::Result<Proxies> {
        let conditions = watch::Sender::new(Conditions::default());
        let shared = Arc::new(Shared { conditions, delivered: AtomicU64::new(0) });
        let mut entrances = HashMap::new();
        let mut listeners = JoinSet::new();
        for link in Link::all(nodes) {
            let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
            entrances.insert(link, listener.local_addr()?);
            let shared = shared.clone();
            listeners.spawn(listen(listener, move |dialer| relay(dialer, link, shared.clone())));
        }
        Ok(Proxies { entrances, shared, _listeners: listeners })
    }

    /// The address that `link.from` must dial to reach `link.to`, if they are two nodes.
    pub fn entrance(&self, link: Link) -> Option<SocketAddr> {
        self.entrances.get(&link).copied()
    }

    /// Says where `node` listens now, or that it is down.
    pub fn set_home(&self, node: NodeId, home: Option<SocketAddr>) {
        self.shared.conditions.send_modify(|conditions| {
            conditions.homes.remove(&node);
            conditions.homes.extend(home.map(|home| (node, home)));
        });
    }

    /// Carries a connection that was accepted elsewhere as if it had come in on `link`.
    pub(crate) async fn adopt(&self, dialer: TcpStream, listener: Option<TcpStream>, link: Link) {
        let _ = splice(dialer, listener, link, self.shared.clone()).await;
    }

    /// Of `links`, one that is cut if any is, or else the slowest.
    pub(crate) fn worst(&self, links: impl Iterator<Item = Link>) -> Option<Link> {
        let conditions = self.shared.conditions.borrow();
        links.max_by_key(|&link| (conditions.grudge.cuts(link), conditions.delays.on(link)))
    }
}

impl Network for Proxies {
    fn cut(&self, grudge: &Grudge) -> io::Result<()> {
        self.shared.conditions.send_modify(|conditions| conditions.grudge = grudge.clone());
        Ok(())
    }

    fn delay(&self, delays: &Delays) -> io::Result<()> {
        self.shared.conditions.send_modify(|conditions| conditions.delays = delays.clone());
        Ok(())
    }

    fn reset(&self) -> io::Result<()> {
        self.shared.conditions.send_modify(|conditions| conditions.resets += 1);
        Ok(())
    }

    fn bytes_delivered(&self) -> Option<u64> {
        Some(self.shared.delivered.load(Ordering::Relaxed))
    }
}

impl Shared {
    async fn until(&self, holds: impl FnMut(&Conditions) -> bool) {
        // The sender lives in `self`, so this cannot fail.
        let _ = self.conditions.subscribe().wait_for(holds).await;
    }

    async fn until_mended(&self, link: Link) {
        self.until(|conditions| !conditions.grudge.cuts(link)).await;
    }
}

/// Hands each connection to `answer`. Cancelling this ends them all.
pub(crate) async fn listen<F>(listener: TcpListener, answer: impl Fn(TcpStream) -> F)
where
    F: Future<Output: Send> + Send + 'static,
{
    let mut calls = JoinSet::new();
    loop {
        match listener.accept().await {
            Ok((call, _)) => drop(calls.spawn(answer(call))),
            // Out of descriptors, most likely: let some connections end.
            Err(_) => sleep(Duration::from_millis(10)).await,
        }
        while calls.try_join_next().is_some() {}
    }
}

async fn relay(dialer: TcpStream, link: Link, shared: Arc<Shared>) -> io::Result<()> {
    let home = shared.conditions.borrow().homes.get(&link.to).copied();
    let listener = match home {
        Some(home) => TcpStream::connect(home).await.ok(),
        None => None,
    };
    splice(dialer, listener, link, shared).await
}

async fn splice(
    mut dialer: TcpStream,
    listener: Option<TcpStream>,
    link: Link,
    shared: Arc<Shared>,
) -> io::Result<()> {
    let resets = shared.conditions.borrow().resets;
    let Some(mut listener) = listener else {
        // News of a dead node does not cross a cut either.
        shared.until_mended(link.reversed()).await;
        return Ok(());
    };
    dialer.set_nodelay(true)?;
    listener.set_nodelay(true)?;
    let (from_dialer, to_dialer) = dialer.split();
    let (from_listener, to_listener) = listener.split();
    let there = carry(from_dialer, to_listener, link, &shared);
    let back = carry(from_listener, to_dialer, link.reversed(), &shared);
    tokio::select! {
        carried = async { tokio::try_join!(there, back) } => return carried.map(drop),
        () = shared.until(|conditions| conditions.resets != resets) => {}
    }
    dialer.set_zero_linger()?;
    listener.set_zero_linger()
}

/// Moves the bytes of one direction of one connection.
async fn carry(
    mut source: ReadHalf<'_>,
    mut sink: WriteHalf<'_>,
    link: Link,
    shared: &Shared,
) -> io::Result<()> {
    let (enter, mut leave) = mpsc::channel::<(Option<Instant>, Vec<u8>)>(CHUNKS_IN_FLIGHT);
    let take = async move {
        let mut buffer = Vec::with_capacity(FIRST_CHUNK_BYTES);
        loop {
            if buffer.len() == FIRST_CHUNK_BYTES {
                buffer = Vec::with_capacity(CHUNK_BYTES);
            }
            buffer.clear();
            let read = source.read_buf(&mut buffer).await;
            let (cut, delay) = {
                let conditions = shared.conditions.borrow();
                (conditions.grudge.cuts(link), conditions.delays.on(link))
            };
            if cut {
                return Err(swallow(source, link, shared).await);
            }
            let due = (!delay.is_zero()).then(|| Instant::now() + delay);
            if read? == 0 || enter.send((due, buffer.clone())).await.is_err() {
                return Ok(());
            }
        }
    };
    let sender = || shared.conditions.borrow().homes.get(&link.from).copied();
    let opener = sender();
    let give = async {
        while let Some((due, chunk)) = leave.recv().await {
            if let Some(due) = due {
                sleep_until(due).await;
                // What a slow link still holds is lost to a cut, and with a sender that dies.
                let cut = shared.conditions.borrow().grudge.cuts(link);
                if cut || sender() != opener {
                    shared.until_mended(link).await;
                    return Err(io::ErrorKind::ConnectionAborted.into());
                }
            }
            shared.delivered.fetch_add(chunk.len() as u64, Ordering::Relaxed);
            sink.write_all(&chunk).await?;
        }
        sink.shutdown().await
    };
    tokio::try_join!(biased; take, give).map(drop)
}

/// Discards what comes until the link mends. A stream with a hole in it must then break.
async fn swallow(mut source: ReadHalf<'_>, link: Link, shared: &Shared) -> io::Error {
    let discard = async {
        let _ = tokio::io::copy(&mut source, &mut tokio::io::sink()).await;
        std::future::pending().await
    };
    tokio::select! {
        () = discard => {}
        () = shared.until_mended(link) => {}
    }
    io::ErrorKind::ConnectionAborted.into()
}
