//! What one file held before each change since its last sync, and the way back there.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io;
use std::ops::RangeInclusive;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt};
use std::path::PathBuf;

use nix::errno::Errno;
use nix::unistd::{Whence, lseek};
use rand::Rng;
use rand::seq::IteratorRandom;
use rand_chacha::ChaCha8Rng;

use crate::supervisor::corrupt::SECTOR;

/// How much memory the logs of one node may take.
pub(super) const MAX_BYTES: u64 = 256 << 20;

#[derive(Clone, Copy)]
pub(super) enum Change {
    Write {
        offset: u64,
        length: u64,
    },
    Append {
        length: u64,
    },
    Resize {
        length: u64,
    },
    /// Makes the file at least so long, with zeros.
    Allocate {
        end: u64,
    },
}

/// Part of a file as it was just before a change.
struct Note {
    /// Counts up over all the changes and syncs of the node.
    order: u64,
    size: u64,
    offset: u64,
    bytes: Vec<u8>,
    /// How many bytes the change writes from `offset`.
    written: u64,
}

pub(super) struct UndoLog {
    /// Held open, so that renames do not matter and its inode cannot pass to another file.
    file: File,
    notes: VecDeque<Note>,
    /// The sizes that the noted changes can have left. Any other means a writer that was not seen.
    sizes: RangeInclusive<u64>,
    pub(super) memory: u64,
}

/// What a power loss did to a file.
#[derive(Default)]
pub(super) struct Undone {
    pub(super) bytes: u64,
    pub(super) torn: bool,
}

impl UndoLog {
    pub(super) fn new(file: File) -> UndoLog {
        UndoLog { file, notes: VecDeque::new(), sizes: 0..=0, memory: 0 }
    }

    /// When the oldest change was made that could still be lost.
    pub(super) fn oldest(&self) -> Option<u64> {
        self.notes.front().map(|note| note.order)
    }

    pub(super) fn is_deleted(&self) -> bool {
        !self.file.metadata().is_ok_and(|it| it.nlink() > 0)
    }

    pub(super) fn path(&self) -> io::Result<PathBuf> {
        fs::read_link(self.handle())
    }

