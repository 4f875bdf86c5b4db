//! The states of a string that is appended to.
//!
//! A string matters only as the start of something that a get returns. All other strings are one
//! state, [`UNSEEN`], which is what keeps the orders of concurrent appends from multiplying.

use rustc_hash::FxHashMap;

/// Any string that no get can find, whatever is appended to it.
pub(super) const UNSEEN: u32 = 0;

/// The first `length` bytes of the results in `first..last`.
#[derive(Clone, Copy)]
struct Prefix {
    first: u32,
    last: u32,
    length: u32,
}

pub(super) struct Strings<'a> {
    /// What gets returned, sorted.
    results: Vec<&'a [u8]>,
    prefixes: Vec<Prefix>,
    numbers: FxHashMap<(u32, u32), u32>,
}

impl<'a> Strings<'a> {
    pub(super) fn new(results: impl Iterator<Item = &'a str>) -> Self {
        let mut results: Vec<_> = results.map(str::as_bytes).collect();
        results.sort_unstable();
        results.dedup();
        let unseen = Prefix { first: 0, last: 0, length: 0 };
        Strings { results, prefixes: vec![unseen], numbers: FxHashMap::default() }
    }

    pub(super) fn state(&mut self, text: &str) -> u32 {
        self.narrow(Prefix { first: 0, last: self.results.len() as u32, length: 0 }, text)
    }

    pub(super) fn append(&mut self, state: u32, suffix: &str) -> u32 {
        self.narrow(self.prefixes[state as usize], suffix)
    }

    pub(super) fn count(&self) -> usize {
        self.prefixes.len()
    }

    fn narrow(&mut self, prefix: Prefix, suffix: &str) -> u32 {
        let (suffix, known) = (suffix.as_bytes(), prefix.length as usize);
        let results = &self.results[prefix.first as usize..prefix.last as usize];
        let lower = results.partition_point(|result| &result[known..] < suffix);
        if !results.get(lower).is_some_and(|result| result[known..].starts_with(suffix)) {
            return UNSEEN;
        }
        let matching =
            results[lower..].partition_point(|result| result[known..].starts_with(suffix));
        let (first, length) = (prefix.first + lower as u32, (known + suffix.len()) as u32);
        *self.numbers.entry((first, length)).or_insert_with(|| {
            self.prefixes.push(Prefix { first, last: first + matching as u32, length });
            self.prefixes.len() as u32 - 1
        })
    }
}
