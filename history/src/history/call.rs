//! One operation of a history, and the values in it.

use std::borrow::Cow;
use std::fmt;

use crate::history::{Detail, NO_TIME};
use crate::tables::{NONE, Outcome, Record};
use crate::{History, Version, json};

/// One operation of a [`History`]: an invocation and, if there is one, its completion.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub(crate) history: &'a History,
    pub(crate) index: usize,
}

impl<'a> Call<'a> {
    pub(crate) fn record(&self) -> &'a Record {
        &self.history.tables.records[self.index]
    }

    fn detail(&self) -> &'a Detail {
        &self.history.details[self.index]
    }

    /// The line of the invocation.
    pub fn line(&self) -> usize {
        self.history.line(self.record().start)
    }

    /// The line of the completion. An `info` line does not bound when the operation took effect.
    pub fn completion_line(&self) -> Option<usize> {
        present(self.record().end).map(|end| self.history.line(end))
    }

    /// The place of the invocation in real-time order. It is the line, if lines give that order.
    #[doc(hidden)]
    pub fn position(&self) -> usize {
        self.record().start as usize
    }

    /// The place of the completion in real-time order.
    #[doc(hidden)]
    pub fn completion_position(&self) -> Option<usize> {
        present(self.record().end).map(|end| end as usize)
    }

    /// Whether this operation succeeded before `other` was invoked.
    pub fn precedes(&self, other: &Call<'_>) -> bool {
        self.outcome() == Outcome::Ok && self.record().end < other.record().start
    }

    /// The client. One that has a name gets a number that no other has.
    pub fn process(&self) -> i64 {
        self.detail().process
    }

    /// The name of the client, if the history gives it one instead of a number.
    pub fn process_name(&self) -> Option<&'a str> {
        let (first, names) = &self.history.client_names;
        let index = u32::try_from(self.process().wrapping_sub(*first)).ok()?;
        ((index as usize) < names.count()).then(|| names.get(index))
    }

    /// The function, in lower case: `read`, `write` and so on.
    pub fn f(&self) -> &'a str {
        self.history.tables.names.get(self.record().f.into())
    }

    /// The register, if the operation names one.
    pub fn key(&self) -> Option<ValueRef<'a>> {
        let key = self.history.tables.keys.get(self.record().key);
        (!key.is_empty()).then_some(ValueRef(key))
    }

    /// The key's number, below [`History::key_count`], in order of first use.
    pub fn key_index(&self) -> usize {
        self.record().key as usize
    }

    /// The `value` of the invocation, or of the completion if that holds what an update stored.
    pub fn argument(&self) -> ValueRef<'a> {
        ValueRef(self.history.tables.values.get(self.history.values(self.index)[0]))
    }

    /// The `value` of the completion, if the operation succeeded.
    pub fn result(&self) -> Option<ValueRef<'a>> {
        present(self.history.values(self.index)[1])
            .map(|id| ValueRef(self.history.tables.values.get(id)))
    }

    /// How the operation ended.
    pub fn outcome(&self) -> Outcome {
        self.record().outcome
    }

    /// The `time` of the invocation, in nanoseconds.
    pub fn invoked_at(&self) -> Option<u64> {
        Some(self.detail().times[0]).filter(|&time| time != NO_TIME)
    }

    /// The `time` of the completion, in nanoseconds.
    pub fn completed_at(&self) -> Option<u64> {
        Some(self.detail().times[1]).filter(|&time| time != NO_TIME)
    }

    /// The version that the operation asked to replace.
    pub fn revises(&self) -> Option<Version> {
        present(self.record().revises).map(|id| self.history.tables.versions.get(id))
    }

    /// The version that the operation found or produced, if it succeeded.
    pub fn version(&self) -> Option<Version> {
        present(self.record().version).map(|id| self.history.tables.versions.get(id))
    }

    /// Whether a cvr-write replaced the value, if it succeeded.
    pub fn changed(&self) -> Option<bool> {
        self.record().changed
    }

    /// A field without a method of its own, such as `node`, `rounds` or `error`: the
    /// completion's, or else the invocation's.
    pub fn field(&self, name: &str) -> Option<ValueRef<'a>> {
        self.fields_of(1)
            .chain(self.fields_of(0))
            .find(|field| field.0 == name)
            .map(|field| field.1)
    }

    /// The same as [`field`](Self::field), from the invocation alone.
    pub fn invocation_field(&self, name: &str) -> Option<ValueRef<'a>> {
        self.fields_of(0).find(|field| field.0 == name).map(|field| field.1)
    }

    /// Every field that [`field`](Self::field) finds, each name once.
    pub fn fields(&self) -> impl Iterator<Item = (&'a str, ValueRef<'a>)> + use<'a> {
        let call = *self;
        let kept = move |field: &(&str, _)| call.fields_of(1).all(|later| later.0 != field.0);
        self.fields_of(0).filter(kept).chain(self.fields_of(1))
    }

    fn fields_of(&self, event: usize) -> impl Iterator<Item = (&'a str, ValueRef<'a>)> + use<'a> {
        let History { field_ranges, fields, notes, .. } = self.history;
        let (start, end) = field_ranges.get(self.index).map_or((0, 0), |ranges| ranges[event]);
        let fields = fields[start as usize..end as usize].iter();
        fields.map(|&(name, value)| (notes.get(name), ValueRef(notes.get(value))))
    }
}

fn present(id: u32) -> Option<u32> {
    (id != NONE).then_some(id)
}

impl fmt::Debug for Call<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}: {} {}: {:?}", self.line(), self.f(), self.argument(), self.outcome())?;
        self.result().map_or(Ok(()), |result| write!(f, " {result}"))
    }
}

/// A JSON value inside a [`History`]. Equal values have equal text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ValueRef<'a>(&'a str);

impl<'a> ValueRef<'a> {
    /// The value as compact JSON.
    pub fn as_json(&self) -> &'a str {
        self.0
    }

    /// The value as a JSON tree. An integer too large for a tree becomes a string.
    pub fn to_json(&self) -> serde_json::Value {
        serde_json::from_str(self.0).unwrap_or_else(|_| self.0.into())
    }

    /// The contents of a string.
    pub fn as_str(&self) -> Option<Cow<'a, str>> {
        json::unquote(self.0)
    }

    /// The value of an integer.
    pub fn as_i64(&self) -> Option<i64> {
        self.0.parse().ok()
    }

    /// Whether the value is `null`.
    pub fn is_null(&self) -> bool {
        self.0 == "null"
    }
}

impl fmt::Display for ValueRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.0)
    }
}
