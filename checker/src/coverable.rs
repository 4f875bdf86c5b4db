//! Weak and strong coverability (Nicolaou et al., Definitions 1 to 5).
//!
//! Versions are unique, so each operation names the write that it saw, and no order has to be
//! searched for. What is open is which writes of unknown outcome happened. One whose version is
//! never seen and never revised is taken not to have: dropping a leaf of the version tree breaks
//! no property. Every other version needs a producer. With unique values there is at most one
//! candidate; where there are several, each is tried.
//!
//! Opaque versions, such as ETags, have no order. The tree still says which descend from which.

mod choice;
mod hashes;
mod order;
mod properties;

use std::cell::Cell;
use std::cmp::Ordering;

use quorate_history::raw::Versions;
use rustc_hash::FxHashMap;

use crate::budget::Meter;
use crate::evidence::Words;
use crate::register::{Finding, INITIAL, Key, NEVER, NONE, Role, VersionedOp, sorted_by_line};
use crate::task::Task;

/// A value with a version. The first state with a version has that version's number.
#[derive(Clone, Copy)]
struct State {
    version: u32,
    /// [`NONE`] for a version that is only ever revised.
    value: u32,
    /// The index of the write that produced it.
    producer: u32,
    /// The first position at which an operation that found it ended.
    first_seen: u32,
}

/// A state that several writes of unknown outcome could have produced.
struct Undecided {
    state: u32,
    /// The position by which its producer must have begun.
    deadline: u32,
    /// The position at which the earliest of them began.
    earliest: u32,
}

/// The versions of one key, under one choice for its writes of unknown outcome.
struct Tree<'a> {
    ops: &'a [VersionedOp],
    names: &'a [u32],
    versions: &'a Versions,
    words: &'a Words<'a>,
    strong: bool,
    witness: bool,
    states: Vec<State>,
    /// The state that each operation found or produced.
    state_of: Vec<u32>,
    /// For each operation, the write with the highest version that completed before it began.
    /// Empty if versions have no order.
    floors: Vec<u32>,
    /// The indexes of the writes of unknown outcome, and the same sorted by value.
    unknown: Vec<u32>,
    unknown_by_value: Vec<u32>,
    /// The unknown writes taken to have happened, in the order in which they were chosen.
    chosen: Vec<u32>,
    /// Those of them that were taken although another would have done no better or worse.
    arbitrary: Vec<u32>,
    /// How many operations have been visited in making choices.
    work: Cell<usize>,
}

pub(crate) fn check(
    task: &Task<'_>,
    key: &Key<VersionedOp>,
    strong: bool,
    meter: &mut Meter<'_>,
) -> Finding {
    let versions = &*task.initial.versions;
    if versions.has_opaque()
        && let Some(finding) = hashes::check(task, key, strong, meter)
    {
        return finding;
    }
    let blank = |version| State { version, value: NONE, producer: NONE, first_seen: NEVER };
    let mut tree = Tree {
        ops: &key.ops,
        names: &key.names,
        versions,
        words: &task.words(key.id),
        strong,
        witness: task.witness,
        states: (0..key.names.len() as u32).map(blank).collect(),
        state_of: vec![NONE; key.ops.len()],
        floors: Vec::new(),
        unknown: Vec::new(),
        unknown_by_value: Vec::new(),
        chosen: Vec::new(),
        arbitrary: Vec::new(),
        work: Cell::new(0),
    };
    tree.states[INITIAL as usize].value = task.initial_id();
    tree.find_states();
    if !versions.has_opaque() {
        tree.find_floors();
    }
    tree.explore(0, meter)
}

impl Tree<'_> {
    fn compare(&self, left: u32, right: u32) -> Ordering {
        self.versions.compare(self.names[left as usize], self.names[right as usize])
    }

    /// Whether a write may revise the version `from` to `to`.
    fn may_follow(&self, from: u32, to: u32) -> bool {
        if self.versions.has_opaque() { from != to } else { self.compare(from, to).is_lt() }
    }

    fn find_states(&mut self) {
        let mut extra = FxHashMap::default();
        // Writes go first, so that a version's own number goes to the state that was written.
        for writes in [true, false] {
            for (op, index) in self.ops.iter().zip(0..) {
                if op.role == Role::Unknown {
                    self.unknown.extend(writes.then_some(index));
                } else if (op.role == Role::Wrote) == writes {
                    self.state_of[index as usize] = self.find_state(op, index, &mut extra);
                }
            }
        }
        self.unknown_by_value = self.unknown.clone();
        self.unknown_by_value.sort_by_key(|&index| self.ops[index as usize].value);
    }

    fn find_state(
        &mut self,
        op: &VersionedOp,
        index: u32,
        extra: &mut FxHashMap<(u32, u32), u32>,
    ) -> u32 {
        let (version, value) = (op.version, op.value);
        let first = self.states[version as usize].value;
        let id = match op.role {
            _ if first == NONE => Some(version),
            Role::Wrote => None,
            _ if first == value => Some(version),
            _ => extra.get(&(version, value)).copied(),
        };
        let id = id.unwrap_or_else(|| {
            self.states.push(State { version, value, producer: NONE, first_seen: NEVER });
            extra.insert((version, value), self.states.len() as u32 - 1);
            self.states.len() as u32 - 1
        });
        let state = &mut self.states[id as usize];
        state.value = value;
        match op.role {
            Role::Wrote => state.producer = index,
            _ => state.first_seen = state.first_seen.min(op.end),
        }
        id
    }

    fn find_floors(&mut self) {
        let ops = self.ops;
        let ends = ops.iter().map(|op| if op.role == Role::Wrote { op.end } else { NEVER });
        let mut completed = sorted_by_line(ends).into_iter().peekable();
        let mut floor = NONE;
        self.floors.reserve(ops.len());
        for op in ops {
            while let Some(write) = completed.next_if(|&write| ops[write as usize].end < op.start) {
                let version = |index: u32| ops[index as usize].version;
                if floor == NONE || self.compare(version(write), version(floor)).is_gt() {
                    floor = write;
                }
            }
            self.floors.push(floor);
        }
    }

    /// The writes that happened, with their indexes and their states.
    fn writes(&self) -> impl Iterator<Item = (&VersionedOp, usize, u32)> {
        let all = self.ops.iter().zip(&self.state_of).enumerate();
        let writes = all.filter(|(_, (op, state))| !op.role.observes() && **state != NONE);
        writes.map(|(index, (op, &state))| (op, index, state))
    }

    fn producer(&self, state: u32) -> Option<&VersionedOp> {
        self.ops.get(self.states[state as usize].producer as usize)
    }

    /// The completed write whose version the operation at `index` should not have gone behind.
    fn overlooked(&self, index: usize) -> Option<&VersionedOp> {
        let floor = self.ops.get(*self.floors.get(index)? as usize);
        floor.filter(|floor| self.compare(floor.version, self.ops[index].revises).is_gt())
    }
}
