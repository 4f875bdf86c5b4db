//! `rw-register`, with values that are unique and values that repeat.

use quorate_checker::{Model, check};
use quorate_history::Kind;
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value as Json, json};

use super::objects::compare;
use super::{FULL, QUICK, happens, has_order, history, tally, timings};

type Registers = [u32; 3];

/// A key, what the step found there, and what it left. With both it is a cas.
type Step = (usize, Option<u32>, Option<u32>);

fn trial(rng: &mut ChaCha8Rng) -> Vec<String> {
    let (count, keys) = (rng.random_range(2..=8), rng.random_range(1..=3));
    let (timings, order) = timings(rng, count);
    let (values, lag) =
        (*[3, 12, 1000].choose(rng).unwrap(), *[0.0, 0.2, 0.6].choose(rng).unwrap());
    let (mut txns, mut states) = (vec![Vec::<Step>::new(); count], vec![Registers::default()]);
    for at in order {
        let mut now = *states.last().unwrap();
        let mut view = if rng.random_bool(lag) { *states.choose(rng).unwrap() } else { now };
        for _ in 0..rng.random_range(0..=3) {
            let (key, kind) = (rng.random_range(..keys), rng.random_range(0..9));
            let found = if rng.random_bool(0.02) { rng.random_range(0..3) } else { view[key] };
            let left = (kind >= 4).then(|| rng.random_range(0..values));
            txns[at].push((key, (kind <= 4).then_some(found), left));
            (view[key], now[key]) = (left.unwrap_or(view[key]), left.unwrap_or(now[key]));
        }
        states.extend(happens(rng, &timings[at]).then_some(now));
    }
    let history = history(&timings, |at| {
        let value = |value: u32| json!(Some(value).filter(|&value| value != 0));
        let step = |step: Step, is_done: bool| match step {
            (key, Some(found), Some(left)) => json!(["cas", key, [value(found), value(left)]]),
            (key, _, Some(left)) => json!(["w", key, value(left)]),
            (key, found, _) => json!(["r", key, found.filter(|_| is_done).map(value)]),
        };
        let steps = |is_done| txns[at].iter().map(|&it| step(it, is_done)).collect::<Json>();
        ("txn", steps(false), steps(true))
    });
    let step = |&(mut registers): &Registers, at: usize| {
        for &(key, found, left) in &txns[at] {
            let is_known = timings[at].kind == Kind::Ok || left.is_some();
            if is_known && found.is_some_and(|found| found != registers[key]) {
                return Vec::new();
            }
            registers[key] = left.unwrap_or(registers[key]);
        }
        vec![registers]
    };
    let judgement = check(&history, Model::RwRegister).unwrap();
    compare(&history, &timings, judgement, |chosen| {
        has_order(&timings, chosen, true, &[0; 3], &step)
    })
}

const EXPECTED: [&str; 6] =
    ["valid", "strict-serializability", "internal", "G1a", "G1b", "garbage-read"];

#[test]
fn rw_register_agrees_with_brute_force() {
    tally(QUICK, &EXPECTED, trial);
}

#[test]
#[ignore = "takes some seconds"]
fn rw_register_agrees_with_brute_force_on_the_full_count() {
    tally(FULL, &EXPECTED, trial);
}
