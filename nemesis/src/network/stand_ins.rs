//! Makes a node on another host answer at its ports on this machine's loopback.
//!
//! A store file's URLs, adapters and commands, and the redirects of its store, all say `127.0.0.1`.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr};

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::{AbortHandle, JoinSet};

use crate::tcp;

/// Listens only where the node does, so that a client of a node that is down is refused, and knows
/// that its operation did not happen.
pub(super) async fn follow(home: IpAddr, mut listening: watch::Receiver<Vec<u16>>) {
    let (mut tasks, mut open) = (JoinSet::new(), HashMap::<u16, AbortHandle>::new());
    while listening.changed().await.is_ok() {
        let ports = listening.borrow_and_update().clone();
        let closed: Vec<_> = open.extract_if(|port, _| !ports.contains(port)).collect();
        for (_, task) in closed {
            task.abort();
            // Its port is free only once it has ended.
            tasks.join_next().await;
        }
        for port in ports {
            if !open.contains_key(&port)
                && let Ok(listener) = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await
            {
                let connect = move || TcpStream::connect((home, port));
                open.insert(port, tasks.spawn(tcp::forward(listener, |_| true, connect)));
            }
        }
    }
}
