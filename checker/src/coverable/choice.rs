//! Which writes of unknown outcome produced the versions that no successful write did.
//!
//! A state that was seen needs a write of its value; a version that was only revised can take any.
//! Choices that are forced are made first. If some remain, one guess at all of them is tried, which
//! settles most valid histories, and then every combination.

use super::{State, Tree, Undecided};
use crate::Violation;
use crate::budget::Meter;
use crate::register::{Finding, INITIAL, NEVER, NONE};

/// Choices are tried until they have cost this many visits to operations.
const MAX_WORK: usize = 100_000_000;
/// Forced choices that cost no more than this count as no search, and heed no time limit.
const QUICK_WORK: usize = 10_000;
/// The most choices that may be open at once, which bounds the stack.
const MAX_DEPTH: usize = 500;
/// How many of the latest candidates a guess considers.
const GUESS_AMONG: usize = 16;

impl Tree<'_> {
    /// Judges the history under every way of completing the choices made so far.
    pub(super) fn explore(&mut self, depth: usize, meter: &mut Meter<'_>) -> Finding {
        let open = match self.choose(false, meter) {
            Ok(open) => open,
            Err(why) => return self.give_up(why),
        };
        let mut finding = self.judge(&open);
        if let Finding::Invalid(violations) = &mut finding {
            let guesses = self.arbitrary.iter().map(|&index| self.ops[index as usize].start);
            let guesses = guesses.chain(open.iter().map(|state| state.earliest));
            let lines: Vec<_> = guesses.map(|start| self.words.line(start)).collect();
            let rests_on_one = |it: &Violation| it.lines.iter().any(|line| lines.contains(line));
            for violation in violations.iter_mut().filter(|it| depth > 0 || rests_on_one(it)) {
                violation.explanation += " That is under one choice of which writes of unknown outcome \
                                          produced which versions; every other choice fails too.";
            }
        }
        let (Some(next), Finding::Valid(_)) = (open.first(), &finding) else { return finding };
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
        let mut fewest: Vec<Violation> = Vec::new();
        for candidate in self.candidates(next.state, next.deadline).rev().collect::<Vec<_>>() {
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
        Finding::Invalid(fewest)
    }

    /// Gives a producer to each state that has only one candidate, or if `guess`, to each that has
    /// any. Returns the states that are left with a choice.
    fn choose(
        &mut self,
        guess: bool,
        meter: &mut Meter<'_>,
    ) -> Result<Vec<Undecided>, &'static str> {
        let mut open = Vec::new();
        while !self.unknown.is_empty() {
            let mark = self.chosen.len();
            self.work.update(|work| work + self.ops.len() + 100);
            open.clear();
            for (state, deadline) in self.unproduced() {
                let mut candidates = self.candidates(state, deadline);
                let (first, second) = (candidates.next(), candidates.next());
                drop(candidates);
                let is_seen = self.states[state as usize].value != NONE;
                let choice = match first.zip(second) {
                    Some(_) if guess => self.guess(state, deadline),
                    Some((first, _)) => {
                        open.push(Undecided {
                            state,
                            deadline,
                            earliest: self.ops[first as usize].start,
                        });
                        None
                    }
                    // If each breaks something, take one, so that the violation says what.
                    None if first.is_none() && is_seen => {
                        let mut unfit = self.unused(state, deadline);
                        let (last, has_more) = (unfit.next_back(), unfit.next().is_some());
                        drop(unfit);
                        self.arbitrary.extend(last.filter(|_| has_more));
                        last
                    }
                    None => first,
                };
                choice.into_iter().for_each(|write| self.assign(state, write));
                if self.has_worked_beyond(MAX_WORK) {
                    return Err("there were too many choices");
                }
            }
            if !open.is_empty() || self.has_worked_beyond(QUICK_WORK) {
                meter.check(0)?;
            }
            if self.chosen.len() == mark {
                break;
            }
        }
        Ok(open)
    }

    /// A few passes over the history are free, since even one without choices needs them.
    fn has_worked_beyond(&self, limit: usize) -> bool {
        self.work.get() > limit + 10 * self.ops.len()
    }

    /// The states that need a producer, each with a position by which it must have begun. Those that
    /// were seen come first.
    fn unproduced(&self) -> Vec<(u32, u32)> {
        let lacks = |state: u32| state != INITIAL && self.producer(state).is_none();
        let is_unseen = |state: u32| self.states[state as usize].value == NONE;
        let seen = self.states.iter().zip(0..).map(|(state, id)| (id, state.first_seen));
        let seen = seen.filter(|&(_, line)| line != NEVER);
        let parents = self.writes().map(|(write, _, child)| {
            (write.revises, write.end.min(self.states[child as usize].first_seen))
        });
        let parents = parents.filter(|&(state, _)| is_unseen(state));
        let mut needed: Vec<_> = seen.chain(parents).filter(|&(state, _)| lacks(state)).collect();
        needed.sort_unstable();
        needed.dedup_by_key(|&mut (state, _)| state);
        needed.sort_by_key(|&(state, deadline)| (is_unseen(state), deadline));
        needed
    }

    /// The unchosen unknown writes that have the value of `state` and begin before `deadline`.
    fn unused(&self, state: u32, deadline: u32) -> impl DoubleEndedIterator<Item = u32> {
        let op = |index: &u32| &self.ops[*index as usize];
        let writes = match self.states[state as usize].value {
            NONE => &self.unknown[..],
            value => {
                let bound =
                    |value| self.unknown_by_value.partition_point(|index| op(index).value < value);
                &self.unknown_by_value[bound(value)..bound(value + 1)]
            }
        };
        writes[..writes.partition_point(|index| op(index).start < deadline)].iter().copied().filter(
            |&index| {
                self.work.update(|work| work + 1);
                self.state_of[index as usize] == NONE
            },
        )
    }

    /// The unknown writes that could have produced `state`, in order of invocation.
    fn candidates(&self, state: u32, deadline: u32) -> impl DoubleEndedIterator<Item = u32> {
        let State { version, .. } = self.states[state as usize];
        self.unused(state, deadline).filter(move |&index| {
            self.may_follow(self.ops[index as usize].revises, version)
                && self.overlooked(index as usize).is_none()
        })
    }

    /// Versions are mostly a counter and its tie-breakers, so the likeliest parent is the highest
    /// with a lower counter.
    fn guess(&self, state: u32, deadline: u32) -> Option<u32> {
        let counter = |version| self.version(version).parts().first().copied().unwrap_or(0);
        let ours = counter(self.states[state as usize].version);
        self.candidates(state, deadline).rev().take(GUESS_AMONG).max_by_key(|&index| {
            let theirs = counter(self.ops[index as usize].revises);
            (theirs < ours, theirs)
        })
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
            self.arbitrary.retain(|&other| other != write);
        }
    }

    fn give_up(&self, why: &str) -> Finding {
        let task = "deciding which writes of unknown outcome produced which versions";
        let cure = "there is no choice if values are unique and clients revise only \
                    versions that they saw";
        Finding::Unknown(self.words.on_key(&format!("{why} while {task}; {cure}")))
    }
}
