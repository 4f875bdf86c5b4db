//! Tables that store each distinct value once, and number them in order of first appearance.

use std::cmp::Ordering;
use std::hash::{BuildHasher, Hash};

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use crate::json::unquote;
use crate::version::{push_integer, significant};
use crate::{Version, platform, word};

/// Finds the number of an entry that is stored elsewhere.
#[derive(Clone, Debug, Default)]
pub struct Index(HashTable<(u32, u32)>);

impl Index {
    /// An index with room for `count` entries.
    pub fn with_capacity(count: usize) -> Self {
        Index(HashTable::with_capacity(count))
    }

    /// The hash by which `entry` is found.
    pub fn hash(entry: impl Hash) -> u32 {
        let hash = FxBuildHasher.hash_one(entry);
        (hash ^ (hash >> 32)) as u32
    }

    /// Half a hash is kept beside each number, so that growing does not visit the entries.
    #[inline]
    fn widen(hash: u32) -> u64 {
        word::spread(hash.into())
    }

    /// The number with this `hash` that `is` accepts.
    pub fn find(&self, hash: u32, is: impl Fn(u32) -> bool) -> Option<u32> {
        self.0
            .find(Self::widen(hash), |&(theirs, id)| theirs == hash && is(id))
            .map(|found| found.1)
    }

    /// Adds the number of an entry that is not here yet.
    pub fn insert(&mut self, hash: u32, id: u32) {
        self.0.insert_unique(Self::widen(hash), (hash, id), |&(hash, _)| Self::widen(hash));
    }
}

/// Strings, each stored once unless [`push`](Self::push) adds it again.
#[derive(Clone, Debug, Default)]
pub struct Texts {
    text: String,
    ends: Vec<usize>,
    index: Index,
    /// For each small integer, one more than its number, or zero. Values that are counted out
    /// find their places here in order, where those in `index` would be all over memory.
    integers: Vec<u32>,
    /// The least integer that was too large for `integers` when it came, and so is in `index`.
    least_indexed: Option<u32>,
}

/// The integer that `word` spells, if that is all that it holds.
#[inline(always)]
fn integer(word: u64) -> Option<u32> {
    let digits = word::digits(word);
    (word::is_numeral(word, digits) && word::first(word, digits) == word)
        .then(|| word::number(word, digits))
}

#[inline]
fn integer_in(text: &str) -> Option<u32> {
    let is_candidate = matches!(text.as_bytes(), [b'0'..=b'9'] | [b'1'..=b'9', .., b'0'..=b'9']);
    integer(word::pack(Some(text.as_bytes()).filter(|it| is_candidate && it.len() <= 8)?))
}

impl Texts {
    #[inline(never)]
    pub(crate) fn intern(&mut self, text: &str) -> u32 {
        let integer = integer_in(text);
        if let Some(id) = self.find_as(text, integer) {
            return id;
        }
        let id = self.push(text);
        match integer {
            // Within this bound the table takes no more memory than the index would.
            Some(integer)
                if (integer as usize) < self.integers.len().max(4 * self.count() + 1024) =>
            {
                if self.integers.len() <= integer as usize {
                    self.integers.resize(integer as usize + 1 + self.count().min(1024), 0);
                }
                self.integers[integer as usize] = id + 1;
            }
            _ => {
                self.least_indexed = integer.into_iter().chain(self.least_indexed).min();
                self.index.insert(Index::hash(text.as_bytes()), id);
            }
        }
        id
    }

    /// The same as [`intern`](Self::intern), for the ASCII in `word`.
    #[inline(never)]
    pub(crate) fn intern_word(&mut self, word: u64) -> u32 {
        let is_unindexed = |&integer: &u32| self.least_indexed.is_none_or(|least| integer < least);
        let place = integer(word).filter(is_unindexed);
        let Some(id) = place.and_then(|integer| self.integers.get_mut(integer as usize)) else {
            return self.intern(platform::ascii(word, &mut [0; 8]));
        };
        if *id == 0 {
            platform::push_ascii(&mut self.text, word, word::length(word));
            self.ends.push(self.text.len());
            *id = self.ends.len() as u32;
        }
        *id - 1
    }

    /// Stores `text` without looking for it, and where no later look will find it. For text that
    /// hardly repeats, an index costs much and saves nothing.
    pub(crate) fn push(&mut self, text: &str) -> u32 {
        self.text.push_str(text);
        self.ends.push(self.text.len());
        self.ends.len() as u32 - 1
    }

    /// The number of `text`, if it is in the table.
    pub fn find(&self, text: &str) -> Option<u32> {
        self.find_as(text, integer_in(text))
    }

