//! Cuts a history with no legal order down to a few operations, knowing nothing of the object.
//!
//! Simply dropping operations would mislead: without its enqueue, any dequeue is illegal. So the
//! early part of the longest legal order gives way to a few of its operations that lead to the same
//! state. Then each operation goes unnamed if there is no order whether it took effect or not.

use rustc_hash::FxHashSet;

use super::minimise::minimise;
use super::search::{Answer, DeadEnd, Machine, Span, Unknowns, search};
use crate::budget::Meter;
use crate::register::NEVER;

/// The steps for all of the shrinking, and for one search beyond those of a straight run.
const EFFORT: usize = 20_000_000;
const EFFORT_OF_ONE: usize = 10_000;
const TRIES: usize = 4000;

/// How many last operations of the longest order are kept as they are, at first.
const TAIL: usize = 1;

/// The most states that a replay follows at once, where the object has choices.
const MAX_STATES: usize = 64;

/// Operations that have no legal order, the obstacle among them, in order of start.
/// Each span is at the index of its operation.
pub(super) fn counterexample<M: Machine>(
    spans: &[Span],
    machine: &mut M,
    unknowns: Unknowns,
    dead_end: &DeadEnd<M::State>,
    meter: &Meter<'_>,
) -> Vec<u32> {
    let obstacle = spans[dead_end.obstacle as usize];
    let mut shrinker = Shrinker { spans, machine, unknowns, obstacle, meter, effort: EFFORT };
    let source = shrinker.source();
    let (mut kept, early) = shrinker.shorten(&dead_end.path, source);
    let relaxed = |kept: &[Span], run: &[u32]| -> Vec<Span> {
        let relax = |it: &Span| it.is_optional || run.binary_search(&it.operation).is_ok();
        kept.iter().map(|it| Span { is_optional: relax(it), ..*it }).collect()
    };
    // Many optional operations make many states, so the early ones are dropped outright.
    let early = early.into_iter().filter(|&it| Some(it) != source).collect();
    minimise(early, TRIES, |run, left| {
        let rest = kept.iter().filter(|it| run.binary_search(&it.operation).is_err());
        let rest: Vec<_> = rest.copied().collect();
        (shrinker.fails(&rest) && shrinker.fails(&relaxed(&kept, run))).then(|| {
            kept = rest;
            left
        })
    });
    let is_needed = |it: &&Span| !it.is_optional && it.end < obstacle.end;
    let needed = kept.iter().filter(is_needed).map(|span| span.operation).collect();
    let mut named = minimise(needed, TRIES, |run, left| {
        let rest = relaxed(&kept, run);
        shrinker.fails(&rest).then(|| {
            kept = rest;
            left
        })
    });
    named.extend(source.into_iter().chain([obstacle.operation]));
    named.sort_unstable();
    named.dedup();
    // Told alone, they must be legal up to the obstacle, which may take a few of the others.
    let others = kept.iter().map(|it| it.operation).filter(|it| named.binary_search(it).is_err());
    let support = minimise(others.collect(), TRIES, |_, left| {
        let is_told = |it: &&Span| {
            [&named, &left].iter().any(|list| list.binary_search(&it.operation).is_ok())
        };
        shrinker.fails(&kept.iter().filter(is_told).copied().collect::<Vec<_>>()).then_some(left)
    });
    named.extend(support);
    named.sort_unstable();
    named
}

struct Shrinker<'a, M: Machine> {
    spans: &'a [Span],
    machine: &'a mut M,
    unknowns: Unknowns,
    obstacle: Span,
    meter: &'a Meter<'a>,
    effort: usize,
}

