//! A set of the slots that open operations occupy.

use std::ops::{BitAnd, BitOr, Not};

/// The most operations that may be open at once on one key, not counting those of unknown outcome.
pub(super) const MAX_OPEN: usize = 4096;

/// A boxed `$search` of `$problem`, with masks that are wide enough; `None` above [`MAX_OPEN`].
macro_rules! for_width {
    ($search:ident, $problem:ident) => {{
        use $crate::search::mask::MAX_OPEN;
        Some(match $problem.width {
            0..=64 => Box::new($search::<1>::new($problem)),
            65..=128 => Box::new($search::<2>::new($problem)),
            129..=512 => Box::new($search::<8>::new($problem)),
            513..=MAX_OPEN => Box::new($search::<{ MAX_OPEN / 64 }>::new($problem)),
            _ => return None,
        })
    }};
}
pub(super) use for_width;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Mask<const W: usize>([u64; W]);

impl<const W: usize> Mask<W> {
    pub(super) const EMPTY: Self = Mask([0; W]);

    #[inline]
    pub(super) fn has(&self, slot: u16) -> bool {
        self.0[usize::from(slot) / 64 % W] >> (slot % 64) & 1 == 1
    }

    #[inline]
    pub(super) fn insert_if(&mut self, slot: u16, condition: bool) {
        self.0[usize::from(slot) / 64 % W] |= u64::from(condition) << (slot % 64);
    }

    #[inline]
    pub(super) fn remove(&mut self, slot: u16) {
        self.0[usize::from(slot) / 64 % W] &= !(1 << (slot % 64));
    }

    #[inline]
    pub(super) fn is_within(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(ours, theirs)| ours & !theirs == 0)
    }

    #[inline]
    pub(super) fn count(&self) -> u32 {
        self.0.iter().map(|bits| bits.count_ones()).sum()
    }

    #[inline]
    pub(super) fn for_each(self, mut visit: impl FnMut(u16)) {
        for (mut bits, word) in self.0.into_iter().zip(0..) {
            while bits != 0 {
                visit(word * 64 + bits.trailing_zeros() as u16);
                bits &= bits - 1;
            }
        }
    }
}

impl<const W: usize> BitAnd for Mask<W> {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        Mask(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }
}

impl<const W: usize> BitOr for Mask<W> {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Mask(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

impl<const W: usize> Not for Mask<W> {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        Mask(self.0.map(|bits| !bits))
    }
}
