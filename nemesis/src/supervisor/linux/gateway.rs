//! The only way in and out of a node's network namespace.
//!
//! The namespace has nothing but a loopback interface. The supervisor listens there on every port
//! of the other nodes, and outside on the node's own, so an address means the same everywhere and
//! a node can advertise the one that it listens on. All that leaves through here is this node's,
//! whichever process sent it, and nothing can go round.

use std::collections::HashMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::AbortHandle;

use super::datagrams::Datagrams;
use super::namespaces::{self, Outside};
use super::sockets;
use crate::supervisor::protocol::{Datagram, Namespace};
use crate::{socks, tcp};

pub(crate) struct Gateway {
    outside: Arc<Outside>,
    datagrams: Arc<Datagrams>,
    /// Each of the node's ports, with the task that listens on it outside.
    mirrors: HashMap<u16, Option<AbortHandle>>,
}

impl Gateway {
    /// Enters the namespace. Datagrams for other nodes will be given to `send`.
    pub(crate) fn open(
        Namespace { ports, peers, proxy }: Namespace,
        send: Box<dyn Fn(Datagram) + Send + Sync>,
    ) -> io::Result<Gateway> {
        let datagrams = Datagrams::bind_outside(&ports, send);
        let outside = Arc::new(namespaces::enter()?);
        datagrams.start(&peers)?;
        for (_, port) in peers {
            let outside = outside.clone();
            let connect = move || {
                let socket = outside.socket();
                async move { socks::connect(socket?.connect(proxy).await?, local(port)).await }
            };
            tokio::spawn(forward(listen(TcpSocket::new_v4()?, port)?, connect));
        }
        let mirrors = ports.into_iter().map(|port| (port, None)).collect();
        Ok(Gateway { outside, datagrams, mirrors })
    }

    pub(crate) fn deliver(&mut self, datagram: Datagram) {
        self.datagrams.deliver(datagram);
    }

    /// Listens outside only where the node listens inside. A client of a node that is down is then
    /// refused, and so knows that its operation did not happen.
    pub(crate) fn mirror_ports(&mut self) {
        for (&port, mirror) in &mut self.mirrors {
            if !sockets::is_listening(local(port)) {
                mirror.take().inspect(AbortHandle::abort);
            } else if mirror.is_none()
                && let Ok(listener) = self.outside.socket().and_then(|it| listen(it, port))
            {
                let connect = move || TcpStream::connect(local(port));
                *mirror = Some(tokio::spawn(forward(listener, connect)).abort_handle());
            }
        }
    }
}

fn local(port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, port).into()
}

fn listen(socket: TcpSocket, port: u16) -> io::Result<TcpListener> {
    socket.set_reuseaddr(true)?;
    socket.bind(local(port))?;
    socket.listen(1024)
}

/// Joins each client of `listener` to a new connection. Those outlast the listener.
async fn forward<F>(listener: TcpListener, connect: impl Fn() -> F)
where
    F: Future<Output = io::Result<TcpStream>> + Send + 'static,
{
    loop {
        let (client, server) = (tcp::accept(&listener).await, connect());
        tokio::spawn(async { tcp::join(client, server.await).await });
    }
}
