//! What Linux tells of TCP sockets. Each is known by the number of its inode.

use std::io;
use std::net::SocketAddr;
use std::os::fd::AsRawFd;

use netlink_packet_core::{NLM_F_REQUEST, NetlinkMessage, NetlinkPayload};
use netlink_packet_sock_diag::inet::{ExtensionFlags, InetRequest, SocketId, StateFlags};
use netlink_packet_sock_diag::{AF_INET, IPPROTO_TCP, SockDiagMessage};
use nix::sys::socket::{self, AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType};
use nix::unistd::Pid;
use procfs::process::{FDTarget, Process, all_processes};

/// The socket at `near` that is connected to `far`, if a process still holds it.
pub(super) fn find(near: SocketAddr, far: SocketAddr) -> Option<u64> {
    let listed = || table().ok()?.into_iter().find(|row| row.0 == (near.port(), far.port()));
    ask(near, far).or_else(|| Some(listed()?.1)).filter(|&inode| inode != 0)
}

/// Every socket that some process holds, with its own port and its peer's, which on loopback tell
/// connections apart. This walks all of the kernel's buckets, and is slow.
pub(super) fn table() -> io::Result<Vec<((u16, u16), u64)>> {
    // Java dials IPv4 addresses from IPv6 sockets.
    let six = procfs::net::tcp6().unwrap_or_default();
    let rows = procfs::net::tcp().map_err(io::Error::other)?.into_iter().chain(six);
    let held = rows.filter(|row| row.inode != 0);
    Ok(held.map(|row| ((row.local_address.port(), row.remote_address.port()), row.inode)).collect())
}

pub(super) fn processes() -> impl Iterator<Item = Pid> {
    all_processes().into_iter().flatten().flatten().map(|process| Pid::from_raw(process.pid))
}

pub(super) fn held_by(process: Pid) -> impl Iterator<Item = u64> {
    let descriptors = Process::new(process.as_raw()).and_then(|process| process.fd());
    descriptors.into_iter().flatten().filter_map(|descriptor| match descriptor.ok()?.target {
        FDTarget::Socket(inode) => Some(inode),
        _ => None,
    })
}

/// Asks for the one socket, as sock_diag(7) describes. Not every kernel answers.
fn ask(near: SocketAddr, far: SocketAddr) -> Option<u64> {
    let socket_id = SocketId {
        source_port: near.port(),
        destination_port: far.port(),
        source_address: near.ip(),
        destination_address: far.ip(),
        interface_id: 0,
        cookie: [0xff; 8],
    };
    let (extensions, states) = (ExtensionFlags::empty(), StateFlags::all());
    let query =
        InetRequest { family: AF_INET, protocol: IPPROTO_TCP, extensions, states, socket_id };
    let mut request = NetlinkMessage::from(SockDiagMessage::InetRequest(query));
    request.header.flags = NLM_F_REQUEST;
    request.finalize();
    let mut buffer = [0; 1024];
    request.serialize(&mut buffer);

    let (family, protocol) = (AddressFamily::Netlink, SockProtocol::NetlinkSockDiag);
    let kernel = socket::socket(family, SockType::Raw, SockFlag::SOCK_CLOEXEC, protocol).ok()?;
    socket::send(kernel.as_raw_fd(), &buffer[..request.buffer_len()], MsgFlags::empty()).ok()?;
    let length = socket::recv(kernel.as_raw_fd(), &mut buffer, MsgFlags::MSG_DONTWAIT).ok()?;
    let reply = NetlinkMessage::deserialize(&buffer[..length]).ok()?.payload;
    let NetlinkPayload::InnerMessage(SockDiagMessage::InetResponse(found)) = reply else {
        return None;
    };
    // With no such connection, the kernel gives the socket that listens at `near`, if any does.
    (found.header.socket_id.destination_port == far.port()).then_some(found.header.inode.into())
}

#[cfg(test)]
mod tests {
    use std::net::{TcpListener, TcpStream};

    use super::*;

    #[test]
    fn a_socket_is_found_both_ways_until_it_is_closed() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let stream = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let (near, far) = (stream.local_addr().unwrap(), stream.peer_addr().unwrap());
        let held = std::fs::read_link(format!("/proc/self/fd/{}", stream.as_raw_fd())).unwrap();

        let inode = find(near, far).unwrap();
        assert_eq!(held.to_str().unwrap(), format!("socket:[{inode}]"));
        assert!(table().unwrap().contains(&((near.port(), far.port()), inode)));
        assert_eq!(ask(near, far), Some(inode));

        drop(stream);
        assert_eq!(find(near, far), None);
    }
}
