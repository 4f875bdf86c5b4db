//! A window of decoded text that slides over a file, so that a large one is never held whole.

use std::io::{Cursor, Read};

use flate2::read::MultiGzDecoder;

use crate::Error;
use crate::limits::{MAX_EVENT, too_long};
use crate::text::{UTF8_MARK, newlines, not_text, unify_line_ends, utf16_order};

const CHUNK: usize = 128 << 10;

/// The unread text. It ends with a whole character, but perhaps within a line.
pub(crate) struct Source<'a> {
    input: Box<dyn Read + 'a>,
    /// How to read a code unit, if the text is UTF-16.
    utf16: Option<fn([u8; 2]) -> u16>,
    window: String,
    start: usize,
    /// Bytes read but not yet decoded: the start of a character.
    undecoded: Vec<u8>,
    /// Whether the text so far ends in a CR, so that an LF next is the same line end.
    after_cr: bool,
    /// The lines that hold bytes which are not UTF-8, in order.
    legacy_lines: Vec<usize>,
    line: usize,
    size: u64,
    max_size: u64,
    is_final: bool,
}

impl<'a> Source<'a> {
    pub(crate) fn new(input: impl Read + 'a, max_size: u64) -> Result<Self, Error> {
        let mut source = Source {
            input: Box::new(input),
            utf16: None,
            window: String::new(),
            start: 0,
            undecoded: Vec::new(),
            after_cr: false,
            legacy_lines: Vec::new(),
            line: 1,
            size: 0,
            max_size,
            is_final: false,
        };
        source.read(UTF8_MARK.len())?;
        if source.undecoded.starts_with(b"\x1F\x8B") {
            let packed = Cursor::new(std::mem::take(&mut source.undecoded)).chain(source.input);
            source.input = Box::new(MultiGzDecoder::new(packed));
            (source.size, source.is_final) = (0, false);
            source.read(UTF8_MARK.len())?;
        }
        source.utf16 = utf16_order(&source.undecoded);
        source.refill()?;
        if source.window.starts_with('\u{FEFF}') {
            source.start = UTF8_MARK.len();
        }
        Ok(source)
    }

    pub(crate) fn text(&self) -> &str {
        &self.window[self.start..]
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
        self.read(CHUNK.max(self.window.len().min(MAX_EVENT + 1 - self.window.len())))?;
        let mut bytes = std::mem::take(&mut self.undecoded);
        let used = match self.utf16 {
            Some(unit) => self.decode_utf16(&bytes, unit)?,
            None => self.decode_utf8(&bytes),
        };
        bytes.drain(..used);
        if self.is_final && !bytes.is_empty() {
            // The file was cut within a character, so its last line is torn.
            self.window.push(char::REPLACEMENT_CHARACTER);
            bytes.clear();
        }
        self.undecoded = bytes;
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

    fn read(&mut self, length: usize) -> Result<(), Error> {
        let read = self.input.by_ref().take(length as u64).read_to_end(&mut self.undecoded);
        let read = read.map_err(|error| Error::new(format!("cannot read it: {error}")))?;
        self.is_final = read < length;
        self.size += read as u64;
        if self.size > self.max_size {
            let limit = self.max_size;
            return Err(Error::new(format!("its text is over the limit of {limit} bytes")));
        }
        Ok(())
    }
}
