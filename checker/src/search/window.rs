//! Refutes a history by a stretch of it, or by a [projection] of that stretch.
//!
//! Sound: every cut only makes the history easier to order, so what is left still proves that the
//! whole has none. A read may be dropped. An update is never dropped, since something may have read
//! it: it is made optional. What ended before a window is replaced by letting the register start at
//! any value.

use super::engine::{Answer, Frontier};
use super::explore;
use super::overuse;
use super::parts::Text;
use super::problem::Problem;
use super::projection::{self, MOST_COUNTED, OTHER};
use crate::budget::Meter;
use crate::probe::Shortcut;
use crate::register::{APPEND, NEVER, Op, by_completion};

/// Above this many turns, a window is much easier to shrink if few operations are required.
const LONG: usize = 100;

/// The whole history of a key.
pub(super) struct Windows<'a> {
    pub(super) ops: &'a [Op],
    pub(super) completions: &'a [u32],
    pub(super) values: usize,
    pub(super) text: Text<'a>,
}

/// A stretch of the history.
#[derive(Clone)]
pub(super) struct Window {
    /// The position after which it starts, with any value; or 0, with the initial one.
    pub(super) from: u32,
    /// The operations that may take effect within it, in order of invocation.
    pub(super) ops: Vec<Op>,
    /// The indexes in `ops` of those that must, in order of completion.
    pub(super) required: Vec<u32>,
    /// If it is searched as a projection, what becomes of `ops`.
    projected: Option<Vec<Op>>,
    /// More than any value that is searched.
    values: usize,
}

/// Which values of a window are told apart.
#[derive(Clone, Copy, PartialEq)]
enum Detail {
    All,
    /// Those that the required operations expect.
    Expected,
    /// The *suspects*: those of the operations at which the search stalled. And some that can be
    /// turned into them.
    Suspects,
    /// One suspect. Of the operations on other values, few are required.
    Only(u32),
}

/// Ever longer windows to try.
struct Plan {
    /// The position at which they all end.
    until: u32,
    details: Vec<Detail>,
    suspects: Vec<u32>,
    /// The fewest turns that one must have to be projected, and roughly the most that it may have.
    shortest_projected: usize,
    longest: usize,
}

impl Plan {
    fn new(until: u32, details: Vec<Detail>, suspects: Vec<u32>) -> Self {
        Plan { until, details, suspects, shortest_projected: 0, longest: usize::MAX }
    }
}

