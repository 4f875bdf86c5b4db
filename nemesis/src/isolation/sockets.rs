//! The kernel's table of TCP sockets.

use std::net::SocketAddr;
use std::{fs, io};

/// The number by which `/proc/PID/fd` names a socket.
pub(super) type Inode = u32;

/// A socket's own port and its peer's. On loopback these tell connections apart.
pub(super) type Ports = (u16, u16);

/// The socket at `near` that is connected to `far`, if a process still holds it.
pub(super) fn find(near: SocketAddr, far: SocketAddr) -> Option<Inode> {
    let listed = || {
        let ports = (near.port(), far.port());
        table().ok()?.into_iter().find(|row| row.0 == ports).map(|row| row.1)
    };
    ask(near, far).or_else(listed).filter(|&inode| inode != 0)
}

/// Every socket that some process holds. This walks all of the kernel's buckets, and is slow.
pub(super) fn table() -> io::Result<Vec<(Ports, Inode)>> {
    let row = |line: &str| {
        let fields: Vec<_> = line.split_whitespace().collect();
        let port = |at: usize| u16::from_str_radix(fields.get(at)?.split_once(':')?.1, 16).ok();
        let inode = fields.get(9)?.parse().ok().filter(|&inode| inode != 0)?;
        Some(((port(1)?, port(2)?), inode))
    };
    let four = fs::read_to_string("/proc/net/tcp")?;
    // Java dials IPv4 addresses from IPv6 sockets.
    let six = fs::read_to_string("/proc/net/tcp6").unwrap_or_default();
    Ok(four.lines().chain(six.lines()).filter_map(row).collect())
}

/// Asks for the one socket, as sock_diag(7) describes. Not every kernel answers.
#[cfg(target_os = "linux")]
fn ask(near: SocketAddr, far: SocketAddr) -> Option<Inode> {
    use std::os::fd::AsRawFd;

    use nix::libc::{AF_INET, IPPROTO_TCP, NLM_F_REQUEST};
    use nix::sys::socket::{self, AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType};

    const SOCK_DIAG_BY_FAMILY: u16 = 20;
    const REQUEST_BYTES: u32 = 72;
    const ALL_STATES: [u8; 4] = [0xff; 4];
    const NO_COOKIE: [u8; 8] = [0xff; 8];

    let (SocketAddr::V4(near), SocketAddr::V4(far)) = (near, far) else { return None };
    let ports = [near.port().to_be_bytes(), far.port().to_be_bytes()].concat();
    let request: [&[u8]; 12] = [
        // nlmsghdr
        &REQUEST_BYTES.to_ne_bytes(),
        &SOCK_DIAG_BY_FAMILY.to_ne_bytes(),
        &(NLM_F_REQUEST as u16).to_ne_bytes(),
        &[0; 8],
        // inet_diag_req_v2
        &[AF_INET as u8, IPPROTO_TCP as u8, 0, 0],
        &ALL_STATES,
        // inet_diag_sockid: each address is padded to 16 bytes, and the interface is 0.
        &ports,
        &near.ip().octets(),
        &[0; 12],
        &far.ip().octets(),
        &[0; 16],
        &NO_COOKIE,
    ];
    let (family, protocol) = (AddressFamily::Netlink, SockProtocol::NetlinkSockDiag);
    let kernel = socket::socket(family, SockType::Raw, SockFlag::SOCK_CLOEXEC, protocol).ok()?;
    socket::send(kernel.as_raw_fd(), &request.concat(), MsgFlags::empty()).ok()?;
    let mut reply = [0; 512];
    let length = socket::recv(kernel.as_raw_fd(), &mut reply, MsgFlags::MSG_DONTWAIT).ok()?;
    let reply = &reply[..length];
    // An nlmsghdr, then an inet_diag_msg, which ends with the inode.
    let inode = Inode::from_ne_bytes(reply.get(84..88)?.try_into().ok()?);
    (reply[4..6] == SOCK_DIAG_BY_FAMILY.to_ne_bytes() && reply[20..24] == ports).then_some(inode)
}

#[cfg(not(target_os = "linux"))]
fn ask(_: SocketAddr, _: SocketAddr) -> Option<Inode> {
    None
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::net::{TcpListener, TcpStream};
    use std::os::fd::AsRawFd;

    use super::*;

    #[test]
    fn a_socket_is_found_both_ways_until_it_is_closed() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let stream = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let (near, far) = (stream.local_addr().unwrap(), stream.peer_addr().unwrap());
        let held = fs::read_link(format!("/proc/self/fd/{}", stream.as_raw_fd())).unwrap();

        let inode = find(near, far).unwrap();
        assert_eq!(held.to_str().unwrap(), format!("socket:[{inode}]"));
        assert!(table().unwrap().contains(&((near.port(), far.port()), inode)));
        assert!(ask(near, far).is_none_or(|asked| asked == inode));

        drop(stream);
        while find(near, far).is_some() {
            // A child that another test has forked holds a copy until it execs.
            std::thread::yield_now();
        }
    }
}
