//! The tags that order writes.

use quorate_history::{Response, Value, Version};
use serde::{Deserialize, Serialize};

use crate::machine::Caller;

/// A timestamp, with the operation that chose it to break ties.
///
/// The papers break ties by writer alone. Ours time out and restart, and could then use one tag
/// for two values; skipping a timestamp instead would break Evolution.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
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

/// A value and the tag that it was written with.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Tagged {
    pub(crate) tag: Tag,
    pub(crate) value: Value,
}

impl Tagged {
    pub(crate) fn versioned(&self) -> Response {
        Response::new(self.value.clone()).with_version(self.tag.version())
    }
}
