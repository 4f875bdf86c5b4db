//! The search itself: just-in-time linearization (Lowe, *Testing for Linearizability*).
//!
//! The search walks the completions in order. At each *turn*, the operation that completes next is
//! the *target*, and the search branches only if the target has no place in the order yet. Sound:
//! an update that takes effect earlier can be put off, with all that follows it, until just before
//! the first completion that needs one of them.
//!
//! A write hides everything before it. So when one takes effect, any open write or append could
//! have gone just before it unnoticed, and a write's open reads with it. Choosing there and then
//! would mean trying every subset. Instead such an update *slips* into that place afterwards, when
//! it or one of its reads is due. Sound: whatever is hidden before an earlier write is hidden
//! before the last one too, since it is still open.
//!
//! It goes depth first, except that using an update of unknown outcome counts as falling
//! [`DRAW_COST`] turns behind: a nearby order that does without is found first, and the update is
//! still there when a later read needs it. That only orders the work; none is left out.

use std::collections::BinaryHeap;

use super::MAX_OPEN;
use super::cursor::{Cursor, OpenOp};
use super::mask::Mask;
use super::moves::{Context, Move, Moves, Origin};
use super::order::{self, Placement};
use super::problem::Problem;
use super::unknown_updates::{UnknownUpdates, Used};
use super::visited::{Config, Visit, Visited};
use crate::budget::Meter;
use crate::register::NONE;

const DRAW_COST: i64 = 16;

/// How many steps pass between looks at the memory, and at the clock. One step may compare a
/// configuration with thousands of others, so the clock is read far more often.
const STEPS_PER_CHECK: usize = 1024;
const STEPS_PER_TICK: usize = 16;

pub(super) enum Answer {
    Valid,
    Invalid,
    /// It has stalled. The search can be run again.
    Paused,
    /// A limit was reached.
    Stopped(&'static str),
}

pub(super) trait Search {
    /// Goes on until `effort` steps in a row get no further, and if `report`, says how far it is.
    fn run(&mut self, effort: usize, meter: &mut Meter<'_>, report: bool) -> Answer;

    /// How many completions some order gets past.
    fn furthest(&self) -> usize;

    /// The last position that has had a part in ruling anything out.
    fn horizon(&self) -> u32;

    /// After [`Answer::Valid`], the lines of the operations in a legal order.
    fn order(&self) -> Vec<u32>;
}

/// Returns `None` if more than [`MAX_OPEN`] operations are open at once.
pub(super) fn start<'a>(problem: Problem<'a>) -> Option<Box<dyn Search + 'a>> {
    Some(match problem.width {
        0..=64 => Box::new(Explorer::<1>::new(problem)),
        65..=128 => Box::new(Explorer::<2>::new(problem)),
        129..=512 => Box::new(Explorer::<8>::new(problem)),
        513..=MAX_OPEN => Box::new(Explorer::<{ MAX_OPEN / 64 }>::new(problem)),
        _ => return None,
    })
}

/// A node with moves left to try.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Branch {
    priority: i64,
    node: u32,
    tried: u32,
}

struct Explorer<'a, const W: usize> {
    problem: Problem<'a>,
    unknown: UnknownUpdates,
    cursor: Cursor<W>,
    moves: Moves,
    visited: Visited<W>,
    /// Nodes with certain moves left. A child never ranks below its parent, so the last is best.
    stack: Vec<Branch>,
    /// Nodes with only uncertain moves left.
    heap: BinaryHeap<Branch>,
    furthest: u32,
    goal: Option<u32>,
}

/// Notes what a newly opened operation needs no step for.
///
/// A read takes the first chance that it gets, here and in `make`. Sound: it changes nothing, so
/// having a place earlier costs it no later one.
#[inline]
fn begin<const W: usize>(config: &mut Config<W>, problem: &Problem<'_>, open: &OpenOp, slot: u16) {
    let is_served = open.op.is_read() & (open.op.expects == config.value);
    config.met.insert_if(slot, is_served | problem.is_optional(open.index));
}

impl<'a, const W: usize> Explorer<'a, W> {
    fn new(problem: Problem<'a>) -> Self {
        let mut explorer = Explorer {
            unknown: UnknownUpdates::new(&problem),
            cursor: Cursor::new(&problem),
            moves: Moves::default(),
            visited: Visited::new(problem.completions.len()),
            stack: Vec::new(),
            heap: BinaryHeap::new(),
            furthest: 0,
            goal: None,
            problem,
        };
        explorer.cursor.open(&explorer.problem, |_, _| {});
        for value in explorer.problem.starts.clone() {
            let Explorer { cursor, problem, .. } = &mut explorer;
            let (met, spent) = (Mask::EMPTY, Mask::EMPTY);
            let mut config =
                Config { value, met, spent, used: Used::default(), covered: 0, must_build: false };
            cursor.seek(problem, 0);
            (cursor.reads | cursor.erasable | cursor.swaps).for_each(|slot| {
                begin(&mut config, problem, cursor.at(slot), slot);
            });
            explorer.arrive(Visit {
                config,
                turn: 0,
                parent: NONE,
                update: NONE,
                slipped: false,
                draws: 0,
                next: NONE,
            });
        }
        explorer.stack.sort_unstable();
        explorer
    }

