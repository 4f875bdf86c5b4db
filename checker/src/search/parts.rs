//! Finds what puts and appends wrote within the strings that gets return.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use crate::budget::Meter;
use crate::register::Op;

/// The contents of each value that is a string.
pub(super) type Text<'a> = &'a dyn Fn(u32) -> &'a str;

/// Strings to look for within others, each with its value.
pub(super) struct Parts<'a> {
    /// Found by their text. Without that text beside them, a million still fit in the cache.
    values: HashTable<u32>,
    text: Text<'a>,
    lengths: Vec<usize>,
    /// Whether some part ends with each byte. Most end with a separator, so this saves most look-ups.
    is_last: [bool; 256],
}

impl<'a> Parts<'a> {
    /// What `updates` write.
    pub(super) fn of<'b>(updates: impl Iterator<Item = &'b Op>, text: Text<'a>) -> Self {
        let written: Vec<_> = updates.map(|update| update.writes).collect();
        let values = HashTable::with_capacity(written.len());
        let mut parts = Parts { values, text, lengths: Vec::new(), is_last: [false; 256] };
        written.into_iter().for_each(|value| parts.insert(value));
        parts
    }

    fn insert(&mut self, value: u32) {
        let bytes = |&value: &u32| (self.text)(value).as_bytes();
        let part = bytes(&value);
        let entry = self.values.entry(hash(part), |it| bytes(it) == part, |it| hash(bytes(it)));
        entry.insert(value);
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
        self.values.find(hash(part), |&value| (self.text)(value).as_bytes() == part).copied()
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

fn hash(part: &[u8]) -> u64 {
    FxBuildHasher.hash_one(part)
}

/// The length of the longest start that two strings share.
pub(super) fn shared_length(first: &[u8], second: &[u8]) -> usize {
    const BLOCK: usize = 256;
    let blocks = first.chunks_exact(BLOCK).zip(second.chunks_exact(BLOCK));
    let whole = blocks.take_while(|(first, second)| first == second).count() * BLOCK;
    whole + first[whole..].iter().zip(&second[whole..]).take_while(|(a, b)| a == b).count()
}
