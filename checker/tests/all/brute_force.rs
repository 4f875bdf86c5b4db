//! The models of transactions, sets, counters and locks against brute force on small random
//! histories. The oracles run the operations in every order, and know nothing of graphs or bounds.

mod additions;
mod lists;
mod objects;
mod registers;

use std::collections::BTreeMap;

use quorate_history::{Event, History, Kind, Process};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde_json::Value as Json;

const QUICK: u64 = 5_000;
const FULL: u64 = 100_000;

/// Runs `trial` for `count` seeds, and counts the labels that it returns. Each of `expected` must
/// come up, or the histories are too tame to show anything.
fn tally(count: u64, expected: &[&str], trial: fn(&mut ChaCha8Rng) -> Vec<String>) {
    let run = |seed| trial(&mut ChaCha8Rng::seed_from_u64(seed));
    let mut counts = BTreeMap::<String, u64>::new();
    for label in (0..count).into_par_iter().flat_map_iter(run).collect::<Vec<_>>() {
        *counts.entry(label).or_default() += 1;
    }
    println!("of {count} histories: {counts:?}");
    for label in expected {
        assert!(counts.contains_key(*label), "no {label} among {counts:?}");
    }
}

/// When an operation began and ended, and how.
#[derive(Clone, Copy, Debug)]
struct Timing {
    start: usize,
    end: usize,
    kind: Kind,
}

impl Timing {
    fn precedes(&self, other: &Timing) -> bool {
        self.kind == Kind::Ok && self.end < other.start
    }
}

/// The lines of `count` operations in order of invocation, and an order that keeps real time.
fn timings(rng: &mut ChaCha8Rng, count: usize) -> (Vec<Timing>, Vec<usize>) {
    let (eagerness, mishaps) = (rng.random_range(0.2..0.9), *[0.0, 0.3].choose(rng).unwrap());
    let (mut all, mut open) = (Vec::<Timing>::new(), Vec::new());
    for line in 1..=2 * count {
        if all.len() < count && (open.is_empty() || rng.random_bool(eagerness)) {
            let bad = *[Kind::Info, Kind::Info, Kind::Fail].choose(rng).unwrap();
            let kind = if rng.random_bool(mishaps) { bad } else { Kind::Ok };
            open.push(all.len());
            all.push(Timing { start: line, end: 0, kind });
        } else {
            all[open.swap_remove(rng.random_range(..open.len()))].end = line;
        }
    }
    let mut order: Vec<_> = (0..count).collect();
    order.sort_by_cached_key(|&at| {
        let end = if all[at].kind == Kind::Info { 2 * count + 1 } else { all[at].end };
        rng.random_range(100 * all[at].start..100 * end)
    });
    (all, order)
}

/// Whether an operation takes effect. Now and then one that failed does.
fn happens(rng: &mut ChaCha8Rng, timing: &Timing) -> bool {
    rng.random_bool(match timing.kind {
        Kind::Fail => 0.1,
        Kind::Info => 0.6,
        _ => 1.0,
    })
}

/// `values` gives the `f`, the argument and the result of an operation.
fn history(timings: &[Timing], values: impl Fn(usize) -> (&'static str, Json, Json)) -> History {
    let mut events = BTreeMap::new();
    for (at, timing) in timings.iter().enumerate() {
        let (f, argument, result) = values(at);
        let event = |kind, value| Event::new(Process::Client(at as i64), kind, f, value);
        let result = if timing.kind == Kind::Ok { result } else { argument.clone() };
        events.insert(timing.start, event(Kind::Invoke, argument));
        events.insert(timing.end, event(timing.kind, result));
    }
    History::from_events(events.into_values()).unwrap()
}

/// Whether the operations among `chosen` that succeeded, and any of those in doubt, have an order in
/// which `step` takes each. It gives the states that an operation may leave.
fn has_order<S>(
    timings: &[Timing],
    chosen: &[usize],
    keeps_real_time: bool,
    state: &S,
    step: &dyn Fn(&S, usize) -> Vec<S>,
) -> bool {
    let is_due = |&at: &usize| {
        let must_wait = chosen.iter().any(|&other| timings[other].precedes(&timings[at]));
        timings[at].kind != Kind::Fail && !(keeps_real_time && must_wait)
    };
    chosen.iter().all(|&at| timings[at].kind != Kind::Ok)
        || chosen.iter().copied().filter(is_due).any(|at| {
            let rest: Vec<_> = chosen.iter().copied().filter(|&other| other != at).collect();
            step(state, at)
                .iter()
                .any(|next| has_order(timings, &rest, keeps_real_time, next, step))
        })
}

fn everything(timings: &[Timing]) -> Vec<usize> {
    (0..timings.len()).collect()
}

fn listing(history: &History) -> String {
    let line =
        |call: quorate_history::Call<'_>| format!("{call:?} until {:?}\n", call.completion_line());
    history.operations().map(line).collect()
}
