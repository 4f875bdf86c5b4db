//! Guesses how much a configuration still owes. It bears only on which ones the beam keeps.

use super::prices::WRITE;
use super::world::World;
use crate::register::{NONE, Op};
use crate::search::config::Config;
use crate::search::cursor::OpenOp;
use crate::search::interruptions;
use crate::search::mask::Mask;
use crate::search::problem::Problem;

/// What an open operation counts for while it has no place, in the units of prices.
const OWED_CAS: i64 = 30;
const OWED_READ: i64 = 6;
const OWED_WRITE: i64 = 1;
/// What a write counts for once it has taken effect, and can serve no later read.
const SPENT_WRITE: i64 = 3;
/// What an update counts for once it has taken effect, if its value was missed at a dead end.
const SPENT_MISSED: i64 = 2 * OWED_CAS;
/// What a need counts for if no write of unknown outcome is left to meet it.
const UNMET_NEED: i64 = 4 * WRITE;

/// A value that some operation expects, and that no successful update yet to begin can give it.
struct Need<const W: usize> {
    value: u32,
    /// Those operations, if they are open.
    observers: Mask<W>,
    /// Whether there is one that has yet to begin.
    is_ahead: bool,
    /// The open updates that write it.
    suppliers: Mask<W>,
}

pub(super) struct Scorer<const W: usize> {
    /// For each read and cas, its *last supplier*: the last to begin of the successful updates
    /// that can give it its value. For each update, the latest position after which an operation
    /// needs the value, of those whose last supplier it is.
    last_suppliers: Vec<u32>,
    needed_after: Vec<u32>,
    needs: Vec<Need<W>>,
    /// For each value, its place in `needs`.
    places: Vec<u32>,
    /// Values that must be written again later, each with the open updates that can wait till then.
    reserves: Vec<(u32, Mask<W>)>,
    /// The open updates of values that were missed at a dead end.
    missed: Mask<W>,
}

impl<const W: usize> Scorer<W> {
    pub(super) fn new(problem: &Problem<'_>) -> Self {
        let ops = &problem.ops[..];
        let interruptions = interruptions::of(ops, &problem.completions);
        let (mut last_suppliers, mut needed_after) = (vec![0; ops.len()], vec![0; ops.len()]);
        // For each value the last update to begin, and for each update the last before it that
        // writes the same and ends later.
        let (mut latest, mut outlasting) = (vec![NONE; problem.values], vec![NONE; ops.len()]);
        let ending_after = |mut index: u32, position: u32, outlasting: &[u32]| {
            while ops.get(index as usize).is_some_and(|op| op.end < position) {
                index = outlasting[index as usize];
            }
            index
        };
        let mut begun = 0;
        for index in problem.completions.iter().map(|&index| index as usize) {
            while let Some(op) = ops.get(begun).filter(|op| op.start < ops[index].end) {
                if !op.is_read() && !op.is_unknown() {
                    let before = std::mem::replace(&mut latest[op.writes as usize], begun as u32);
                    outlasting[begun] = ending_after(before, op.end, &outlasting);
                }
                begun += 1;
            }
            if ops[index].observes() {
                let (last, after) = (latest[ops[index].expects as usize], interruptions[index]);
                let supplier = ending_after(last, after, &outlasting);
                if let Some(needed_after) = needed_after.get_mut(supplier as usize) {
                    (last_suppliers[index], *needed_after) = (supplier, after.max(*needed_after));
                }
            }
        }
        let (needs, places, reserves) = (Vec::new(), vec![NONE; problem.values], Vec::new());
        Scorer { last_suppliers, needed_after, needs, places, reserves, missed: Mask::EMPTY }
    }

    /// Works out the needs of this turn.
    pub(super) fn prepare(&mut self, world: &World<'_, '_, W>) {
        let cursor = world.cursor;
        self.needs.drain(..).for_each(|need| self.places[need.value as usize] = NONE);
        (cursor.reads | cursor.swaps).for_each(|slot| {
            let open = cursor.at(slot);
            if self.last_suppliers[open.index as usize] < cursor.begun {
                let need = self.need(open.op.expects);
                need.observers.insert_if(slot, true);
                need.is_ahead = is_ahead(world, open.op.expects);
            }
        });
        self.reserves.clear();
        self.missed = Mask::EMPTY;
        let updates = cursor.erasable | cursor.swaps;
        updates.for_each(|slot| {
            let OpenOp { op: Op { writes: value, .. }, index } = *cursor.at(slot);
            self.missed.insert_if(slot, world.missed.contains(&value));
            let after = self.needed_after[index as usize];
            if after > cursor.now {
                let mut patient = Mask::EMPTY;
                updates.for_each(|other| {
                    let op = &cursor.at(other).op;
                    patient.insert_if(other, (op.writes == value) & (op.end > after));
                });
                self.reserves.push((value, patient));
            }
            let is_ahead = is_ahead(world, value);
            if is_ahead || self.places[value as usize] != NONE {
                let need = self.need(value);
                need.suppliers.insert_if(slot, true);
                need.is_ahead = is_ahead;
            }
        });
    }

    fn need(&mut self, value: u32) -> &mut Need<W> {
        let place = &mut self.places[value as usize];
        if *place == NONE {
            *place = self.needs.len() as u32;
            let (observers, suppliers) = (Mask::EMPTY, Mask::EMPTY);
            self.needs.push(Need { value, observers, is_ahead: false, suppliers });
        }
        &mut self.needs[*place as usize]
    }

    /// What `config` owes, and the open operations that only an unknown update can still serve.
    pub(super) fn score(&self, world: &mut World<'_, '_, W>, config: &Config<W>) -> (i64, Mask<W>) {
        let (cursor, settled) = (world.cursor, config.settled(world.cursor));
        let count = |slots: Mask<W>| i64::from(slots.count());
        let mut score = OWED_CAS * count(cursor.swaps & !settled)
            + OWED_READ * count(cursor.reads & !settled)
            + OWED_WRITE * count(cursor.erasable & !config.met)
            + SPENT_WRITE * count(cursor.erasable & config.spent)
            + SPENT_MISSED * count(self.missed & config.spent);
        for (value, patient) in &self.reserves {
            if patient.is_within(&config.spent) {
                score += replacement(world, config, *value);
            }
        }
        let mut stranded = Mask::EMPTY;
        for need in &self.needs {
            if (need.is_ahead || !need.observers.is_within(&settled))
                && need.value != config.value
                && need.suppliers.is_within(&config.spent)
            {
                score += replacement(world, config, need.value);
                stranded = stranded | need.observers;
            }
        }
        // Every configuration that has lost this value owes as much more.
        if self.places[config.value as usize] == NONE && is_ahead(world, config.value) {
            score -= replacement(world, config, config.value);
        }
        (score, stranded & !settled)
    }
}

/// Whether an operation that will soon begin needs `value`, and no update yet to begin writes it.
#[inline]
fn is_ahead<const W: usize>(world: &World<'_, '_, W>, value: u32) -> bool {
    let soon = world.cursor.begun + 2 * world.problem.width as u32;
    world.cursor.dependant(world.problem, value).is_some_and(|index| index < soon)
}

/// What it would cost to write `value` with an update of unknown outcome.
fn replacement<const W: usize>(
    world: &mut World<'_, '_, W>,
    config: &Config<W>,
    value: u32,
) -> i64 {
    let quote = world.unknown.write_of(value).and_then(|kind| world.quote(config, kind));
    quote.map_or(UNMET_NEED, |(_, price)| price)
}