    /// Notes what `change` will destroy in the file, which now has this `size`.
    pub(super) fn note(&mut self, order: u64, size: u64, change: Change) -> io::Result<()> {
        if self.notes.is_empty() || !self.sizes.contains(&size) {
            self.drop_before(order);
            self.sizes = size..=size;
        }
        let most = *self.sizes.end();
        let (offset, written, destroyed, sizes) = match change {
            Change::Write { offset, length } => {
                (offset, length, length, size..=most.max(offset.saturating_add(length)))
            }
            Change::Append { length } => (size, length, 0, size..=most.saturating_add(length)),
            Change::Resize { length } => {
                (length, 0, self.data_after(length), size.min(length)..=most.max(length))
            }
            Change::Allocate { end } => (size, 0, 0, size..=most.max(end)),
        };
        let destroyed = destroyed.min(size.saturating_sub(offset));
        if destroyed > MAX_BYTES {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        let mut bytes = vec![0; destroyed as usize];
        self.file.read_exact_at(&mut bytes, offset)?;
        let note = Note { order, size, offset, bytes, written };
        self.memory += note.memory();
        self.notes.push_back(note);
        self.sizes = sizes;
        Ok(())
    }

    /// How far past `offset` the last data lies. Holes and space that was set aside come back by
    /// themselves when a file is made longer, and a store's log may end in many megabytes of them.
    fn data_after(&self, offset: u64) -> u64 {
        let mut end = offset.cast_signed();
        loop {
            let data = lseek(&self.file, end, Whence::SeekData);
            match data.and_then(|data| lseek(&self.file, data, Whence::SeekHole)) {
                Ok(hole) if hole > end => end = hole,
                Err(Errno::ENXIO) => return end.cast_unsigned() - offset,
                _ => return u64::MAX,
            }
        }
    }

    /// Takes the changes before `order` as durable.
    pub(super) fn drop_before(&mut self, order: u64) {
        while let Some(note) = self.notes.pop_front_if(|note| note.order < order) {
            self.memory -= note.memory();
        }
    }

    /// Undoes every change, or with `rng` the later ones, of which the first may be left half done.
    pub(super) fn undo(mut self, rng: Option<&mut ChaCha8Rng>) -> io::Result<Undone> {
        let size = self.file.metadata()?.len();
        if !self.sizes.contains(&size) {
            return Ok(Undone::default());
        }
        let (first, tear) = rng.map_or((0, None), |rng| self.pick_cut(rng));
        let (file, mut undone) = (self.open_to_write()?, Undone::default());
        while self.notes.len() > first
            && let Some(mut note) = self.notes.pop_back()
        {
            let size = file.metadata()?.len();
            if let Some(tear) = tear.filter(|&tear| self.notes.len() == first && tear < size) {
                note.keep_up_to(tear);
                undone.torn = true;
            }
            undone.bytes += note.restore(&file, size)?;
        }
        Ok(undone)
    }

    /// The first note to undo, and where to tear its write.
    fn pick_cut(&self, rng: &mut ChaCha8Rng) -> (usize, Option<u64>) {
        let tears = |note: &Note| note.tears(&mut rng.clone()).is_some();
        let can_tear = (0..self.notes.len()).filter(|&index| tears(&self.notes[index]));
        let can_tear: Vec<_> = can_tear.collect();
        match can_tear.into_iter().choose(rng).filter(|_| rng.random_bool(0.8)) {
            Some(index) => (index, self.notes[index].tears(rng)),
            None => (rng.random_range(0..=self.notes.len()), None),
        }
    }

    /// A store may make a file read-only once it has written it.
    fn open_to_write(&self) -> io::Result<File> {
        let open = || File::options().read(true).write(true).open(self.handle());
        open().or_else(|_| {
            let rights = self.file.metadata()?.permissions();
            self.file.set_permissions(fs::Permissions::from_mode(rights.mode() | 0o600))?;
            let opened = open();
            self.file.set_permissions(rights).and(opened)
        })
    }

    fn handle(&self) -> String {
        format!("/proc/self/fd/{}", self.file.as_raw_fd())
    }
}

impl Note {
    fn memory(&self) -> u64 {
        (size_of::<Note>() + self.bytes.len()) as u64
    }

    /// A place at which the write could have been cut. Stores rely on a sector being overwritten
    /// whole or not at all, so within one only a write that makes the file longer can be.
    fn tears(&self, rng: &mut ChaCha8Rng) -> Option<u64> {
        let end = self.offset.saturating_add(self.written);
        let (sectors, bytes) =
            (self.offset / SECTOR + 1..end.div_ceil(SECTOR), self.offset + 1..end);
        if !sectors.is_empty() {
            return Some(rng.random_range(sectors) * SECTOR);
        }
        (self.offset >= self.size && !bytes.is_empty()).then(|| rng.random_range(bytes))
    }

    fn keep_up_to(&mut self, tear: u64) {
        self.bytes.drain(..self.bytes.len().min((tear - self.offset) as usize));
        (self.offset, self.size) = (tear, self.size.max(tear));
    }

    /// Puts this part of `file`, which now has this `size`, back. Says how many bytes that changed.
    fn restore(&self, file: &File, size: u64) -> io::Result<u64> {
        let mut now = vec![0; self.bytes.len().min(size.saturating_sub(self.offset) as usize)];
        file.read_exact_at(&mut now, self.offset)?;
        if size != self.size {
            file.set_len(self.size)?;
        }
        file.write_all_at(&self.bytes, self.offset)?;
        let differing = now.iter().zip(&self.bytes).filter(|(now, then)| now != then).count();
        Ok(differing as u64 + size.abs_diff(self.size))
    }
}
