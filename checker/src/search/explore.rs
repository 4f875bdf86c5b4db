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

use super::config::{Config, Effect, Origin};
use super::cursor::Cursor;
use super::engine::{Answer, Frontier, Search};
use super::mask::for_width;
use super::moves::{Context, Moves};
use super::order::Placement;
use super::problem::Problem;
use super::unknown_updates::UnknownUpdates;
use super::visited::{Visit, Visited};
use crate::budget::Meter;
use crate::register::NONE;

const DRAW_COST: i64 = 16;

/// A search that takes more steps than this for each turn is stalling, even if it creeps on.
const STEPS_PER_TURN: usize = 8;

/// How many steps pass between looks at the memory, and at the clock. One step may compare a
/// configuration with thousands of others, so the clock is read far more often.
const STEPS_PER_CHECK: usize = 1024;
const STEPS_PER_TICK: usize = 16;

/// Returns `None` if too many operations are open at once.
pub(super) fn start(problem: &Problem<'_>) -> Option<Box<dyn Search>> {
    for_width!(Explorer, problem)
}

/// A node with moves left to try.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Branch {
    priority: i64,
    node: u32,
    tried: u32,
}

struct Explorer<const W: usize> {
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

impl<const W: usize> Explorer<W> {
    fn new(problem: &Problem<'_>) -> Self {
        let mut explorer = Explorer {
            unknown: UnknownUpdates::new(problem),
            cursor: Cursor::new(problem),
            moves: Moves::default(),
            visited: Visited::new(problem.completions.len()),
            stack: Vec::new(),
            heap: BinaryHeap::new(),
            furthest: 0,
            goal: None,
        };
        explorer.cursor.open(problem, |_, _| {});
        for &value in &problem.starts {
            explorer.cursor.seek(problem, 0);
            let config = Config::start(value, &explorer.cursor, problem);
            let (parent, update, next) = (NONE, NONE, NONE);
            let root = Visit { config, turn: 0, parent, update, slipped: false, draws: 0, next };
            explorer.arrive(problem, root);
        }
        explorer.stack.sort_unstable();
        explorer
    }

    /// Tries the next move of the best branch. Returns the work done, or `None` if there is no branch.
    #[inline]
    fn step(&mut self, problem: &mut Problem<'_>) -> Option<usize> {
        let is_certain = self.stack.last() >= self.heap.peek();
        let branch = if is_certain { self.stack.pop() } else { self.heap.pop() }?;
        let Visit { config, turn, draws, .. } = self.visited.nodes[branch.node as usize];
        let mut work = self.cursor.seek(problem, turn) as usize / 16;
        let Explorer { cursor, unknown, moves, .. } = self;
        let context = Context { config: &config, cursor, problem, unknown };
        if is_certain {
            moves.certain(context)
        } else {
            work += moves.uncertain(context) / 4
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
            self.make(problem, next.effect, config, branch.node, draws);
        }
        Some(1 + work)
    }

    #[inline]
    fn make(
        &mut self,
        problem: &Problem<'_>,
        next: Effect,
        mut config: Config<W>,
        parent: u32,
        draws: u32,
    ) {
        let mark = self.unknown.counts.mark();
        config.apply(next, &self.cursor, problem, &mut self.unknown);
        // A unique append has one place in a string, so nothing is gained by saving it.
        let is_missed = |kind| !self.unknown.is_unique_append(kind);
        let draws =
            draws + u32::from(matches!(next.origin, Origin::Unknown { kind } if is_missed(kind)));
        let (turn, update, slipped) = (self.cursor.turn, next.index, next.value.is_none());
        if !self.arrive(problem, Visit { config, turn, parent, update, slipped, draws, next: NONE })
        {
            self.unknown.counts.truncate(mark);
        }
    }

    /// Moves `node` past the completions that it has settled, and queues it if it is new.
    #[inline]
    fn arrive(&mut self, problem: &Problem<'_>, mut node: Visit<W>) -> bool {
        let (cursor, config) = (&mut self.cursor, &mut node.config);
        while !cursor.is_at_end() && config.settled(cursor).has(cursor.target) {
            config.end(cursor.target);
            cursor.advance(problem, |open, slot| config.begin(problem, open, slot));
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
        self.visited.memory() + self.unknown.counts.memory() + branches
    }
}

impl<const W: usize> Search for Explorer<W> {
    fn run(&mut self, problem: &mut Problem<'_>, effort: usize, meter: &mut Meter<'_>) -> Answer {
        let (mut steps, mut unchecked, mut stalled, mut reached) = (0, 0, 0_usize, self.furthest);
        while self.goal.is_none() {
            let Some(work) = self.step(problem) else { return Answer::Invalid };
            (unchecked, steps) = (unchecked + work, steps + 1);
            if steps % STEPS_PER_TICK == 0
                && self.goal.is_none()
                && let Err(why) = meter.check_time()
            {
                return Answer::Stopped(why);
            }
            if unchecked >= STEPS_PER_CHECK.min(effort) && self.goal.is_none() {
                meter.reach(self.furthest as usize);
                if let Err(why) = meter.check(self.memory() + problem.memory()) {
                    return Answer::Stopped(why);
                }
                let earned = (self.furthest - reached) as usize * STEPS_PER_TURN;
                stalled = (stalled + unchecked).saturating_sub(earned);
                (unchecked, reached) = (0, self.furthest);
                if stalled >= effort {
                    return Answer::Paused;
                }
            }
        }
        Answer::Valid
    }

    fn frontier(&self, problem: &Problem<'_>) -> Frontier {
        Frontier::new(problem, self.furthest, self.moves.horizon)
    }

    fn path(&self) -> (u32, Vec<Placement>) {
        let node = |id: u32| self.visited.nodes.get(id as usize);
        let path: Vec<_> =
            std::iter::successors(self.goal.and_then(node), |child| node(child.parent)).collect();
        let steps = path.windows(2).rev().map(|pair| Placement {
            turn: pair[1].turn,
            index: pair[0].update,
            value: (!pair[0].slipped).then_some(pair[0].config.value),
        });
        (path.last().map_or(NONE, |root| root.config.value), steps.collect())
    }
}
