//! Stands in for `sockets` on systems that do not tell who holds a socket.

use std::net::SocketAddr;
use std::{io, iter};

use nix::unistd::Pid;

pub(super) fn find(_: SocketAddr, _: SocketAddr) -> Option<u64> {
    None
}

pub(super) fn table() -> io::Result<Vec<((u16, u16), u64)>> {
    Err(io::ErrorKind::Unsupported.into())
}

pub(super) fn processes() -> impl Iterator<Item = Pid> {
    iter::empty()
}

pub(super) fn held_by(_: Pid) -> impl Iterator<Item = u64> {
    iter::empty()
}
