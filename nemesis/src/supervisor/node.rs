//! The processes of one node, as its supervisor holds them.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Command};
use std::sync::Arc;

use tokio::sync::Notify;

use super::corrupt::corrupt;
use super::os::{Clock, Disk, Tree};
use super::protocol::{DiskReply, DiskRequest, Signalled};
use crate::process::Process;
use crate::schedule::DiskTrouble;

pub(super) struct Node {
    /// Each leads a process group, which dies even if the supervisor gets SIGKILL.
    spawned: Vec<(Process, Signalled)>,
    /// All that descends from them, where the system tells. Elsewhere faults reach the groups.
    tree: Option<Tree>,
    /// Only if it may be set.
    clock: Option<Clock>,
    /// Only once the harness has asked for it to be watched.
    disk: Option<Disk>,
    /// Told when a sync begins that the harness waits for.
    pub(super) sync_began: Arc<Notify>,
}

impl Node {
    pub(super) fn new() -> Node {
        let (clock, disk, sync_began) = Default::default();
        Node { spawned: Vec::new(), tree: Tree::adopt(), clock, disk, sync_began }
    }

    pub(super) fn tree(&mut self) -> io::Result<&mut Tree> {
        self.tree.as_mut().ok_or_else(|| io::Error::other("this needs the /proc of Linux"))
    }

    pub(super) fn prepare_clock(&mut self) -> io::Result<()> {
        self.clock = Some(Clock::new()?);
        self.tree().map(drop)
    }

    pub(super) fn clock(&mut self) -> io::Result<(&mut Clock, &mut Tree)> {
        let both = self.clock.as_mut().zip(self.tree.as_mut());
        both.ok_or_else(|| io::Error::other("its clock was not prepared"))
    }

    pub(super) fn tend_clock(&mut self) {
        if let (Some(clock), Some(tree)) = (&mut self.clock, &mut self.tree) {
            clock.tend(tree);
        }
    }

    pub(super) fn spawn(&mut self, mut command: Command) -> io::Result<&mut Child> {
        let name = Path::new(command.get_program()).file_name().unwrap_or_default();
        let name = name.to_string_lossy().into_owned();
        self.clock.iter_mut().for_each(|clock| clock.prepare(&mut command));
        let mut process = match &self.disk {
            Some(disk) => disk.spawn(command),
            None => Process::spawn(&mut command),
        }?;
        let pid = process.child().id();
        self.tree.iter_mut().for_each(|tree| tree.add(pid, process.watchdog_id()));
        self.tend_clock();
        Ok(self.spawned.push_mut((process, Signalled { pid, name })).0.child())
    }

    pub(super) fn pause(&mut self) -> io::Result<Vec<Signalled>> {
        match &mut self.tree {
            Some(tree) => tree.stop(),
            None => self.signal_groups(Process::pause),
        }
    }

    pub(super) fn resume(&mut self) -> io::Result<Vec<Signalled>> {
        match &mut self.tree {
            Some(tree) => tree.resume(),
            None => self.signal_groups(Process::resume),
        }
    }

    pub(super) fn kill(&mut self) -> io::Result<Vec<Signalled>> {
        // What the processes read from a wrong clock dies with them.
        self.tend_clock();
        let killed = self.kill_processes()?;
        self.disk.iter().for_each(Disk::note_death);
        Ok(killed)
    }

    pub(super) fn answer_about_disk(&mut self, request: DiskRequest) -> io::Result<DiskReply> {
        Ok(DiskReply::Status(match request {
            DiskRequest::Watch(data) => {
                let disk = Disk::watch(data.as_ref(), self.sync_began.clone())?;
                // Only once every process is known to be dead can their writes be undone.
                self.tree()?;
                self.disk.insert(disk).settle()
            }
            DiskRequest::Settle => self.disk()?.settle(),
            DiskRequest::Trouble(trouble) => self.disk()?.trouble(trouble),
            DiskRequest::HoldNextSync(kind, hold) => self.disk()?.hold_next_sync(kind, hold),
            DiskRequest::HoldSyncs => self.disk()?.hold_syncs(),
            DiskRequest::CutPower => {
                let status = self.disk()?.cut_power();
                // What does not stop is killed all the same.
                let _ = self.pause();
                status
            }
            DiskRequest::LoseUnsynced(seed) => {
                self.disk()?.cut_power();
                self.kill()?;
                return self.disk()?.lose_unsynced(seed).map(DiskReply::PowerLoss);
            }
            DiskRequest::Corrupt(data, seed) => {
                let (corruption, file) = corrupt(data.as_ref(), seed)?.unzip();
                self.disk.iter().zip(&file).for_each(|(disk, file)| disk.forget(file));
                return Ok(DiskReply::Corrupted(corruption));
            }
        }))
    }

    fn disk(&self) -> io::Result<&Disk> {
        self.disk.as_ref().ok_or_else(|| io::Error::other("its disk is not being watched"))
    }

    fn kill_processes(&mut self) -> io::Result<Vec<Signalled>> {
        let Some(tree) = &mut self.tree else {
            return Ok(self.spawned.drain(..).map(|(_, signalled)| signalled).collect());
        };
        let killed = tree.kill()?;
        self.spawned.clear();
        tree.reap_all().map(|()| killed)
    }

    /// Collects the orphans that have died, and gives the wait status of a spawned process that has.
    pub(super) fn reap(&mut self) -> Option<i32> {
        // First, since a dead process's shared memory can be traced to it only until it is reaped.
        self.note_shared_memory();
        let exits = self.spawned.iter_mut().filter_map(|(process, _)| process.exited().ok()?);
        let status = exits.last().map(ExitStatusExt::into_raw);
        self.tree.iter_mut().for_each(Tree::reap_orphans);
        status
    }

    pub(super) fn note_shared_memory(&mut self) {
        self.tree.iter_mut().for_each(Tree::note_shared_memory);
    }

    /// Kills the node for good. Only now does its shared memory go: a restart may look for it.
    pub(super) fn end(mut self) -> io::Result<()> {
        self.disk.iter().for_each(|disk| drop(disk.trouble(DiskTrouble::default())));
        self.tree.iter_mut().for_each(Tree::ask_to_tidy_up);
        let killed = self.kill();
        self.tree.iter_mut().for_each(Tree::remove_shared_memory);
        // Any that are left cannot be killed, and dropping them would wait for ever.
        std::mem::forget(self.spawned);
        killed.map(drop)
    }

    fn signal_groups(&self, signal: fn(&Process) -> io::Result<()>) -> io::Result<Vec<Signalled>> {
        let each =
            |(process, signalled): &(_, Signalled)| signal(process).map(|()| signalled.clone());
        self.spawned.iter().map(each).collect()
    }
}
