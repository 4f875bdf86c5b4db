//! The tags that order writes.

use std::fmt;

use quorate_history::{Response, Value, Version};
use serde::{Deserialize, Serialize};

use crate::caller::Caller;

/// A timestamp, with the operation that chose it to break ties.
///
/// The papers break ties by writer alone. Ours time out and restart, and could then use one tag
/// for two values; skipping a timestamp instead would break Evolution.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Tag {
    pub(crate) timestamp: u64,
    pub(crate) writer: Caller,
}

impl Tag {
    pub(crate) fn next(self, writer: Caller) -> Tag {
        Tag { timestamp: self.timestamp + 1, writer }
    }

    pub(crate) fn version(self) -> Version {
        let Caller { client, incarnation, counter } = self.writer;
        let parts = [self.timestamp, client.0 as u64, incarnation, counter];
        Version::Parts(parts.map(u64::cast_signed).to_vec())
    }
}

/// Short, because message diagrams show it.
impl fmt::Debug for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.version(), f)
    }
}

/// A value and the tag that it was written with.
#[derive(Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Tagged {
    pub(crate) tag: Tag,
    pub(crate) value: Value,
}

impl fmt::Debug for Tagged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}@{:?}", self.value, self.tag)
    }
}

impl Tagged {
    /// `value` under the tag that `writer` chooses after seeing `latest`.
    pub(crate) fn after(latest: Tag, writer: Caller, value: &Value) -> Self {
        Tagged { tag: latest.next(writer), value: value.clone() }
    }

    /// `value` under the tag that follows `version`, whether or not anybody wrote that.
    pub(crate) fn revising(version: &Version, writer: Caller, value: &Value) -> Self {
        let timestamp = version.parts().first().map_or(0, |part| part.unsigned_abs());
        Tagged::after(Tag { timestamp, writer }, writer, value)
    }

    pub(crate) fn unversioned(&self) -> Response {
        Response::new(self.value.clone())
    }

    pub(crate) fn versioned(&self) -> Response {
        Response::new(self.value.clone()).with_version(self.tag.version())
    }
}
