//! What a system call is about to do to files, worked out from its number and arguments.

use std::io;

use nix::libc::{self, c_long};

use super::caller::{Caller, Mapping, Target};
use super::filter::SYNC_FILE_RANGE;
use super::undo_log::Change;

/// The most that Linux writes in one call.
const MAX_WRITE: u64 = 0x7fff_f000;
/// The most buffers that one call may gather, and the most requests that are read of one.
const MAX_BUFFERS: u64 = 1024;
const MAX_REQUESTS: u64 = 1 << 16;

pub(super) enum Call {
    Change(Target, Change),
    /// A write that may be on the disk once it returns.
    SyncedWrite(Target),
    /// A change whose bytes cannot be told in advance.
    Rearrange(Target),
    Sync(Target),
    SyncMapped(Vec<Mapping>),
    SyncAll,
    /// From now on these files can be written with no call to see.
    Unseen(Vec<Target>),
    /// A mapping that is only for reading, but that could be made writable.
    MapForReading(Target),
    /// The memory at this address, of this length, becomes writable.
    MakeWritable(u64, u64),
    Other,
}

/// Where a write goes.
enum Offset {
    AtPosition,
    At(u64),
}

impl Call {
    pub(super) fn of(caller: Caller, call: &libc::seccomp_data) -> io::Result<Call> {
        let [a, b, c, d, e, f] = call.args;
        let here = libc::AT_FDCWD as u64;
        let gathered = || {
            let buffers = caller.words(b, 2 * c.min(MAX_BUFFERS) as usize)?;
            io::Result::Ok(
                buffers.iter().skip(1).step_by(2).fold(0, |sum, &it| it.saturating_add(sum)),
            )
        };
        let offset_at = |address| match address {
            0 => Ok(Offset::AtPosition),
            _ => caller.words(address, 1).map(|words| Offset::At(words[0])),
        };
        let on = |fd, call: &dyn Fn(Target) -> Call| {
            io::Result::Ok(caller.descriptor(fd)?.map_or(Call::Other, call))
        };
        match c_long::from(call.nr) {
            libc::SYS_write => write(caller, a, 0, || Ok((Offset::AtPosition, c))),
            libc::SYS_pwrite64 => write(caller, a, 0, || Ok((Offset::At(d), c))),
            libc::SYS_writev => write(caller, a, 0, || Ok((Offset::AtPosition, gathered()?))),
            libc::SYS_pwritev => write(caller, a, 0, || Ok((Offset::At(d), gathered()?))),
            libc::SYS_pwritev2 => {
                let offset = if d == u64::MAX { Offset::AtPosition } else { Offset::At(d) };
                write(caller, a, f as i32, || Ok((offset, gathered()?)))
            }
            libc::SYS_sendfile => write(caller, a, 0, || Ok((Offset::AtPosition, d))),
            libc::SYS_splice | libc::SYS_copy_file_range => {
                write(caller, c, 0, || Ok((offset_at(d)?, e)))
            }
            libc::SYS_fallocate => allocate(caller, a, b as i32, c, d),
            libc::SYS_ftruncate => match caller.descriptor(a)? {
                Some(file) if syncs_by_itself(caller.opened(a)?.flags) => Ok(Call::Rearrange(file)),
                file => Ok(resize(file, b)),
            },
            libc::SYS_truncate => Ok(resize(caller.named(here, a)?, b)),
            #[cfg(target_arch = "x86_64")]
            libc::SYS_open | libc::SYS_creat => Ok(resize(caller.named(here, a)?, 0)),
            libc::SYS_openat => Ok(resize(caller.named(a, b)?, 0)),
            libc::SYS_openat2 if caller.words(c, 1)?[0] as i32 & libc::O_TRUNC != 0 => {
                Ok(resize(caller.named(a, b)?, 0))
            }
            libc::SYS_fsync | libc::SYS_fdatasync | SYNC_FILE_RANGE => on(a, &Call::Sync),
            libc::SYS_sync | libc::SYS_syncfs => Ok(Call::SyncAll),
            libc::SYS_msync => Ok(Call::SyncMapped(caller.mappings(a, b)?)),
            libc::SYS_mmap if d as i32 & libc::MAP_ANONYMOUS != 0 => Ok(Call::Other),
            libc::SYS_mmap if c as i32 & libc::PROT_WRITE != 0 => {
                on(e, &|it| Call::Unseen(vec![it]))
            }
            libc::SYS_mmap if caller.opened(e)?.flags & libc::O_ACCMODE == libc::O_RDWR => {
                on(e, &Call::MapForReading)
            }
            libc::SYS_mprotect | libc::SYS_pkey_mprotect => Ok(Call::MakeWritable(a, b)),
            libc::SYS_io_submit => submitted(caller, b, c),
            libc::SYS_ioctl => on(a, &Call::Rearrange),
            _ => Ok(Call::Other),
        }
    }
}

