//! The operations on one key, reduced to what the algorithms need.

use quorate_history::Version;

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
/// Failed operations, and reads without an answer, have been dropped. A cas that writes the value
/// that it expects is a read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Op {
    pub(crate) line: u32,
    /// The line of its success, or [`NEVER`].
    pub(crate) end: u32,
    /// The value that it must find, [`ANY`] or [`APPEND`].
    pub(crate) expects: u32,
    /// The value that it leaves, or [`NONE`] for a read.
    pub(crate) writes: u32,
}

impl Op {
    /// The write of the initial value, which precedes everything.
    pub(crate) const START: Op = Op { line: 0, end: 0, expects: ANY, writes: INITIAL };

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
    // Lines are dense, so a slot for each sorts them in linear time.
    let mut slots = vec![NONE; last + 1];
    for (line, index) in lines.zip(0..) {
        slots[(line as usize).min(last)] = index;
    }
    let mut kept = 0;
    for line in 0..last {
        let index = slots[line];
        slots[kept] = index;
        kept += usize::from(index != NONE);
    }
    slots.truncate(kept);
    slots
}
