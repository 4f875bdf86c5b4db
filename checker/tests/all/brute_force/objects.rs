//! `mutex`, and the user's own model with and without choices.

use std::collections::VecDeque;

use quorate_checker::{CustomChecker, CustomModel, Judgement, Model, Verdict, check};
use quorate_history::{History, Kind};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value as Json, json};

use super::{
    FULL, QUICK, Timing, everything, happens, has_order, history, listing, tally, timings,
};
use crate::queue::{Queue, QueueOp};

/// The verdict must be the oracle's, and the operations named must have no order by themselves.
pub(super) fn compare(
    history: &History,
    timings: &[Timing],
    judgement: Judgement,
    has_order: impl Fn(&[usize]) -> bool,
) -> Vec<String> {
    let expected = match has_order(&everything(timings)) {
        _ if timings.iter().all(|timing| timing.kind != Kind::Ok) => Verdict::Unknown,
        true => Verdict::Valid,
        false => Verdict::Invalid,
    };
    assert_eq!(judgement.verdict, expected, "\n{}{judgement:#?}", listing(history));
    // A long stretch of a lock is told by its counts, with only its last eight operations.
    for violation in
        judgement.violations.iter().filter(|it| !it.explanation.contains("of these are shown"))
    {
        let named = (0..timings.len()).filter(|&at| violation.lines.contains(&timings[at].start));
        assert!(!has_order(&named.collect::<Vec<_>>()), "\n{}{violation:#?}", listing(history));
    }
    let properties = judgement.violations.into_iter().map(|violation| violation.property);
    properties.chain([expected.to_string()]).collect()
}

fn mutex_trial(rng: &mut ChaCha8Rng) -> Vec<String> {
    let count = rng.random_range(1..=9);
    let (timings, order) = timings(rng, count);
    let (mut acquires, mut is_held) = (vec![false; count], false);
    for at in order {
        acquires[at] = is_held == rng.random_bool(0.1);
        is_held = if happens(rng, &timings[at]) { acquires[at] } else { is_held };
    }
    let f = |at: usize| if acquires[at] { "acquire" } else { "release" };
    let history = history(&timings, |at| (f(at), Json::Null, Json::Null));
    let step = |&held: &bool, at: usize| if held == acquires[at] { vec![] } else { vec![!held] };
    let judgement = check(&history, Model::Mutex).unwrap();
    compare(&history, &timings, judgement, |chosen| {
        has_order(&timings, chosen, true, &false, &step)
    })
}

fn queue_trial(rng: &mut ChaCha8Rng) -> Vec<String> {
    let (count, queue) = (rng.random_range(2..=9), Queue { reach: rng.random_range(1..=2) });
    let (timings, order) = timings(rng, count);
    let (mut ops, mut items) = (vec![QueueOp::UnansweredDequeue; count], VecDeque::new());
    let values = *[2, 100].choose(rng).unwrap();
    for at in order {
        let mut next = items.clone();
        if rng.random_bool(0.55) {
            next.push_back(rng.random_range(0..values));
            ops[at] = QueueOp::Enqueue(next[items.len()]);
        } else {
            let item = next.remove(*[0, 0, 0, 1, 2].choose(rng).unwrap());
            ops[at] = if timings[at].kind == Kind::Ok { QueueOp::Dequeue(item) } else { ops[at] };
        }
        items = if happens(rng, &timings[at]) { next } else { items };
    }
    let history = history(&timings, |at| match ops[at] {
        QueueOp::Enqueue(item) => ("enqueue", json!(item), json!(item)),
        QueueOp::Dequeue(item) => ("dequeue", Json::Null, json!(item)),
        QueueOp::UnansweredDequeue => ("dequeue", Json::Null, Json::Null),
    });
    let step = |items: &VecDeque<i64>, at: usize| queue.step(items, &ops[at]).into_iter().collect();
    let judgement = CustomChecker::new(queue).check(&history).unwrap();
    let has_order = |chosen: &[usize]| has_order(&timings, chosen, true, &VecDeque::new(), &step);
    compare(&history, &timings, judgement, has_order)
}

fn both(count: u64) {
    tally(count, &["valid", "mutual-exclusion"], mutex_trial);
    tally(count, &["valid", "linearizability"], queue_trial);
}

#[test]
fn locks_and_queues_agree_with_brute_force() {
    both(QUICK);
}

#[test]
#[ignore = "takes some seconds"]
fn locks_and_queues_agree_with_brute_force_on_the_full_count() {
    both(FULL);
}
