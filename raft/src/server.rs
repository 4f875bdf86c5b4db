//! Runs a [`Node`] as a process. One thread owns the node and its disk, and others feed it.

mod disk;
mod http;
mod peers;

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::SystemTime;

use anyhow::Result;
use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::message::Message;
use crate::node::{Config, Node, Outcome, Request, TICK};
use disk::Disk;
use peers::Peers;

enum Input {
    Tick,
    Message(Message),
    Request(Request, oneshot::Sender<Outcome>),
}

/// Where a node listens, and where it finds the others.
pub struct Sockets {
    /// For clients.
    pub clients: TcpListener,
    /// For other nodes.
    pub peers: TcpListener,
    /// Every node's address, in order.
    pub addresses: Vec<SocketAddr>,
}

/// Serves until the process is killed, keeping the log in the directory `data`.
pub fn serve(config: Config, data: &Path, sockets: Sockets) -> Result<()> {
    let (mut disk, log) = Disk::open(data)?;
    eprintln!("term {}: starting with entries up to {}", log.ballot.term, log.last().index);
    let mut node = Node::new(config, log, RandomState::new().hash_one(std::process::id()));

    let status = Arc::new(Mutex::new(node.status()));
    let (inputs, inbox) = mpsc::channel();
    http::listen(sockets.clients, inputs.clone(), status.clone())?;
    peers::listen(sockets.peers, config, inputs.clone());
    let peers = Peers::new(&sockets.addresses, config.id);
    thread::spawn(move || {
        while inputs.send(Input::Tick).is_ok() {
            thread::sleep(TICK);
        }
    });

    let mut clients = HashMap::new();
    loop {
        let mut ticked = false;
        for input in [inbox.recv()?].into_iter().chain(inbox.try_iter()) {
            node.set_clock(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default());
            match input {
                // Ticks that piled up behind a slow sync count as one: the leader was not silent.
                Input::Tick => ticked = true,
                Input::Message(message) => node.receive(message),
                Input::Request(request, client) => {
                    clients.insert(node.submit(request), client);
                }
            }
        }
        if ticked {
            node.tick();
        }

        let output = node.output();
        disk.store(output.records, output.sync);
        *status.lock() = node.status();
        output.messages.into_iter().for_each(|message| peers.send(message));
        for (number, outcome) in output.replies {
            if let Some(client) = clients.remove(&number) {
                // The client may have left.
                let _ = client.send(outcome);
            }
        }
        output.notes.iter().for_each(|note| eprintln!("{note}"));
    }
}
