//! The seccomp filter: which system calls of a node wait for the watcher.
//!
//! It is assembled here since the crates for it either lack user notification or need a C library.

use std::os::fd::OwnedFd;

use nix::errno::Errno;
use nix::libc::{self, BPF_JEQ, BPF_JGE, BPF_JSET, c_long, sock_filter};

use super::super::syscalls;

/// The kernel's `AUDIT_ARCH_` for this build. Other kinds of program number their calls otherwise.
const ARCH: u32 = if cfg!(target_arch = "x86_64") { 0xc000_003e } else { 0xc000_00b7 };
/// Where the calls of the x32 interface begin.
const X32: u32 = 0x4000_0000;
/// `libc` lacks this one for 64-bit ARM.
pub(super) const SYNC_FILE_RANGE: c_long = if cfg!(target_arch = "x86_64") { 277 } else { 84 };

/// Which uses of a call matter.
#[derive(Clone, Copy)]
enum When {
    Always,
    /// The argument at this position has any of these bits.
    Has(u32, u32),
    Is(u32, u32),
}

const TRUNCATES: u32 = libc::O_TRUNC as u32;
/// Without these, `sync_file_range` only starts writing, and nobody can know when that is done.
const WAITS: u32 = libc::SYNC_FILE_RANGE_WAIT_BEFORE | libc::SYNC_FILE_RANGE_WAIT_AFTER;

const WATCHED: &[(c_long, When)] = &[
    (libc::SYS_write, When::Always),
    (libc::SYS_writev, When::Always),
    (libc::SYS_pwrite64, When::Always),
    (libc::SYS_pwritev, When::Always),
    (libc::SYS_pwritev2, When::Always),
    (libc::SYS_sendfile, When::Always),
    (libc::SYS_splice, When::Always),
    (libc::SYS_copy_file_range, When::Always),
    (libc::SYS_fallocate, When::Always),
    (libc::SYS_truncate, When::Always),
    (libc::SYS_ftruncate, When::Always),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_creat, When::Always),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_open, When::Has(1, TRUNCATES)),
    (libc::SYS_openat, When::Has(2, TRUNCATES)),
    (libc::SYS_openat2, When::Always),
    (libc::SYS_fsync, When::Always),
    (libc::SYS_fdatasync, When::Always),
    (libc::SYS_sync, When::Always),
    (libc::SYS_syncfs, When::Always),
    (libc::SYS_msync, When::Always),
    (SYNC_FILE_RANGE, When::Has(3, WAITS)),
    (libc::SYS_mmap, When::Has(3, libc::MAP_SHARED as u32)),
    (libc::SYS_mprotect, When::Has(2, libc::PROT_WRITE as u32)),
    (libc::SYS_pkey_mprotect, When::Has(2, libc::PROT_WRITE as u32)),
    (libc::SYS_io_submit, When::Always),
    (libc::SYS_ioctl, When::Is(1, libc::FICLONE as u32)),
    (libc::SYS_ioctl, When::Is(1, libc::FICLONERANGE as u32)),
];

pub(super) fn program() -> Vec<sock_filter> {
    // Offsets in `seccomp_data`. The low half of an argument comes first.
    let (number, arch, argument) = (load(0), load(4), |position| load(16 + 8 * position));
    let notify = give(libc::SECCOMP_RET_USER_NOTIF);
    let mut program = vec![arch, jump(BPF_JEQ, ARCH, 1, 0), notify];
    program.extend([number, jump(BPF_JGE, X32, 0, 1), notify]);
    // A ring would hide writes and syncs. Programs that can use one fall back to plain calls.
    let no_ring = give(libc::SECCOMP_RET_ERRNO | Errno::ENOSYS as u32);
    program.extend([jump(BPF_JEQ, libc::SYS_io_uring_setup as u32, 0, 1), no_ring]);
    for &(call, when) in WATCHED {
        let rule = match when {
            When::Always => vec![notify],
            When::Has(at, bits) => vec![argument(at), jump(BPF_JSET, bits, 0, 1), notify, number],
            When::Is(at, value) => vec![argument(at), jump(BPF_JEQ, value, 0, 1), notify, number],
        };
        program.push(jump(BPF_JEQ, call as u32, 0, rule.len() as u8));
        program.extend(rule);
    }
    program.push(give(libc::SECCOMP_RET_ALLOW));
    program
}

/// Puts this thread under the filter, and gives the listener. Allocates nothing.
pub(super) fn install(program: &[sock_filter]) -> nix::Result<OwnedFd> {
    // Older kernels would turn off speculation for a process under a filter, which slows it.
    let plain = libc::SECCOMP_FILTER_FLAG_SPEC_ALLOW;
    // As on a real disk, only a fatal signal ends a call that is held. It needs Linux 5.19.
    let patient = plain | libc::SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV;
    let install = || match syscalls::install_filter(program, patient) {
        Err(Errno::EINVAL) => syscalls::install_filter(program, plain),
        installed => installed,
    };
    match install() {
        // An ordinary user must first give up gaining rights, as by `sudo`.
        Err(Errno::EACCES) => nix::sys::prctl::set_no_new_privs().and_then(|()| install()),
        installed => installed,
    }
}

/// Whether a call's number means something else than this build thinks.
pub(super) fn is_foreign(call: &libc::seccomp_data) -> bool {
    call.arch != ARCH || call.nr >= X32.cast_signed()
}

fn load(offset: u32) -> sock_filter {
    let code = (libc::BPF_LD | libc::BPF_W | libc::BPF_ABS) as u16;
    sock_filter { code, jt: 0, jf: 0, k: offset }
}

/// Skips `if_true` or `if_false` instructions.
fn jump(test: u32, value: u32, if_true: u8, if_false: u8) -> sock_filter {
    sock_filter { code: (libc::BPF_JMP | test) as u16, jt: if_true, jf: if_false, k: value }
}

fn give(verdict: u32) -> sock_filter {
    sock_filter { code: libc::BPF_RET as u16, jt: 0, jf: 0, k: verdict }
}
