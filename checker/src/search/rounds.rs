//! Runs the searches in rounds, each with twice the effort of the last, until one of them decides.

use super::engine::{Answer, Frontier, Search};
use super::holders::Holders;
use super::pieces::Cutter;
use super::problem::Problem;
use super::window::{Window, Windows};
use super::{beam, explore, wrong_string};
use crate::Violation;
use crate::budget::Meter;
use crate::evidence::Words;

/// The steps for which a search may stall in the first round.
const FIRST_EFFORT: usize = 4096;
/// The same under a probe, where the complete search gets that many times less than the others.
const PROBE_EFFORT: usize = 64;

/// With more values and more updates of unknown outcome than these, the complete search is nearly
/// sure to stall, so it sits out the first round.
const FEW_VALUES: usize = 12;
const FEW_UNKNOWN: usize = 100;

pub(super) enum Outcome {
    Found(Box<dyn Search>),
    Refuted(Window),
    Explained(Violation),
    Stopped(&'static str, Frontier),
}

/// `search` is the complete search of `problem`, and `windows` are of the same history.
pub(super) fn run(
    mut search: Box<dyn Search>,
    problem: &mut Problem<'_>,
    windows: &Windows<'_>,
    words: &Words<'_>,
    meter: &mut Meter<'_>,
) -> Outcome {
    let (turns, has_appends) = (problem.completions.len(), problem.strings.is_some());
    // A round passes over the whole history, so a longer one waits longer for the next.
    let (first_effort, handicap) = match meter.probe() {
        None => (FIRST_EFFORT + turns / 16, 1),
        Some(_) => (PROBE_EFFORT, PROBE_EFFORT),
    };
    let sits_out =
        !has_appends && problem.values > FEW_VALUES && problem.ops.len() - turns > FEW_UNKNOWN;
    let (mut beam, mut beam_meter, mut cutter) = (None, meter.aside(), None);
    let (mut effort, mut furthest) = (first_effort, Frontier::default());
    loop {
        let is_first = effort == first_effort;
        let answer = match is_first && sits_out {
            true => Answer::Paused,
            false => search.run(problem, effort / handicap, meter),
        };
        let frontier = search.frontier(problem);
        furthest = if frontier.turn >= furthest.turn { frontier } else { furthest };
        match answer {
            Answer::Valid => return Outcome::Found(search),
            Answer::Stopped(why) => return Outcome::Stopped(why, furthest),
            Answer::Invalid | Answer::Paused => {}
        }
        if has_appends {
            let Windows { ops, values, text, .. } = *windows;
            let cutter = cutter.get_or_insert_with(|| Cutter::new(ops, values, text));
            if let Some(violation) = blame_a_get(cutter, windows.completions, frontier, words) {
                return Outcome::Explained(violation);
            }
        }
        if matches!(answer, Answer::Invalid) {
            drop((search, beam, beam_meter));
            meter.release();
            return Outcome::Refuted(windows.locate(frontier, effort, &mut meter.aside()));
        }

        if is_first && let (Some(cutter), Some(strings)) = (&cutter, &mut problem.strings) {
            problem.holders = match Holders::new(cutter, strings, meter) {
                Ok(holders) => Some(holders),
                Err(why) => return Outcome::Stopped(why, furthest),
            };
            // A search keeps its place in lists of moves, and those have just changed.
            search = explore::start(problem).expect("it is no wider than before");
        } else if is_first {
            if let Some(window) = windows.refute_overuse(effort, &mut meter.aside()) {
                return Outcome::Refuted(window);
            }
            beam = beam::start(problem);
        }
        if let Some(mut running) = beam.take() {
            let answer = running.run(problem, effort, &mut beam_meter);
            let frontier = running.frontier(problem);
            furthest = if frontier.turn > furthest.turn { frontier } else { furthest };
            meter.reach(furthest.turn);
            match answer {
                Answer::Valid => return Outcome::Found(running),
                Answer::Stopped(why) => return Outcome::Stopped(why, furthest),
                Answer::Invalid | Answer::Paused => beam = Some(running),
            }
        }
        if meter.is_decided() {
            return Outcome::Stopped("another key was found invalid", furthest);
        }
        if let Some(window) = windows.refute(furthest, effort, &mut meter.aside()) {
            return Outcome::Refuted(window);
        }
        effort = effort.saturating_mul(2);
    }
}

/// What is wrong with the get at which the search stalled, or the last that it looked ahead to.
fn blame_a_get(
    cutter: &Cutter<'_>,
    completions: &[u32],
    frontier: Frontier,
    words: &Words<'_>,
) -> Option<Violation> {
    let ahead = completions[frontier.turn..].iter().map(|&index| &cutter.ops[index as usize]);
    let mut gets = ahead.take_while(|op| op.end <= frontier.horizon).filter(|op| op.is_read());
    let mut suspects = gets.next().into_iter().chain(gets.last());
    suspects.find_map(|get| wrong_string::explain(cutter, get, words))
}
