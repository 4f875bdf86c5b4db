//! Cuts a window that has no legal order down to the operations that matter, and names them.

use super::engine::Answer;
use super::window::{Window, Windows};
use crate::Violation;
use crate::budget::Meter;
use crate::evidence::{FINISHED_FIRST, Words, list};
use crate::register::{APPEND, Op};

/// The most operations that a violation names, and the most updates that it adds as context.
const MAX_NAMED: usize = 12;
const MAX_CONTEXT: usize = 6;

/// The steps that one attempt at a smaller counterexample may take, and all of them together.
const TRIAL_EFFORT: usize = 50_000;
const TOTAL_EFFORT: usize = 3_000_000;

/// Frees ever smaller runs of the required operations, as long as no order appears.
fn minimise(windows: &Windows<'_>, window: &mut Window, meter: &mut Meter<'_>) {
    let mut effort_left = TOTAL_EFFORT + 60 * window.ops.len();
    let mut run = window.required.len().next_power_of_two();
    while run > 1 {
        run /= 2;
        let mut start = 0;
        while start < window.required.len() {
            let mut trial = window.required.clone();
            trial.drain(start..trial.len().min(start + run));
            let (answer, size) = windows.attempt(window, &trial, TRIAL_EFFORT, meter);
            let searched = if matches!(answer, Answer::Paused) { TRIAL_EFFORT } else { 0 };
            effort_left = effort_left.saturating_sub(size + searched);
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
    windows: &Windows<'_>,
    mut window: Window,
    words: &Words<'_>,
    meter: &mut Meter<'_>,
) -> Violation {
    minimise(windows, &mut window, meter);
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
    let context = context(windows, &window, &named);
    if !context.is_empty() {
        let updates = list(context.iter().map(|op| words.op(op.start)));
        text += &format!(" The nearest that write what they need: {updates}.");
    }

    // Each operation's latest predecessor in real time is enough to draw the order.
    let all = || named.iter().chain(&context);
    let arrows = all().filter_map(|op| {
        let before =
            all().filter(|earlier| earlier.end < op.start).max_by_key(|earlier| earlier.start)?;
        Some((before.start, op.start, FINISHED_FIRST))
    });
    let lines: Vec<_> = all().map(|op| op.start).collect();
    words.violation("atomicity", &text, &lines, &arrows.collect::<Vec<_>>())
}

/// The latest updates that are not `named` and write what one of those found, or part of it.
fn context(windows: &Windows<'_>, window: &Window, named: &[Op]) -> Vec<Op> {
    let (has_appends, text) = (window.ops.iter().any(|op| op.expects == APPEND), windows.text);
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