impl Windows<'_> {
    /// Looks for a short window that ends at `frontier` and has no legal order. Each way of
    /// looking is given up once it stalls for `effort` steps, or its window is that long.
    pub(super) fn refute(
        &self,
        frontier: Frontier,
        effort: usize,
        meter: &mut Meter<'_>,
    ) -> Option<Window> {
        self.follow(Plan { longest: effort, ..self.plan(frontier, meter) }, effort, meter)
    }

    /// A window without a legal order, given that the history up to `frontier` has none.
    pub(super) fn locate(
        &self,
        frontier: Frontier,
        effort: usize,
        meter: &mut Meter<'_>,
    ) -> Window {
        // What is short shrinks furthest with all its values.
        let shortest_projected = if meter.probe().is_some() { 0 } else { LONG };
        let plan = Plan { shortest_projected, ..self.plan(frontier, meter) };
        self.follow(plan, effort, meter).unwrap_or_else(|| self.window(0, frontier.horizon))
    }

    fn plan(&self, frontier: Frontier, meter: &Meter<'_>) -> Plan {
        let count = self.completed_by(frontier.horizon);
        let completed = &self.completions[..count];
        let stalled = completed.get(frontier.turn).into_iter().chain(completed.last());
        let values = |op: Op| op.observes().then_some(op.expects).into_iter().chain([op.leaves()]);
        let mut suspects: Vec<_> = stalled.flat_map(|&it| values(self.ops[it as usize])).collect();
        suspects.sort_unstable();
        suspects.dedup();

        let mut details = vec![Detail::All];
        details.extend(suspects.iter().map(|&suspect| Detail::Only(suspect)));
        details.extend([Detail::Suspects, Detail::Expected]);
        if self.ops.iter().any(|op| op.expects == APPEND) {
            details.truncate(1);
        } else if meter.probe().is_some_and(|probe| probe.only_projections) {
            details.remove(0);
        }
        Plan::new(frontier.horizon, details, suspects)
    }

    /// Looks for a window without a legal order where a value is found more often than written.
    pub(super) fn refute_overuse(&self, effort: usize, meter: &mut Meter<'_>) -> Option<Window> {
        let finder = overuse::first(self.ops, self.completions, self.values)?;
        let plan = Plan::new(finder.end, vec![Detail::Only(finder.expects)], Vec::new());
        self.follow(plan, effort, meter).inspect(|_| meter.note(Shortcut::Overuse))
    }

    fn completed_by(&self, position: u32) -> usize {
        self.completions.partition_point(|&index| self.ops[index as usize].end <= position)
    }

    fn follow(&self, plan: Plan, effort: usize, meter: &mut Meter<'_>) -> Option<Window> {
        let Plan { until, mut details, suspects, shortest_projected, longest } = plan;
        let (count, mut length) = (self.completed_by(until), 8);
        while !details.is_empty() && length / 3 <= longest.min(count) {
            let last = count.checked_sub(length + 1).map(|turn| self.completions[turn]);
            let from = last.map_or(0, |index| self.ops[index as usize].end);
            if length > LONG {
                details.sort_by_key(|detail| !matches!(detail, Detail::Only(_)));
            }
            // From the start and with every value, it is the search that has just stalled.
            details.retain(|&detail| from != 0 || detail != Detail::All);
            let whole = self.window(from, until);
            let is_due = |detail: &Detail| *detail == Detail::All || length >= shortest_projected;
            for detail in details.clone().into_iter().filter(is_due) {
                let window = self.project(whole.clone(), detail, &suspects);
                match self.attempt(&window, &window.required, effort, meter).0 {
                    Answer::Invalid if detail == Detail::All => return Some(window),
                    Answer::Invalid => {
                        meter.note(Shortcut::Projection);
                        return Some(window);
                    }
                    // Then every projection has an order too.
                    Answer::Valid if detail == Detail::All => break,
                    Answer::Valid => {}
                    Answer::Paused => details.retain(|&other| other != detail),
                    Answer::Stopped(_) => return None,
                }
            }
            length *= 3;
        }
        None
    }

    fn window(&self, from: u32, until: u32) -> Window {
        let begun = self.ops.iter().take_while(|op| op.start < until);
        let ops: Vec<Op> = begun.filter(|op| op.end > from).copied().collect();
        let mut required = by_completion(&ops);
        required
            .retain(|&index| ops[index as usize].start > from && ops[index as usize].end <= until);
        Window { from, ops, required, projected: None, values: self.values }
    }

    fn project(&self, mut window: Window, detail: Detail, suspects: &[u32]) -> Window {
        let required = window.required.iter().map(|&index| &window.ops[index as usize]);
        let kept = match detail {
            Detail::All => return window,
            Detail::Expected => required.filter(|op| op.observes()).map(|op| op.expects).collect(),
            Detail::Suspects => projection::with_sources(&window.ops, suspects),
            Detail::Only(suspect) => {
                projection::thin_out(&window.ops, &mut window.required, suspect);
                vec![suspect]
            }
        };
        let (ops, values) = projection::project(&window.ops, &kept, self.values);
        Window { projected: Some(ops), values, ..window }
    }

    /// Searches `window` with only `required` obliged to take effect. Also returns roughly how
    /// many steps that takes if it does not stall.
    pub(super) fn attempt(
        &self,
        window: &Window,
        required: &[u32],
        effort: usize,
        meter: &mut Meter<'_>,
    ) -> (Answer, usize) {
        if let Err(why) = meter.check_time() {
            return (Answer::Stopped(why), 0);
        }
        let (ops, optional) = window.to_search(required);
        let size = ops.len() + window.ops.len() / 16 + window.values / 8;
        let completions = by_completion(&ops);
        let (from_any_value, values) = (window.from != 0, window.values);
        let (ops, completions) = (ops.into(), completions.into());
        let problem =
            Problem::new(ops, completions, optional, from_any_value, values, self.text, meter);
        let mut problem = match problem {
            Ok(problem) => problem,
            Err(why) => return (Answer::Stopped(why), size),
        };
        if window.projected.is_some() {
            problem.most_counted = MOST_COUNTED;
        }
        let search = explore::start(&problem);
        (search.map_or(Answer::Paused, |mut it| it.run(&mut problem, effort, meter)), size)
    }
}

