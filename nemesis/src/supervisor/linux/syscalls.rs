//! The system calls that `nix` does not wrap. All the `unsafe` code of the crate is here.

use std::io;
use std::net::UdpSocket;
use std::os::fd::AsRawFd;

use nix::errno::Errno;
use nix::libc;

/// Removes a System V segment. Whoever is attached to it keeps it until they detach.
pub(super) fn remove_segment(id: i32) {
    // SAFETY: `IPC_RMID` does not use the buffer, so it may be null.
    unsafe { libc::shmctl(id, libc::IPC_RMID, std::ptr::null_mut()) };
}

/// Turns on the loopback interface, which is off in a new network namespace.
pub(super) fn raise_loopback() -> io::Result<()> {
    let socket = UdpSocket::bind(("0.0.0.0", 0))?;
    // SAFETY: an `ifreq` holds only numbers and a raw pointer, for all of which zero is valid.
    let mut request: libc::ifreq = unsafe { std::mem::zeroed() };
    request.ifr_name[..2].copy_from_slice(&[b'l' as _, b'o' as _]);
    request.ifr_ifru.ifru_flags = libc::IFF_UP as _;
    // SAFETY: this request reads one `ifreq`, which outlives the call.
    let result = unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCSIFFLAGS as _, &request) };
    Ok(Errno::result(result).map(drop)?)
}
