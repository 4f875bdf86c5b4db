//! The versions of a coverable register.

use std::cmp::Ordering;
use std::fmt;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value as Json;

/// An integer or an array of integers, compared lexicographically.
///
/// Trailing zeros do not count, so `0`, `[0]` and `[0, 0]` are all the initial version.
///
/// An integer above `i64::MAX`, and an [opaque](Self::opaque) string, are packed into
/// [`Parts`](Self::Parts). They are printed and serialized as what they stand for.
#[derive(Clone, Debug)]
pub enum Version {
    /// A counter, such as an etcd revision.
    Number(i64),
    /// A counter followed by its tie-breakers.
    Parts(Vec<i64>),
}

/// Starts an opaque version. A part for each byte follows, plus one so that none is zero.
const OPAQUE: [i64; 2] = [i64::MIN, i64::MIN];
/// Starts a large integer, so that it sorts above the others. Its two halves follow.
const LARGE: [i64; 2] = [i64::MAX, i64::MAX];
const LARGEST: i128 = 1 << 64;

impl Version {
    /// The version of a register that nobody has written.
    pub const INITIAL: Version = Version::Number(0);

    /// A version that can only be compared for equality, such as an ETag. Its place in the order
    /// of versions means nothing.
    pub fn opaque(text: &str) -> Version {
        let bytes = text.bytes().map(|byte| i64::from(byte) + 1);
        Version::Parts(OPAQUE.into_iter().chain(bytes).collect())
    }

    /// The text of an [opaque](Self::opaque) version.
    pub fn as_opaque(&self) -> Option<String> {
        let bytes = self.parts().strip_prefix(&OPAQUE)?.iter();
        let bytes = bytes.map(|part| u8::try_from(part.checked_sub(1)?).ok());
        String::from_utf8(bytes.collect::<Option<_>>()?).ok()
    }

    /// The integers of the version, most significant first, without trailing zeros.
    pub fn parts(&self) -> &[i64] {
        significant(match self {
            Version::Number(number) => std::slice::from_ref(number),
            Version::Parts(parts) => parts,
        })
    }
}

impl From<u64> for Version {
    fn from(number: u64) -> Version {
        i64::try_from(number).map_or_else(
            |_| {
                let mut parts = Vec::new();
                push_integer(number.into(), &mut parts);
                Version::Parts(parts)
            },
            Version::Number,
        )
    }
}

pub(crate) fn significant(parts: &[i64]) -> &[i64] {
    &parts[..parts.iter().rposition(|&part| part != 0).map_or(0, |last| last + 1)]
}

/// Adds the parts that stand for `number`, unless it is out of range.
pub(crate) fn push_integer(number: i128, parts: &mut Vec<i64>) -> Option<()> {
    match i64::try_from(number) {
        Ok(small) => parts.push(small),
        Err(_) if (0..=LARGEST).contains(&number) => {
            parts.extend(LARGE.into_iter().chain([(number >> 32) as i64, (number as u32).into()]));
        }
        Err(_) => return None,
    }
    Some(())
}

/// The integers that `parts` stand for.
fn integers(mut parts: &[i64]) -> Vec<i128> {
    let mut integers = Vec::new();
    loop {
        let (integer, rest) = match parts {
            [
                i64::MAX,
                i64::MAX,
                high @ 0x8000_0000..=i64::MAX,
                low @ 0..=0xFFFF_FFFF,
                rest @ ..,
            ] => (i128::from(*high) << 32 | i128::from(*low), rest),
            [small, rest @ ..] => ((*small).into(), rest),
            [] => return integers,
        };
        integers.push(integer);
        parts = rest;
    }
}

impl Serialize for Version {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let parts = match self {
            Version::Number(number) => return number.serialize(serializer),
            Version::Parts(_) if let Some(text) = self.as_opaque() => {
                return text.serialize(serializer);
            }
            Version::Parts(parts) if !parts.contains(&i64::MAX) => {
                return parts.serialize(serializer);
            }
            Version::Parts(parts) => parts,
        };
        // A JSON tree holds 2^64 only as a float, which is exact.
        let number = |&integer: &i128| {
            let small = i64::try_from(integer).map(Json::from);
            small.or(u64::try_from(integer).map(Json::from)).unwrap_or((integer as f64).into())
        };
        match &integers(parts)[..] {
            [large] if parts.len() > 1 => number(large).serialize(serializer),
            integers => serializer.collect_seq(integers.iter().map(number)),
        }
    }
}

impl<'de> Deserialize<'de> for Version {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = Json::deserialize(deserializer)?;
        let items = match &json {
            Json::Number(number) if let Some(small) = number.as_i64() => {
                return Ok(Version::Number(small));
            }
            Json::String(text) => return Ok(Version::opaque(text)),
            Json::Array(items) => items,
            other => std::slice::from_ref(other),
        };
        let mut parts = Vec::new();
        let pushed = items.iter().try_for_each(|item| {
            let largest = item.as_f64().filter(|&float| float == LARGEST as f64).map(|_| LARGEST);
            push_integer(item.as_number()?.as_i128().or(largest)?, &mut parts)
        });
        let expected = "a version: an integer, an array of integers or a string";
        pushed.map(|()| Version::Parts(parts)).ok_or_else(|| D::Error::custom(expected))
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
