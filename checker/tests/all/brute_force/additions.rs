//! `set` and `counter`. Neither is invalid where an order exists. Each is valid exactly where
//! every element, or every read, has one of its own, which is the limit that the docs name.

use std::cell::Cell;

use quorate_checker::{Model, Verdict, check};
use quorate_history::Kind;
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value as Json, json};

use super::{
    FULL, QUICK, Timing, everything, happens, has_order, history, listing, tally, timings,
};

#[derive(Clone, Copy)]
enum Op {
    Add(i64),
    /// For a set, a bit for each element.
    Read(i64),
}

/// Reads are sometimes stale, and sometimes `garbled`.
fn generate(
    rng: &mut ChaCha8Rng,
    amounts: std::ops::Range<i64>,
    add: fn(i64, i64) -> i64,
    garbled: fn(i64, &mut ChaCha8Rng) -> i64,
) -> (Vec<Timing>, Vec<Op>) {
    let count = rng.random_range(2..=8);
    let (timings, order) = timings(rng, count);
    let (mut ops, mut states) = (vec![Op::Read(0); count], vec![0]);
    for at in order {
        let now = *states.last().unwrap();
        ops[at] = match rng.random_range(0..20) {
            0 => Op::Read(garbled(now, rng)),
            1..4 => Op::Read(*states.choose(rng).unwrap()),
            4..10 => Op::Read(now),
            _ => Op::Add(rng.random_range(amounts.clone())),
        };
        if let Op::Add(amount) = ops[at] {
            states.extend(happens(rng, &timings[at]).then(|| add(now, amount)));
        }
    }
    (timings, ops)
}

fn judge(
    model: Model,
    (timings, ops): (&[Timing], &[Op]),
    spell: fn(i64) -> Json,
    [has_order, is_valid]: [bool; 2],
) -> Vec<String> {
    let history = history(timings, |at| match ops[at] {
        Op::Add(amount) => ("add", json!(amount), json!(amount)),
        Op::Read(found) => ("read", Json::Null, spell(found)),
    });
    let judgement = check(&history, model).unwrap();
    let counts = |at: usize| model == Model::Counter || matches!(ops[at], Op::Read(_));
    let expected = match (0..ops.len()).any(|at| timings[at].kind == Kind::Ok && counts(at)) {
        false => Verdict::Unknown,
        true if is_valid => Verdict::Valid,
        true => Verdict::Invalid,
    };
    assert!(is_valid || !has_order);
    assert_eq!(judgement.verdict, expected, "\n{}{judgement:#?}", listing(&history));
    let properties = judgement.violations.into_iter().map(|violation| violation.property);
    let limit = (is_valid && !has_order).then(|| "valid without one order".to_owned());
    properties.chain([expected.to_string()]).chain(limit).collect()
}

fn set_trial(rng: &mut ChaCha8Rng) -> Vec<String> {
    let add = |set: i64, element: i64| set | 1 << element;
    let (timings, ops) = generate(rng, 0..4, add, |set, rng| set ^ 1 << rng.random_range(0..4));
    let has_order_for = |elements: i64| {
        has_order(&timings, &everything(&timings), true, &0, &|&set, at| match ops[at] {
            Op::Add(element) => vec![add(set, element)],
            Op::Read(found) => ((found ^ set) & elements == 0).then_some(set).into_iter().collect(),
        })
    };
    let answers = [has_order_for(15), [1, 2, 4, 8].into_iter().all(has_order_for)];
    let spell = |set: i64| (0..4).filter(|element| set >> element & 1 == 1).collect();
    judge(Model::Set, (&timings, &ops), spell, answers)
}

fn counter_trial(rng: &mut ChaCha8Rng) -> Vec<String> {
    let least = rng.random_range(-3..=1);
    let (timings, ops) =
        generate(rng, least..4, |a, b| a + b, |n, rng| n + rng.random_range(-2..3));
    let has_one = has_order(&timings, &everything(&timings), true, &0, &|&sum, at| match ops[at] {
        Op::Add(amount) => vec![sum + amount],
        Op::Read(found) => (found == sum).then_some(sum).into_iter().collect(),
    });
    // Some order of the adds must give this read no more than it found, and some no less. Where
    // adds differ in sign, those that overlap the read may come in any order.
    let is_within = |read: usize| {
        let (Op::Read(found), Kind::Ok) = (ops[read], timings[read].kind) else { return true };
        let chosen = (0..ops.len()).filter(|&at| at == read || matches!(ops[at], Op::Add(_)));
        let mut timings = timings.clone();
        let Timing { start, end, .. } = timings[read];
        for add in timings.iter_mut().filter(|it| least < 0 && it.start < end && it.end > start) {
            add.end = end;
        }
        let sides = Cell::new([false; 2]);
        has_order(&timings, &chosen.collect::<Vec<_>>(), true, &0, &|&sum, at| match ops[at] {
            Op::Add(amount) => vec![sum + amount],
            Op::Read(_) => {
                sides.update(|[below, above]| [below || sum <= found, above || sum >= found]);
                Vec::new()
            }
        });
        sides.get() == [true; 2]
    };
    judge(Model::Counter, (&timings, &ops), Json::from, [has_one, (0..ops.len()).all(is_within)])
}

fn both(count: u64) {
    tally(count, &["valid", "lost", "stale", "unexpected"], set_trial);
    tally(count, &["valid", "bounds"], counter_trial);
}

#[test]
fn sets_and_counters_agree_with_brute_force() {
    both(QUICK);
}

#[test]
#[ignore = "takes some seconds"]
fn sets_and_counters_agree_with_brute_force_on_the_full_count() {
    both(FULL);
}
