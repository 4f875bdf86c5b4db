//! Signals that reach every descendant of the supervisor.
//!
//! The supervisor is a subreaper: a process whose parent ends becomes its child, not init's. So
//! nothing that a node starts can leave the tree, by `setsid`, a double fork or anything else.

use std::collections::HashSet;
use std::io;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::sys::prctl;
use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid, waitpid};
use nix::unistd::Pid;
use procfs::process::Stat;

use super::descendants::{Descendants, is_alive, running_thread};
use super::shared_memory::SharedMemory;
use super::{sockets, syscalls};
use crate::supervisor::protocol::{Holder, Signalled};

/// How long processes may take to stop, and to die. One that waits for a slow disk can take seconds.
const PATIENCE: Duration = Duration::from_secs(25);
/// How long a node may take to remove its shared memory, before it is killed.
const TIDYING: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(1);

pub(crate) struct Tree {
    descendants: Descendants,
    /// The children that a `Process` will reap.
    spawned: Vec<i32>,
    /// The watchdog of each `Process`, which is no part of the node.
    watchdogs: Vec<i32>,
    /// The node's processes when they were last listed.
    known: Vec<Stat>,
    is_stopped: bool,
    memory: SharedMemory,
}

impl Tree {
    /// Makes this process the root of a tree, if `/proc` can tell what is in it.
    pub(crate) fn adopt() -> Option<Tree> {
        let descendants = Descendants::of_this_process()?;
        prctl::set_child_subreaper(true).ok()?;
        // Under another name it survives `pkill -9 quorate`, and can clean up after it.
        let _ = prctl::set_name(c"supervisor");
        let (spawned, watchdogs, known, is_stopped) = Default::default();
        Some(Tree {
            descendants,
            spawned,
            watchdogs,
            known,
            is_stopped,
            memory: SharedMemory::new(),
        })
    }

    pub(crate) fn add(&mut self, spawned: u32, watchdog: u32) {
        self.spawned.push(spawned.cast_signed());
        self.watchdogs.push(watchdog.cast_signed());
        self.list();
    }

    /// The node's processes, each after its parent.
    pub(super) fn processes(&mut self) -> &[Stat] {
        self.list();
        &self.known
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.is_stopped
    }

    /// Parents go first, so that none sees its child stop.
    ///
    /// A process may fork until it has stopped, so this ends only with a list that was made after
    /// all had stopped, and has nobody new. The dead count too: one may have forked and ended while
    /// the list was being made, with its child too late to be on it.
    pub(crate) fn stop(&mut self) -> io::Result<Vec<Signalled>> {
        self.is_stopped = true;
        let (deadline, mut seen) = (Instant::now() + PATIENCE, HashSet::new());
        loop {
            let listed = self.descendants.list();
            let new: HashSet<_> =
                listed.iter().map(|it| it.pid).filter(|&pid| seen.insert(pid)).collect();
            self.keep_living(listed);
            if new.is_empty() {
                return Ok(self.signalled());
            }
            signal_all(self.known.iter().filter(|it| new.contains(&it.pid)), Signal::SIGSTOP)?;
            while let Some((running, thread)) =
                self.known.iter().find_map(|it| Some((it, running_thread(it.pid)?)))
            {
                if Instant::now() > deadline {
                    return Err(failure(running, "does not stop"));
                }
                // Again, in case a process that was still running has let it go on. And to this very
                // thread: the kernel may have given the first signal to one that waits for a disk.
                syscalls::stop_thread(running.pid, thread);
                std::thread::sleep(POLL);
            }
        }
    }

    pub(crate) fn resume(&mut self) -> io::Result<Vec<Signalled>> {
        self.is_stopped = false;
        self.list();
        signal_all(self.known.iter().rev(), Signal::SIGCONT).map(|()| self.signalled())
    }

    /// Stops them all first, so that none sees another die, and none can fork.
    pub(crate) fn kill(&mut self) -> io::Result<Vec<Signalled>> {
        // What does not stop must be killed all the same.
        let _ = self.stop();
        self.is_stopped = false;
        self.memory.note(true, || self.descendants.list().iter().map(|it| it.pid).collect());
        signal_all(self.known.iter().rev(), Signal::SIGKILL).map(|()| self.signalled())
    }

