//! Opens a node's loopback ports where the harness can reach them: outside the node's namespace, or
//! at its host's own address.

use std::collections::BTreeMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use tokio::net::{TcpSocket, TcpStream};
use tokio::task::AbortHandle;

use super::gateway::Gateway;
use super::namespaces::Outside;
use super::sockets;
use crate::supervisor::protocol::Mirror;
use crate::tcp;

pub(crate) struct Mirrors {
    mirror: Arc<Mirror>,
    outside: Option<Arc<Outside>>,
    /// Each port on which the node listens, with the task that mirrors it. There is none if the
    /// node has taken the port at every address itself.
    open: BTreeMap<u16, Option<AbortHandle>>,
}

impl Mirrors {
    pub(crate) fn new(mirror: Mirror, gateway: Option<&Gateway>) -> io::Result<Mirrors> {
        let outside = gateway.map(|gateway| gateway.outside.clone());
        Ok(Mirrors { mirror: Arc::new(mirror), outside, open: BTreeMap::new() })
    }

    /// Listens only where the node does. A client of a node that is down is then refused, and so
    /// knows that its operation did not happen. Gives those ports, if they have changed.
    pub(crate) fn tend(&mut self) -> Option<Vec<u16>> {
        let before: Vec<_> = self.open.keys().copied().collect();
        for &port in &self.mirror.ports {
            let local = SocketAddr::from((Ipv4Addr::LOCALHOST, port));
            if !sockets::is_listening(local) {
                self.open.remove(&port).flatten().inspect(AbortHandle::abort);
            } else if !matches!(self.open.get(&port), Some(Some(_))) {
                let socket = self.outside.as_ref().map_or_else(TcpSocket::new_v4, |it| it.socket());
                let listener =
                    socket.and_then(|it| tcp::listen(it, (self.mirror.address, port).into()));
                let mirror = self.mirror.clone();
                let admits =
                    move |source| mirror.address.is_loopback() || mirror.harness.contains(&source);
                let task =
                    listener.map(|it| tcp::forward(it, admits, move || TcpStream::connect(local)));
                self.open.insert(port, task.ok().map(|task| tokio::spawn(task).abort_handle()));
            }
        }
        let now: Vec<_> = self.open.keys().copied().collect();
        (now != before).then_some(now)
    }
}
