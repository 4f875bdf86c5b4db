//! A beam search, for when the complete search has stalled on a history that is in fact valid.
//!
//! The complete search stalls in two ways. With many operations open, it tries every order of the
//! last few before it undoes an earlier mistake. With many updates of unknown outcome, it tries
//! every way of spending them. This one goes through the turns once and keeps only the
//! configuration that looks best, so its cost is linear. At a dead end it goes back, and passes that
//! stretch again with a wider beam, and more sparing with the updates that it lacked.
//!
//! It takes the same steps as the complete search, so an order that it finds is legal. But it
//! leaves out orders with no proof, so it never answers that there is none.

mod bridges;
mod prices;
mod score;
mod turn;
mod world;

use self::prices::Prices;
use self::turn::{Label, Step, Turn};
use self::world::World;
use super::config::Config;
use super::cursor::Cursor;
use super::engine::{Answer, Frontier, Search};
use super::mask::{MAX_OPEN, for_width};
use super::order::Placement;
use super::problem::Problem;
use super::unknown_updates::UnknownUpdates;
use crate::budget::{Meter, size_of_numbered};
use crate::probe::Shortcut;
use crate::register::{INITIAL, NONE};

/// The beam is one configuration wide where there has been no dead end. That may be doubled this often.
const MAX_LEVEL: u8 = 10;
/// The dead ends in one place after which the search is given up.
const MAX_FAILURES: u32 = 24;
/// The turns from one checkpoint to the next.
const BLOCK: u32 = 32;
const STEPS_PER_CHECK: usize = 256;

/// Returns `None` if too many operations are open at once. `problem` has no appends.
pub(super) fn start(problem: &Problem<'_>) -> Option<Box<dyn Search>> {
    for_width!(Beam, problem)
}

/// The lengths of the growing lists at the start of a block of turns.
#[derive(Clone, Copy)]
struct Checkpoint {
    saved: usize,
    steps: usize,
    counts: usize,
}

struct Beam<const W: usize> {
    unknown: UnknownUpdates,
    cursor: Cursor<W>,
    prices: Prices,
    turn: Turn<W>,
    /// The configurations that are kept at the cursor, the best first.
    labels: Vec<Label<W>>,
    steps: Vec<Step>,
    checkpoints: Vec<Checkpoint>,
    /// The labels of every checkpoint, one after another.
    saved: Vec<Label<W>>,
    /// For each block, how often its width has been doubled.
    levels: Vec<u8>,
    furthest: u32,
    /// The furthest dead end, and how many there have been since the first near it.
    dead_end: Frontier,
    failures: u32,
    /// The values that were missed at the last few of those.
    missed: Vec<u32>,
}

impl<const W: usize> Beam<W> {
    fn new(problem: &Problem<'_>) -> Self {
        let (unknown, mut cursor) = (UnknownUpdates::new(problem), Cursor::new(problem));
        cursor.open(problem, |_, _| {});
        let config = Config::start(INITIAL, &cursor, problem);
        Beam {
            prices: Prices::new(&unknown),
            turn: Turn::new(problem),
            labels: vec![Label { config, cost: 0, step: NONE }],
            steps: Vec::new(),
            checkpoints: Vec::new(),
            saved: Vec::new(),
            levels: vec![0; problem.completions.len() / BLOCK as usize + 1],
            furthest: 0,
            dead_end: Frontier::default(),
            failures: 0,
            missed: Vec::new(),
            unknown,
            cursor,
        }
    }

    /// Passes one completion, or goes back if no configuration can. Returns the work done.
    fn step(&mut self, problem: &mut Problem<'_>) -> usize {
        let Beam { unknown, cursor, prices, labels, steps, .. } = self;
        let block = (cursor.turn / BLOCK) as usize;
        if block == self.checkpoints.len() {
            let (saved, counts) = (self.saved.len(), unknown.counts.mark());
            self.checkpoints.push(Checkpoint { saved, steps: steps.len(), counts });
            self.saved.extend_from_slice(labels);
        }
        let (mut work, target, level) = (1, cursor.target, self.levels[block]);
        if !labels.iter().all(|label| label.config.settled(cursor).has(target)) {
            let missed = if level > 0 { &self.missed[..] } else { &[] };
            let world = &mut World { problem, unknown, cursor, prices, level, missed };
            // Wider masks make each configuration dearer.
            work += self.turn.expand(world, labels, (1 << level).min(MAX_OPEN / W));
            if !self.turn.commit(world, labels, steps) {
                return work + self.go_back(problem);
            }
        }
        labels.iter_mut().for_each(|label| label.config.end(target));
        cursor.advance(problem, |open, slot| {
            labels.iter_mut().for_each(|label| label.config.begin(problem, open, slot));
        });
        self.furthest = self.furthest.max(cursor.turn);
        work
    }

