//! The system calls that `nix` does not wrap. All the `unsafe` code of the crate is here.

use std::io;
use std::net::UdpSocket;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

use nix::errno::Errno;
use nix::libc;

/// Removes a System V segment. Whoever is attached to it keeps it until they detach.
pub(super) fn remove_segment(id: i32) {
    // SAFETY: `IPC_RMID` does not use the buffer, so it may be null.
    unsafe { libc::shmctl(id, libc::IPC_RMID, std::ptr::null_mut()) };
}

/// Sends SIGSTOP to one thread of a process, which then stops the others.
pub(super) fn stop_thread(process: i32, thread: i32) {
    // SAFETY: it takes no pointer.
    unsafe { libc::syscall(libc::SYS_tgkill, process, thread, libc::SIGSTOP) };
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

/// Puts this thread, and all that it starts, under a seccomp filter. Gives the filter's listener.
pub(super) fn install_filter(
    program: &[libc::sock_filter],
    flags: libc::c_ulong,
) -> nix::Result<OwnedFd> {
    let program = libc::sock_fprog { len: program.len() as _, filter: program.as_ptr().cast_mut() };
    let flags = flags | libc::SECCOMP_FILTER_FLAG_NEW_LISTENER;
    // SAFETY: the kernel only reads the program, and copies it before the call returns.
    let result =
        unsafe { libc::syscall(libc::SYS_seccomp, libc::SECCOMP_SET_MODE_FILTER, flags, &program) };
    // SAFETY: with `NEW_LISTENER` the result is a new descriptor, which nothing else owns.
    Errno::result(result).map(|listener| unsafe { OwnedFd::from_raw_fd(listener as _) })
}

/// Waits until a thread under the filter makes a call that the filter hands over.
pub(super) fn receive_call(listener: &OwnedFd) -> nix::Result<libc::seccomp_notif> {
    // SAFETY: it holds only numbers, and the kernel wants them to be zero.
    let mut call: libc::seccomp_notif = unsafe { std::mem::zeroed() };
    // SAFETY: this request fills one `seccomp_notif`, which outlives the call.
    let result =
        unsafe { libc::ioctl(listener.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_RECV, &mut call) };
    Errno::result(result).map(|_| call)
}

/// Makes a call fail with `error`, or else lets the kernel carry it out.
pub(super) fn answer_call(listener: &OwnedFd, id: u64, error: Option<Errno>) -> nix::Result<()> {
    let mut answer = libc::seccomp_notif_resp { id, val: 0, error: 0, flags: 0 };
    match error {
        Some(error) => answer.error = -(error as i32),
        None => answer.flags = libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as _,
    }
    // SAFETY: this request reads one `seccomp_notif_resp`, which outlives the call.
    let result =
        unsafe { libc::ioctl(listener.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_SEND, &answer) };
    Errno::result(result).map(drop)
}

/// Whether the thread that made a call still waits for the answer.
pub(super) fn is_waiting(listener: &OwnedFd, id: u64) -> bool {
    // SAFETY: this request reads one `u64`, which outlives the call.
    unsafe { libc::ioctl(listener.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_ID_VALID, &id) == 0 }
}

/// Has caller and listener hand a core to each other, which is quicker. It needs Linux 6.6.
pub(super) fn wake_on_same_core(listener: &OwnedFd) {
    const SYNC_WAKE_UP: u64 = 1;
    // SAFETY: this request takes its flags by value.
    unsafe { libc::ioctl(listener.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_SET_FLAGS, SYNC_WAKE_UP) };
}
