//! Carries datagrams from one node's namespace to another's, over links that may be cut, stalled
//! or slow.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::held::HeldMessages;
use super::links::{Condition, Links};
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
    let (sender, mut sent) = mpsc::channel::<Datagram>(QUEUE);
    let _ = supervisors[from.0].datagrams.set(sender);
    async move {
        let (mut held, mut slow) = (HeldMessages::default(), JoinSet::new());
        let mut changes = links.state.subscribe();
        let link_of = |datagram: &Datagram| Link { from, to: NodeId(datagram.peer) };
        loop {
            let due = tokio::select! {
                datagram = sent.recv() => {
                    let Some(datagram) = datagram else { return };
                    links.count_sent(link_of(&datagram), datagram.bytes.len());
                    let Condition { cut, stalled, delay } = links.condition(link_of(&datagram));
                    if !cut && !stalled && !delay.is_zero() {
                        links.delayed.fetch_add(datagram.bytes.len() as u64, Relaxed);
                        slow.spawn(async move {
                            tokio::time::sleep(delay).await;
                            datagram
                        });
                        continue;
                    }
                    Some(datagram)
                }
                Some(datagram) = slow.join_next() => datagram.ok(),
                _ = changes.changed() => None,
            };
            // One look serves both steps, so that no datagram overtakes those that were held.
            let stalled = links.state.borrow().stalled.clone();
            let due = due.map(|datagram| (link_of(&datagram), datagram));
            for (link, datagram) in held.release(&stalled).into_iter().chain(due) {
                let length = datagram.bytes.len();
                let counter = if links.condition(link).cut {
                    &links.dropped
                } else if stalled.cuts(link) {
                    if held.hold(link, datagram, length) { &links.held } else { &links.dropped }
                } else {
                    let Datagram { port, peer, peer_port, bytes } = datagram;
                    let Some(receiver) = supervisors.get(peer) else { continue };
                    receiver.deliver(Datagram {
                        port: peer_port,
                        peer: from.0,
                        peer_port: port,
                        bytes,
                    });
                    &links.delivered
                };
                counter.fetch_add(length as u64, Relaxed);
            }
        }
    }
}
