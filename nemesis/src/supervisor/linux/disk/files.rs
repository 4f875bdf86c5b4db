//! The files of a node that hold unsynced data, and those that must never be undone.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use nix::sys::resource::{Resource, getrlimit};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::caller::{Caller, FileId, Target};
use super::reach::Reach;
use super::undo_log::{Change, MAX_BYTES, UndoLog};
use crate::supervisor::protocol::PowerLoss;

/// How often files are closed that were synced or deleted.
const TIDY_EVERY: Duration = Duration::from_secs(1);

/// A call that has been let go. Nothing says when the kernel is done with it.
#[derive(Clone, Copy)]
pub(super) struct Running {
    pub(super) caller: Caller,
    pub(super) number: i32,
}

pub(super) struct Files {
    data: PathBuf,
    logs: HashMap<FileId, UndoLog>,
    /// Each log keeps a descriptor open.
    max_logs: usize,
    /// No less than the memory that the logs take.
    memory: u64,
    /// Files that can be written unseen until the node dies. To undo the rest of such a file's
    /// writes could leave a mixture that no disk would.
    unseen: HashMap<FileId, PathBuf>,
    /// By inode, the files that would be unseen if their mapping were made writable.
    mapped: HashMap<u64, (FileId, PathBuf)>,
    /// Calls during which a picture of the file may be no state to go back to. One taken before a
    /// synced write has landed would undo that write.
    exclusive: Vec<(FileId, Running)>,
    tidied: Instant,
    pub(super) reach: Reach,
}

impl Files {
    pub(super) fn new(data: PathBuf) -> Files {
        let descriptors = getrlimit(Resource::RLIMIT_NOFILE).map_or(1024, |(soft, _)| soft);
        Files {
            data,
            logs: HashMap::new(),
            max_logs: (descriptors / 2).clamp(1, 1 << 16) as usize,
            memory: 0,
            unseen: HashMap::new(),
            mapped: HashMap::new(),
            exclusive: Vec::new(),
            tidied: Instant::now(),
            reach: Reach::default(),
        }
    }

    pub(super) fn is_data(&self, path: &Path) -> bool {
        path.starts_with(&self.data)
    }

    /// A thread that makes a call is done with its last one.
    pub(super) fn note_call(&mut self, caller: Caller) {
        self.exclusive.retain(|(_, running)| running.caller != caller);
    }

    /// Notes what a call is about to destroy. Where it cannot, the whole file counts as durable.
    pub(super) fn change(&mut self, order: u64, file: &Target, change: Change, call: Running) {
        if self.tidied.elapsed() > TIDY_EVERY || self.logs.len() >= self.max_logs {
            self.tidy();
        }
        self.exclusive.retain(|(id, it)| *id != file.id || it.caller.may_be_in(it.number));
        let is_free = self.exclusive.iter().all(|(id, _)| *id != file.id);
        if !(self.note_written(file) && is_free && self.note(order, file, change).is_ok()) {
            self.forget(file.id);
        }
        if matches!(change, Change::Resize { length } if length < file.size) {
            self.exclusive.push((file.id, call));
        }
    }

    /// Takes the file as durable, up to the end of a call that changes it.
    pub(super) fn change_for_good(&mut self, file: &Target, call: Running) {
        self.note_written(file);
        self.forget(file.id);
        self.exclusive.push((file.id, call));
    }

    /// A sync that began at `order` covers what came before it.
    pub(super) fn sync(&mut self, order: u64, covers: impl Fn(FileId) -> bool) {
        let logs = self.logs.iter_mut().filter(|(id, _)| covers(**id));
        logs.for_each(|(_, log)| log.drop_before(order));
    }

    pub(super) fn make_unseen(&mut self, id: FileId, path: PathBuf) {
        self.forget(id);
        if self.is_data(&path) {
            self.reach.note_unseen(self.name(&path));
        }
        self.unseen.insert(id, path);
    }

    pub(super) fn map_for_reading(&mut self, file: Target) {
        self.mapped.insert(file.id.inode, (file.id, file.path));
    }