/// `flags` are those of `pwritev2`. Most writes go to sockets, so `extent` is asked for only later.
fn write(
    caller: Caller,
    fd: u64,
    flags: i32,
    extent: impl FnOnce() -> io::Result<(Offset, u64)>,
) -> io::Result<Call> {
    let Some(file) = caller.descriptor(fd)?.filter(|it| it.is_file) else { return Ok(Call::Other) };
    let opened = caller.opened(fd)?;
    if syncs_by_itself(opened.flags) || flags & (libc::RWF_SYNC | libc::RWF_DSYNC) != 0 {
        return Ok(Call::SyncedWrite(file));
    }
    let (offset, length) = extent()?;
    let length = length.min(MAX_WRITE);
    // On Linux even a write with an offset goes to the end of a file that was opened to append.
    let appends = opened.flags & libc::O_APPEND != 0 && flags & libc::RWF_NOAPPEND == 0;
    let change = match offset {
        _ if length == 0 => return Ok(Call::Other),
        _ if appends || flags & libc::RWF_APPEND != 0 => Change::Append { length },
        Offset::AtPosition => Change::Write { offset: opened.position, length },
        Offset::At(offset) => Change::Write { offset, length },
    };
    Ok(Call::Change(file, change))
}

/// `O_SYNC` includes the bit of `O_DSYNC`. `O_DIRECT` promises nothing, but a drive may keep it all.
fn syncs_by_itself(flags: i32) -> bool {
    flags & (libc::O_DSYNC | libc::O_DIRECT) != 0
}

fn resize(file: Option<Target>, length: u64) -> Call {
    let file = file.filter(|file| file.is_file && file.size != length);
    file.map_or(Call::Other, |file| Call::Change(file, Change::Resize { length }))
}

fn allocate(caller: Caller, fd: u64, mode: i32, offset: u64, length: u64) -> io::Result<Call> {
    let Some(file) = caller.descriptor(fd)? else { return Ok(Call::Other) };
    Ok(match mode & !libc::FALLOC_FL_KEEP_SIZE {
        _ if syncs_by_itself(caller.opened(fd)?.flags) => Call::SyncedWrite(file),
        0 => Call::Change(file, Change::Allocate { end: offset.saturating_add(length) }),
        libc::FALLOC_FL_PUNCH_HOLE | libc::FALLOC_FL_ZERO_RANGE => {
            Call::Change(file, Change::Write { offset, length })
        }
        _ => Call::Rearrange(file),
    })
}

/// The files that asynchronous requests write or sync, at some time that cannot be seen.
fn submitted(caller: Caller, count: u64, requests: u64) -> io::Result<Call> {
    // `IOCB_CMD_PREAD`, `IOCB_CMD_POLL` and `IOCB_CMD_PREADV`.
    const HARMLESS: [u16; 3] = [0, 5, 7];
    let mut files = Vec::new();
    for request in caller.words(requests, count.min(MAX_REQUESTS) as usize)? {
        // The third word of an `iocb` begins with the command, and ends with the descriptor.
        let word = caller.words(request, 3)?[2];
        if !HARMLESS.contains(&(word as u16)) {
            files.extend(caller.descriptor(word >> 32)?);
        }
    }
    Ok(Call::Unseen(files))
}