    /// Returns to a checkpoint from a dead end, further back for each failure. Returns the work done.
    fn go_back(&mut self, problem: &Problem<'_>) -> usize {
        problem.note(Shortcut::Retry);
        let (turn, span) = (self.cursor.turn, BLOCK.max(problem.width as u32));
        if turn as usize > self.dead_end.turn + span as usize {
            self.failures = 0;
        } else if turn as usize > self.dead_end.turn {
            self.failures = self.failures.min(MAX_FAILURES / 3);
        }
        if turn as usize >= self.dead_end.turn {
            self.dead_end = Frontier::new(problem, turn, self.turn.horizon());
        }
        self.failures += 1;
        self.note_missed(problem);
        let reach = span << (self.failures / 2);
        let mut from = self.widen(turn, reach);
        for draw in self.raise_prices(problem, turn.saturating_sub(span)) {
            from = from.min(self.widen(draw, span));
        }

        let Checkpoint { saved, steps, counts } = self.checkpoints[from];
        let end = self.checkpoints.get(from + 1).map_or(self.saved.len(), |next| next.saved);
        self.labels.clear();
        self.labels.extend_from_slice(&self.saved[saved..end]);
        self.checkpoints.truncate(from);
        self.saved.truncate(saved);
        self.steps.truncate(steps);
        self.unknown.counts.truncate(counts);
        self.cursor.seek(problem, from as u32 * BLOCK) as usize / 16
    }

    /// Notes the values that the target, and the operation that was looked ahead to, expect.
    fn note_missed(&mut self, problem: &Problem<'_>) {
        // The guess may be wrong, so it is made afresh now and then.
        if self.failures % 4 == 1 {
            self.missed.clear();
        }
        let op = |index: &u32| &problem.ops[*index as usize];
        let ahead = problem.completions.binary_search_by_key(&self.turn.horizon(), |it| op(it).end);
        let turns = ahead.into_iter().chain([self.cursor.turn as usize]);
        let finders = turns.map(|turn| op(&problem.completions[turn])).filter(|op| op.observes());
        self.missed.extend(finders.map(|op| op.expects));
    }

    /// Widens the beam for the `reach` turns up to `turn`, and returns the first of those blocks.
    fn widen(&mut self, turn: u32, reach: u32) -> usize {
        let first = (turn.saturating_sub(reach) / BLOCK) as usize;
        let level = MAX_LEVEL.min(1 + self.failures.div_ceil(2) as u8);
        let blocks = &mut self.levels[first..=(turn / BLOCK) as usize];
        blocks.iter_mut().for_each(|old| *old = level.max(*old));
        first
    }

    /// Raises the price of each kind of update that was wanted since the turn `since`, but was
    /// used up. Returns the last few turns at which the best configuration used one of them.
    fn raise_prices(&mut self, problem: &Problem<'_>, since: u32) -> Vec<u32> {
        let lacking = self.prices.take_lacking(since);
        // A wider beam is the cheaper cure, so it is tried first. For the short histories of a
        // probe it would always do.
        if lacking.is_empty() || self.failures == 1 && !problem.is_probed() {
            return Vec::new();
        }
        problem.note(Shortcut::Surcharge);
        lacking.iter().for_each(|&kind| self.prices.raise(kind));
        let is_to_blame = |step: &&Step| {
            let op = &problem.ops[step.index as usize];
            op.is_unknown()
                && self.unknown.kind_of(op).is_some_and(|kind| lacking.binary_search(&kind).is_ok())
        };
        let draws = self.best_steps().filter(is_to_blame).map(|step| step.turn);
        draws.take(1 << (self.failures / 2).saturating_sub(1)).collect()
    }

    /// The steps of the best configuration, the last first.
    fn best_steps(&self) -> impl Iterator<Item = &Step> {
        let step = |id: u32| self.steps.get(id as usize);
        std::iter::successors(step(self.labels[0].step), move |child| step(child.parent))
    }

    fn memory(&self) -> usize {
        let lists = size_of_numbered(&self.steps) + size_of_val(&self.saved[..]);
        lists + self.unknown.counts.memory() + self.turn.memory()
    }
}

impl<const W: usize> Search for Beam<W> {
    fn run(&mut self, problem: &mut Problem<'_>, effort: usize, meter: &mut Meter<'_>) -> Answer {
        let (mut stalled, mut unchecked) = (0, 0);
        while !self.cursor.is_at_end() {
            if stalled >= effort || self.failures > MAX_FAILURES {
                return Answer::Paused;
            }
            if unchecked >= STEPS_PER_CHECK {
                unchecked = 0;
                if let Err(why) = meter.check(self.memory()) {
                    return Answer::Stopped(why);
                }
            }
            let (furthest, work) = (self.furthest, self.step(problem));
            stalled = if self.furthest > furthest { 0 } else { stalled + work };
            unchecked += work;
        }
        problem.note(Shortcut::Beam);
        Answer::Valid
    }

    fn frontier(&self, problem: &Problem<'_>) -> Frontier {
        Frontier::new(problem, self.furthest, self.dead_end.horizon)
    }

    fn path(&self) -> (u32, Vec<Placement>) {
        let placement = |&Step { turn, index, value, .. }: &Step| Placement {
            turn,
            index,
            value: (value != NONE).then_some(value),
        };
        let mut path: Vec<_> = self.best_steps().map(placement).collect();
        path.reverse();
        (INITIAL, path)
    }
}
