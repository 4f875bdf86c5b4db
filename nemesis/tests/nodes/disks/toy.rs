//! A node that changes and syncs numbered files, with every system call that can.

use std::ffi::CString;
use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write as _, stdin};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::RwLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{ptr, thread};

use nix::libc;
use serde::{Deserialize, Serialize};

pub(super) const FILES: usize = 5;
/// No operation but an append goes past this.
pub(super) const MAX_SIZE: u64 = 8192;
/// Where threads note that they begin and end an operation. It is outside the data directory.
pub(super) const JOURNAL: &str = "../journal";

#[derive(Serialize, Deserialize)]
pub(super) enum Order {
    One(usize, Op),
    /// A thread for each script. It prints `ready` after so many operations, and goes on.
    Threads(Vec<Vec<(usize, Op)>>, usize),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Op {
    /// Sets `length` bytes from `offset` to `value`.
    Write {
        how: Write,
        offset: u64,
        length: u64,
        value: u8,
    },
    Resize(Resize, u64),
    Sync(Sync),
    Rename,
    /// From now on, `/proc` shows nothing of this process to its user.
    Hide,
    OpenRing,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Write {
    Plain,
    AtOffset,
    Gathered,
    GatheredAtOffset,
    SendFile,
    Splice,
    CopyRange,
    /// These three ignore the offset.
    Append,
    AppendByFlag,
    AppendSynced,
    /// This one ignores the value, and writes zeros.
    PunchHole,
    OpenedSync,
    OpenedDataSync,
    SyncFlag,
    DataSyncFlag,
    Mapped,
    MappedThenUnprotected,
    Asynchronous,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Resize {
    ByDescriptor,
    ByPath,
    /// These two ignore the length, and empty the file.
    ByOpening,
    ByOpenat2,
    /// It never shrinks the file.
    Allocate,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Sync {
    File,
    Data,
    Range,
    Mapping,
    OtherProcess,
    FileSystem,
    Everything,
}

pub(crate) fn obey() {
    let name = |file| find(".".as_ref(), file).unwrap_or_else(|| format!("{file}").into());
    let names: Vec<_> = (0..FILES).map(|file| RwLock::new(name(file))).collect();
    // As in a real store, some thread is idle while the first waits for the disk.
    thread::spawn(|| {
        loop {
            thread::park()
        }
    });
    for line in stdin().lines().map(Result::unwrap) {
        match serde_json::from_str(&line).unwrap() {
            Order::One(file, op) => match op.perform(&names[file]) {
                Ok(()) => println!("ok"),
                Err(error) => println!("{:?}", nix::Error::from_raw(error.raw_os_error().unwrap())),
            },
            Order::Threads(scripts, ready_after) => play(&scripts, ready_after, &names),
        }
    }
}

pub(super) fn find(data: &Path, file: usize) -> Option<PathBuf> {
    let mut paths = fs::read_dir(data).unwrap().map(|entry| entry.unwrap().path());
    paths.find(|path| path.file_stem().unwrap().to_str() == Some(&file.to_string()))
}

fn play(scripts: &[Vec<(usize, Op)>], ready_after: usize, names: &[RwLock<PathBuf>]) {
    let journal = &File::options().create(true).append(true).open(JOURNAL).unwrap();
    let done = &AtomicUsize::new(0);
    thread::scope(|scope| {
        for (thread, script) in scripts.iter().enumerate() {
            scope.spawn(move || {
                for &(file, op) in script {
                    // A thread's first byte begins an operation, and its next one ends it.
                    let note = || { journal }.write_all(&[thread as u8]).unwrap();
                    note();
                    op.perform(&names[file]).unwrap();
                    note();
                    if done.fetch_add(1, Ordering::Relaxed) + 1 == ready_after {
                        println!("ready");
                    }
                }
            });
        }
    });
}

impl Op {
    /// Each operation opens the file anew, so no sync goes through the descriptor that wrote.
    fn perform(self, name: &RwLock<PathBuf>) -> io::Result<()> {
        if let Op::Rename = self {
            let mut name = name.write().unwrap();
            let count = name.extension().map_or(0, |it| it.to_str().unwrap().parse().unwrap());
            let next = name.with_extension((count + 1u32).to_string());
            return fs::rename(std::mem::replace(&mut *name, next.clone()), next);
        }
        let path = name.read().unwrap();
        match self {
            Op::Write { how, offset, length, value } => {
                how.perform(&path, offset, &vec![value; length as usize])
            }
            Op::Resize(how, length) => how.perform(&path, length),
            Op::Sync(how) => how.perform(&path),
            Op::Hide => Ok(nix::sys::prctl::set_dumpable(false)?),
            // SAFETY: the kernel fills the 120 bytes of an `io_uring_params`.
            Op::OpenRing => {
                check(unsafe { libc::syscall(libc::SYS_io_uring_setup, 1, &mut [0u64; 15]) })
            }
            Op::Rename => unreachable!(),
        }
    }
}

impl Write {
    fn perform(self, path: &Path, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut file = open(
            path,
            match self {
                Write::Append => libc::O_APPEND,
                Write::AppendSynced => libc::O_APPEND | libc::O_DSYNC,
                Write::OpenedSync => libc::O_SYNC,
                Write::OpenedDataSync => libc::O_DSYNC,
                _ => 0,
            },
        )?;
        let (fd, length, mut at) = (file.as_raw_fd(), bytes.len(), offset as i64);
        let part = |it: &[u8]| libc::iovec { iov_base: it.as_ptr() as _, iov_len: it.len() };
        let parts = [part(&bytes[..length / 2]), part(&bytes[length / 2..])];
        // SAFETY: here and below, every pointer is to memory that outlives the call, and that is as
        // long as the call is told.
        let flagged =
            |flags| check(unsafe { libc::pwritev2(fd, parts.as_ptr(), 2, offset as _, flags) });
        let source = || -> io::Result<File> {
            let source = tempfile::tempfile_in("..")?;
            source.write_all_at(bytes, 0).map(|()| source)
        };
        if matches!(self, Write::Plain | Write::Gathered | Write::SendFile) {
            file.seek(SeekFrom::Start(offset))?;
        }
        match self {
            Write::Plain | Write::Append | Write::AppendSynced => file.write_all(bytes),
            Write::AtOffset | Write::OpenedSync | Write::OpenedDataSync => {
                file.write_all_at(bytes, offset)
            }
            Write::Gathered => check(unsafe { libc::writev(fd, parts.as_ptr(), 2) }),
            Write::GatheredAtOffset => check(unsafe { libc::pwritev(fd, parts.as_ptr(), 2, at) }),
            Write::AppendByFlag => flagged(libc::RWF_APPEND),
            Write::SyncFlag => flagged(libc::RWF_SYNC),
            Write::DataSyncFlag => flagged(libc::RWF_DSYNC),
            Write::SendFile => {
                check(unsafe { libc::sendfile(fd, source()?.as_raw_fd(), &mut 0, length) })
            }
            Write::CopyRange => check(unsafe {
                libc::copy_file_range(source()?.as_raw_fd(), &mut 0, fd, &mut at, length, 0)
            }),
            Write::Splice => {
                let (output, mut input) = io::pipe()?;
                input.write_all(bytes)?;
                let from = output.as_raw_fd();
                check(unsafe { libc::splice(from, ptr::null_mut(), fd, &mut at, length, 0) })
            }
            Write::PunchHole => {
                let mode = libc::FALLOC_FL_PUNCH_HOLE | libc::FALLOC_FL_KEEP_SIZE;
                check(unsafe { libc::fallocate(fd, mode, at, length as _) })
            }
            Write::Mapped | Write::MappedThenUnprotected => {
                let writable = libc::PROT_READ | libc::PROT_WRITE;
                let memory =
                    map(&file, if self == Write::Mapped { writable } else { libc::PROT_READ });
                if self != Write::Mapped {
                    check(unsafe { libc::mprotect(memory, MAX_SIZE as _, writable) })?;
                }
                unsafe { ptr::copy(bytes.as_ptr(), memory.cast::<u8>().add(at as _), length) };
                Ok(())
            }
            Write::Asynchronous => {
                // An `iocb` with the command `IOCB_CMD_PWRITE`.
                let (buffer, command) = (bytes.as_ptr() as u64, 1 | (fd as u64) << 32);
                let request = [0, 0, command, buffer, length as u64, offset, 0, 0];
                let (mut context, mut event) = (0u64, [0u64; 4]);
                check(unsafe { libc::syscall(libc::SYS_io_setup, 1, &mut context) })?;
                check(unsafe { libc::syscall(libc::SYS_io_submit, context, 1i64, &[&request]) })?;
                let never = ptr::null::<u8>();
                check(unsafe {
                    libc::syscall(libc::SYS_io_getevents, context, 1i64, 1i64, &mut event, never)
                })
            }
        }
    }
}

impl Resize {
    fn perform(self, path: &Path, length: u64) -> io::Result<()> {
        let file = open(path, 0)?;
        let name = CString::new(std::path::absolute(path)?.as_os_str().as_bytes())?;
        match self {
            Resize::ByDescriptor => file.set_len(length),
            Resize::ByPath => Ok(nix::unistd::truncate(&*name, length as _)?),
            Resize::ByOpening => File::create(path).map(drop),
            Resize::ByOpenat2 => {
                use nix::fcntl::{OFlag, OpenHow, openat2};
                let how = OpenHow::new().flags(OFlag::O_WRONLY | OFlag::O_TRUNC);
                Ok(openat2(File::open(".")?, path, how).map(drop)?)
            }
            // SAFETY: it takes no pointer.
            Resize::Allocate => {
                check(unsafe { libc::fallocate(file.as_raw_fd(), 0, 0, length as _) })
            }
        }
    }
}

impl Sync {
    fn perform(self, path: &Path) -> io::Result<()> {
        let file = open(path, 0)?;
        // SAFETY: only `msync` takes a pointer, which is to a mapping of that length.
        match self {
            Sync::File => File::open(path)?.sync_all(),
            Sync::Data => file.sync_data(),
            Sync::Range => check(unsafe { libc::sync_file_range(file.as_raw_fd(), 0, 0, 7) }),
            Sync::Mapping => check(unsafe {
                libc::msync(map(&file, libc::PROT_READ), MAX_SIZE as _, libc::MS_SYNC)
            }),
            Sync::OtherProcess => {
                assert!(Command::new("sync").arg(path).status()?.success());
                Ok(())
            }
            Sync::FileSystem => Ok(nix::unistd::syncfs(File::open(".")?)?),
            Sync::Everything => {
                nix::unistd::sync();
                Ok(())
            }
        }
    }
}

fn open(path: &Path, flags: i32) -> io::Result<File> {
    File::options()
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .custom_flags(flags)
        .open(path)
}

fn map(file: &File, rights: i32) -> *mut libc::c_void {
    // SAFETY: the kernel picks the address.
    unsafe {
        libc::mmap(ptr::null_mut(), MAX_SIZE as _, rights, libc::MAP_SHARED, file.as_raw_fd(), 0)
    }
}

fn check(result: impl TryInto<u64>) -> io::Result<()> {
    result.try_into().map(drop).map_err(|_| io::Error::last_os_error())
}
