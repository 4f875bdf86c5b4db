//! The only way in and out of a node's network namespace.
//!
//! The namespace has nothing but a loopback interface. The supervisor listens there on every port
//! of the other nodes, and outside on the node's own, so an address means the same everywhere and
//! a node can advertise the one that it listens on. All that leaves through here is this node's,
//! whichever process sent it, and nothing can go round.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use tokio::net::TcpSocket;

use super::datagrams::Datagrams;
use super::namespaces::{self, Outside};
use crate::supervisor::protocol::{Datagram, Namespace};
use crate::{socks, tcp};

pub(crate) struct Gateway {
    pub(super) outside: Arc<Outside>,
    datagrams: Arc<Datagrams>,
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
            tokio::spawn(tcp::forward(
                tcp::listen(TcpSocket::new_v4()?, local(port))?,
                |_| true,
                connect,
            ));
        }
        Ok(Gateway { outside, datagrams })
    }

    pub(crate) fn deliver(&mut self, datagram: Datagram) {
        self.datagrams.deliver(datagram);
    }
}

fn local(port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, port).into()
}
