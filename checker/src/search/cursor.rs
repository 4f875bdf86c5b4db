//! The operations that are open at one turn, kept up to date as the turn moves.

use super::mask::Mask;
use super::problem::Problem;
use crate::register::{NEVER, NONE, Op};

/// An operation that succeeded, while it is open.
#[derive(Clone, Copy)]
pub(super) struct OpenOp {
    pub(super) op: Op,
    pub(super) index: u32,
}

pub(super) struct Cursor<const W: usize> {
    pub(super) turn: u32,
    /// The position of the next completion.
    pub(super) now: u32,
    /// How many operations have begun.
    pub(super) begun: u32,
    /// The slot of the operation that completes next.
    pub(super) target: u16,
    slots: Vec<OpenOp>,
    pub(super) reads: Mask<W>,
    /// Writes and appends: a later write hides all trace of them.
    pub(super) erasable: Mask<W>,
    pub(super) swaps: Mask<W>,
    /// For each value, its entry in [`Problem::dependants`].
    suppliers: Vec<u32>,
}

impl<const W: usize> Cursor<W> {
    /// A cursor at turn 0, before anything has begun: call [`open`](Self::open) next.
    pub(super) fn new(problem: &Problem<'_>) -> Self {
        let vacant =
            OpenOp { op: Op { start: 0, end: 0, expects: NONE, writes: NONE }, index: NONE };
        Cursor {
            turn: 0,
            now: 0,
            begun: 0,
            target: 0,
            slots: vec![vacant; problem.width],
            reads: Mask::EMPTY,
            erasable: Mask::EMPTY,
            swaps: Mask::EMPTY,
            suppliers: (problem.ops.len() as u32..).take(problem.values).collect(),
        }
    }

    #[inline]
    pub(super) fn at(&self, slot: u16) -> &OpenOp {
        &self.slots[usize::from(slot)]
    }

    pub(super) fn is_at_end(&self) -> bool {
        self.now == NEVER
    }

    /// An operation yet to begin that needs `value`, and that no write yet to begin can serve.
    #[inline]
    pub(super) fn dependant(&self, problem: &Problem<'_>, value: u32) -> Option<u32> {
        let dependant = problem.dependants[self.suppliers[value as usize] as usize];
        (dependant != NONE && dependant >= self.begun).then_some(dependant)
    }

    /// Passes the next completion, and shows `begin` each operation that opens before the next.
    #[inline]
    pub(super) fn advance(&mut self, problem: &Problem<'_>, begin: impl FnMut(&OpenOp, u16)) {
        self.vacate(self.target);
        self.turn += 1;
        self.open(problem, begin);
    }

    #[inline]
    pub(super) fn open(&mut self, problem: &Problem<'_>, mut begin: impl FnMut(&OpenOp, u16)) {
        let Some(&target) = problem.completions.get(self.turn as usize) else {
            self.now = NEVER;
            return;
        };
        (self.now, self.target) =
            (problem.ops[target as usize].end, problem.slots[target as usize]);
        while let Some(op) = problem.ops.get(self.begun as usize).filter(|op| op.start < self.now) {
            if !op.is_read() {
                self.suppliers[op.writes as usize] = self.begun;
            }
            if !op.is_unknown() {
                let slot = self.occupy(problem, self.begun);
                begin(self.at(slot), slot);
            }
            self.begun += 1;
        }
    }

    /// Moves to `turn`, and returns how far that was.
    #[inline]
    pub(super) fn seek(&mut self, problem: &Problem<'_>, turn: u32) -> u32 {
        let distance = self.turn.abs_diff(turn);
        while self.turn < turn {
            self.advance(problem, |_, _| {});
        }
        while self.turn > turn {
            self.retreat(problem);
        }
        distance
    }

    fn retreat(&mut self, problem: &Problem<'_>) {
        self.turn -= 1;
        let target = problem.completions[self.turn as usize];
        self.now = problem.ops[target as usize].end;
        while problem.ops[self.begun as usize - 1].start > self.now {
            self.begun -= 1;
            let (index, op) = (self.begun as usize, &problem.ops[self.begun as usize]);
            if !op.is_read() {
                self.suppliers[op.writes as usize] = problem.previous[index];
            }
            if !op.is_unknown() {
                self.vacate(problem.slots[index]);
            }
        }
        self.target = self.occupy(problem, target);
    }

    #[inline]
    fn occupy(&mut self, problem: &Problem<'_>, index: u32) -> u16 {
        let (op, slot) = (problem.ops[index as usize], problem.slots[index as usize]);
        self.slots[usize::from(slot)] = OpenOp { op, index };
        self.reads.insert_if(slot, op.is_read());
        self.erasable.insert_if(slot, !op.observes());
        self.swaps.insert_if(slot, op.observes() & !op.is_read());
        slot
    }

    #[inline]
    fn vacate(&mut self, slot: u16) {
        self.reads.remove(slot);
        self.erasable.remove(slot);
        self.swaps.remove(slot);
    }
}
