//! Finds what puts and appends wrote within the strings that gets return.

use std::cell::Cell;

use quorate_history::raw::Index;

use crate::budget::Meter;
use crate::register::Op;

/// The contents of each value that is a string.
pub(super) type Text<'a> = &'a dyn Fn(u32) -> &'a str;

/// How far from the last part that was found the next is sought, before the table is asked.
const NEARBY: usize = 16;

/// Strings to look for within others, each with its value.
pub(super) struct Parts<'a> {
    /// The hash and the value of each distinct part, in order of its first update.
    entries: Vec<(u32, u32)>,
    /// Indexes of `entries`. A large table misses the cache at every look-up.
    table: Index,
    /// The entry that was found last. A string holds its appends in nearly their order.
    last_found: Cell<usize>,
    text: Text<'a>,
    lengths: Vec<usize>,
    /// Whether some part ends with each byte. Most end with a separator, so this saves most look-ups.
    is_last: [bool; 256],
}

impl<'a> Parts<'a> {
    /// What `updates` write.
    pub(super) fn of<'b>(updates: impl Iterator<Item = &'b Op>, text: Text<'a>) -> Self {
        let entry = |update: &Op| (Index::hash(text(update.writes).as_bytes()), update.writes);
        let written: Vec<_> = updates.map(entry).collect();
        let mut parts = Parts {
            entries: Vec::with_capacity(written.len()),
            table: Index::with_capacity(written.len()),
            last_found: Cell::new(0),
            text,
            lengths: Vec::new(),
            is_last: [false; 256],
        };
        written.into_iter().for_each(|entry| parts.insert(entry));
        parts
    }

    fn insert(&mut self, entry @ (hash, value): (u32, u32)) {
        if self.table.find(hash, |index| self.entries[index as usize] == entry).is_some() {
            return;
        }
        self.table.insert(hash, self.entries.len() as u32);
        self.entries.push(entry);
        let part = (self.text)(value).as_bytes();
        if let Err(at) = self.lengths.binary_search(&part.len()) {
            self.lengths.insert(at, part.len());
        }
        if let Some(&last) = part.last() {
            self.is_last[usize::from(last)] = true;
        }
    }

    pub(super) fn longest(&self) -> usize {
        self.lengths.last().copied().unwrap_or(0)
    }

    /// Looks at the clock, if looking through `text` takes long enough for that to matter.
    pub(super) fn heed(&self, text: &[u8], meter: &Meter<'_>) -> Result<(), &'static str> {
        if text.len() * self.lengths.len() > 1000 { meter.check_time() } else { Ok(()) }
    }

    /// The length and the value of each part that `text` starts with.
    #[inline]
    pub(super) fn starting(&self, text: &[u8]) -> impl Iterator<Item = (usize, u32)> {
        let pieces = self.lengths.iter().map_while(|&length| text.get(..length));
        pieces
            .filter(|piece| piece.last().is_none_or(|&last| self.is_last[usize::from(last)]))
            .filter_map(|piece| Some((piece.len(), self.value(piece)?)))
    }

    fn value(&self, part: &[u8]) -> Option<u32> {
        let (hash, last) = (Index::hash(part), self.last_found.get());
        let is_it = |&index: &usize| {
            let (theirs, value) = self.entries[index];
            theirs == hash && (self.text)(value).as_bytes() == part
        };
        let mut nearby = last.saturating_sub(NEARBY)..self.entries.len().min(last + NEARBY);
        let in_table = || Some(self.table.find(hash, |it| is_it(&(it as usize)))? as usize);
        let index = nearby.find(is_it).or_else(in_table)?;
        self.last_found.set(index);
        Some(self.entries[index].1)
    }

    /// Shows `visit` the offset and the value of each part in `text`, from left to right. It may
    /// pass over those within the start that `text` shares with `seen`, which was looked through.
    pub(super) fn find_new(&self, text: &[u8], seen: &[u8], mut visit: impl FnMut(usize, u32)) {
        if self.lengths.is_empty() {
            return;
        }
        for at in shared_length(text, seen).saturating_sub(self.longest())..=text.len() {
            self.starting(&text[at..]).for_each(|(_, value)| visit(at, value));
        }
    }
}

/// The length of the longest start that two strings share.
pub(super) fn shared_length(first: &[u8], second: &[u8]) -> usize {
    const BLOCK: usize = 256;
    let blocks = first.chunks_exact(BLOCK).zip(second.chunks_exact(BLOCK));
    let whole = blocks.take_while(|(first, second)| first == second).count() * BLOCK;
    whole + first[whole..].iter().zip(&second[whole..]).take_while(|(a, b)| a == b).count()
}
