//! A node's disk, watched without root.
//!
//! A seccomp [filter] stops the node at each call that changes or syncs a file. The [watcher] notes
//! the bytes that are about to be overwritten, and lets the kernel go on with the call, at once,
//! late, or not at all. A power loss puts those bytes back.
//!
//! **Nothing synced is lost**, because every note is a true picture of part of a file, taken after
//! the last sync of that file began. Whatever is in doubt is settled by dropping notes.

mod call;
mod caller;
mod files;
mod filter;
mod reach;
mod undo_log;
mod watcher;

use std::fs::{File, Metadata};
use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::process::Command;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use nix::errno::Errno;
use parking_lot::{Condvar, Mutex};
use tokio::sync::Notify;

use self::watcher::Watcher;
use super::syscalls;
use crate::process::Process;
use crate::schedule::DiskTrouble;
use crate::supervisor::protocol::{DiskStatus, PowerLoss, SyncKind};

/// Its threads last as long as the supervisor does.
pub(crate) struct Disk {
    shared: Arc<Shared>,
    /// To the one thread that is under the filter. What it spawns inherits the filter.
    commands: mpsc::Sender<Command>,
    spawned: mpsc::Receiver<io::Result<Process>>,
}

struct Shared {
    watcher: Mutex<Watcher>,
    /// Wakes the thread that lets held calls go.
    held_changed: Condvar,
}

impl Disk {
    pub(crate) fn watch(data: &Path, sync_began: Arc<Notify>) -> io::Result<Disk> {
        let data = data.canonicalize()?;
        let (commands, to_spawn) = mpsc::channel::<Command>();
        let (spawned_sender, spawned) = mpsc::channel();
        // These have room from the start. Under the filter, to allocate may be to wait for an answer.
        let (listener_sender, listener) = mpsc::sync_channel(1);
        let (probe_sender, probed) = mpsc::sync_channel(1);
        let (probe, program) = (File::open(&data)?, filter::program());
        thread::Builder::new().spawn(move || {
            let _ = listener_sender.send(filter::install(&program));
            let _ = probe_sender.send(nix::unistd::write(probe, &[]));
            for mut command in to_spawn {
                let spawned = Process::spawn(&mut command);
                // It holds ends of the child's pipes.
                drop(command);
                let _ = spawned_sender.send(spawned);
            }
        })?;
        let listener = Arc::new(listener.recv().map_err(io::Error::other)?.map_err(refusal)?);
        syscalls::wake_on_same_core(&listener);
        let watcher = Mutex::new(Watcher::new(listener.clone(), data, sync_began));
        let shared = Arc::new(Shared { watcher, held_changed: Condvar::new() });
        let (answering, releasing) = (shared.clone(), shared.clone());
        thread::Builder::new().spawn(move || answering.answer_calls(&listener))?;
        thread::Builder::new().spawn(move || releasing.release_calls())?;
        // Only the kernel itself answers so to a write to a directory.
        if probed.recv() != Ok(Err(Errno::EBADF)) {
            return Err(refusal(Errno::EINVAL));
        }
        Ok(Disk { shared, commands, spawned })
    }

    pub(crate) fn spawn(&self, command: Command) -> io::Result<Process> {
        self.commands.send(command).map_err(io::Error::other)?;
        self.spawned.recv().map_err(io::Error::other)?
    }

    pub(crate) fn settle(&self) -> DiskStatus {
        self.change(|watcher| {
            watcher.files.forget_all();
            watcher.files.reach.settle();
        })
    }

    pub(crate) fn trouble(&self, trouble: DiskTrouble) -> DiskStatus {
        self.change(|watcher| watcher.set_trouble(trouble))
    }

    pub(crate) fn hold_next_sync(&self, kind: SyncKind, hold: Duration) -> DiskStatus {
        self.change(|watcher| watcher.hold_next_sync = Some((kind, hold)))
    }

    pub(crate) fn hold_syncs(&self) -> DiskStatus {
        self.change(|watcher| watcher.holds_syncs = true)
    }

    /// From now on no write or sync gets through, not even one that has begun and is being held.
    pub(crate) fn cut_power(&self) -> DiskStatus {
        self.change(|watcher| watcher.has_power = false)
    }

    /// The node must be dead.
    pub(crate) fn lose_unsynced(&self, seed: Option<u64>) -> io::Result<PowerLoss> {
        let mut watcher = self.shared.watcher.lock();
        let (status, loss) = (watcher.status(), watcher.files.lose_unsynced(seed));
        watcher.note_death();
        Ok(PowerLoss { status, ..loss? })
    }

    /// Every process of the node is gone. What they had not synced is still in the page cache.
    pub(crate) fn note_death(&self) {
        let mut watcher = self.shared.watcher.lock();
        // Else the loss is still to come, and will tell what the node had mapped or hidden.
        if watcher.has_power {
            watcher.note_death();
        }
    }

    /// Takes a file as it is now for durable.
    pub(crate) fn forget(&self, file: &Metadata) {
        self.shared.watcher.lock().files.forget(file.into());
    }

    fn change(&self, change: impl FnOnce(&mut Watcher)) -> DiskStatus {
        let mut watcher = self.shared.watcher.lock();
        change(&mut watcher);
        self.shared.held_changed.notify_one();
        watcher.status()
    }
}

impl Shared {
    fn answer_calls(&self, listener: &OwnedFd) {
        loop {
            match syscalls::receive_call(listener) {
                Ok(call) => {
                    if self.watcher.lock().receive(call) {
                        self.held_changed.notify_one();
                    }
                }
                // A signal came for this thread, or for the caller.
                Err(Errno::EINTR | Errno::ENOENT) => {}
                // The node would wait for ever. The harness reports a supervisor that has ended.
                Err(_) => drop(nix::sys::signal::raise(nix::sys::signal::SIGTERM)),
            }
        }
    }

    fn release_calls(&self) {
        let mut watcher = self.watcher.lock();
        loop {
            match watcher.release_due() {
                Some(next) => drop(self.held_changed.wait_until(&mut watcher, next)),
                None => self.held_changed.wait(&mut watcher),
            }
        }
    }
}

fn refusal(error: Errno) -> io::Error {
    io::Error::other(match error {
        Errno::EBUSY => "a sandbox around quorate already watches its system calls".to_owned(),
        Errno::EINVAL | Errno::ENOSYS => "that needs seccomp, in Linux 5.5 or later".to_owned(),
        error => format!("this system forbids seccomp filters ({error})"),
    })
}
