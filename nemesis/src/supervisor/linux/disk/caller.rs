//! Looks through `/proc` at a thread that waits in a system call: its files and its memory.

use std::ffi::OsStr;
use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use nix::libc;

/// A thread, by its id.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Caller(pub(super) u32);

/// Names a file across renames. The time of birth tells it from an earlier one of the same inode.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct FileId {
    device: u64,
    pub(super) inode: u64,
    born: Option<SystemTime>,
}

impl From<&Metadata> for FileId {
    fn from(file: &Metadata) -> FileId {
        FileId { device: file.dev(), inode: file.ino(), born: file.created().ok() }
    }
}

/// The file or directory that a call is about.
pub(super) struct Target {
    /// A path that opens it, even if it is renamed meanwhile.
    pub(super) handle: PathBuf,
    /// Its real path.
    pub(super) path: PathBuf,
    pub(super) id: FileId,
    pub(super) size: u64,
    pub(super) is_file: bool,
}

/// The state of a descriptor.
pub(super) struct Opened {
    pub(super) position: u64,
    pub(super) flags: i32,
}

/// A file that is mapped into memory, so that writes to the memory would reach it.
pub(super) struct Mapping {
    pub(super) inode: u64,
    pub(super) path: PathBuf,
}

impl Caller {
    /// `None` for a socket, a pipe or a device.
    pub(super) fn descriptor(self, fd: u64) -> io::Result<Option<Target>> {
        let handle = self.path(format_args!("fd/{}", fd as i32));
        let path = fs::read_link(&handle)?;
        if path.is_absolute() { Target::of(handle, path) } else { Ok(None) }
    }

    /// What the path at `address` names, taken from the directory `from` unless it is absolute.
    pub(super) fn named(self, from: u64, address: u64) -> io::Result<Option<Target>> {
        let mut bytes = [0; libc::PATH_MAX as usize];
        // The read is short if the memory ends soon after the path.
        let length = self.memory()?.read_at(&mut bytes, address)?;
        let name = bytes[..length].split(|&byte| byte == 0).next().unwrap_or_default();
        let name = Path::new(OsStr::from_bytes(name));
        let handle = match name.strip_prefix("/") {
            Ok(name) => self.path("root").join(name),
            Err(_) if from as i32 == libc::AT_FDCWD => self.path("cwd").join(name),
            Err(_) => self.path(format_args!("fd/{}", from as i32)).join(name),
        };
        // A file that is not there yet has nothing to lose, and one that is forbidden stays as it is.
        Ok(handle.canonicalize().and_then(|path| Target::of(handle, path)).unwrap_or_default())
    }

    pub(super) fn opened(self, fd: u64) -> io::Result<Opened> {
        let mut text = [0; 128];
        let length =
            File::open(self.path(format_args!("fdinfo/{}", fd as i32)))?.read(&mut text)?;
        let text = String::from_utf8_lossy(&text[..length]);
        let field = |name| text.lines().find_map(|line| line.strip_prefix(name)).map(str::trim);
        let position = field("pos:").and_then(|it| it.parse().ok());
        let flags = field("flags:").and_then(|it| i32::from_str_radix(it, 8).ok());
        let (position, flags) = position.zip(flags).ok_or(io::ErrorKind::InvalidData)?;
        Ok(Opened { position, flags })
    }

    /// `count` numbers of 64 bits from the caller's memory.
    pub(super) fn words(self, address: u64, count: usize) -> io::Result<Vec<u64>> {
        let mut bytes = vec![0; count * 8];
        self.memory()?.read_exact_at(&mut bytes, address)?;
        Ok(bytes.as_chunks().0.iter().map(|&word| u64::from_ne_bytes(word)).collect())
    }

    /// The shared mappings that overlap `length` bytes from `address`.
    pub(super) fn mappings(self, address: u64, length: u64) -> io::Result<Vec<Mapping>> {
        let maps = fs::read(self.path("maps"))?;
        let mapping = |line: &str| {
            let fields: Vec<_> = line.splitn(6, ' ').collect();
            let [range, rights, _, _, inode, path] = fields[..] else { return None };
            let (start, end) = range.split_once('-')?;
            let [start, end] = [start, end].map(|it| u64::from_str_radix(it, 16).ok());
            let overlaps = start? < address.saturating_add(length) && address < end?;
            let inode = inode.parse().ok().filter(|_| overlaps && rights.ends_with('s'))?;
            Some(Mapping { inode, path: path.trim_start().into() })
        };
        Ok(String::from_utf8_lossy(&maps).lines().filter_map(mapping).collect())
    }

    /// Whether the thread may still be in a call with this number. When in doubt, it may.
    pub(super) fn may_be_in(self, number: i32) -> bool {
        match fs::read_to_string(self.path("syscall")) {
            // A thread that runs has no number there.
            Ok(text) => {
                text.split(' ').next().and_then(|it| it.parse().ok()).unwrap_or(number) == number
            }
            Err(error) => !matches!(error.raw_os_error(), Some(libc::ENOENT | libc::ESRCH)),
        }
    }

    pub(super) fn name(self) -> String {
        let name = fs::read(self.path("comm")).unwrap_or_default();
        String::from_utf8_lossy(&name).trim_end().to_owned()
    }

    fn memory(self) -> io::Result<File> {
        File::open(self.path("mem"))
    }

    fn path(self, name: impl std::fmt::Display) -> PathBuf {
        format!("/proc/{}/{name}", self.0).into()
    }
}

impl Target {
    fn of(handle: PathBuf, path: PathBuf) -> io::Result<Option<Target>> {
        let it = fs::metadata(&handle)?;
        let target =
            Target { handle, path, id: (&it).into(), size: it.len(), is_file: it.is_file() };
        Ok((it.is_file() || it.is_dir()).then_some(target))
    }
}
