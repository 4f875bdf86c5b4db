//! Tells whether a node keeps its data where faults of the disk can get at it.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// So many writes each time that a node starts may be only a pid file and a lock.
const WRITES_TO_START: u64 = 10;
const MAX_PATHS: usize = 64;

#[derive(Default)]
pub(super) struct Reach {
    /// Those that could be undone.
    pub(super) writes: u64,
    pub(super) deaths: u64,
    /// The first file of the data directory that could be written unseen.
    unseen: Option<String>,
    outside: HashMap<PathBuf, u64>,
}

impl Reach {
    /// What the set-up wrote says nothing of where the load's data goes.
    pub(super) fn settle(&mut self) {
        *self = Reach { unseen: self.unseen.take(), ..Reach::default() };
    }

    pub(super) fn note_unseen(&mut self, name: String) {
        self.unseen.get_or_insert(name);
    }

    pub(super) fn note_outside(&mut self, path: &Path) {
        if ["/proc", "/sys"].iter().any(|it| path.starts_with(it)) {
            return;
        }
        // A store that makes a new file for each write has them all counted under one name.
        let known = self.outside.keys().next().filter(|_| self.outside.len() >= MAX_PATHS);
        let path = known.filter(|_| !self.outside.contains_key(path)).map_or(path, |it| it);
        *self.outside.entry(path.to_owned()).or_default() += 1;
    }

    /// Why no fault can have an effect, if the node writes next to nothing within reach, and
    /// something beyond it.
    pub(super) fn obstacle(&self) -> Option<String> {
        if self.writes >= WRITES_TO_START * (self.deaths + 1) {
            return None;
        }
        let unseen = |name| format!("it writes {name} through mmap or asynchronous calls");
        let outside = self.busiest_outside().filter(|_| self.outside_writes() > self.writes);
        let outside =
            outside.map(|path| format!("it writes {path:?}, and next to nothing under {{data}}"));
        self.unseen.as_ref().map(unseen).or(outside)
    }

    /// The file outside the data directory that it writes most, if it is busy with any.
    pub(super) fn outside(&self) -> Option<String> {
        let is_busy = self.outside_writes() >= WRITES_TO_START * (self.deaths + 1);
        self.busiest_outside().filter(|_| is_busy).map(|path| path.to_string_lossy().into_owned())
    }

    fn outside_writes(&self) -> u64 {
        self.outside.values().sum()
    }

    fn busiest_outside(&self) -> Option<&PathBuf> {
        self.outside.iter().max_by_key(|&(path, count)| (count, path)).map(|(path, _)| path)
    }
}
