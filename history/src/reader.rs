//! Reading a history from a file or a stream.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::builder::Builder;
use crate::limits::DEFAULT_SIZE;
use crate::source::Source;
use crate::{Error, History, Keys, formats};

/// Reads histories, recognising the format by content: JSON Lines, a JSON array, Jepsen's EDN,
/// its log lines and its `history.txt`, or gzip of any of them.
///
/// A torn last line is dropped with a [warning](History::warnings). Anything else that is
/// malformed is an error, as is an event of over 16 MiB or a value nested more than 64 deep.
#[derive(Clone, Debug)]
pub struct Reader {
    keys: Keys,
    max_size: u64,
}

impl Default for Reader {
    fn default() -> Self {
        Reader { keys: Keys::Auto, max_size: DEFAULT_SIZE }
    }
}

impl Reader {
    /// A reader with the default settings.
    pub fn new() -> Self {
        Reader::default()
    }

    /// Says where the history keeps its keys.
    pub fn keys(self, keys: Keys) -> Self {
        Reader { keys, ..self }
    }

    /// Refuses input of more than `bytes` once unpacked. The default is 4 GiB.
    pub fn max_size(self, bytes: u64) -> Self {
        Reader { max_size: bytes, ..self }
    }

    /// Reads the file at `path`. An error names it.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<History, Error> {
        let path = path.as_ref();
        let file = File::open(path).map_err(|error| Error::new(format!("cannot open it: {error}")));
        file.and_then(|file| self.read(file)).map_err(|error| error.in_file(path.display()))
    }

    /// Reads `input` to its end. It needs no buffering.
    pub fn read(&self, input: impl Read) -> Result<History, Error> {
        let mut builder = Builder::default();
        formats::parse(&mut Source::new(input, self.max_size)?, &mut builder)?;
        builder.finish(self.keys)
    }
}
