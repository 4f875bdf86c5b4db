//! A window of decoded text that slides over a file, so that a large one is never held whole.

mod blocks;
mod read_ahead;

use self::blocks::Block;
pub(crate) use self::blocks::Blocks;
pub(crate) use self::read_ahead::{Feed, read_ahead};
use crate::Error;
use crate::batch::Batch;
use crate::limits::{MAX_EVENT, too_long};
use crate::scan::Scanner;
use crate::text::{UTF8_MARK, newlines, not_text, unify_line_ends, utf16_order};

/// The unread text. It ends with a whole character, but perhaps within a line.
pub(crate) struct Source<'a> {
    feed: Feed<'a>,
    /// How to read a code unit, if the text is UTF-16.
    utf16: Option<fn([u8; 2]) -> u16>,
    window: String,
    start: usize,
    /// The ordinary events at the end of the window.
    batch: Batch,
    /// Bytes read but not yet decoded: the start of a character.
    undecoded: Vec<u8>,
    /// Whether the text so far ends in a CR, so that an LF next is the same line end.
    after_cr: bool,
    /// The lines that hold bytes which are not UTF-8, in order.
    legacy_lines: Vec<usize>,
    line: usize,
    is_final: bool,
}

impl<'a> Source<'a> {
    pub(crate) fn new(mut feed: Feed<'a>) -> Result<Self, Error> {
        let first = feed.next()?;
        let mut source = Source {
            feed,
            utf16: utf16_order(&first.bytes),
            window: String::new(),
            start: 0,
            batch: Batch::default(),
            undecoded: Vec::new(),
            after_cr: false,
            legacy_lines: Vec::new(),
            line: 1,
            is_final: false,
        };
        source.add(first)?;
        if source.window.starts_with('\u{FEFF}') {
            source.start = UTF8_MARK.len();
        }
        Ok(source)
    }

    pub(crate) fn text(&self) -> &str {
        &self.window[self.start..]
    }

    /// Has the text from here on scanned for ordinary events.
    pub(crate) fn scan_with(&mut self, scanner: Scanner) {
        // Blocks of UTF-16 can be decoded only in their turn.
        if self.utf16.is_none() {
            self.feed.scan_with(scanner, &self.window[self.start..], &mut self.batch);
        }
    }

    /// The events that a scan found in the last part of [`text`](Self::text).
    pub(crate) fn batch(&self) -> &Batch {
        &self.batch
    }

    /// The line on which [`text`](Self::text) starts.
    pub(crate) fn line(&self) -> usize {
        self.line
    }

    /// Whether [`text`](Self::text) runs to the end of the file.
    pub(crate) fn is_final(&self) -> bool {
        self.is_final
    }

    /// The lines so far that are not UTF-8. Their odd bytes are read as Latin-1, which keeps
    /// different bytes different.
    pub(crate) fn legacy_lines(&self) -> &[usize] {
        &self.legacy_lines
    }

    pub(crate) fn is_legacy(&self, line: usize) -> bool {
        self.legacy_lines.binary_search(&line).is_ok()
    }

    /// Moves past `length` bytes, which hold `lines` line ends.
    pub(crate) fn advance(&mut self, length: usize, lines: usize) {
        self.start += length;
        self.line += lines;
    }

    /// Extends [`text`](Self::text), which must be the start of one unfinished event.
    pub(crate) fn refill(&mut self) -> Result<(), Error> {
        self.window.drain(..std::mem::take(&mut self.start));
        if self.window.len() > MAX_EVENT {
            return Err(Error::at(self.line, too_long()));
        }
        // Doubling keeps the cost of parsing a long event again and again linear.
        let wanted = (2 * self.window.len()).clamp(1, MAX_EVENT + 1);
        while self.window.len() < wanted && !self.is_final {
            let block = self.feed.next()?;
            self.add(block)?;
        }
        Ok(())
    }

    fn add(&mut self, mut block: Block) -> Result<(), Error> {
        self.is_final = block.is_final;
        // No block of UTF-8 ends between a CR and its LF.
        self.after_cr &= self.utf16.is_some();
        if self.utf16.is_none() && block.text.is_empty() {
            block.decode();
        }
        std::mem::swap(&mut self.batch, &mut block.batch);
        if block.text.is_empty() || !self.undecoded.is_empty() {
            self.batch.clear();
            self.decode(if block.text.is_empty() { &block.bytes } else { block.text.as_bytes() })?;
        } else {
            match self.window.is_empty() {
                true => std::mem::swap(&mut self.window, &mut block.text),
                false => self.window.push_str(&block.text),
            }
        }
        self.feed.recycle(block);
        Ok(())
    }

    fn decode(&mut self, block: &[u8]) -> Result<(), Error> {
        let joined = (!self.undecoded.is_empty()).then(|| [&self.undecoded, block].concat());
        let bytes = joined.as_deref().unwrap_or(block);
        let used = match self.utf16 {
            Some(unit) => self.decode_utf16(bytes, unit)?,
            None => self.decode_utf8(bytes),
        };
        bytes[used..].clone_into(&mut self.undecoded);
        if self.is_final && !self.undecoded.is_empty() {
            // The file was cut within a character, so its last line is torn.
            self.window.push(char::REPLACEMENT_CHARACTER);
        }
        Ok(())
    }

    /// Decodes all but a character that is cut short at the end, and returns how much that was.
    fn decode_utf8(&mut self, bytes: &[u8]) -> usize {
        let (mut rest, mut line, mut counted) = (bytes, self.line, 0);
        loop {
            let error = match str::from_utf8(rest) {
                Ok(text) => {
                    self.push(text);
                    return bytes.len();
                }
                Err(error) => error,
            };
            let (good, bad) = rest.split_at(error.valid_up_to());
            self.push(str::from_utf8(good).unwrap_or_default());
            if error.error_len().is_none() {
                return bytes.len() - bad.len();
            }
            line += newlines(&self.window.as_bytes()[counted..]);
            counted = self.window.len();
            if self.legacy_lines.last() != Some(&line) {
                self.legacy_lines.push(line);
            }
            self.push(char::from(bad[0]).encode_utf8(&mut [0; 2]));
            rest = &bad[1..];
        }
    }

    fn decode_utf16(&mut self, bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<usize, Error> {
        let mut pairs = bytes.as_chunks().0;
        if let [whole @ .., last] = pairs
            && (0xD800..0xDC00).contains(&unit(*last))
        {
            pairs = whole;
        }
        let mut text = String::with_capacity(pairs.len());
        for decoded in char::decode_utf16(pairs.iter().map(|&pair| unit(pair))) {
            let line = || self.line + newlines(self.window.as_bytes());
            text.push(decoded.map_err(|_| not_text(text.as_bytes(), line()))?);
        }
        self.push(&text);
        Ok(2 * pairs.len())
    }

    /// Adds `text` to the window, with every line end as LF.
    fn push(&mut self, text: &str) {
        if text.is_empty() {
            return;
        }
        let was_cr = std::mem::replace(&mut self.after_cr, text.ends_with('\r'));
        let text = text.strip_prefix('\n').filter(|_| was_cr).unwrap_or(text);
        match memchr::memchr(b'\r', text.as_bytes()) {
            Some(_) => self.window.push_str(&unify_line_ends(text)),
            None => self.window.push_str(text),
        }
    }
}
