//! Weak and strong coverability (Nicolaou et al., Definitions 1 to 5).
//!
//! Versions are unique, so each operation names the write that it saw, and no order has to be
//! searched for. What is open is which writes of unknown outcome happened. One whose version is
//! never seen and never revised is taken not to have: dropping a leaf of the version tree breaks
//! no property. Every other version needs a producer. With unique values there is at most one
//! candidate; where there are several, each is tried.

mod order;
mod properties;

use std::cmp::Ordering;

use quorate_history::raw::{self, Versions};
use rustc_hash::FxHashMap;

use crate::budget::Meter;
use crate::evidence::Words;
use crate::input::Key;
use crate::register::{Finding, INITIAL, NEVER, NONE, sorted_by_line};

/// Choices of producer are tried until they have cost this many visits to operations.
const MAX_WORK: usize = 500_000_000;
/// The most choices that may be open at once, which bounds the stack.
const MAX_DEPTH: usize = 500;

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
    pub(crate) line: u32,
    pub(crate) end: u32,
    pub(crate) role: Role,
    /// What it wrote, or found.
    pub(crate) value: u32,
    pub(crate) revises: u32,
    /// What it produced, or found.
    pub(crate) version: u32,
}

/// A value with a version. The first state with a version has that version's number.
#[derive(Clone, Copy)]
struct State {
    version: u32,
    /// [`NONE`] for a version that is only ever revised.
    value: u32,
    /// The index of the write that produced it.
    producer: u32,
    /// The first line on which an operation that found it ended.
    first_seen: u32,
}

/// A state that needs a producer, and the writes of unknown outcome that could be it.
struct Open {
    state: u32,
    candidates: Vec<u32>,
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
    floors: Vec<u32>,
    /// The writes of unknown outcome, by value and then by index.
    unknown: Vec<(u32, u32)>,
    /// The unknown writes taken to have happened, in the order in which they were chosen.
    chosen: Vec<u32>,
    work: usize,
}

pub(crate) fn check(
    key: &Key<VersionedOp>,
    initial: u32,
    strong: bool,
    witness: bool,
    words: &Words<'_>,
    meter: &mut Meter<'_>,
) -> Finding {
    let blank = |version| State { version, value: NONE, producer: NONE, first_seen: NEVER };
    let mut tree = Tree {
        ops: &key.ops,
        names: &key.names,
        versions: &raw::tables(words.history).versions,
        words,
        strong,
        witness,
        states: (0..key.names.len() as u32).map(blank).collect(),
        state_of: vec![NONE; key.ops.len()],
        floors: Vec::new(),
        unknown: Vec::new(),
        chosen: Vec::new(),
        work: 0,
    };
    tree.states[INITIAL as usize].value = initial;
    tree.find_states();
    tree.find_floors();
    tree.explore(0, meter)
}

