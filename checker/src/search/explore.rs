//! The search itself: just-in-time linearization (Lowe, *Testing for Linearizability*).
//!
//! Any legal order can be rearranged so that updates take effect only just before a completion,
//! and only until the operation that completes, the *target*, has its place. So the search walks
//! the completions, and branches only at a target that has no place yet. Further:
//!
//! - A read takes the first chance it gets, since it changes nothing.
//! - When a write takes effect, every open write could have gone just before it, unnoticed. They
//!   are all *met*, yet any may still be used. So no subset of unread writes is ever tried.
//! - A configuration is dropped if one seen before has met as much and spent no more.
//!
//! It goes depth first, except that using an update of unknown outcome counts as falling
//! [`DRAW_COST`] positions behind: a nearby order that does without is found first, and the stock
//! is still there when a later read cannot. Every configuration is tried in the end.

use std::collections::BinaryHeap;

use super::MAX_OPEN;
use super::cursor::{Cursor, Open};
use super::mask::Mask;
use super::moves::{Action, Move, Moves};
use super::problem::Problem;
use super::seen::{Config, Node, Seen};
use super::stock::{Stock, Used};
use crate::budget::Meter;
use crate::register::NONE;

const DRAW_COST: i64 = 16;

/// How many steps pass between looks at the clock and the memory.
const STEPS_PER_CHECK: usize = 1024;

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

    /// The last line that has had a part in ruling anything out.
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
struct Task {
    priority: i64,
    node: u32,
    tried: u32,
}

struct Explorer<'a, const W: usize> {
    problem: Problem<'a>,
    stock: Stock,
    cursor: Cursor<W>,
    moves: Moves,
    seen: Seen<W>,
    /// Nodes with certain moves left. A child never ranks below its parent, so the last is best.
    stack: Vec<Task>,
    /// Nodes with only uncertain moves left.
    heap: BinaryHeap<Task>,
    furthest: u32,
    goal: Option<u32>,
}

/// Notes what a newly opened operation needs no step for.
#[inline]
fn begin<const W: usize>(config: &mut Config<W>, problem: &Problem<'_>, open: &Open, slot: u16) {
    let is_served = open.op.is_read() & (open.op.expects == config.value);
    config.met.insert_if(slot, is_served | problem.is_optional(open.index));
}

impl<'a, const W: usize> Explorer<'a, W> {
    fn new(problem: Problem<'a>) -> Self {
        let mut explorer = Explorer {
            stock: Stock::new(&problem),
            cursor: Cursor::new(&problem),
            moves: Moves::new(problem.values),
            seen: Seen::new(problem.completions.len()),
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
            let mut config = Config { value, met, spent, used: Used::default(), barren: false };
            cursor.seek(problem, 0);
            (cursor.reads | cursor.erasable | cursor.swaps).for_each(|slot| {
                begin(&mut config, problem, cursor.at(slot), slot);
            });
            explorer.arrive(config, NONE, NONE, 0);
        }
        explorer.stack.sort_unstable();
        explorer
    }

    /// Tries the next move of the best task. Returns the work done, or `None` if there is no task.
    #[inline]
    fn step(&mut self) -> Option<usize> {
        let is_certain = self.stack.last() >= self.heap.peek();
        let task = if is_certain { self.stack.pop() } else { self.heap.pop() }?;
        let Node { config, position, draws, .. } = self.seen.nodes[task.node as usize];
        let distance = self.cursor.seek(&self.problem, position);
        if is_certain {
            self.moves.certain(&config, &self.cursor, &mut self.problem, &self.stock);
        } else {
            self.moves.uncertain(&config, &self.cursor, &mut self.problem, &self.stock);
        }
        let next = self.moves.list.get(task.tried as usize).copied();
        let rest = Task { tried: task.tried + 1, ..task };
        let has_more = (rest.tried as usize) < self.moves.list.len();
        if !is_certain {
            self.heap.extend(has_more.then_some(rest));
        } else if has_more || next.is_some() && !self.stock.kinds.is_empty() {
            self.stack.push(rest);
        } else if !self.stock.kinds.is_empty() {
            self.heap.push(Task { priority: task.priority - DRAW_COST, tried: 0, ..task });
        }
        if let Some(next) = next {
            self.make(next, config, task.node, draws);
        }
        Some(1 + distance as usize / 16)
    }

