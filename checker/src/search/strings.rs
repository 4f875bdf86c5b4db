//! The states of a string that is appended to.
//!
//! A string matters only as the start of something that a get returns. All other strings are one
//! state, [`UNSEEN`], which is what keeps the orders of concurrent appends from multiplying.
//! Sound: no get can follow any of them before the next put, and a put follows them all alike.

use rustc_hash::FxHashMap;

use super::parts::{Parts, shared_length};
use crate::budget::Meter;

/// Any string that no get can find, whatever is appended to it.
pub(super) const UNSEEN: u32 = 0;

/// If results go on from a state in more ways than this, its sequels are worth remembering.
const MANY_WAYS: usize = 8;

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
    /// The state of each start of a result, or [`UNSEEN`] if it has none yet. A start is listed with
    /// the first result that has it, at that one's offset plus its length. Unlike a hash table,
    /// this keeps the states of one string together in memory.
    numbers: Vec<u32>,
    offsets: Vec<usize>,
    /// What the appends of unknown outcome add.
    unknown: Parts<'a>,
    /// The answers of [`sequels`](Self::sequels) that took long to find.
    known_sequels: FxHashMap<u32, Vec<u32>>,
    sequels: Vec<u32>,
}

impl<'a> Strings<'a> {
    pub(super) fn new(results: impl Iterator<Item = &'a str>, unknown: Parts<'a>) -> Self {
        let mut results: Vec<_> = results.map(str::as_bytes).collect();
        results.sort_unstable();
        results.dedup();
        let unseen = Prefix { first: 0, last: 0, length: 0 };
        let (mut offsets, mut end, mut previous) = (Vec::new(), 0, &[][..]);
        for &result in &results {
            let offset = end - shared_length(result, previous);
            offsets.push(offset);
            (end, previous) = (offset + result.len() + 1, result);
        }
        let (numbers, (known_sequels, sequels)) = (vec![UNSEEN; end], Default::default());
        Strings {
            results,
            prefixes: vec![unseen],
            numbers,
            offsets,
            unknown,
            known_sequels,
            sequels,
        }
    }

    pub(super) fn memory(&self) -> usize {
        size_of_val(&self.prefixes[..]) + size_of_val(&self.numbers[..])
    }

    pub(super) fn state(&mut self, text: &str) -> u32 {
        self.narrow(
            Prefix { first: 0, last: self.results.len() as u32, length: 0 },
            text.as_bytes(),
        )
    }

    pub(super) fn append(&mut self, state: u32, suffix: &str) -> u32 {
        self.narrow(self.prefixes[state as usize], suffix.as_bytes())
    }

    /// The values of the appends of unknown outcome that follow `state` in some result.
    pub(super) fn sequels(&mut self, state: u32) -> &[u32] {
        if self.known_sequels.contains_key(&state) {
            return &self.known_sequels[&state];
        }
        let Prefix { first, last, length } = self.prefixes[state as usize];
        let (known, longest) = (length as usize, self.unknown.longest());
        let ahead = |result: &'a [u8]| &result[known..result.len().min(known + longest)];
        let (mut results, mut ways) = (&self.results[first as usize..last as usize], 0);
        self.sequels.clear();
        while let Some(&result) = results.first() {
            self.sequels.extend(self.unknown.starting(ahead(result)).map(|(_, value)| value));
            results = &results[results.partition_point(|&other| ahead(other) == ahead(result))..];
            ways += 1;
        }
        self.sequels.sort_unstable();
        self.sequels.dedup();
        if ways > MANY_WAYS {
            self.known_sequels.insert(state, self.sequels.clone());
        }
        &self.sequels
    }

    /// The states that a get finds, or that one of `suffixes` takes a step nearer to such a state.
    /// Sound as the only starts: from any other string, no get can be served before the next put.
    pub(super) fn leading_to_a_get(
        &mut self,
        suffixes: &Parts<'_>,
        meter: &Meter<'_>,
    ) -> Result<Vec<u32>, &'static str> {
        let (mut states, mut previous) = (Vec::new(), &[][..]);
        for result in self.results.clone() {
            suffixes.heed(result, meter)?;
            let mut ends = Vec::new();
            suffixes.find_new(result, previous, |at, _| ends.push(at));
            previous = result;
            let (mut state, mut known) = (self.state(""), 0);
            for end in ends.into_iter().chain([result.len()]) {
                state = self.narrow(self.prefixes[state as usize], &result[known..end]);
                known = end;
                states.push(state);
            }
        }
        Ok(states)
    }

    /// Whether the string `whole` starts with the string `start`.
    pub(super) fn starts(&self, start: u32, whole: u32) -> bool {
        let (start, whole) = (self.prefixes[start as usize], self.prefixes[whole as usize]);
        (start.first..start.last).contains(&whole.first) && start.length <= whole.length
    }

    pub(super) fn count(&self) -> usize {
        self.prefixes.len()
    }

    fn narrow(&mut self, prefix: Prefix, suffix: &[u8]) -> u32 {
        let known = prefix.length as usize;
        let results = &self.results[prefix.first as usize..prefix.last as usize];
        let lower = results.partition_point(|result| &result[known..] < suffix);
        if !results.get(lower).is_some_and(|result| result[known..].starts_with(suffix)) {
            return UNSEEN;
        }
        let matching =
            results[lower..].partition_point(|result| result[known..].starts_with(suffix));
        let (first, length) = (prefix.first + lower as u32, (known + suffix.len()) as u32);
        let number = &mut self.numbers[self.offsets[first as usize] + length as usize];
        if *number == UNSEEN {
            *number = self.prefixes.len() as u32;
            self.prefixes.push(Prefix { first, last: first + matching as u32, length });
        }
        *number
    }
}
