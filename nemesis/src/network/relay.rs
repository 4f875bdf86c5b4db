//! Carries a TCP connection over a link that may be cut, stalled or slow.

use std::io;
use std::sync::atomic::Ordering::Relaxed;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};

use super::links::{Condition, Links};
use super::placement::Placement;
use crate::tcp;
use crate::topology::Link;

/// Most connections carry only small messages, and there are hundreds of them.
const FIRST_CHUNK_BYTES: usize = 2 * 1024;
const CHUNK_BYTES: usize = 64 * 1024;
/// What a slow link holds before it pushes back on its sender.
const CHUNKS_IN_FLIGHT: usize = 256;
/// What a stalled link takes from one connection. More waits in the sender's socket, as under TCP.
const HELD_BYTES: usize = 64 * 1024;

/// Hands each connection from one of the run's machines to `serve`. Cancelling this ends them all.
pub(super) async fn serve_each<F>(
    listener: TcpListener,
    placement: Placement,
    serve: impl Fn(TcpStream) -> F,
) where
    F: Future<Output: Send> + Send + 'static,
{
    let mut connections = JoinSet::new();
    loop {
        connections.spawn(serve(tcp::accept(&listener, |from| placement.admits(from)).await));
        while connections.try_join_next().is_some() {}
    }
}

/// Joins `client`, which `link.from` opened, to `server`, which is `None` if `link.to` is down.
pub(super) async fn relay(
    mut client: TcpStream,
    server: Option<TcpStream>,
    link: Link,
    links: &Links,
) -> io::Result<()> {
    let Some(mut server) = server else {
        // Closing would tell the client that the node is down, and no news crosses a cut.
        links.until_healed(link.reversed()).await;
        return Ok(());
    };
    let mut resets = links.resets.subscribe();
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let (from_client, to_client) = client.split();
    let (from_server, to_server) = server.split();
    let there = carry(from_client, to_server, link, links);
    let back = carry(from_server, to_client, link.reversed(), links);
    tokio::select! {
        carried = async { tokio::try_join!(there, back) } => return carried.map(drop),
        _ = resets.changed() => {}
    }
    client.set_zero_linger()?;
    server.set_zero_linger()
}

/// Moves the bytes of one direction of one connection.
async fn carry(
    mut source: ReadHalf<'_>,
    mut sink: WriteHalf<'_>,
    link: Link,
    links: &Links,
) -> io::Result<()> {
    let (enqueue, mut queue) = mpsc::channel::<(Option<Instant>, Vec<u8>)>(CHUNKS_IN_FLIGHT);
    let receive = async move {
        let mut buffer = Vec::with_capacity(FIRST_CHUNK_BYTES);
        loop {
            if buffer.len() >= FIRST_CHUNK_BYTES && buffer.capacity() < CHUNK_BYTES {
                buffer = Vec::with_capacity(CHUNK_BYTES);
            }
            buffer.clear();
            let read = source.read_buf(&mut buffer).await;
            links.count_sent(link, buffer.len());
            let mut condition = links.condition(link);
            if condition.stalled && !condition.cut {
                hold(&mut source, &mut buffer, link, links).await;
                condition = links.condition(link);
            }
            let Condition { cut, delay, .. } = condition;
            if cut {
                return Err(discard(source, buffer, link, links).await);
            }
            let due = (!delay.is_zero()).then(|| {
                links.delayed.fetch_add(buffer.len() as u64, Relaxed);
                Instant::now() + delay
            });
            if read? == 0 || enqueue.send((due, buffer.clone())).await.is_err() {
                return Ok(());
            }
        }
    };
    let sender = links.address(link.from);
    let deliver = async {
        while let Some((due, chunk)) = queue.recv().await {
            if let Some(due) = due {
                sleep_until(due).await;
                if links.condition(link).stalled {
                    links.held.fetch_add(chunk.len() as u64, Relaxed);
                    links.until_unstalled(link).await;
                }
                // What a slow link still holds is lost to a cut, and with a sender that dies.
                let Condition { cut, .. } = links.condition(link);
                if cut || links.address(link.from) != sender {
                    links.dropped.fetch_add(if cut { chunk.len() as u64 } else { 0 }, Relaxed);
                    links.until_healed(link).await;
                    return Err(io::ErrorKind::ConnectionAborted.into());
                }
            }
            links.delivered.fetch_add(chunk.len() as u64, Relaxed);
            sink.write_all(&chunk).await?;
        }
        sink.shutdown().await
    };
    let deliver = async {
        let delivered = deliver.await;
        if delivered.is_err() && links.condition(link.reversed()).stalled {
            // The news that the receiver is gone travels behind what it sent before.
            links.until_unstalled(link.reversed()).await;
            tokio::task::yield_now().await;
        }
        delivered
    };
    tokio::try_join!(biased; receive, deliver).map(drop)
}

/// Adds to `held` what follows it, until the stall ends. The end of the stream waits as well.
async fn hold(source: &mut ReadHalf<'_>, held: &mut Vec<u8>, link: Link, links: &Links) {
    let gather = async {
        let mut read = held.len();
        while read > 0 {
            links.held.fetch_add(read as u64, Relaxed);
            let room = HELD_BYTES.saturating_sub(held.len()) as u64;
            read = (&mut *source).take(room).read_buf(held).await.unwrap_or(0);
            links.count_sent(link, read);
        }
        std::future::pending().await
    };
    tokio::select! {
        biased;
        () = gather => {}
        () = links.until_unstalled(link) => {}
    }
}

/// Drops `lost` and all that follows until the link heals. A stream with a hole must then break.
async fn discard(
    mut source: ReadHalf<'_>,
    mut lost: Vec<u8>,
    link: Link,
    links: &Links,
) -> io::Error {
    let drain = async {
        while !lost.is_empty() {
            links.dropped.fetch_add(lost.len() as u64, Relaxed);
            lost.clear();
            let _ = source.read_buf(&mut lost).await;
            links.count_sent(link, lost.len());
        }
        std::future::pending().await
    };
    tokio::select! {
        biased;
        () = links.until_healed(link) => {}
        () = drain => {}
    }
    io::ErrorKind::ConnectionAborted.into()
}
