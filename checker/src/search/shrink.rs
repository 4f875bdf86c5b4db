//! Cuts a history that has no legal order down to the operations that matter.
//!
//! Sound: every cut only makes the history easier to order, so what is left still proves that the
//! whole has none. A read may be dropped. An update is never dropped, since something may have read it:
//! it is made optional. What ended before a window is replaced by letting the register start at
//! any value.

use super::explore::{self, Answer};
use super::problem::{Problem, Text};
use crate::Violation;
use crate::budget::Meter;
use crate::evidence::{FINISHED_FIRST, Words, list};
use crate::register::{APPEND, Op, by_completion};

/// The most operations that a violation names, and the most updates that it adds as context.
const MAX_NAMED: usize = 12;
const MAX_CONTEXT: usize = 6;

/// The steps that one attempt at a smaller counterexample may take, and all of them together.
const TRIAL_EFFORT: usize = 50_000;
const TOTAL_EFFORT: usize = 3_000_000;

pub(super) struct Shrinker<'a> {
    pub(super) ops: &'a [Op],
    pub(super) completions: &'a [u32],
    pub(super) values: usize,
    pub(super) text: Text<'a>,
}

/// A stretch of the history.
pub(super) struct Window {
    /// The position after which it starts, with any value; or 0, with the initial one.
    from: u32,
    /// The operations that may take effect within it, in order of invocation.
    ops: Vec<Op>,
    /// The indexes in `ops` of those that must, in order of completion.
    required: Vec<u32>,
}

