//! Shared memory that a node made, which would otherwise stay until the machine restarts.
//!
//! Each new segment is judged once, when it is first seen. One of System V is the node's if the
//! kernel names a process of the node as its creator. One of POSIX is a file in `/dev/shm`, with no
//! creator on record; it is the node's if the node has it open or mapped as it appears. Where that
//! cannot be told, it is left alone.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::os::unix::fs::{DirEntryExt, MetadataExt};
use std::path::PathBuf;
use std::time::Duration;

use nix::sys::stat::makedev;
use procfs::process::{FDTarget, Process, all_processes};

use super::syscalls;

pub(super) const POSIX_DIR: &str = "/dev/shm";

/// For each segment that exists, whether it is the node's.
#[derive(Default)]
pub(super) struct SharedMemory {
    /// By id and creator, since an id is used again.
    system_v: HashMap<(i32, i32), bool>,
    /// By inode, since a named semaphore is made under another name.
    posix: HashMap<u64, bool>,
}

impl SharedMemory {
    /// What exists already is not the node's.
    pub(super) fn new() -> SharedMemory {
        let mut memory = SharedMemory::default();
        memory.note(Vec::new);
        memory
    }

    /// Judges what is new. The node's `processes` are listed only if anything is.
    pub(super) fn note(&mut self, processes: impl FnOnce() -> Vec<i32>) {
        let processes = std::cell::LazyCell::new(processes);
        let held = std::cell::LazyCell::new(|| inodes_held(processes.iter().copied()));
        self.system_v = judge(&self.system_v, system_v(), |it| processes.contains(&it.1));
        self.posix = judge(&self.posix, posix().map(|it| it.0), |inode| held.contains(inode));
    }

    /// Removes what is the node's, once all its processes are dead.
    pub(super) fn remove(&mut self) {
        for (id, _) in system_v().into_iter().filter(|it| self.system_v.get(it) == Some(&true)) {
            syscalls::remove_segment(id);
        }
        // A process that goes on using a file may be the one that made it. The run's other nodes
        // and its clients are ending too, and get a moment to let go.
        for _ in 0..10 {
            let own: Vec<_> = posix().filter(|it| self.posix.get(&it.0) == Some(&true)).collect();
            if own.is_empty() {
                return;
            }
            let held =
                inodes_held(all_processes().into_iter().flatten().flatten().map(|it| it.pid));
            let (used, unused): (Vec<_>, _) = own.into_iter().partition(|it| held.contains(&it.0));
            unused.iter().for_each(|(_, path)| drop(fs::remove_file(path)));
            if !used.is_empty() {
                std::thread::sleep(Duration::from_millis(100));
            }
        }
    }
}

fn judge<K: Copy + Eq + std::hash::Hash>(
    judged: &HashMap<K, bool>,
    existing: impl IntoIterator<Item = K>,
    is_own: impl Fn(&K) -> bool,
) -> HashMap<K, bool> {
    let each = |key| (key, judged.get(&key).copied().unwrap_or_else(|| is_own(&key)));
    existing.into_iter().map(each).collect()
}

/// The id and the creator of each segment. `procfs` fails on this file if a uid is above 65535.
fn system_v() -> Vec<(i32, i32)> {
    let row = |line: &str| {
        let mut columns = line.split_whitespace();
        Some((columns.nth(1)?.parse().ok()?, columns.nth(2)?.parse().ok()?))
    };
    fs::read_to_string("/proc/sysvipc/shm").unwrap_or_default().lines().filter_map(row).collect()
}

fn posix() -> impl Iterator<Item = (u64, PathBuf)> {
    let entries = fs::read_dir(POSIX_DIR).into_iter().flatten().flatten();
    let files = entries.filter(|entry| entry.file_type().is_ok_and(|it| it.is_file()));
    files.map(|file| (file.ino(), file.path()))
}

/// The files of `/dev/shm` that these processes have open or mapped.
fn inodes_held(processes: impl Iterator<Item = i32>) -> HashSet<u64> {
    let device = fs::metadata(POSIX_DIR).map(|it| it.dev()).ok();
    let mut held = Vec::new();
    for process in processes.filter_map(|pid| Process::new(pid).ok()) {
        // Descriptors first: a file is mapped before it is closed, so one of the two will show it.
        for open in process.fd().into_iter().flatten().flatten() {
            if matches!(&open.target, FDTarget::Path(path) if path.starts_with(POSIX_DIR)) {
                let file = fs::metadata(format!("/proc/{}/fd/{}", process.pid, open.fd));
                held.extend(file.map(|file| (file.dev(), file.ino())));
            }
        }
        let maps = process.maps().into_iter().flatten();
        held.extend(maps.map(|map| (makedev(map.dev.0 as u64, map.dev.1 as u64), map.inode)));
    }
    held.into_iter().filter(|it| Some(it.0) == device).map(|it| it.1).collect()
}
