//! The ordinary events of a block of text, parsed ahead of their turn.

use crate::{Kind, platform, word};

/// A value as canonical JSON, or none. Up to eight bytes of ASCII are the token itself. Any other
/// is a place in [`Batch::texts`], marked by a first byte of zero.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Token(pub(crate) u64);

impl Token {
    pub(crate) const ABSENT: Token = Token(0);
    pub(crate) const NULL: Token = Token(word::pack(b"null"));

    #[inline(always)]
    pub(crate) fn is_short(self) -> bool {
        self.0 as u8 != 0
    }
}

/// An event of a client that has a number.
#[derive(Clone, Copy)]
pub(crate) struct Scanned {
    pub(crate) time: u64,
    pub(crate) f: Token,
    pub(crate) key: Token,
    pub(crate) value: Token,
    pub(crate) process: u32,
    /// Where it starts in the text.
    pub(crate) start: u32,
    /// Where its other fields end in [`Batch::fields`], and those of the next event start.
    pub(crate) fields_end: u32,
    /// Its bytes and its line ends, with those of the gap after it.
    pub(crate) length: u16,
    pub(crate) lines: u8,
    pub(crate) kind: Kind,
}

/// Adds the value that a text starts with to a string as canonical JSON, and returns its length.
pub(crate) type PushValue = fn(&str, &mut String) -> Option<usize>;

/// Some of the events of a text, in order. Its buffers serve one block after another.
#[derive(Default)]
pub(crate) struct Batch {
    pub(crate) events: Vec<Scanned>,
    /// The name and the value of every field that [`Scanned`] has no place for.
    pub(crate) fields: Vec<(Token, Token)>,
    texts: String,
    /// The length of the text that was scanned.
    pub(crate) length: usize,
}

impl Batch {
    pub(crate) fn clear(&mut self) {
        self.events.clear();
        self.fields.clear();
        self.texts.clear();
        self.length = 0;
    }

    #[inline]
    pub(crate) fn store(&mut self, text: &str) -> Token {
        self.texts.push_str(text);
        self.stored_from(self.texts.len() - text.len())
    }

    /// Stores the value that `text` starts with, and also returns its length there.
    pub(crate) fn store_with(&mut self, push: PushValue, text: &str) -> Option<(Token, usize)> {
        let start = self.texts.len();
        let Some(length) = push(text, &mut self.texts) else {
            self.texts.truncate(start);
            return None;
        };
        Some((self.stored_from(start), length))
    }

    /// The length has 24 bits, and no event that is kept is nearly so long.
    fn stored_from(&self, start: usize) -> Token {
        Token((start as u64) << 32 | ((self.texts.len() - start) as u64) << 8)
    }

    /// Drops the fields of an event that turned out not to be ordinary.
    pub(crate) fn forget_unfinished(&mut self) {
        self.fields.truncate(self.events.last().map_or(0, |last| last.fields_end as usize));
    }

    /// The text of `token`, which is empty if it is absent. A short one is put in `scratch`.
    #[inline]
    pub(crate) fn text<'a>(&'a self, token: Token, scratch: &'a mut [u8; 8]) -> &'a str {
        if token.is_short() {
            return platform::ascii(token.0, scratch);
        }
        &self.texts[(token.0 >> 32) as usize..][..token.0 as u32 as usize >> 8]
    }

    /// The other fields of the event at `index`.
    #[inline]
    pub(crate) fn fields_of(&self, index: usize) -> &[(Token, Token)] {
        let start = index.checked_sub(1).map_or(0, |before| self.events[before].fields_end);
        &self.fields[start as usize..self.events[index].fields_end as usize]
    }

    /// Moves `index` past the events that start over `rest` bytes before the end of the text, and
    /// returns whether the next starts just there.
    #[inline]
    pub(crate) fn seek(&self, rest: usize, index: &mut usize) -> bool {
        let Some(at) = self.length.checked_sub(rest) else { return false };
        let start = |index: usize| self.events.get(index).map(|event| event.start as usize);
        while start(*index).is_some_and(|start| start < at) {
            *index += 1;
        }
        start(*index) == Some(at)
    }
}
