//! UDP in and out of a node's network namespace.
//!
//! Each port that the node can exchange datagrams with has a stand-in: a socket inside the
//! namespace. What the node sends to it goes to that port, and what comes from that port is sent
//! from it, so replies find their way.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::net::UdpSocket;
use tokio::task::AbortHandle;

use crate::supervisor::protocol::Datagram;

/// How many stand-ins are kept for ports that are not the cluster's own. The oldest goes first.
const MOST_PASSING: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Remote {
    Node(usize, u16),
    Client(SocketAddr),
}

pub(super) struct Datagrams {
    to_nodes: Box<dyn Fn(Datagram) + Send + Sync>,
    /// The node's own ports, outside, for clients.
    outside: HashMap<u16, Arc<UdpSocket>>,
    stand_ins: Mutex<HashMap<Remote, (std::net::UdpSocket, AbortHandle)>>,
    passing: Mutex<VecDeque<Remote>>,
}

impl Datagrams {
    /// To be called before the namespace is entered.
    pub(super) fn bind_outside(
        ports: &[u16],
        to_nodes: Box<dyn Fn(Datagram) + Send + Sync>,
    ) -> Arc<Datagrams> {
        // Ports are chosen for being free for TCP, which is all that most clients need.
        let each = |&port| Some((port, Arc::new(bind(port).ok()?.try_into().ok()?)));
        let outside = ports.iter().filter_map(each).collect();
        Arc::new(Datagrams {
            to_nodes,
            outside,
            stand_ins: Mutex::default(),
            passing: Mutex::default(),
        })
    }

    /// To be called inside the namespace. The stand-in of a peer's port has that port's number.
    pub(super) fn start(self: &Arc<Self>, peers: &[(usize, u16)]) -> io::Result<()> {
        for &(peer, port) in peers {
            self.add_stand_in(Remote::Node(peer, port), port)?;
        }
        for (&port, socket) in &self.outside {
            let datagrams = self.clone();
            let pass_in =
                move |bytes: &[u8], from| datagrams.pass_in(Remote::Client(from), port, bytes);
            tokio::spawn(receive(socket.clone(), pass_in));
        }
        Ok(())
    }

    pub(super) fn deliver(self: &Arc<Self>, Datagram { port, peer, peer_port, bytes }: Datagram) {
        self.pass_in(Remote::Node(peer, peer_port), port, &bytes);
    }

    /// A datagram that cannot be sent is lost, as on any network.
    fn pass_in(self: &Arc<Self>, from: Remote, port: u16, bytes: &[u8]) {
        if !self.stand_ins.lock().contains_key(&from) && self.add_stand_in(from, 0).is_ok() {
            let mut passing = self.passing.lock();
            passing.push_back(from);
            let oldest = (passing.len() > MOST_PASSING).then(|| passing.pop_front()).flatten();
            oldest.and_then(|it| self.stand_ins.lock().remove(&it)).inspect(|it| it.1.abort());
        }
        if let Some((socket, _)) = self.stand_ins.lock().get(&from) {
            let _ = socket.send_to(bytes, (Ipv4Addr::LOCALHOST, port));
        }
    }

    fn pass_out(&self, port: u16, to: Remote, bytes: &[u8]) {
        match to {
            Remote::Node(peer, peer_port) => {
                (self.to_nodes)(Datagram { port, peer, peer_port, bytes: bytes.to_vec() });
            }
            Remote::Client(to) => drop(self.outside.get(&port).map(|it| it.try_send_to(bytes, to))),
        }
    }

    fn add_stand_in(self: &Arc<Self>, remote: Remote, port: u16) -> io::Result<()> {
        // Sending is done on a plain socket: Tokio's refuses to until its next look at the kernel.
        let (socket, datagrams) = (bind(port)?, self.clone());
        let pass_out =
            move |bytes: &[u8], from: SocketAddr| datagrams.pass_out(from.port(), remote, bytes);
        let task = tokio::spawn(receive(Arc::new(socket.try_clone()?.try_into()?), pass_out));
        self.stand_ins.lock().insert(remote, (socket, task.abort_handle()));
        Ok(())
    }
}

fn bind(port: u16) -> io::Result<std::net::UdpSocket> {
    let socket = std::net::UdpSocket::bind((Ipv4Addr::LOCALHOST, port))?;
    socket.set_nonblocking(true).map(|()| socket)
}

async fn receive(socket: Arc<UdpSocket>, handle: impl Fn(&[u8], SocketAddr)) {
    let mut buffer = Vec::with_capacity(u16::MAX.into());
    while let Ok((_, from)) = socket.recv_buf_from(&mut buffer).await {
        handle(&buffer, from);
        buffer.clear();
    }
}
