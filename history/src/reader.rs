//! Reading a history from a file or a stream.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::builder::Builder;
use crate::limits::DEFAULT_SIZE;
use crate::source::Source;
use crate::{Error, Event, History, Keys, Order, directory, formats};

/// Reads histories, recognising the format by content: JSON Lines, a JSON array, Jepsen's EDN,
/// its log lines and its `history.txt`, Knossos's rows, Porcupine's lists of calls and returns, or
/// gzip of any of them.
///
/// A torn last line is dropped with a [warning](History::warnings). Anything else that is
/// malformed is an error, as is an event of over 16 MiB or a value nested more than 64 deep.
#[derive(Clone, Debug)]
pub struct Reader {
    keys: Keys,
    order: Order,
    max_size: u64,
}

impl Default for Reader {
    fn default() -> Self {
        Reader { keys: Keys::Auto, order: Order::Lines, max_size: DEFAULT_SIZE }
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

    /// Says what gives the real-time order. A list of calls and returns always goes by its times.
    pub fn order(self, order: Order) -> Self {
        Reader { order, ..self }
    }

    /// Refuses input of more than `bytes` once unpacked. The default is 4 GiB.
    pub fn max_size(self, bytes: u64) -> Self {
        Reader { max_size: bytes, ..self }
    }

    /// Reads the file at `path`, or the history in the directory of a run. An error names it.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<History, Error> {
        let path = path.as_ref();
        let path = &directory::locate(path).map_err(|error| error.in_file(path.display()))?;
        let file = File::open(path).map_err(|error| Error::new(format!("cannot open it: {error}")));
        file.and_then(|file| self.read(file)).map_err(|error| error.in_file(path.display()))
    }

    /// Reads `input` to its end. It needs no buffering.
    pub fn read(&self, input: impl Read) -> Result<History, Error> {
        let mut builder = Builder::default();
        formats::parse(&mut Source::new(input, self.max_size)?, &mut builder)?;
        builder.finish(self.keys, self.order)
    }
}

impl History {
    /// The history of `events`, the first of which is on line 1.
    pub fn from_events(events: impl IntoIterator<Item = Event>) -> Result<History, Error> {
        let events = events.into_iter();
        let mut builder = Builder::with_capacity(events.size_hint().0 / 2);
        let mut scratch = Vec::new();
        for (index, event) in events.enumerate() {
            let line = index + 1;
            builder
                .push_event(line, event, &mut scratch)
                .map_err(|cause| Error::at(line, cause))?;
        }
        builder.finish(Keys::Field, Order::Lines)
    }

    /// Reads a file in any format that [`Reader`] knows, or the directory of a run.
    pub fn open(path: impl AsRef<Path>) -> Result<History, Error> {
        Reader::new().open(path)
    }
}

impl std::str::FromStr for History {
    type Err = Error;

    fn from_str(text: &str) -> Result<History, Error> {
        Reader::new().read(text.as_bytes())
    }
}
