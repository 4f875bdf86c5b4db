//! Cuts the bytes of a file into blocks, unpacking them if they are gzipped.

use std::io::{Cursor, Read};

use flate2::read::MultiGzDecoder;

use crate::batch::Batch;
use crate::scan::{Scanner, Templates};
use crate::{Error, platform};

/// A piece of a file. It ends at the end of a line, unless the lines are very long.
#[derive(Default)]
pub(crate) struct Block {
    /// The piece, until it is decoded.
    pub(super) bytes: Vec<u8>,
    /// The piece, once it is found to be UTF-8. Every line end is LF.
    pub(super) text: String,
    /// The ordinary events in `text`.
    pub(super) batch: Batch,
    pub(super) is_final: bool,
}

impl Block {
    /// Moves the bytes to `text` if they are UTF-8. They must not be UTF-16.
    pub(super) fn decode(&mut self) {
        unify_line_ends(&mut self.bytes);
        match platform::into_text(std::mem::take(&mut self.bytes)) {
            Ok(text) => self.text = text,
            Err(bytes) => self.bytes = bytes,
        }
    }

    pub(super) fn scan(&mut self, scanner: &Scanner, templates: &mut Templates) {
        self.decode();
        scanner.scan(&self.text, templates, &mut self.batch);
    }
}

fn unify_line_ends(bytes: &mut Vec<u8>) {
    let Some(mut cr) = memchr::memchr(b'\r', bytes) else { return };
    let mut kept = cr;
    while cr < bytes.len() {
        if bytes.get(cr + 1) != Some(&b'\n') {
            bytes[kept] = b'\n';
            kept += 1;
        }
        let line = cr + 1;
        cr = memchr::memchr(b'\r', &bytes[line..]).map_or(bytes.len(), |length| line + length);
        bytes.copy_within(line..cr, kept);
        kept += cr - line;
    }
    bytes.truncate(kept);
}

pub(crate) struct Blocks<'a> {
    input: Box<dyn Read + 'a>,
    /// What was read after the end of the last block.
    carried: Vec<u8>,
    block_size: usize,
    size: u64,
    max_size: u64,
}

impl<'a> Blocks<'a> {
    pub(crate) fn new(
        input: impl Read + 'a,
        block_size: usize,
        max_size: u64,
    ) -> Result<Self, Error> {
        const GZIP: &[u8] = b"\x1F\x8B";
        let (mut input, mut carried): (Box<dyn Read + 'a>, _) = (Box::new(input), Vec::new());
        if read(&mut input, GZIP.len(), &mut carried)? < GZIP.len() {
            // A terminal would wait for a second end of input.
            input = Box::new(std::io::empty());
        } else if carried == GZIP {
            let packed = Cursor::new(std::mem::take(&mut carried)).chain(input);
            input = Box::new(MultiGzDecoder::new(packed));
        }
        Ok(Blocks { input, size: carried.len() as u64, carried, block_size, max_size })
    }

    /// The next block, in the buffers of `block`.
    pub(super) fn next(&mut self, mut block: Block) -> Result<Block, Error> {
        let text = std::mem::take(&mut block.text).into_bytes();
        if text.capacity() > block.bytes.capacity() {
            block.bytes = text;
        }
        block.batch.clear();
        // Early blocks have a quarter of the size: buffers that a short file fills only once cost it
        // more than parsing does. The first is whole, since it must hold what tells the format.
        let block_size = self.block_size as u64;
        let is_early = (block_size..16 * block_size).contains(&self.size);
        let wanted = if is_early { self.block_size / 4 } else { self.block_size };
        let (bytes, longest_carried) = (&mut block.bytes, wanted / 8);
        bytes.clear();
        bytes.reserve_exact(longest_carried + wanted);
        bytes.append(&mut self.carried);
        let length = read(&mut self.input, wanted, bytes)?;
        self.size += length as u64;
        if self.size > self.max_size {
            let limit = self.max_size;
            return Err(Error::new(format!("its text is over the limit of {limit} bytes")));
        }
        block.is_final = length < wanted;
        if !block.is_final {
            let tail = bytes.len() - longest_carried;
            let end = match memchr::memrchr(b'\n', &bytes[tail..]) {
                Some(newline) => tail + newline + 1,
                // Blocks are scanned apart, so none may end between a CR and its LF.
                None => bytes.len() - usize::from(bytes.ends_with(b"\r")),
            };
            self.carried.extend(bytes.drain(end..));
        }
        Ok(block)
    }
}

/// Adds `length` bytes of `input` to `bytes`, or all that is left, and returns how many.
fn read(input: &mut dyn Read, length: usize, bytes: &mut Vec<u8>) -> Result<usize, Error> {
    let read = input.take(length as u64).read_to_end(bytes);
    read.map_err(|error| Error::new(format!("cannot read it: {error}")))
}
