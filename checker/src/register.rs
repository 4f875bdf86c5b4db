//! The operations on one key, reduced to what the algorithms need.

use quorate_history::Version;
use quorate_history::raw::large_vec;

use crate::Violation;

/// Stands where an index or a value is absent.
pub(crate) const NONE: u32 = u32::MAX;
/// The end of an operation of unknown outcome.
pub(crate) const NEVER: u32 = u32::MAX;
/// What a write expects.
pub(crate) const ANY: u32 = u32::MAX;
/// What an append expects. It writes its suffix.
pub(crate) const APPEND: u32 = u32::MAX - 1;
/// The value that the register starts with.
pub(crate) const INITIAL: u32 = 0;

/// A read, a write, a cas or an append. Values are numbered from [`INITIAL`].
///
/// It is placed by *positions* in the real-time order, which are lines unless the history was read
/// by time. Failed operations, and reads without an answer, have been dropped. A cas that writes the value
/// that it expects is a read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Op {
    pub(crate) start: u32,
    /// The position of its success, or [`NEVER`].
    pub(crate) end: u32,
    /// The value that it must find, [`ANY`] or [`APPEND`].
    pub(crate) expects: u32,
    /// The value that it leaves, or [`NONE`] for a read.
    pub(crate) writes: u32,
}

impl Op {
    /// The write of the initial value, which precedes everything.
    pub(crate) const START: Op = Op { start: 0, end: 0, expects: ANY, writes: INITIAL };

    pub(crate) fn is_read(&self) -> bool {
        self.writes == NONE
    }

    pub(crate) fn is_write(&self) -> bool {
        self.expects == ANY
    }

    /// Whether it is a read or a cas.
    pub(crate) fn observes(&self) -> bool {
        self.expects < APPEND
    }

    pub(crate) fn is_unknown(&self) -> bool {
        self.end == NEVER
    }

    /// What the register holds just after it, unless it is an append.
    pub(crate) fn leaves(&self) -> u32 {
        if self.is_read() { self.expects } else { self.writes }
    }
}

/// What an operation on a register with versions did.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Read,
    Refused,
    Wrote,
    Unknown,
}

impl Role {
    pub(crate) fn observes(self) -> bool {
        matches!(self, Role::Read | Role::Refused)
    }
}

/// A read or a cvr-write. Versions are numbered from [`INITIAL`]; values as in the history.
#[derive(Clone, Copy)]
pub(crate) struct VersionedOp {
    pub(crate) start: u32,
    pub(crate) end: u32,
    pub(crate) role: Role,
    /// What it wrote, or found.
    pub(crate) value: u32,
    pub(crate) revises: u32,
    /// What it produced, or found.
    pub(crate) version: u32,
}

/// The operations on one key, in order of invocation.
pub(crate) struct Key<T> {
    pub(crate) id: u32,
    pub(crate) ops: Vec<T>,
    /// The history's number for each of the key's own values, or versions.
    pub(crate) names: Vec<u32>,
}

/// What became of one key.
pub(crate) enum Finding {
    Valid(Proof),
    Invalid(Vec<Violation>),
    Unknown(String),
}

/// One key's part of a witness. Empty unless a witness was asked for.
#[derive(Default)]
pub(crate) struct Proof {
    pub(crate) order: Vec<u32>,
    pub(crate) versions: Vec<(u32, Version)>,
    pub(crate) sources: Vec<(u32, u32)>,
    /// Counted in any case: the reads of a safe register that only an unknown write excuses.
    pub(crate) excused: usize,
}

impl Proof {
    pub(crate) fn of(order: Vec<u32>) -> Proof {
        Proof { order, ..Proof::default() }
    }
}

/// The indexes of the operations that succeeded, in order of completion.
pub(crate) fn by_completion(ops: &[Op]) -> Vec<u32> {
    sorted_by_line(ops.iter().map(|op| op.end))
}

/// The indexes of `lines` in order of line, leaving out [`NEVER`]. No line may occur twice.
pub(crate) fn sorted_by_line(lines: impl ExactSizeIterator<Item = u32> + Clone) -> Vec<u32> {
    let count = lines.len();
    let last = lines.clone().map(|line| line.wrapping_add(1)).max().unwrap_or(0) as usize;
    if last > 16 * count {
        let numbered = lines.zip(0..).filter(|&(line, _)| line != NEVER);
        let mut pairs: Vec<_> =
            numbered.map(|(line, index)| u64::from(line) << 32 | index).collect();
        pairs.sort_unstable();
        return pairs.into_iter().map(|pair| pair as u32).collect();
    }
    // Lines are dense, so a bit for each sorts them in linear time: a line's place is the number
    // of bits before its own. Those that never come all get the bit after the last.
    let places = lines.map(|line| (line as usize).min(last));
    let mut words = vec![(0u32, 0u32); last / 32 + 1];
    places.clone().for_each(|at| words[at / 32].0 |= 1 << (at % 32));
    let mut total = 0;
    for (bits, before) in &mut words {
        *before = total;
        total += bits.count_ones();
    }
    let rank = |at: usize| {
        let (bits, before) = words[at / 32];
        (before + (bits & !(u32::MAX << (at % 32))).count_ones()) as usize
    };
    let mut sorted = large_vec(total as usize);
    sorted.resize(total as usize, NONE);
    places.zip(0..).for_each(|(at, index)| sorted[rank(at)] = index);
    sorted.truncate(rank(last));
    sorted
}

#[cfg(test)]
mod tests {
    use rand::seq::SliceRandom;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn lines_are_sorted_however_dense_they_are_and_wherever_a_word_ends() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for range in 0..200 {
            let mut lines: Vec<u32> = (0..range).collect();
            lines.shuffle(&mut rng);
            lines.truncate(rng.random_range(0..=lines.len()));
            lines.extend(vec![NEVER; rng.random_range(0..3)]);
            lines.shuffle(&mut rng);
            let mut expected: Vec<u32> = (0..lines.len() as u32).collect();
            expected.retain(|&index| lines[index as usize] != NEVER);
            expected.sort_by_key(|&index| lines[index as usize]);
            assert_eq!(sorted_by_line(lines.iter().copied()), expected, "{lines:?}");
        }
    }
}
