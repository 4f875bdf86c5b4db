//! Answers a node's calls: at once, late, or with an error.

use std::collections::VecDeque;
use std::io;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::libc::{self, seccomp_notif};
use tokio::sync::Notify;

use super::super::syscalls;
use super::call::Call;
use super::caller::Caller;
use super::files::{Files, Running};
use super::filter;
use super::undo_log::Change;
use crate::schedule::{DiskEffect, DiskTrouble};
use crate::supervisor::protocol::{DiskStatus, SyncKind};

const FOR_EVER: Duration = Duration::from_secs(365 * 24 * 3600);
const RECENT_SYNCS: usize = 16;

/// A call that has to wait.
struct Held {
    until: Instant,
    /// When it began.
    order: u64,
    call: seccomp_notif,
}

pub(super) struct Watcher {
    listener: Arc<OwnedFd>,
    pub(super) files: Files,
    pub(super) has_power: bool,
    pub(super) hold_next_sync: Option<(SyncKind, Duration)>,
    /// The files of the latest syncs.
    recently_synced: VecDeque<PathBuf>,
    pub(super) holds_syncs: bool,
    sync_began: Arc<Notify>,
    trouble: DiskTrouble,
    held: Vec<Held>,
    order: u64,
    status: DiskStatus,
}

impl Watcher {
    pub(super) fn new(listener: Arc<OwnedFd>, data: PathBuf, sync_began: Arc<Notify>) -> Watcher {
        Watcher {
            listener,
            files: Files::new(data),
            has_power: true,
            hold_next_sync: None,
            recently_synced: VecDeque::new(),
            holds_syncs: false,
            sync_began,
            trouble: DiskTrouble::default(),
            held: Vec::new(),
            order: 0,
            status: DiskStatus::default(),
        }
    }

    pub(super) fn status(&self) -> DiskStatus {
        let reach = &self.files.reach;
        DiskStatus {
            out_of_reach: reach.obstacle(),
            outside: reach.outside(),
            ..self.status.clone()
        }
    }

    /// Calls that the earlier trouble held go on at once.
    pub(super) fn set_trouble(&mut self, trouble: DiskTrouble) {
        self.trouble = trouble;
        self.held.iter_mut().for_each(|held| held.until = Instant::now());
    }

    pub(super) fn note_death(&mut self) {
        (self.has_power, self.hold_next_sync, self.status.hidden) = (true, None, None);
        self.holds_syncs = false;
        self.held.clear();
        self.files.note_death();
    }

    /// Says whether the call is held.
    pub(super) fn receive(&mut self, raw: seccomp_notif) -> bool {
        self.files.note_call(Caller(raw.pid));
        let (call, order) = (self.decode(&raw), self.next_order());
        let (writes, syncs) = self.reaches_disk(&call);
        let effects = [(writes, self.trouble.writes), (syncs, self.trouble.syncs)];
        let effects = effects.map(|(applies, it)| if applies { it } else { DiskEffect::Work });
        let mut wait: Duration = effects.into_iter().map(delay).sum();
        self.status.delayed += u64::from(!wait.is_zero());
        let is_rare = syncs && self.note_sync(&call);
        let is_awaited = |kind| if kind == SyncKind::Rare { is_rare } else { syncs };
        if let Some((_, hold)) = self.hold_next_sync.take_if(|it| is_awaited(it.0)) {
            wait = wait.max(hold);
            self.sync_began.notify_one();
        }
        if self.holds_syncs && syncs {
            wait = FOR_EVER;
        }
        if !wait.is_zero() || (!self.has_power && (writes || syncs)) {
            self.held.push(Held { until: Instant::now() + wait, order, call: raw });
            return true;
        }
        match effects.iter().find_map(|&effect| error(effect, &call, &raw)) {
            Some(error) => {
                let answered = syscalls::answer_call(&self.listener, raw.id, Some(error));
                self.status.failed += u64::from(answered.is_ok());
            }
            None => self.let_go(&raw, call, order),
        }
        false
    }

    /// Lets the calls go whose time has come, and says when the next one's does.
    pub(super) fn release_due(&mut self) -> Option<Instant> {
        let now = self.has_power.then(Instant::now)?;
        for held in self.held.extract_if(.., |held| held.until <= now).collect::<Vec<_>>() {
            // Again, since the file may have changed meanwhile.
            let call = self.decode(&held.call);
            self.let_go(&held.call, call, held.order);
        }
        self.held.iter().map(|held| held.until).min()
    }