    /// Waits until the kernel says that there is no child left, and so no descendant at all.
    pub(crate) fn reap_all(&mut self) -> io::Result<()> {
        (self.spawned, self.watchdogs) = (Vec::new(), Vec::new());
        let deadline = Instant::now() + PATIENCE;
        while Instant::now() < deadline {
            match waitpid(None, Some(WaitPidFlag::WNOHANG)) {
                Err(Errno::ECHILD) => {
                    self.known.clear();
                    return Ok(());
                }
                Ok(WaitStatus::StillAlive) => {
                    std::thread::sleep(POLL);
                    self.list();
                    signal_all(&self.known, Signal::SIGKILL)?;
                }
                _ => {}
            }
        }
        let hidden = || io::Error::other("a process that /proc does not show is still alive");
        Err(self.known.first().map_or_else(hidden, |alive| failure(alive, "does not die")))
    }

    pub(crate) fn reap_orphans(&mut self) {
        // Children that stop or go on raise SIGCHLD too, and are not worth reading `/proc` for.
        let peek = WaitPidFlag::WEXITED | WaitPidFlag::WNOHANG | WaitPidFlag::WNOWAIT;
        if matches!(waitid(Id::All, peek), Ok(WaitStatus::StillAlive) | Err(Errno::ECHILD)) {
            return;
        }
        for dead in self.descendants.list().iter().filter(|it| !is_alive(it)) {
            if !self.spawned.contains(&dead.pid) && !self.watchdogs.contains(&dead.pid) {
                let _ = waitpid(Pid::from_raw(dead.pid), Some(WaitPidFlag::WNOHANG));
            }
        }
    }

    pub(crate) fn holder(&mut self, near: SocketAddr, far: SocketAddr, thorough: bool) -> Holder {
        let Some(socket) = sockets::find(near, far) else { return Holder::Closed };
        if thorough {
            self.list();
        }
        if self.known.iter().any(|it| sockets::held_by(it).any(|held| held == socket)) {
            return Holder::ThisNode;
        }
        if !thorough {
            return Holder::NotThisNode;
        }
        // It may have been closed while we looked.
        if sockets::find(near, far).is_none() {
            return Holder::Closed;
        }
        let hidden = self.known.iter().find(|it| sockets::are_hidden(it));
        hidden.map_or(Holder::NotThisNode, |hidden| Holder::Hidden(hidden.comm.clone()))
    }

    pub(crate) fn connections(&mut self) -> io::Result<Vec<(u16, u16)>> {
        self.list();
        let held: HashSet<_> = self.known.iter().flat_map(sockets::held_by).collect();
        let table = sockets::table()?.into_iter();
        Ok(table.filter_map(|(ports, socket)| held.contains(&socket).then_some(ports)).collect())
    }

    pub(crate) fn note_shared_memory(&mut self) {
        self.memory.note(false, || self.descendants.list().iter().map(|it| it.pid).collect());
    }

    /// If there is shared memory that may be the node's, asks the node to end by itself. It knows
    /// what it made, and a server that is told to stop removes that.
    pub(crate) fn ask_to_tidy_up(&mut self) {
        self.memory.note(true, || self.descendants.list().iter().map(|it| it.pid).collect());
        let strays = self.memory.strays();
        if strays.is_empty() {
            return;
        }
        self.list();
        // What cannot be signalled is reported by the kill that follows.
        let _ =
            signal_all(&self.known, Signal::SIGTERM).and(signal_all(&self.known, Signal::SIGCONT));
        let deadline = Instant::now() + TIDYING;
        while !self.known.is_empty()
            && strays.iter().any(|it| it.exists())
            && Instant::now() < deadline
        {
            std::thread::sleep(10 * POLL);
            self.list();
        }
    }

    pub(crate) fn remove_shared_memory(&mut self) {
        self.memory.remove();
    }

    fn list(&mut self) {
        let listed = self.descendants.list();
        self.keep_living(listed);
    }

    fn keep_living(&mut self, listed: Vec<Stat>) {
        self.known = listed;
        self.known.retain(|it| is_alive(it) && !self.watchdogs.contains(&it.pid));
    }

    fn signalled(&self) -> Vec<Signalled> {
        let each = |it: &Stat| Signalled { pid: it.pid.cast_unsigned(), name: it.comm.clone() };
        self.known.iter().map(each).collect()
    }
}

/// Signals all that it can, even if some refuse.
fn signal_all<'a>(processes: impl IntoIterator<Item = &'a Stat>, signal: Signal) -> io::Result<()> {
    let mut result = Ok(());
    for process in processes {
        if kill(Pid::from_raw(process.pid), signal) == Err(Errno::EPERM) {
            result = Err(failure(process, &format!("is another user's, and refuses {signal}")));
        }
    }
    result
}

fn failure(process: &Stat, what: &str) -> io::Error {
    io::Error::other(format!("the process {} ({}) {what}", process.pid, process.comm))
}
