//! A port of this machine that no other run will take.

use std::net::{Ipv4Addr, TcpListener};
use std::os::unix::net::UnixDatagram;

/// Tells other runs that a port is taken even while nothing listens on it. Outside Linux it cannot.
pub struct PortClaim {
    _name: Option<UnixDatagram>,
}

impl PortClaim {
    /// `None` if the port is claimed already, or in use on loopback.
    pub fn new(port: u16) -> Option<PortClaim> {
        #[cfg(not(target_os = "linux"))]
        let name = None;
        #[cfg(target_os = "linux")]
        let name = {
            use std::os::linux::net::SocketAddrExt;
            use std::os::unix::net::SocketAddr;
            let name = SocketAddr::from_abstract_name(format!("quorate-port-{port}")).ok()?;
            Some(UnixDatagram::bind_addr(&name).ok()?)
        };
        TcpListener::bind((Ipv4Addr::LOCALHOST, port)).ok().map(|_| PortClaim { _name: name })
    }
}