    pub(super) fn has_mappings(&self) -> bool {
        !self.mapped.is_empty()
    }

    pub(super) fn make_writable(&mut self, inode: u64) {
        if let Some((id, path)) = self.mapped.remove(&inode) {
            self.make_unseen(id, path);
        }
    }

    pub(super) fn forget(&mut self, id: FileId) {
        self.logs.remove(&id);
    }

    pub(super) fn forget_all(&mut self) {
        self.logs.clear();
    }

    pub(super) fn note_death(&mut self) {
        self.reach.deaths += 1;
        self.unseen.clear();
        self.mapped.clear();
        self.exclusive.clear();
    }

    /// Each file loses its own part, since the kernel writes files back in no fixed order.
    pub(super) fn lose_unsynced(&mut self, seed: Option<u64>) -> io::Result<PowerLoss> {
        self.close_idle();
        let mut logs: Vec<_> = self.logs.drain().map(|(_, log)| log).collect();
        logs.sort_by_key(UndoLog::oldest);
        let (mut rng, mut loss) = (seed.map(ChaCha8Rng::seed_from_u64), PowerLoss::default());
        for log in logs {
            let name = self.name(&log.path()?);
            let undone = log.undo(rng.as_mut());
            let undone = undone.map_err(|why| io::Error::other(format!("{name}: {why}")))?;
            loss.torn += u64::from(undone.torn && undone.bytes > 0);
            loss.lost.extend((undone.bytes > 0).then_some((name, undone.bytes)));
        }
        let kept = self.unseen.values().filter(|path| self.is_data(path) && path.exists());
        loss.kept = kept.map(|path| self.name(path)).collect();
        loss.kept.sort();
        loss.kept.dedup();
        Ok(loss)
    }

    /// Says whether writes to the file are ours to undo.
    fn note_written(&mut self, file: &Target) -> bool {
        if !self.is_data(&file.path) {
            self.reach.note_outside(&file.path);
            return false;
        }
        let is_seen = !self.unseen.contains_key(&file.id);
        self.reach.writes += u64::from(is_seen);
        is_seen
    }

    fn note(&mut self, order: u64, file: &Target, change: Change) -> io::Result<()> {
        let log = match self.logs.entry(file.id) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let opened = File::open(&file.handle)?;
                if FileId::from(&opened.metadata()?) != file.id {
                    return Err(io::ErrorKind::NotFound.into());
                }
                entry.insert(UndoLog::new(opened))
            }
        };
        let before = log.memory;
        log.note(order, file.size, change)?;
        self.memory += log.memory.saturating_sub(before);
        if self.memory > MAX_BYTES {
            self.tidy();
        }
        Ok(())
    }

    /// At a limit, the files that have waited longest count as written back, as a kernel's would be.
    fn tidy(&mut self) {
        self.tidied = Instant::now();
        self.close_idle();
        self.exclusive.retain(|(_, it)| it.caller.may_be_in(it.number));
        self.memory = self.logs.values().map(|log| log.memory).sum();
        if self.memory <= MAX_BYTES && self.logs.len() < self.max_logs {
            return;
        }
        let mut newest_first: Vec<_> =
            self.logs.iter().map(|(id, it)| (it.oldest(), *id)).collect();
        newest_first.sort_by_key(|&(oldest, _)| std::cmp::Reverse(oldest));
        // Well under the limits, so that this is not done again for the next write.
        while (self.memory > MAX_BYTES / 8 * 7 || self.logs.len() > self.max_logs / 8 * 7)
            && let Some((_, id)) = newest_first.pop()
        {
            self.memory -= self.logs.remove(&id).map_or(0, |log| log.memory);
        }
    }

    fn close_idle(&mut self) {
        self.logs.retain(|_, log| log.oldest().is_some() && !log.is_deleted());
    }

    fn name(&self, path: &Path) -> String {
        path.strip_prefix(&self.data).unwrap_or(path).to_string_lossy().into_owned()
    }
}
