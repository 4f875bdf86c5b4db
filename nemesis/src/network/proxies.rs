//! A TCP proxy for each link, for nodes that can be told a different address for each peer.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

use super::control::{Network, Traffic};
use super::links::Links;
use super::placement::Placement;
use super::relay::{relay, serve_each};
use crate::schedule::{Delays, Grudge};
use crate::topology::{Link, NodeId};

/// Listens on loopback for each node that may dial another. Dropping it closes everything.
#[derive(Debug)]
pub struct Proxies {
    entrances: HashMap<Link, SocketAddr>,
    links: Arc<Links>,
    _listeners: JoinSet<()>,
}

impl Proxies {
    /// Opens the proxies of a cluster of `nodes`, on ports that the system picks.
    pub async fn open(nodes: usize) -> io::Result<Proxies> {
        Proxies::open_for(nodes, &Placement::default()).await
    }

    /// As [`open`](Self::open), for nodes that may be on other hosts.
    #[doc(hidden)]
    pub async fn open_for(nodes: usize, placement: &Placement) -> io::Result<Proxies> {
        let links = Arc::new(Links::default());
        let mut entrances = HashMap::new();
        let mut listeners = JoinSet::new();
        for link in Link::all(nodes) {
            let listener = TcpListener::bind((placement.harness(), 0)).await?;
            entrances.insert(link, listener.local_addr()?);
            let links = links.clone();
            listeners.spawn(serve_each(listener, placement.clone(), move |client| {
                serve(client, link, links.clone())
            }));
        }
        Ok(Proxies { entrances, links, _listeners: listeners })
    }

    /// The address that `link.from` must dial to reach `link.to`, if they are two nodes.
    pub fn entrance(&self, link: Link) -> Option<SocketAddr> {
        self.entrances.get(&link).copied()
    }

    /// Says where `node` listens now, or that it is down.
    pub fn set_home(&self, node: NodeId, home: Option<SocketAddr>) {
        self.links.state.send_modify(|state| {
            state.addresses.remove(&node);
            state.addresses.extend(home.map(|home| (node, home)));
        });
    }
}

impl Network for Proxies {
    fn cut(&self, grudge: &Grudge) -> io::Result<()> {
        self.links.cut(grudge);
        Ok(())
    }

    fn stall(&self, grudge: &Grudge) -> io::Result<()> {
        self.links.stall(grudge);
        Ok(())
    }

    fn delay(&self, delays: &Delays) -> io::Result<()> {
        self.links.delay(delays);
        Ok(())
    }

    fn reset(&self) -> io::Result<()> {
        self.links.reset();
        Ok(())
    }

    fn bytes_delivered(&self) -> Option<u64> {
        Some(self.links.traffic().delivered)
    }

    fn traffic(&self) -> Option<Traffic> {
        Some(self.links.traffic())
    }
}

async fn serve(client: TcpStream, link: Link, links: Arc<Links>) -> io::Result<()> {
    let server = match links.address(link.to) {
        Some(address) => TcpStream::connect(address).await.ok(),
        None => None,
    };
    relay(client, server, link, &links).await
}
