//! The versions of a coverable register.

use std::cmp::Ordering;
use std::fmt;

use serde::{Deserialize, Serialize};

/// An integer or an array of integers, compared lexicographically.
///
/// Trailing zeros do not count, so `0`, `[0]` and `[0, 0]` are all the initial version.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "a version: an integer or an array of integers")]
pub enum Version {
    /// A counter, such as an etcd revision.
    Number(i64),
    /// A counter followed by its tie-breakers.
    Parts(Vec<i64>),
}

impl Version {
    /// The version of a register that nobody has written.
    pub const INITIAL: Version = Version::Number(0);

    /// The integers of the version, most significant first, without trailing zeros.
    pub fn parts(&self) -> &[i64] {
        let parts = match self {
            Version::Number(number) => std::slice::from_ref(number),
            Version::Parts(parts) => parts,
        };
        let significant = parts.iter().rposition(|&part| part != 0);
        &parts[..significant.map_or(0, |last| last + 1)]
    }
}

/// Lexicographic order, with missing parts taken as zero.
pub(crate) fn compare(ours: &[i64], theirs: &[i64]) -> Ordering {
    let part = |parts: &[i64], index| parts.get(index).copied().unwrap_or(0);
    (0..ours.len().max(theirs.len()))
        .map(|index| part(ours, index).cmp(&part(theirs, index)))
        .find(|order| order.is_ne())
        .unwrap_or(Ordering::Equal)
}

impl Ord for Version {
    fn cmp(&self, other: &Self) -> Ordering {
        compare(self.parts(), other.parts())
    }
}

impl PartialOrd for Version {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Version {
    fn eq(&self, other: &Self) -> bool {
        self.parts() == other.parts()
    }
}

impl Eq for Version {}

impl std::hash::Hash for Version {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.parts().hash(state);
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}
