//! A configuration, and how an update or a completion changes it. Both searches take these steps.

use super::counts::Used;
use super::cursor::{Cursor, OpenOp};
use super::mask::Mask;
use super::problem::Problem;
use super::unknown_updates::UnknownUpdates;
use crate::probe::Shortcut;
use crate::register::NONE;

/// Which update a step uses.
#[derive(Clone, Copy)]
pub(super) enum Origin {
    Open { slot: u16 },
    Unknown { kind: u32 },
}

/// An update that takes effect.
#[derive(Clone, Copy)]
pub(super) struct Effect {
    pub(super) origin: Origin,
    /// The index of the update.
    pub(super) index: u32,
    /// What the register then holds, or `None` if the update slips in before the last write.
    pub(super) value: Option<u32>,
}

/// All that the future depends on, at one turn.
#[derive(Clone, Copy)]
pub(super) struct Config<const W: usize> {
    pub(super) value: u32,
    /// The open operations that have a place, or can be given one that nothing notices.
    pub(super) met: Mask<W>,
    /// The open updates that have taken effect, and so cannot again.
    pub(super) spent: Mask<W>,
    pub(super) used: Used,
    /// How many operations had begun when the last write took effect.
    pub(super) covered: u32,
    /// Whether the last step was of no use in itself, so that the next must build on its value.
    pub(super) must_build: bool,
}

impl<const W: usize> Config<W> {
    /// The register holds `value`, and `cursor` is at turn 0.
    pub(super) fn start(value: u32, cursor: &Cursor<W>, problem: &Problem<'_>) -> Self {
        let (met, spent, used) = (Mask::EMPTY, Mask::EMPTY, Used::default());
        let mut config = Config { value, met, spent, used, covered: 0, must_build: false };
        (cursor.reads | cursor.erasable | cursor.swaps)
            .for_each(|slot| config.begin(problem, cursor.at(slot), slot));
        config
    }

    /// The open operations that need no further step.
    #[inline]
    pub(super) fn settled(&self, cursor: &Cursor<W>) -> Mask<W> {
        self.spent | (self.met & cursor.reads)
    }

    /// Notes what a newly opened operation needs no step for.
    ///
    /// A read takes the first chance that it gets, here and in `apply`. Sound: it changes nothing,
    /// so having a place earlier costs it no later one.
    #[inline]
    pub(super) fn begin(&mut self, problem: &Problem<'_>, open: &OpenOp, slot: u16) {
        let is_served = open.op.is_read() & (open.op.expects == self.value);
        self.met.insert_if(slot, is_served | problem.is_optional(open.index));
    }

    /// Forgets the operation in `slot`, which has completed.
    #[inline]
    pub(super) fn end(&mut self, slot: u16) {
        self.met.remove(slot);
        self.spent.remove(slot);
    }

    #[inline]
    pub(super) fn apply(
        &mut self,
        next: Effect,
        cursor: &Cursor<W>,
        problem: &Problem<'_>,
        unknown: &mut UnknownUpdates,
    ) {
        let op = problem.ops[next.index as usize];
        let mut is_needed = false;
        match next.origin {
            Origin::Open { slot } => {
                is_needed = cursor.swaps.has(slot) && !self.met.has(slot);
                self.met.insert_if(slot, true);
                self.spent.insert_if(slot, true);
            }
            Origin::Unknown { kind } if unknown.is_reusable(kind) => problem.note(Shortcut::Reuse),
            Origin::Unknown { kind } => self.used = unknown.counts.add(self.used, kind),
        }
        if next.value.is_some() && op.is_write() {
            (self.met, self.covered) = (self.met | cursor.erasable, cursor.begun);
        }
        // The reads that began before `limit` can find `found`.
        let (found, limit) = match next.value {
            Some(value) => (value, cursor.begun),
            None if op.is_write() && next.index < self.covered => (op.writes, self.covered),
            None => (NONE, 0),
        };
        let before = self.met;
        (cursor.reads & !before).for_each(|slot| {
            let read = cursor.at(slot);
            self.met.insert_if(slot, (read.op.expects == found) & (read.index < limit));
        });
        // A step that neither settles the target nor is needed must be followed by a cas or an
        // append that builds on it. Sound: if a write followed, this could slip in before that
        // write later, with its reads; and an optional update could be left out.
        is_needed |= self.met != before && !op.is_write();
        self.must_build = !is_needed && !self.settled(cursor).has(cursor.target);
        self.value = next.value.unwrap_or(self.value);
    }

    /// Whether this holds the same value as `other`, owes no more, and still has every open update
    /// that `other` has. Updates of unknown outcome are not compared.
    #[inline]
    pub(super) fn is_as_good_as(&self, other: &Self) -> bool {
        self.value == other.value
            && other.met.is_within(&self.met)
            && self.spent.is_within(&other.spent)
            && self.covered >= other.covered
            && self.must_build <= other.must_build
    }
}
