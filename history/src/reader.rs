//! Reading a history from a file or a stream.

#[cfg(test)]
mod differential;
#[cfg(test)]
mod logger;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::builder::Builder;
use crate::limits::DEFAULT_SIZE;
use crate::scan::Scan;
use crate::source::{Blocks, Source, read_ahead};
use crate::{Error, Event, History, Keys, Order, directory, formats};

/// How the work of reading is divided. It has no bearing on the result.
#[derive(Clone, Copy)]
struct Method {
    block_size: usize,
    threads: fn() -> usize,
    /// Gives the way to scan, if there is to be one, from the format's own.
    scan: fn(Scan) -> Option<Scan>,
}

impl Method {
    /// A block and its events fit in a core's cache. Joining events is done in order, and takes
    /// over a third of the time, so more than three threads would only wait.
    const USUAL: Method = Method {
        block_size: 192 << 10,
        threads: || std::thread::available_parallelism().map_or(1, |cores| cores.get().min(3)),
        scan: Some,
    };
}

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

    /// Reads `input` to its end. It needs no buffering, and is read only on this thread. A long
    /// input is parsed on up to two more.
    pub fn read(&self, mut input: impl Read) -> Result<History, Error> {
        self.read_by(Method::USUAL, &mut input)
    }

    fn read_by(&self, method: Method, input: &mut dyn Read) -> Result<History, Error> {
        let blocks = Blocks::new(input, method.block_size, self.max_size)?;
        let builder = read_ahead(blocks, method.threads, &|feed| {
            let mut builder = Builder::default();
            formats::parse(&mut Source::new(feed)?, &mut builder, method.scan).map(|()| builder)
        });
        builder?.finish(self.keys, self.order)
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