impl Tree<'_> {
    fn compare(&self, left: u32, right: u32) -> Ordering {
        self.versions.compare(self.names[left as usize], self.names[right as usize])
    }

    fn find_states(&mut self) {
        let mut extra = FxHashMap::default();
        // Writes go first, so that a version's own number goes to the state that was written.
        for writes in [true, false] {
            for (op, index) in self.ops.iter().zip(0..) {
                if op.role == Role::Unknown {
                    self.unknown.extend(writes.then_some((op.value, index)));
                } else if (op.role == Role::Wrote) == writes {
                    self.state_of[index as usize] = self.find_state(op, index, &mut extra);
                }
            }
        }
        self.unknown.sort_unstable();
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
            while let Some(write) = completed.next_if(|&write| ops[write as usize].end < op.line) {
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
        let floor = self.ops.get(self.floors[index] as usize);
        floor.filter(|floor| self.compare(floor.version, self.ops[index].revises).is_gt())
    }

    /// Judges the history under every way of completing the choices made so far.
    fn explore(&mut self, depth: usize, meter: &mut Meter<'_>) -> Finding {
        let open = match self.choose(false, meter) {
            Ok(open) => open,
            Err(unknown) => return unknown,
        };
        let finding = self.judge(&open);
        let Some(next) = open.iter().min_by_key(|open| open.candidates.len()) else {
            return finding;
        };
        if !matches!(finding, Finding::Valid(_)) {
            return finding;
        }
        let mark = self.chosen.len();
        if depth == 0 {
            if self.choose(true, meter).is_ok()
                && let valid @ Finding::Valid(_) = self.judge(&[])
            {
                return valid;
            }
            self.undo(mark);
        }
        if depth == MAX_DEPTH {
            return self.give_up("there were too many choices");
        }
        let mut fewest: Vec<crate::Violation> = Vec::new();
        for &candidate in &next.candidates {
            self.assign(next.state, candidate);
            match self.explore(depth + 1, meter) {
                Finding::Invalid(found) if fewest.is_empty() || found.len() < fewest.len() => {
                    fewest = found
                }
                Finding::Invalid(_) => {}
                other => return other,
            }
            self.undo(mark);
        }
        for violation in fewest.iter_mut().filter(|_| depth == 0) {
            violation.explanation += " That is under one choice of which writes of unknown outcome \
                                      produced which versions; every other choice fails too.";
        }
        Finding::Invalid(fewest)
    }

    /// Gives a producer to each state that has only one candidate, or if `guess`, to each that has
    /// any. Returns the states that are left with a choice.
    fn choose(&mut self, guess: bool, meter: &mut Meter<'_>) -> Result<Vec<Open>, Finding> {
        let mut open = Vec::new();
        while !self.unknown.is_empty() {
            let mark = self.chosen.len();
            self.work += self.ops.len() + 100;
            open.clear();
            let mut listed = 0;
            for (state, deadline) in self.unproduced() {
                let candidates = self.candidates(state, deadline);
                if candidates.len() > 1 || self.states[state as usize].value == NONE {
                    listed += candidates.len();
                    meter.check(listed * size_of::<u32>()).map_err(|why| self.give_up(why))?;
                }
                if self.work > MAX_WORK {
                    return Err(self.give_up("there were too many choices"));
                }
                match candidates[..] {
                    [] => {}
                    [first, ..] if guess || candidates.len() == 1 => self.assign(state, first),
                    _ => open.push(Open { state, candidates }),
                }
            }
            if self.chosen.len() == mark {
                break;
            }
        }
        Ok(open)
    }

    /// The states that need a producer, those that were seen first, each with a line by which it
    /// must have begun.
    fn unproduced(&self) -> Vec<(u32, u32)> {
        let lacks = |state: u32| state != INITIAL && self.producer(state).is_none();
        let all = self.states.iter().zip(0..).map(|(state, id)| (id, state.first_seen));
        let mut needed: Vec<_> = all.filter(|&(id, seen)| seen != NEVER && lacks(id)).collect();
        let parents = self.writes().map(|(write, ..)| (write.revises, write.end));
        let mut unseen: Vec<_> = parents
            .filter(|&(id, _)| self.states[id as usize].value == NONE && lacks(id))
            .collect();
        unseen.sort_unstable();
        unseen.dedup_by_key(|&mut (id, _)| id);
        needed.append(&mut unseen);
        needed
    }

    /// The unknown writes that could have produced `state`, the likeliest first.
    fn candidates(&mut self, state: u32, deadline: u32) -> Vec<u32> {
        let State { version, value, .. } = self.states[state as usize];
        let bound = |value| self.unknown.partition_point(|&(theirs, _)| theirs < value);
        let range =
            if value == NONE { 0..self.unknown.len() } else { bound(value)..bound(value + 1) };
        self.work += range.len();
        let unused = self.unknown[range].iter().map(|&(_, index)| index);
        let mut unused = unused.filter(|&index| self.state_of[index as usize] == NONE);
        let fits = |&index: &u32| {
            let write = &self.ops[index as usize];
            write.line < deadline
                && self.compare(write.revises, version).is_lt()
                && self.overlooked(index as usize).is_none()
        };
        let mut candidates: Vec<_> = unused.clone().filter(fits).collect();
        let revises = |index: u32| self.ops[index as usize].revises;
        candidates.sort_by(|&a, &b| self.compare(revises(b), revises(a)).then(a.cmp(&b)));
        if candidates.is_empty() && value != NONE {
            // Each of them breaks something. Take one, so that the violation says what.
            candidates.extend(unused.next_back());
        }
        candidates
    }

    fn assign(&mut self, state: u32, write: u32) {
        self.states[state as usize].producer = write;
        self.state_of[write as usize] = state;
        self.chosen.push(write);
    }

    fn undo(&mut self, mark: usize) {
        for write in self.chosen.drain(mark..) {
            let state = std::mem::replace(&mut self.state_of[write as usize], NONE);
            self.states[state as usize].producer = NONE;
        }
    }

    fn give_up(&self, why: &str) -> Finding {
        let task = "deciding which writes of unknown outcome produced which versions";
        Finding::Unknown(
            self.words.on_key(&format!("{why} while {task}; unique values avoid this")),
        )
    }
}
