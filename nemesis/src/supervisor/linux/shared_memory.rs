//! Shared memory that a node made, which would otherwise stay until the machine restarts.
//!
//! A segment of System V is the node's if the kernel names one of its processes as the creator.
//! One of POSIX is a file in `/dev/shm`, with no creator on record. It is the node's if it appeared
//! during the run, the node was seen to have it open or mapped, and nobody else has at the end.
//! What cannot be traced is never removed, but the node gets a chance to remove it.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::os::unix::fs::{DirEntryExt, MetadataExt};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};
use nix::sys::stat::makedev;
use procfs::process::{FDTarget, Process, all_processes};
use tokio::net::unix::pipe;

use super::syscalls;

pub(super) const POSIX_DIR: &str = "/dev/shm";

/// How often the files that the node has not been seen to use are looked for again. PostgreSQL
/// makes one in a process that ends at once, and maps it later in others.
const LOOK_AGAIN: Duration = Duration::from_secs(1);

pub(super) struct SharedMemory {
    /// Whether each segment is the node's, by id and creator, since an id is used again.
    system_v: HashMap<(i32, i32), bool>,
    /// By inode, since a named semaphore is made under another name.
    posix: HashMap<u64, Claim>,
    looked_again: Instant,
}

#[derive(Clone, Copy, PartialEq)]
enum Claim {
    OlderThanTheNode,
    Unclaimed,
    Own,
}

/// Becomes readable when a file appears in `/dev/shm`, so that its maker can be caught holding it.
pub(crate) fn watch_shared_memory() -> Option<pipe::Receiver> {
    let events = Inotify::init(InitFlags::IN_CLOEXEC | InitFlags::IN_NONBLOCK).ok()?;
    events.add_watch(POSIX_DIR, AddWatchFlags::IN_CREATE).ok()?;
    // It is no pipe, but is waited for and read like one.
    pipe::Receiver::from_owned_fd_unchecked(events.into()).ok()
}

impl SharedMemory {
    pub(super) fn new() -> SharedMemory {
        SharedMemory {
            system_v: system_v().into_iter().map(|segment| (segment, false)).collect(),
            posix: posix().map(|(inode, _)| (inode, Claim::OlderThanTheNode)).collect(),
            looked_again: Instant::now(),
        }
    }

    /// Notes what is the node's. Its `processes` are listed only if something is in question.
    pub(super) fn note(&mut self, last_chance: bool, processes: impl FnOnce() -> Vec<i32>) {
        let again = last_chance || self.looked_again.elapsed() > LOOK_AGAIN;
        if again {
            self.looked_again = Instant::now();
        }
        let (segments, files) = (system_v(), posix().map(|it| it.0).collect::<Vec<_>>());
        let processes = std::cell::LazyCell::new(processes);
        // Children first, since they are the likeliest to end while we look.
        let held = std::cell::LazyCell::new(|| inodes_held(processes.iter().rev().copied()));
        let is_own = |segment: (i32, i32)| match self.system_v.get(&segment) {
            Some(&own) => own,
            None => processes.contains(&segment.1),
        };
        self.system_v = segments.into_iter().map(|segment| (segment, is_own(segment))).collect();
        let claim = |inode| match self.posix.get(&inode) {
            Some(&claim) if claim != Claim::Unclaimed || !again => claim,
            _ if held.contains(&inode) => Claim::Own,
            _ => Claim::Unclaimed,
        };
        self.posix = files.into_iter().map(|inode| (inode, claim(inode))).collect();
    }

    /// The files that may be the node's although it was never seen to use them: they appeared
    /// during the run, are this user's, and nobody holds them.
    pub(super) fn strays(&self) -> Vec<PathBuf> {
        let user = fs::metadata("/proc/self").map(|it| it.uid()).ok();
        let is_ours = |path: &PathBuf| fs::metadata(path).map(|it| it.uid()).ok() == user;
        let unclaimed = posix().filter(|it| self.posix.get(&it.0) == Some(&Claim::Unclaimed));
        let held = std::cell::LazyCell::new(inodes_held_by_anyone);
        unclaimed.filter(|it| is_ours(&it.1) && !held.contains(&it.0)).map(|it| it.1).collect()
    }

    /// Removes what is the node's, once all its processes are dead.
    pub(super) fn remove(&mut self) {
        for (id, _) in system_v().into_iter().filter(|it| self.system_v.get(it) == Some(&true)) {
            syscalls::remove_segment(id);
        }
        // A process that goes on using a file may be the one that made it. The run's other nodes
        // and its clients are ending too, and get a moment to let go.
        for _ in 0..10 {
            let own: Vec<_> =
                posix().filter(|it| self.posix.get(&it.0) == Some(&Claim::Own)).collect();
            if own.is_empty() {
                return;
            }
            let held = inodes_held_by_anyone();
            let (used, unused): (Vec<_>, _) = own.into_iter().partition(|it| held.contains(&it.0));
            unused.iter().for_each(|(_, path)| drop(fs::remove_file(path)));
            if !used.is_empty() {
                std::thread::sleep(Duration::from_millis(100));
            }
        }
    }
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

fn inodes_held_by_anyone() -> HashSet<u64> {
    inodes_held(all_processes().into_iter().flatten().flatten().map(|it| it.pid))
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