impl Shrinker<'_> {
    /// Looks for a short window that ends at the position `until` and has no legal order.
    pub(super) fn refute(
        &self,
        until: u32,
        effort: usize,
        meter: &mut Meter<'_>,
    ) -> Option<Window> {
        let end = |&index: &u32| self.ops[index as usize].end;
        let completed =
            &self.completions[..self.completions.partition_point(|index| end(index) <= until)];
        let mut length = 8;
        while length < completed.len() {
            let window = self.window(end(&completed[completed.len() - length - 1]), until);
            match self.attempt(&window, &window.required, effort, meter) {
                Answer::Invalid => return Some(window),
                Answer::Valid => length *= 3,
                Answer::Paused | Answer::Stopped(_) => break,
            }
        }
        None
    }

    /// The history up to the position `until`.
    pub(super) fn everything(&self, until: u32) -> Window {
        self.window(0, until)
    }

    fn window(&self, from: u32, until: u32) -> Window {
        let begun = self.ops.iter().take_while(|op| op.start < until);
        let ops: Vec<Op> = begun.filter(|op| op.end > from).copied().collect();
        let mut required = by_completion(&ops);
        required
            .retain(|&index| ops[index as usize].start > from && ops[index as usize].end <= until);
        Window { from, ops, required }
    }

    /// Searches `window` with only `required` obliged to take effect.
    fn attempt(
        &self,
        window: &Window,
        required: &[u32],
        effort: usize,
        meter: &mut Meter<'_>,
    ) -> Answer {
        if let Err(why) = meter.check_time() {
            return Answer::Stopped(why);
        }
        let mut is_required = vec![false; window.ops.len()];
        required.iter().for_each(|&index| is_required[index as usize] = true);
        let until = required.last().map_or(0, |&index| window.ops[index as usize].end);
        let kept = window
            .ops
            .iter()
            .zip(is_required)
            .filter(|(op, required)| *required || !op.is_read() && op.start < until);
        let (ops, optional): (Vec<Op>, Vec<bool>) =
            kept.map(|(op, required)| (*op, !required)).unzip();
        let completions = by_completion(&ops);
        let problem = Problem::new(
            ops.into(),
            completions.into(),
            optional,
            window.from != 0,
            self.values,
            self.text,
            meter,
        );
        match problem.map(explore::start) {
            Ok(Some(mut search)) => search.run(effort, meter, false),
            Ok(None) => Answer::Paused,
            Err(why) => Answer::Stopped(why),
        }
    }

    /// Frees ever smaller runs of the required operations, as long as no order appears.
    fn minimise(&self, window: &mut Window, meter: &mut Meter<'_>) {
        let mut effort_left = TOTAL_EFFORT + 60 * window.ops.len();
        let mut run = window.required.len().next_power_of_two();
        while run > 1 {
            run /= 2;
            let mut start = 0;
            while start < window.required.len() {
                let mut trial = window.required.clone();
                trial.drain(start..trial.len().min(start + run));
                let answer = self.attempt(window, &trial, TRIAL_EFFORT, meter);
                let searched = if matches!(answer, Answer::Paused) { TRIAL_EFFORT } else { 0 };
                effort_left =
                    effort_left.saturating_sub(window.ops.len() + self.values / 8 + searched);
                match answer {
                    Answer::Invalid => window.required = trial,
                    Answer::Valid | Answer::Paused => start += run,
                    Answer::Stopped(_) => return,
                }
                if effort_left == 0 {
                    return;
                }
            }
        }
    }

    /// The violation in `window`, which has no legal order.
    pub(super) fn explain(
        &self,
        mut window: Window,
        words: &Words<'_>,
        meter: &mut Meter<'_>,
    ) -> Violation {
        self.minimise(&mut window, meter);
        let unnamed = window.required.len().saturating_sub(MAX_NAMED);
        let named: Vec<Op> =
            window.required[unnamed..].iter().map(|&index| window.ops[index as usize]).collect();
        let Some((last, others)) = named.split_last() else {
            return words.violation("atomicity", "the operations have no legal order.", &[], &[]);
        };

        let mut text = format!("no order of the operations explains {}", words.op(last.start));
        if !others.is_empty() {
            let more = (unnamed > 0).then(|| format!("{unnamed} earlier operations"));
            text += &format!(
                " together with {}",
                list(others.iter().map(|op| words.op(op.start)).chain(more))
            );
        }
        text += &match window.from {
            0 => ", whichever other updates take effect.".to_owned(),
            from => format!(
                ", whatever the register held at line {} and whichever other updates take \
                 effect.",
                words.line(from)
            ),
        };
        let context = self.context(&window, &named);
        if !context.is_empty() {
            let updates = list(context.iter().map(|op| words.op(op.start)));
            text += &format!(" The nearest that write what they need: {updates}.");
        }

        // Each operation's latest predecessor in real time is enough to draw the order.
        let all = || named.iter().chain(&context);
        let arrows = all().filter_map(|op| {
            let before = all()
                .filter(|earlier| earlier.end < op.start)
                .max_by_key(|earlier| earlier.start)?;
            Some((before.start, op.start, FINISHED_FIRST))
        });
        let lines: Vec<_> = all().map(|op| op.start).collect();
        words.violation("atomicity", &text, &lines, &arrows.collect::<Vec<_>>())
    }

    /// The latest updates that are not `named` and write what one of those found, or part of it.
    fn context(&self, window: &Window, named: &[Op]) -> Vec<Op> {
        let (has_appends, text) = (window.ops.iter().any(|op| op.expects == APPEND), self.text);
        let finders = || named.iter().rev().filter(|op| op.observes());
        let mut context: Vec<Op> = Vec::new();
        for finder in finders() {
            let found = text(finder.expects);
            // What follows the string that another get found is where the two part ways.
            let mut sequels = finders().filter_map(|other| found.strip_prefix(text(other.expects)));
            let sequel = sequels.find(|sequel| !sequel.is_empty()).unwrap_or_default();
            let supplies = |op: &&Op| match has_appends {
                _ if op.is_read() || op.start > finder.end => false,
                true => found.ends_with(text(op.writes)) || sequel.starts_with(text(op.writes)),
                false => op.writes == finder.expects,
            };
            let nearest = window.ops.iter().rev().filter(supplies).take(2);
            context.extend(nearest.filter(|op| named.iter().all(|other| other.start != op.start)));
        }
        context.truncate(MAX_CONTEXT);
        context.sort_unstable_by_key(|op| op.start);
        context.dedup_by_key(|op| op.start);
        context
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::budget::Budget;
    use crate::register::{ANY, INITIAL, NEVER, NONE};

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
        let budget = Budget::new(None, usize::MAX / 2, None);
        let mut refuted = [0, 0];
        for seed in 0..200 {
            let mut ops = sound(&mut ChaCha8Rng::seed_from_u64(seed));
            let texts = if seed % 2 == 0 { vec![String::new(); 5] } else { with_strings(&mut ops) };
            let completions = &by_completion(&ops);
            let refutes = |ops: &[Op], until| {
                let text = &|value: u32| &*texts[value as usize];
                let shrinker = Shrinker { ops, completions, values: texts.len(), text };
                shrinker.refute(until, TRIAL_EFFORT, &mut budget.meter()).is_some()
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