impl<M: Machine> Shrinker<'_, M> {
    fn spend(&mut self, steps: usize) -> bool {
        self.effort = self.effort.saturating_sub(steps);
        self.effort > 0 && self.meter.check_time().is_ok()
    }

    /// Whether `spans` are shown to have no order, for want of a place for the obstacle.
    fn fails(&mut self, spans: &[Span]) -> bool {
        if !self.spend(4 * spans.len()) {
            return false;
        }
        let effort = EFFORT_OF_ONE + 16 * spans.len();
        match search(spans, self.machine, self.unknowns, effort, &mut self.meter.aside()) {
            Answer::Invalid(dead_end) => dead_end.obstacle == self.obstacle.operation,
            Answer::Valid => false,
            Answer::Stopped { .. } => {
                self.spend(effort);
                false
            }
        }
    }

    /// The latest operation that alone makes the obstacle legal, as the write of what it read does.
    fn source(&mut self) -> Option<u32> {
        let obstacle = self.obstacle;
        let mut is_enough = |operations: &[u32]| self.replay(operations).0 == operations;
        if is_enough(&[obstacle.operation]) {
            return None;
        }
        let spans = self.spans;
        let begun = spans.iter().rev().filter(|span| span.start < obstacle.end);
        begun.map(|span| span.operation).filter(|&it| it != obstacle.operation).find(|&it| {
            let both = [it, obstacle.operation];
            self.replay(&both).0 == both
        })
    }

    /// The end of `path` and all that is open at the obstacle, behind a few early operations that
    /// stand for the rest. Also returns those.
    fn shorten(&mut self, path: &[(u32, M::State)], source: Option<u32>) -> (Vec<Span>, Vec<u32>) {
        let (spans, obstacle) = (self.spans, self.obstacle);
        let order: Vec<u32> = path.iter().map(|step| step.0).collect();
        let placed: FxHashSet<_> = order.iter().collect();
        let open =
            spans.iter().filter(|it| it.start < obstacle.end && !placed.contains(&it.operation));
        let open: Vec<_> = open.map(|span| span.operation).collect();
        let overlaps = |&at: &u32| (obstacle.start..NEVER).contains(&spans[at as usize].end);
        let first_overlap = order.iter().position(overlaps).unwrap_or(order.len());
        let mut tail = TAIL;
        loop {
            let cut = first_overlap.saturating_sub(tail);
            let mut early = match cut.checked_sub(1) {
                Some(last) => self.lead_to(&order[..cut], &path[last].1),
                None => Vec::new(),
            };
            early.sort_unstable();
            early.dedup();
            let mut chosen = [&early, &order[cut..], &open].concat();
            let extra = source.filter(|source| !chosen.contains(source));
            chosen.extend(extra);
            chosen.sort_unstable();
            chosen.dedup();
            let kept = chosen.into_iter().map(|at| spans[at as usize]).map(|span| Span {
                is_optional: span.end != NEVER && Some(span.operation) == extra,
                ..span
            });
            let kept: Vec<_> = kept.collect();
            if cut == 0 || self.fails(&kept) {
                return (kept, early);
            }
            tail *= 3;
        }
    }

    /// Few of `order` that also lead to `goal`.
    fn lead_to(&mut self, order: &[u32], goal: &M::State) -> Vec<u32> {
        let mut attempt = |operations: &[u32]| {
            let (legal, states) = self.spend(operations.len()).then(|| self.replay(operations))?;
            states.contains(goal).then_some(legal)
        };
        let lengths = std::iter::successors(Some(0), |length| Some(2 * length + 1));
        let mut lengths = lengths.take_while(|&length| length < order.len());
        let last = lengths.find_map(|length| attempt(&order[order.len() - length..]));
        minimise(last.unwrap_or_else(|| order.to_vec()), TRIES, |_, left| attempt(&left))
    }

    /// Runs `operations` in turn and skips those that are illegal. Returns the others, and the
    /// states that they may leave.
    fn replay(&mut self, operations: &[u32]) -> (Vec<u32>, Vec<M::State>) {
        let (mut legal, mut states, mut next) =
            (Vec::new(), vec![self.machine.initial()], Vec::new());
        for &operation in operations {
            states.iter().for_each(|state| self.machine.step(state, operation, &mut next));
            if !next.is_empty() {
                legal.push(operation);
                states.clear();
            }
            for state in next.drain(..) {
                if states.len() < MAX_STATES && !states.contains(&state) {
                    states.push(state);
                }
            }
        }
        (legal, states)
    }
}
