//! The operation that each client has open.

use std::hint::select_unpredictable;

use rustc_hash::FxHashMap;

use crate::tables::NONE;

const SLOTS: usize = 4096;

/// A map from a process to the index of its record.
///
/// Every event looks here, and clients mostly have numbers close together. So each has a slot by
/// the low bits of its number, and only one that finds its slot in use goes to a hash table.
#[derive(Default)]
pub(super) struct Open {
    slots: Vec<Slot>,
    others: FxHashMap<i64, u32>,
}

#[derive(Clone, Copy)]
pub(super) struct Slot {
    process: i64,
    /// [`NONE`] if the slot is free.
    index: u32,
    /// How many of [`Open::others`] belong here.
    displaced: u32,
}

impl Slot {
    #[inline(always)]
    pub(super) fn index(&self) -> usize {
        self.index as usize
    }

    #[inline(always)]
    pub(super) fn set(&mut self, process: i64, index: u32) {
        (self.process, self.index) = (process, index);
    }

    #[inline(always)]
    fn holds(&self, process: i64) -> bool {
        (self.process == process) & (self.index != NONE)
    }
}

#[inline(always)]
fn place(process: i64) -> usize {
    process as usize % SLOTS
}

pub(super) struct Slots<'a>(&'a mut [Slot; SLOTS]);

impl Slots<'_> {
    /// The slot of `process`, if that shows that it has nothing open and `is_invocation`, or holds
    /// its operation and not `is_invocation`.
    #[inline(always)]
    pub(super) fn fitting(&mut self, process: i64, is_invocation: bool) -> Option<&mut Slot> {
        let slot = &mut self.0[place(process)];
        // Each is zero if the slot will do. With booleans the compiler would branch on the kind.
        let is_used = u64::from(!slot.index | slot.displaced);
        let is_other = (slot.process ^ process) as u64 | u64::from(slot.index == NONE);
        (select_unpredictable(is_invocation, is_used, is_other) == 0).then_some(slot)
    }
}

impl Open {
    /// Makes the slots, which a history of a few events does not repay.
    pub(super) fn make_slots(&mut self) {
        self.slots = vec![Slot { process: 0, index: NONE, displaced: 0 }; SLOTS];
        self.others.keys().for_each(|&process| self.slots[place(process)].displaced += 1);
    }

    /// The slots, once they are made.
    pub(super) fn slots(&mut self) -> Option<Slots<'_>> {
        self.slots.first_chunk_mut().map(Slots)
    }

    #[inline]
    pub(super) fn get(&self, process: i64) -> Option<usize> {
        match self.slots.get(place(process)) {
            Some(slot) if slot.holds(process) => Some(slot.index()),
            _ => self.others.get(&process).map(|&index| index as usize),
        }
    }

    /// Opens the operation `index`. If `process` has one open already, that is the error.
    #[inline]
    pub(super) fn try_insert(&mut self, process: i64, index: usize) -> Result<(), usize> {
        if let Some(earlier) = self.get(process) {
            return Err(earlier);
        }
        match self.slots.get_mut(place(process)) {
            Some(slot) if slot.index == NONE => slot.set(process, index as u32),
            slot => {
                slot.into_iter().for_each(|slot| slot.displaced += 1);
                self.others.insert(process, index as u32);
            }
        }
        Ok(())
    }

    #[inline]
    pub(super) fn remove(&mut self, process: i64) -> Option<usize> {
        let index = match self.slots.get_mut(place(process)) {
            Some(slot) if slot.holds(process) => std::mem::replace(&mut slot.index, NONE),
            slot => {
                let index = self.others.remove(&process)?;
                slot.into_iter().for_each(|slot| slot.displaced -= 1);
                index
            }
        };
        Some(index as usize)
    }
}
