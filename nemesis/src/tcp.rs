//! The steps of any TCP proxy: accepting a client, and joining it to a server.

use std::io;
use std::net::IpAddr;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};

#[cfg(target_os = "linux")]
pub(crate) fn listen(
    socket: tokio::net::TcpSocket,
    address: std::net::SocketAddr,
) -> io::Result<TcpListener> {
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(1024)
}

/// Joins each client of `listener` to a new connection. Those outlast the listener.
pub(crate) async fn forward<F>(
    listener: TcpListener,
    admits: impl Fn(IpAddr) -> bool,
    connect: impl Fn() -> F,
) where
    F: Future<Output = io::Result<TcpStream>> + Send + 'static,
{
    loop {
        let (client, server) = (accept(&listener, &admits).await, connect());
        tokio::spawn(async { join(client, server.await).await });
    }
}

/// The next client whose address it `admits`. Any other is hung up on.
pub(crate) async fn accept(listener: &TcpListener, admits: impl Fn(IpAddr) -> bool) -> TcpStream {
    loop {
        match listener.accept().await {
            Ok((client, from)) if admits(from.ip()) => return client,
            Ok(_) => {}
            // Out of descriptors, most likely: let some connections end.
            Err(_) => tokio::time::sleep(Duration::from_millis(10)).await,
        }
    }
}

/// Copies both ways, with no fault. If one side breaks, the other is reset: a clean close would
/// make half a reply look whole.
pub(crate) async fn join(mut client: TcpStream, server: io::Result<TcpStream>) -> io::Result<()> {
    if let Ok(mut server) = server {
        client.set_nodelay(true).and(server.set_nodelay(true))?;
        if tokio::io::copy_bidirectional(&mut client, &mut server).await.is_ok() {
            return Ok(());
        }
        server.set_zero_linger()?;
    }
    client.set_zero_linger()
}