impl Window {
    /// The operations that bear on whether `required` have an order, and whether each is optional.
    fn to_search(&self, required: &[u32]) -> (Vec<Op>, Vec<bool>) {
        let ops = self.projected.as_ref().unwrap_or(&self.ops);
        let mut is_required = vec![false; ops.len()];
        required.iter().for_each(|&index| is_required[index as usize] = true);
        let until = required.last().map_or(0, |&index| ops[index as usize].end);
        let mut other_writes = 0;
        let kept = ops.iter().zip(is_required).filter_map(|(&op, is_required)| match op {
            _ if is_required => Some((op, false)),
            _ if op.is_read() || op.start >= until => None,
            // Sound: without a deadline they can do more, and once they are too many to be counted,
            // the first can stand in for all that begin later.
            _ if self.projected.is_some() && op.is_write() && op.writes == OTHER => {
                other_writes += 1;
                (other_writes <= MOST_COUNTED + 1).then_some((Op { end: NEVER, ..op }, true))
            }
            _ => Some((op, true)),
        });
        kept.unzip()
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::budget::Budget;
    use crate::probe::Probe;
    use crate::register::{ANY, INITIAL, NONE};

    /// Operations that take effect one after another, each somewhere within its interval.
    fn sound(rng: &mut ChaCha8Rng) -> Vec<Op> {
        let mut held = INITIAL;
        let mut ops = Vec::new();
        for turn in 0..60 {
            let (found, new) = (held, (held + rng.random_range(1..4)) % 4);
            let (expects, writes) =
                [(found, NONE), (ANY, new), (found, new)][rng.random_range(0..3)];
            // The turn in the low digits keeps every line distinct.
            let line = (100 + turn - rng.random_range(1..6)) * 200 + turn;
            let end = (100 + turn + rng.random_range(1..6)) * 200 + 100 + turn;
            let is_unknown = writes != NONE && rng.random_bool(0.1);
            ops.push(Op {
                start: line,
                end: if is_unknown { NEVER } else { end },
                expects,
                writes,
            });
            held = ops[turn as usize].leaves();
        }
        ops.sort_unstable_by_key(|op| op.start);
        ops
    }

    /// The same with appends for cas. Each update writes one letter, or none.
    fn with_strings(ops: &mut [Op]) -> Vec<String> {
        let mut texts: Vec<String> = ["", "a", "b", "c", "never"].map(String::from).into();
        let mut in_turn: Vec<_> = ops.iter_mut().collect();
        in_turn.sort_by_key(|op| op.start % 200);
        let mut held = String::new();
        for op in in_turn {
            if op.is_read() {
                op.expects =
                    texts.iter().position(|text| *text == held).unwrap_or(texts.len()) as u32;
                texts.push(held.clone());
            } else if op.is_write() {
                held.clone_from(&texts[op.writes as usize]);
            } else {
                op.expects = APPEND;
                held += &texts[op.writes as usize];
            }
        }
        texts
    }

    /// A refuted window is a verdict, so this is what makes a stalled search safe to cut short.
    #[test]
    fn no_window_of_a_sound_history_is_refuted_but_most_around_a_flaw_are() {
        let mut refuted = [0, 0];
        for seed in 0..200 {
            let mut probe = Probe::default();
            probe.only_projections = seed % 4 == 0;
            let budget = Budget::new(None, usize::MAX / 2, None).with_probe(Some(&probe));
            let mut ops = sound(&mut ChaCha8Rng::seed_from_u64(seed));
            let texts = if seed % 2 == 0 { vec![String::new(); 5] } else { with_strings(&mut ops) };
            let completions = &by_completion(&ops);
            let refutes = |ops: &[Op], until| {
                let text = &|value: u32| &*texts[value as usize];
                let windows = Windows { ops, completions, values: texts.len(), text };
                let turn =
                    completions.iter().position(|&it| ops[it as usize].end == until).unwrap();
                windows
                    .refute(Frontier { turn, horizon: until }, 50_000, &mut budget.meter())
                    .is_some()
            };
            for &index in completions {
                assert!(!refutes(&ops, ops[index as usize].end), "seed {seed}");
            }
            let last = ops.iter().rposition(Op::is_read).unwrap();
            ops[last].expects = 4;
            refuted[seed as usize % 2] += u32::from(refutes(&ops, ops[last].end));
        }
        assert!(refuted.iter().all(|&count| count > 90), "{refuted:?}");
    }
}
