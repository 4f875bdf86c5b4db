//! A whole history, with each invocation joined to its completion.

use std::path::Path;

use crate::builder::Builder;
use crate::raw::{Tables, Texts};
use crate::{Call, Error, Event, Keys, Reader};

/// A well-formed history, stored compactly.
///
/// An operation is named by the line of its invocation, and lines are the real-time order.
#[derive(Clone, Debug, Default)]
pub struct History {
    pub(crate) tables: Tables,
    /// One for each record.
    pub(crate) details: Vec<Detail>,
    /// The name and value of every other field, both in `notes`.
    pub(crate) fields: Vec<(u32, u32)>,
    pub(crate) notes: Texts,
    pub(crate) others: Vec<(usize, Event)>,
    pub(crate) warnings: Vec<String>,
}

/// What a checker does not need of an operation. Arrays hold the invocation, then the completion.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Detail {
    pub(crate) process: i64,
    pub(crate) times: [u64; 2],
    pub(crate) values: [u32; 2],
    pub(crate) fields: [(u32, u32); 2],
}

pub(crate) const NO_TIME: u64 = u64::MAX;

impl History {
    /// The history of `events`, the first of which is on line 1.
    pub fn from_events(events: impl IntoIterator<Item = Event>) -> Result<History, Error> {
        let events = events.into_iter();
        let mut builder = Builder::with_capacity(events.size_hint().0 / 2);
        let mut scratch = Vec::new();
        for (index, event) in events.enumerate() {
            builder.push_event(index + 1, event, &mut scratch)?;
        }
        builder.finish(Keys::Field)
    }

    /// Reads a file in any format that [`Reader`] knows.
    pub fn open(path: impl AsRef<Path>) -> Result<History, Error> {
        Reader::new().open(path)
    }

    /// The clients' operations, failed ones included, in order of invocation.
    pub fn operations(
        &self,
    ) -> impl ExactSizeIterator<Item = Call<'_>> + DoubleEndedIterator + Clone {
        (0..self.details.len()).map(|index| Call { history: self, index })
    }

    /// The operation that was invoked on `line`.
    pub fn operation(&self, line: usize) -> Option<Call<'_>> {
        let found = self.tables.records.binary_search_by_key(&line, |record| record.line as usize);
        found.ok().map(|index| Call { history: self, index })
    }

    /// The events of the nemesis and of anything else that is not a client, with their lines.
    pub fn other_events(&self) -> impl ExactSizeIterator<Item = (usize, &Event)> + Clone {
        self.others.iter().map(|(line, event)| (*line, event))
    }

    /// How many keys the operations use. Having no key counts as one.
    pub fn key_count(&self) -> usize {
        self.tables.keys.count()
    }

    /// What was odd about the input but did not stop it being read, such as a torn last line.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl std::str::FromStr for History {
    type Err = Error;

    fn from_str(text: &str) -> Result<History, Error> {
        Reader::new().read(text.as_bytes())
    }
}
