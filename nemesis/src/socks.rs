//! As much of SOCKS 5 (RFC 1928) as it takes to connect to an IPv4 address with no password.

use std::io;
use std::net::SocketAddr;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

const VERSION: u8 = 5;
const NO_AUTHENTICATION: u8 = 0;
const CONNECT: u8 = 1;
const IPV4: u8 = 1;
const SUCCEEDED: u8 = 0;

/// The address that the client asks for.
pub(crate) async fn request(client: &mut TcpStream) -> io::Result<SocketAddr> {
    let [_, methods] = client.read_u16().await?.to_be_bytes();
    client.read_exact(&mut vec![0; methods.into()]).await?;
    client.write_all(&[VERSION, NO_AUTHENTICATION]).await?;
    let mut request = [0; 10];
    client.read_exact(&mut request).await?;
    let [VERSION, CONNECT, _, IPV4, ip @ .., high, low] = request else {
        return Err(io::ErrorKind::Unsupported.into());
    };
    Ok(SocketAddr::from((ip, u16::from_be_bytes([high, low]))))
}

/// Tells the client that it is connected.
pub(crate) async fn grant(client: &mut TcpStream) -> io::Result<()> {
    client.write_all(&[VERSION, SUCCEEDED, 0, IPV4, 0, 0, 0, 0, 0, 0]).await
}

/// The client's side: asks `proxy` for a connection to `address`.
#[cfg(target_os = "linux")]
pub(crate) async fn connect(mut proxy: TcpStream, address: SocketAddr) -> io::Result<TcpStream> {
    let SocketAddr::V4(address) = address else { return Err(io::ErrorKind::Unsupported.into()) };
    let head = [VERSION, 1, NO_AUTHENTICATION, VERSION, CONNECT, 0, IPV4];
    let request = [&head[..], &address.ip().octets(), &address.port().to_be_bytes()];
    proxy.write_all(&request.concat()).await?;
    // Our proxy hangs up rather than refuse.
    proxy.read_exact(&mut [0; 12]).await.map(|_| proxy)
}
