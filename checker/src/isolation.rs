//! How far transactions must be kept apart.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// A level of isolation, as in Adya, *Weak Consistency*. Each forbids all that the next one does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "&str", try_from = "String")]
#[non_exhaustive]
pub enum Isolation {
    /// Serializable, in an order that keeps real time.
    #[default]
    StrictSerializable,
    /// As if the transactions ran one at a time, in some order.
    Serializable,
    /// Each reads from one snapshot, and of two that change one key, one sees the other.
    SnapshotIsolation,
    /// Each reads only its own changes and what has been committed.
    ReadCommitted,
}

/// A name that no [`Isolation`] has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "there is no level of isolation `{0}`; the levels are strict-serializable, serializable, \
     snapshot-isolation and read-committed"
)]
pub struct UnknownIsolation(String);

impl Isolation {
    /// Every level, the strongest first.
    pub const ALL: &[Isolation] = &[
        Isolation::StrictSerializable,
        Isolation::Serializable,
        Isolation::SnapshotIsolation,
        Isolation::ReadCommitted,
    ];

    /// The name on the command line and in results.
    pub fn name(self) -> &'static str {
        match self {
            Isolation::StrictSerializable => "strict-serializable",
            Isolation::Serializable => "serializable",
            Isolation::SnapshotIsolation => "snapshot-isolation",
            Isolation::ReadCommitted => "read-committed",
        }
    }

    /// Whether this level forbids all that `other` does.
    pub(crate) fn implies(self, other: Isolation) -> bool {
        self as u8 <= other as u8
    }
}

impl FromStr for Isolation {
    type Err = UnknownIsolation;

    fn from_str(text: &str) -> Result<Isolation, UnknownIsolation> {
        let name = text.trim().to_ascii_lowercase().replace(['_', ' '], "-");
        // Elle's other name for it.
        let name = if name == "strong-serializable" { "strict-serializable" } else { &name };
        let level = Isolation::ALL.iter().find(|level| level.name() == name);
        level.copied().ok_or_else(|| UnknownIsolation(text.to_owned()))
    }
}

impl TryFrom<String> for Isolation {
    type Error = UnknownIsolation;

    fn try_from(text: String) -> Result<Isolation, UnknownIsolation> {
        text.parse()
    }
}

impl From<Isolation> for &str {
    fn from(level: Isolation) -> Self {
        level.name()
    }
}

impl fmt::Display for Isolation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