    /// Tries the next move of the best branch. Returns the work done, or `None` if there is no branch.
    #[inline]
    fn step(&mut self) -> Option<usize> {
        let is_certain = self.stack.last() >= self.heap.peek();
        let branch = if is_certain { self.stack.pop() } else { self.heap.pop() }?;
        let Visit { config, turn, draws, .. } = self.visited.nodes[branch.node as usize];
        let distance = self.cursor.seek(&self.problem, turn);
        let Explorer { cursor, problem, unknown, moves, .. } = self;
        let context = Context { config: &config, cursor, problem, unknown };
        if is_certain {
            moves.certain(context)
        } else {
            moves.uncertain(context)
        }
        let next = self.moves.list.get(branch.tried as usize).copied();
        let rest = Branch { tried: branch.tried + 1, ..branch };
        let has_more = (rest.tried as usize) < self.moves.list.len();
        if !is_certain {
            self.heap.extend(has_more.then_some(rest));
        } else if has_more || next.is_some() && !self.unknown.kinds.is_empty() {
            self.stack.push(rest);
        } else if !self.unknown.kinds.is_empty() {
            self.heap.push(Branch { priority: branch.priority - DRAW_COST, tried: 0, ..branch });
        }
        if let Some(next) = next {
            self.make(next, config, branch.node, draws);
        }
        Some(1 + distance as usize / 16)
    }

    #[inline]
    fn make(&mut self, next: Move, mut config: Config<W>, parent: u32, mut draws: u32) {
        let (cursor, op) = (&self.cursor, self.problem.ops[next.index as usize]);
        let mut is_needed = false;
        match next.origin {
            Origin::Open { slot } => {
                is_needed = cursor.swaps.has(slot) && !config.met.has(slot);
                config.met.insert_if(slot, true);
                config.spent.insert_if(slot, true);
            }
            Origin::Unknown { kind } => {
                config.used = self.unknown.draw(config.used, kind, cursor.now);
                draws += 1;
            }
        }
        if next.value.is_some() && op.is_write() {
            (config.met, config.covered) = (config.met | cursor.erasable, cursor.begun);
        }
        // The reads that began before `limit` can find `found`.
        let (found, limit) = match next.value {
            Some(value) => (value, cursor.begun),
            None if op.is_write() && next.index < config.covered => (op.writes, config.covered),
            None => (NONE, 0),
        };
        let before = config.met;
        (cursor.reads & !before).for_each(|slot| {
            let read = cursor.at(slot);
            config.met.insert_if(slot, (read.op.expects == found) & (read.index < limit));
        });
        // A step that neither settles the target nor is needed must be followed by a cas or an
        // append that builds on it. Sound: if a write followed, this could slip in before that
        // write later, with its reads; and an optional update could be left out.
        is_needed |= config.met != before && !op.is_write();
        config.must_build = !is_needed && !config.settled(cursor).has(cursor.target);
        config.value = next.value.unwrap_or(config.value);

        let (turn, update, slipped) = (cursor.turn, next.index, next.value.is_none());
        let is_new =
            self.arrive(Visit { config, turn, parent, update, slipped, draws, next: NONE });
        if !is_new && matches!(next.origin, Origin::Unknown { .. }) {
            self.unknown.put_back(config.used);
        }
    }

    /// Moves `node` past the completions that it has settled, and queues it if it is new.
    #[inline]
    fn arrive(&mut self, mut node: Visit<W>) -> bool {
        let (cursor, problem, config) = (&mut self.cursor, &self.problem, &mut node.config);
        while !cursor.is_at_end() && config.settled(cursor).has(cursor.target) {
            config.met.remove(cursor.target);
            config.spent.remove(cursor.target);
            cursor.advance(problem, |open, slot| begin(config, problem, open, slot));
        }
        node.turn = cursor.turn;
        self.furthest = self.furthest.max(node.turn);
        let priority = i64::from(node.turn) - DRAW_COST * i64::from(node.draws);
        let Some(node) = self.visited.insert(node, cursor, &self.unknown) else { return false };
        if cursor.is_at_end() {
            self.goal = Some(node);
        }
        self.stack.push(Branch { priority, node, tried: 0 });
        true
    }

    fn memory(&self) -> usize {
        let branches = (self.stack.len() + self.heap.len()) * size_of::<Branch>();
        self.visited.memory() + self.unknown.memory() + branches
    }
}

impl<const W: usize> Search for Explorer<'_, W> {
    fn run(&mut self, effort: usize, meter: &mut Meter<'_>, report: bool) -> Answer {
        let (mut work, mut checked, mut advanced) = (0, 0, (self.furthest, 0));
        let mut steps = 0;
        while self.goal.is_none() {
            let Some(more) = self.step() else { return Answer::Invalid };
            (work, steps) = (work + more, steps + 1);
            if steps % STEPS_PER_TICK == 0
                && self.goal.is_none()
                && let Err(why) = meter.check_time()
            {
                return Answer::Stopped(why);
            }
            if work - checked >= STEPS_PER_CHECK {
                checked = work;
                meter.reach(if report { self.furthest() } else { 0 });
                if let Err(why) = meter.check(self.memory()) {
                    return Answer::Stopped(why);
                }
                if self.furthest > advanced.0 {
                    advanced = (self.furthest, work);
                } else if work - advanced.1 >= effort {
                    return Answer::Paused;
                }
            }
        }
        Answer::Valid
    }

    fn furthest(&self) -> usize {
        self.furthest as usize
    }

    fn horizon(&self) -> u32 {
        let target = self.problem.completions.get(self.furthest());
        target.map_or(0, |&index| self.problem.ops[index as usize].end).max(self.moves.horizon)
    }

    fn order(&self) -> Vec<u32> {
        let node = |id: u32| self.visited.nodes.get(id as usize);
        let path: Vec<_> =
            std::iter::successors(self.goal.and_then(node), |child| node(child.parent)).collect();
        let steps = path.windows(2).rev().map(|pair| Placement {
            turn: pair[1].turn,
            index: pair[0].update,
            value: (!pair[0].slipped).then_some(pair[0].config.value),
        });
        path.last()
            .map_or(Vec::new(), |root| order::starts(&self.problem, root.config.value, steps))
    }
}
