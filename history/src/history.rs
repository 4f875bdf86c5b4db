//! A whole history, with each invocation joined to its completion.

mod call;

pub use call::{Call, ValueRef};

use crate::Event;
use crate::interned::Texts;
use crate::tables::{NONE, Outcome, Tables};

/// A well-formed history, stored compactly.
///
/// An operation is named by the line of its invocation. Lines are also the real-time order, unless
/// the history was read [by time](crate::Order::Time) or from a list of calls and returns.
#[derive(Clone, Debug, Default)]
pub struct History {
    pub(crate) tables: Tables,
    /// One for each record.
    pub(crate) details: Vec<Detail>,
    /// The argument and the result of each record, as a [`Call`] shows them. It is empty for as
    /// long as the records themselves hold those.
    pub(crate) shown: Vec<[u32; 2]>,
    /// Where in `fields` those of each invocation and of its completion are. It ends after the last
    /// record that has any.
    pub(crate) field_ranges: Vec<[(u32, u32); 2]>,
    /// The name and value of every other field, both in `notes`.
    pub(crate) fields: Vec<(u32, u32)>,
    pub(crate) notes: Texts,
    /// Each with its position.
    pub(crate) others: Vec<(usize, Event)>,
    /// The line of each position, and the records in order of line. Both are empty where positions
    /// are lines.
    pub(crate) lines: Vec<u32>,
    pub(crate) by_line: Vec<u32>,
    /// The number of the first client that has a name, and the names from there on.
    pub(crate) client_names: (i64, Texts),
    /// Whether the values are pairs, and nothing shows if they are `[key value]`.
    pub(crate) may_hold_tuples: bool,
    pub(crate) warnings: Vec<String>,
}

/// What a checker does not need of an operation. `times` are of the invocation and the completion.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Detail {
    pub(crate) process: i64,
    pub(crate) times: [u64; 2],
}

pub(crate) const NO_TIME: u64 = u64::MAX;

impl History {
    /// The clients' operations, failed ones included, in order of invocation.
    pub fn operations(
        &self,
    ) -> impl ExactSizeIterator<Item = Call<'_>> + DoubleEndedIterator + Clone {
        (0..self.details.len()).map(|index| Call { history: self, index })
    }

    /// The operation that was invoked on `line`.
    pub fn operation(&self, line: usize) -> Option<Call<'_>> {
        if self.lines.is_empty() {
            return self.call_at(line.try_into().ok()?);
        }
        let call = |&index: &u32| Call { history: self, index: index as usize };
        let found = self.by_line.binary_search_by_key(&line, |index| call(index).line());
        found.ok().map(|at| call(&self.by_line[at]))
    }

    /// The operation whose invocation is at the position `start`.
    pub(crate) fn call_at(&self, start: u32) -> Option<Call<'_>> {
        let found = self.tables.records.binary_search_by_key(&start, |record| record.start);
        found.ok().map(|index| Call { history: self, index })
    }

    /// The argument of the operation `index`, and its result or [`NONE`].
    pub(crate) fn values(&self, index: usize) -> [u32; 2] {
        let record = &self.tables.records[index];
        let result = if record.outcome == Outcome::Ok { record.output } else { NONE };
        self.shown.get(index).copied().unwrap_or([record.input, result])
    }

    /// Keeps what each [`Call`] shows of its values, so that the records may come to hold others.
    pub(crate) fn keep_values(&mut self) {
        if self.shown.is_empty() {
            self.shown = (0..self.details.len()).map(|index| self.values(index)).collect();
        }
    }

    pub(crate) fn line(&self, position: u32) -> usize {
        self.lines.get(position as usize).map_or(position, |&line| line) as usize
    }

    /// The events of the nemesis and of anything else that is no operation, with their lines.
    pub fn other_events(&self) -> impl ExactSizeIterator<Item = (usize, &Event)> + Clone {
        self.others.iter().map(|(position, event)| (self.line(*position as u32), event))
    }

    /// The [position](Call::position) of each of [`other_events`](Self::other_events).
    #[doc(hidden)]
    pub fn other_positions(&self) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.others.iter().map(|other| other.0)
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