    /// Says whether it is [`SyncKind::Rare`].
    fn note_sync(&mut self, call: &Call) -> bool {
        let (Call::Sync(file) | Call::SyncedWrite(file)) = call else { return false };
        let is_rare = file.is_file && !self.recently_synced.contains(&file.path);
        self.recently_synced.truncate(RECENT_SYNCS - 1);
        self.recently_synced.push_front(file.path.clone());
        is_rare
    }

    fn decode(&mut self, raw: &seccomp_notif) -> Call {
        let caller = Caller(raw.pid);
        if filter::is_foreign(&raw.data) {
            self.hide(|| format!("{} is not a 64-bit program", caller.name()));
            return Call::Other;
        }
        Call::of(caller, &raw.data).unwrap_or_else(|error| {
            self.note_failure(raw, &error);
            Call::Other
        })
    }

    fn note_failure(&mut self, raw: &seccomp_notif, error: &io::Error) {
        // With a bad descriptor or address the call will fail too, and a dead thread makes none.
        let is_bad = matches!(error.raw_os_error(), Some(libc::ENOENT | libc::EIO));
        if !is_bad && syscalls::is_waiting(&self.listener, raw.id) {
            let name = || Caller(raw.pid).name();
            self.hide(|| format!("the system does not show what {} does ({error})", name()));
        }
    }

    /// A call that cannot be followed may be a sync, or open a way to write unseen.
    fn hide(&mut self, why: impl FnOnce() -> String) {
        self.status.hidden.get_or_insert_with(why);
        self.files.forget_all();
    }

    /// Whether the call writes, and whether it syncs, under the data directory.
    fn reaches_disk(&self, call: &Call) -> (bool, bool) {
        let is_data = |path| self.files.is_data(path);
        match call {
            Call::Change(file, _) | Call::Rearrange(file) => (is_data(&file.path), false),
            Call::SyncedWrite(file) => (is_data(&file.path), is_data(&file.path)),
            Call::Sync(file) => (false, is_data(&file.path)),
            Call::SyncMapped(files) => (false, files.iter().any(|file| is_data(&file.path))),
            Call::SyncAll => (false, true),
            _ => (false, false),
        }
    }

    /// A sync counts as done from here on, though the kernel has yet to carry it out.
    fn let_go(&mut self, raw: &seccomp_notif, call: Call, began: u64) {
        let running = Running { caller: Caller(raw.pid), number: raw.data.nr };
        match call {
            Call::Change(file, change) if self.status.hidden.is_none() => {
                let order = self.next_order();
                self.files.change(order, &file, change, running);
            }
            Call::SyncedWrite(file) | Call::Rearrange(file) => {
                self.files.change_for_good(&file, running);
            }
            Call::Sync(file) => self.files.sync(began, |id| id == file.id),
            // The list of mappings may give another device than the file does, as on overlayfs.
            Call::SyncMapped(files) => {
                self.files.sync(began, |id| files.iter().any(|file| file.inode == id.inode));
            }
            Call::SyncAll => self.files.sync(began, |_| true),
            Call::Unseen(files) => {
                files.into_iter().for_each(|file| self.files.make_unseen(file.id, file.path));
            }
            Call::MapForReading(file) => self.files.map_for_reading(file),
            Call::MakeWritable(address, length) if self.files.has_mappings() => {
                match running.caller.mappings(address, length) {
                    Ok(files) => files.iter().for_each(|it| self.files.make_writable(it.inode)),
                    Err(error) => self.note_failure(raw, &error),
                }
            }
            Call::Change(..) | Call::MakeWritable(..) | Call::Other => {}
        }
        // A kernel too old to go on with the call must still not leave it waiting.
        if syscalls::answer_call(&self.listener, raw.id, None) == Err(Errno::EINVAL) {
            let _ = syscalls::answer_call(&self.listener, raw.id, Some(Errno::ENOSYS));
        }
    }

    fn next_order(&mut self) -> u64 {
        self.order += 1;
        self.order
    }
}

fn delay(effect: DiskEffect) -> Duration {
    Duration::from_millis(if let DiskEffect::WaitMs(ms) = effect { ms } else { 0 })
}

fn error(effect: DiskEffect, call: &Call, raw: &seccomp_notif) -> Option<Errno> {
    match (effect, call) {
        // `sync` has no way to fail, so its caller would take the data for durable.
        _ if libc::c_long::from(raw.data.nr) == libc::SYS_sync => None,
        // To change a size takes no space.
        (DiskEffect::Enospc, Call::Change(_, Change::Resize { .. })) => None,
        (DiskEffect::Enospc, _) => Some(Errno::ENOSPC),
        (DiskEffect::Eio, _) => Some(Errno::EIO),
        (DiskEffect::Work | DiskEffect::WaitMs(_), _) => None,
    }
}
