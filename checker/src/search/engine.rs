//! What the two searches have in common for their callers.

use super::order::Placement;
use super::problem::Problem;
use crate::budget::Meter;

pub(super) enum Answer {
    Valid,
    Invalid,
    /// It has stalled. The search can be run again.
    Paused,
    /// A limit was reached.
    Stopped(&'static str),
}

/// Where a search has got to.
#[derive(Clone, Copy, Default)]
pub(super) struct Frontier {
    /// How many completions some order gets past.
    pub(super) turn: usize,
    /// The last position that has had a part in ruling anything out.
    pub(super) horizon: u32,
}

impl Frontier {
    /// The frontier at `turn`, of a search that has looked ahead to `horizon`.
    pub(super) fn new(problem: &Problem<'_>, turn: u32, horizon: u32) -> Self {
        let target = problem.completions.get(turn as usize);
        let end = target.map_or(0, |&index| problem.ops[index as usize].end);
        Frontier { turn: turn as usize, horizon: horizon.max(end) }
    }
}

/// Every call takes the problem that the search was made for.
pub(super) trait Search {
    /// Goes on until it has stalled for about `effort` steps.
    fn run(&mut self, problem: &mut Problem<'_>, effort: usize, meter: &mut Meter<'_>) -> Answer;

    fn frontier(&self, problem: &Problem<'_>) -> Frontier;

    /// After [`Answer::Valid`], the register's first value and the steps from there.
    fn path(&self) -> (u32, Vec<Placement>);
}
