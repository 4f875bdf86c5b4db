//! What Linux tells of TCP sockets. Each is known by the number of its inode.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener};
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::LazyLock;

use netlink_packet_core::{NLM_F_DUMP, NLM_F_REQUEST, NetlinkMessage, NetlinkPayload};
use netlink_packet_sock_diag::inet::{ExtensionFlags, InetRequest, SocketId, StateFlags};
use netlink_packet_sock_diag::{AF_INET, AF_INET6, IPPROTO_TCP, SockDiagMessage};
use nix::sys::socket::{self, AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType};
use procfs::process::{FDTarget, Process, Stat, StatFlags};
use procfs::{ProcError, ProcResult};

/// The far end of a socket that listens.
const NOWHERE: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::UNSPECIFIED), 0);

/// A socket's own port and its peer's, which on loopback tell connections apart, and its inode.
type Row = ((u16, u16), u64);

/// The socket at `near` that is connected to `far`, if a process still holds it.
pub(super) fn find(near: SocketAddr, far: SocketAddr) -> Option<u64> {
    static KERNEL_ANSWERS: LazyLock<bool> = LazyLock::new(|| {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0));
        listener.is_ok_and(|it| it.local_addr().is_ok_and(|at| ask(at, NOWHERE).is_some()))
    });
    if *KERNEL_ANSWERS {
        return ask(near, far).filter(|&inode| inode != 0);
    }
    Some(table().ok()?.into_iter().find(|row| row.0 == (near.port(), far.port()))?.1)
}

pub(super) fn is_listening(address: SocketAddr) -> bool {
    find(address, NOWHERE).is_some()
}

/// Every socket that some process holds. This walks all of the kernel's buckets.
pub(super) fn table() -> io::Result<Vec<Row>> {
    // Java dials IPv4 addresses from IPv6 sockets.
    match dump(AF_INET, SocketId::new_v4()).zip(dump(AF_INET6, SocketId::new_v6())) {
        Some((four, six)) => Ok(four.into_iter().chain(six).filter(|row| row.1 != 0).collect()),
        None => table_in_proc(),
    }
}

/// Far slower, but every kernel has it.
fn table_in_proc() -> io::Result<Vec<Row>> {
    let six = procfs::net::tcp6().unwrap_or_default();
    let rows = procfs::net::tcp().map_err(io::Error::other)?.into_iter().chain(six);
    let held = rows.filter(|row| row.inode != 0);
    Ok(held.map(|row| ((row.local_address.port(), row.remote_address.port()), row.inode)).collect())
}

pub(super) fn held_by(process: &Stat) -> impl Iterator<Item = u64> + use<> {
    let descriptors = through_live_thread(process).and_then(|process| process.fd());
    descriptors.into_iter().flatten().filter_map(|descriptor| match descriptor.ok()?.target {
        FDTarget::Socket(inode) => Some(inode),
        _ => None,
    })
}

/// Whether the kernel keeps the descriptors of `process` from us, as it does if it is not dumpable
/// or has privileges that we lack. The link to its executable is under the same rule.
pub(super) fn are_hidden(process: &Stat) -> bool {
    const EXITING: u32 = StatFlags::PF_EXITING.bits();
    let Ok(process) = through_live_thread(process) else { return false };
    matches!(process.exe(), Err(ProcError::PermissionDenied(_)))
        && process.stat().is_ok_and(|now| now.flags & EXITING == 0)
}

/// A process whose first thread has ended shows its descriptors only under its other threads.
fn through_live_thread(stat: &Stat) -> ProcResult<Process> {
    let process = Process::new(stat.pid)?;
    if stat.state != 'Z' {
        return Ok(process);
    }
    let other = process.tasks()?.flatten().find(|thread| thread.tid != stat.pid);
    other.map_or(Ok(process), |thread| Process::new(thread.tid))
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
    let kernel = query(AF_INET, socket_id, NLM_F_REQUEST)?;
    let mut buffer = [0; 1024];
    let length = socket::recv(kernel.as_raw_fd(), &mut buffer, MsgFlags::MSG_DONTWAIT).ok()?;
    let reply = NetlinkMessage::deserialize(&buffer[..length]).ok()?.payload;
    let NetlinkPayload::InnerMessage(SockDiagMessage::InetResponse(found)) = reply else {
        return None;
    };
    // With no such connection, the kernel gives the socket that listens at `near`, if any does.
    (found.header.socket_id.destination_port == far.port()).then_some(found.header.inode.into())
}

/// Asks for all the sockets of a family.
fn dump(family: u8, any: SocketId) -> Option<Vec<Row>> {
    let kernel = query(family, any, NLM_F_REQUEST | NLM_F_DUMP)?;
    let (mut buffer, mut rows) = (vec![0; 32 << 10], Vec::new());
    loop {
        let length = socket::recv(kernel.as_raw_fd(), &mut buffer, MsgFlags::MSG_DONTWAIT).ok()?;
        let mut rest = &buffer[..length];
        while !rest.is_empty() {
            let message = NetlinkMessage::deserialize(rest).ok()?;
            rest = rest.get(message.header.length as usize..)?;
            match message.payload {
                NetlinkPayload::InnerMessage(SockDiagMessage::InetResponse(it)) => {
                    let SocketId { source_port, destination_port, .. } = it.header.socket_id;
                    rows.push(((source_port, destination_port), it.header.inode.into()));
                }
                NetlinkPayload::Done(done) if done.code == 0 => return Some(rows),
                _ => return None,
            }
        }
    }
}

/// Sends a query, and gives the socket on which the kernel answers.
fn query(family: u8, socket_id: SocketId, flags: u16) -> Option<OwnedFd> {
    // Closed connections linger by the ten thousand, and no process holds them.
    let (extensions, states) = (ExtensionFlags::empty(), StateFlags::all() - StateFlags::TIME_WAIT);
    let query = InetRequest { family, protocol: IPPROTO_TCP, extensions, states, socket_id };
    let mut request = NetlinkMessage::from(SockDiagMessage::InetRequest(query));
    request.header.flags = flags;
    request.finalize();
    let mut buffer = vec![0; request.buffer_len()];
    request.serialize(&mut buffer);

    let (family, protocol) = (AddressFamily::Netlink, SockProtocol::NetlinkSockDiag);
    let kernel = socket::socket(family, SockType::Raw, SockFlag::SOCK_CLOEXEC, protocol).ok()?;
    socket::send(kernel.as_raw_fd(), &buffer, MsgFlags::empty()).ok().map(|_| kernel)
}

#[cfg(test)]
mod tests {
    use std::net::TcpStream;

    use super::*;

    #[test]
    fn a_socket_is_found_both_ways_until_it_is_closed() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let stream = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let (near, far) = (stream.local_addr().unwrap(), stream.peer_addr().unwrap());
        let held = std::fs::read_link(format!("/proc/self/fd/{}", stream.as_raw_fd())).unwrap();

        let inode = find(near, far).unwrap();
        assert_eq!(held.to_str().unwrap(), format!("socket:[{inode}]"));
        for rows in [dump(AF_INET, SocketId::new_v4()), table_in_proc().ok(), table().ok()] {
            assert!(rows.unwrap().contains(&((near.port(), far.port()), inode)));
        }
        assert_eq!(ask(near, far), Some(inode));

        assert!(is_listening(far) && !is_listening(near));

        drop(stream);
        assert_eq!(find(near, far), None);
    }
}
