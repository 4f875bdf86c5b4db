//! A window of decoded text that slides over a file, so that a large one is never held whole.

use std::io::{Cursor, Read};

use flate2::read::MultiGzDecoder;

use crate::limits::{MAX_EVENT, too_long};
use crate::text::{UTF8_MARK, newlines, not_text, utf16_order};
use crate::{Error, decode_text};

const CHUNK: usize = 128 << 10;

/// The unread text. It ends with a whole character, but perhaps within a line.
pub(crate) struct Source<'a> {
    input: Box<dyn Read + 'a>,
    window: String,
    start: usize,
    /// Bytes read but not yet decoded: the start of a character, or a CR that LF may follow.
    undecoded: Vec<u8>,
    line: usize,
    size: u64,
    max_size: u64,
    is_final: bool,
}

impl<'a> Source<'a> {
    pub(crate) fn new(input: impl Read + 'a, max_size: u64) -> Result<Self, Error> {
        let mut source = Source {
            input: Box::new(input),
            window: String::new(),
            start: 0,
            undecoded: Vec::new(),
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
        if utf16_order(&source.undecoded).is_some() {
            while !source.is_final {
                source.read(CHUNK)?;
            }
            source.window = decode_text(&std::mem::take(&mut source.undecoded))?.into_owned();
            return Ok(source);
        }
        if source.undecoded == UTF8_MARK {
            source.undecoded.clear();
        }
        source.refill()?;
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
        self.read(CHUNK.max(self.window.len()).min(MAX_EVENT + 1 - self.window.len()))?;
        let text = match str::from_utf8(&self.undecoded) {
            Ok(text) => text,
            Err(error) => {
                let good = &self.undecoded[..error.valid_up_to()];
                if error.error_len().is_some() {
                    return Err(not_text(good, self.line + newlines(self.window.as_bytes())));
                }
                str::from_utf8(good).unwrap_or_default()
            }
        };
        let text = if self.is_final { text } else { text.strip_suffix('\r').unwrap_or(text) };
        if memchr::memchr(b'\r', text.as_bytes()).is_some() {
            self.window.push_str(&crate::text::unify_line_ends(text));
        } else {
            self.window.push_str(text);
        }
        self.undecoded.drain(..text.len());
        if self.is_final && !self.undecoded.is_empty() {
            // The file was cut within a character, so its last line is torn.
            self.window.push(char::REPLACEMENT_CHARACTER);
            self.undecoded.clear();
        }
        Ok(())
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