    #[inline]
    fn make(&mut self, next: Move, mut config: Config<W>, parent: u32, draws: u32) {
        let cursor = &self.cursor;
        let (index, is_needed) = match next.action {
            Action::Pass => {
                config.spent.insert_if(cursor.target, true);
                self.arrive(config, parent, NONE, draws);
                return;
            }
            Action::Apply(slot) => {
                let is_needed =
                    slot == cursor.target || cursor.swaps.has(slot) && !config.met.has(slot);
                config.met.insert_if(slot, true);
                config.spent.insert_if(slot, true);
                (cursor.at(slot).index, is_needed)
            }
            Action::Draw { kind, index } => {
                config.used = self.stock.draw(config.used, kind, cursor.now);
                (index, false)
            }
        };
        if self.problem.ops[index as usize].is_write() {
            config.met = config.met | cursor.erasable;
        }
        let before = config.met;
        (cursor.reads & !before).for_each(|slot| {
            config.met.insert_if(slot, cursor.at(slot).op.expects == next.value);
        });
        (config.value, config.barren) = (next.value, !is_needed && config.met == before);
        let drew = matches!(next.action, Action::Draw { .. });
        if !self.arrive(config, parent, index, draws + u32::from(drew)) && drew {
            self.stock.put_back(config.used);
        }
    }

    /// Passes the completions that `config` has settled, and queues it. Returns whether it was new.
    #[inline]
    fn arrive(&mut self, mut config: Config<W>, parent: u32, step: u32, draws: u32) -> bool {
        let (cursor, problem) = (&mut self.cursor, &self.problem);
        while !cursor.is_at_end() && (config.spent | (config.met & cursor.reads)).has(cursor.target)
        {
            config.met.remove(cursor.target);
            config.spent.remove(cursor.target);
            cursor.advance(problem, |open, slot| begin(&mut config, problem, open, slot));
        }
        let position = cursor.position;
        self.furthest = self.furthest.max(position);
        let node = Node { config, position, parent, step, draws, next: NONE };
        let Some(node) = self.seen.insert(node, cursor, &self.stock) else { return false };
        if cursor.is_at_end() {
            self.goal = Some(node);
        }
        let priority = i64::from(position) - DRAW_COST * i64::from(draws);
        self.stack.push(Task { priority, node, tried: 0 });
        true
    }

    fn memory(&self) -> usize {
        let tasks = (self.stack.len() + self.heap.len()) * size_of::<Task>();
        self.seen.memory() + self.stock.memory() + tasks
    }
}

impl<const W: usize> Search for Explorer<'_, W> {
    fn run(&mut self, effort: usize, meter: &mut Meter<'_>, report: bool) -> Answer {
        let (mut work, mut checked, mut advanced) = (0, 0, (self.furthest, 0));
        while self.goal.is_none() {
            let Some(more) = self.step() else { return Answer::Invalid };
            work += more;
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
        let (nodes, ops) = (&self.seen.nodes, &self.problem.ops);
        let up = |&node: &u32| Some(nodes[node as usize].parent).filter(|&parent| parent != NONE);
        let mut path: Vec<_> =
            std::iter::successors(self.goal, up).map(|node| &nodes[node as usize]).collect();
        path.reverse();

        // Each value that the register held, and the line before which it arrived.
        let mut held = vec![(0, path[0].config.value)];
        // Each operation with the value that it belongs to, and whether it goes before, is, or
        // follows the update that left that value.
        let mut placed = Vec::new();
        let mut last_write = 0;
        for pair in path.windows(2) {
            let target = &ops[self.problem.completions[pair[0].position as usize] as usize];
            let Some(update) = ops.get(pair[1].step as usize) else {
                placed.push((last_write, 0, target.line));
                continue;
            };
            last_write = if update.is_write() { held.len() } else { last_write };
            placed.push((held.len(), 1, update.line));
            held.push((target.end, pair[1].config.value));
        }
        for read in ops.iter().filter(|op| op.is_read()) {
            let current = held.partition_point(|&(line, _)| line < read.line) - 1;
            let wait = held[current..].iter().position(|&(_, value)| value == read.expects);
            placed.push((current + wait.unwrap_or(0), 2, read.line));
        }
        placed.sort_unstable();
        placed.into_iter().map(|(.., line)| line).collect()
    }
}
