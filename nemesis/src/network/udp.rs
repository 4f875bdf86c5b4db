//! Carries datagrams from one node's namespace to another's, over links that may be cut or slow.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use tokio::sync::mpsc;

use super::links::Links;
use crate::supervisor::{Connection, Datagram};
use crate::topology::{Link, NodeId};

/// How many datagrams of one node may wait to be carried.
const QUEUE: usize = 4096;

/// Carries all that `from` sends.
pub(super) fn carry(
    from: NodeId,
    supervisors: Arc<[Arc<Connection>]>,
    links: Arc<Links>,
) -> impl Future<Output = ()> {
    let (sender, mut sent) = mpsc::channel(QUEUE);
    let _ = supervisors[from.0].datagrams.set(sender);
    async move {
        while let Some(Datagram { port, peer, peer_port, bytes }) = sent.recv().await {
            let Some(receiver) = supervisors.get(peer).cloned() else { continue };
            let (link, length) = (Link { from, to: NodeId(peer) }, bytes.len() as u64);
            let ((cut, delay), links) = (links.condition(link), links.clone());
            let delay = Some(delay).filter(|delay| !cut && !delay.is_zero());
            links.delayed.fetch_add(delay.map_or(0, |_| length), Relaxed);
            let arrive = move || {
                if cut || links.condition(link).0 {
                    links.dropped.fetch_add(length, Relaxed);
                    return;
                }
                links.delivered.fetch_add(length, Relaxed);
                receiver.deliver(Datagram {
                    port: peer_port,
                    peer: from.0,
                    peer_port: port,
                    bytes,
                });
            };
            match delay {
                None => arrive(),
                Some(delay) => drop(tokio::spawn(async move {
                    tokio::time::sleep(delay).await;
                    arrive();
                })),
            }
        }
    }
}