    #[inline(always)]
    fn find_as(&self, text: &str, integer: Option<u32>) -> Option<u32> {
        if let Some(integer) = integer {
            let id = self.integers.get(integer as usize).and_then(|id| id.checked_sub(1));
            if id.is_some() || self.least_indexed.is_none_or(|least| integer < least) {
                return id;
            }
        }
        self.index.find(Index::hash(text.as_bytes()), |id| self.is(id, text))
    }

    /// Makes room for `count` more short strings.
    pub(crate) fn reserve_large(&mut self, count: usize) {
        platform::reserve_large(&mut self.ends, count);
        platform::reserve_large(&mut self.integers, count);
    }

    /// Whether some string may be an array or an object.
    pub(crate) fn may_have_collections(&self) -> bool {
        memchr::memchr2(b'[', b'{', self.text.as_bytes()).is_some()
    }

    /// The string numbered `id`.
    #[inline]
    pub fn get(&self, id: u32) -> &str {
        &self.text[self.range(id)]
    }

    /// Whether `text` is numbered `id`. Most are too short to be worth a call to `memcmp`.
    #[inline]
    pub(crate) fn is(&self, id: u32, text: &str) -> bool {
        let (ours, theirs) = (&self.text.as_bytes()[self.range(id)], text.as_bytes());
        ours.len() == theirs.len()
            && if ours.len() <= 8 {
                ours.iter().zip(theirs).all(|(a, b)| a == b)
            } else {
                ours == theirs
            }
    }

    #[inline]
    fn range(&self, id: u32) -> std::ops::Range<usize> {
        let id = id as usize;
        id.checked_sub(1).map_or(0, |last| self.ends[last])..self.ends[id]
    }

    /// How many strings there are.
    pub fn count(&self) -> usize {
        self.ends.len()
    }
}

/// Distinct versions, each spelled as it first appeared.
#[derive(Clone, Debug, Default)]
pub struct Versions {
    parts: Vec<i64>,
    /// Where each version ends in `parts`, and whether it was a bare number.
    ends: Vec<(usize, bool)>,
    index: Index,
    has_opaque: bool,
}

impl Versions {
    /// The number of the version written as `json`, unless that is no version.
    pub fn intern(&mut self, json: &str) -> Option<u32> {
        let start = self.parts.len();
        let list = json.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        let parsed = match json {
            // What clients write for a key that has no version yet.
            "null" | r#""""# | r#""*""# => push_integer(0, &mut self.parts),
            _ if let Some(text) = unquote(json) => {
                // "7" is 7, since logs mix the two. But a hash may be all digits, and has no order.
                let number = text.parse().ok().filter(|number: &i128| number.to_string() == text);
                self.has_opaque |= number != Some(0);
                if number.and_then(|number| push_integer(number, &mut self.parts)).is_none() {
                    self.parts.extend(Version::opaque(&text).parts());
                }
                Some(())
            }
            _ => list
                .unwrap_or(json)
                .split_terminator(',')
                .try_for_each(|part| push_integer(part.parse().ok()?, &mut self.parts)),
        };
        let parts = significant(&self.parts[start..]);
        let hash = Index::hash(parts);
        let known = self.index.find(hash, |id| significant(self.parts(id)) == parts);
        if parsed.is_none() || known.is_some() {
            self.parts.truncate(start);
            return parsed.and(known);
        }
        let id = self.ends.len() as u32;
        self.ends.push((self.parts.len(), list.is_none()));
        self.index.insert(hash, id);
        Some(id)
    }

    fn parts(&self, id: u32) -> &[i64] {
        let id = id as usize;
        &self.parts[id.checked_sub(1).map_or(0, |last| self.ends[last].0)..self.ends[id].0]
    }

    /// The version numbered `id`.
    pub fn get(&self, id: u32) -> Version {
        match (self.parts(id), self.ends[id as usize].1) {
            (&[number], true) => Version::Number(number),
            (parts, _) => Version::Parts(parts.to_vec()),
        }
    }

    /// The number of `version`, if it is in the table.
    pub fn find(&self, version: &Version) -> Option<u32> {
        let parts = version.parts();
        self.index.find(Index::hash(parts), |id| significant(self.parts(id)) == parts)
    }

    /// Whether some version is a string. Then their order means nothing.
    pub fn has_opaque(&self) -> bool {
        self.has_opaque
    }

    /// The order of two versions.
    pub fn compare(&self, left: u32, right: u32) -> Ordering {
        crate::version::compare(self.parts(left), self.parts(right))
    }

    /// How many versions there are.
    pub fn count(&self) -> usize {
        self.ends.len()
    }
}
