//! The two steps of any TCP proxy: accepting a client, and joining it to a server.

use std::io;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};

pub(crate) async fn accept(listener: &TcpListener) -> TcpStream {
    loop {
        match listener.accept().await {
            Ok((client, _)) => return client,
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
