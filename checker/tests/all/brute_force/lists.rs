//! `list-append` at every level.

use quorate_checker::{Checker, Isolation, Model, Verdict, Violation};
use quorate_history::{History, Kind};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value as Json, json};

use super::{
    FULL, QUICK, Timing, everything, happens, has_order, history, listing, tally, timings,
};

const KEYS: usize = 4;

#[derive(Clone, Debug)]
enum Step {
    Append(usize, u32),
    Read(usize, Vec<u32>),
}

type Lists = [Vec<u32>; KEYS];

fn appended(steps: &[Step], key: usize) -> impl Iterator<Item = u32> {
    steps.iter().filter_map(move |step| match *step {
        Step::Append(own, element) if own == key => Some(element),
        _ => None,
    })
}

fn after(lists: &Lists, steps: &[Step]) -> Lists {
    std::array::from_fn(|key| lists[key].iter().copied().chain(appended(steps, key)).collect())
}

/// Transactions from a store that is sloppy in a few ways, chosen anew for each history.
fn generate(rng: &mut ChaCha8Rng) -> (Vec<Timing>, Vec<Vec<Step>>) {
    let (count, keys) = (rng.random_range(2..=6), rng.random_range(1..=KEYS));
    let (timings, mut order) = timings(rng, count);
    let mut elements = 1..;
    // Where each reads some keys and appends to others, snapshots make longer cycles.
    let is_skewed = rng.random_bool(0.4);
    let mut txns: Vec<Vec<Step>> = Vec::new();
    for _ in 0..count {
        let mut steps = Vec::new();
        for _ in 0..if is_skewed { rng.random_range(2..=3) } else { rng.random_range(0..=4) } {
            let key = rng.random_range(..if is_skewed { KEYS } else { keys });
            let append = Step::Append(key, elements.next().unwrap());
            steps.push(if rng.random() { append } else { Step::Read(key, Vec::new()) });
        }
        txns.push(steps);
    }
    let [ignores_time, lags, rereads, reorders, garbles] =
        [0.3, 0.6, 0.15, 0.15, 0.15].map(|chance| rng.random_bool(chance));
    if ignores_time {
        order.shuffle(rng);
    }
    let mut states = vec![Lists::default()];
    for &at in &order {
        let mut lists = states.last().unwrap().clone();
        if happens(rng, &timings[at]) {
            lists = after(&lists, &txns[at]);
        }
        states.push(lists);
    }
    let mut last = states.last().unwrap().clone();
    last[0].shuffle(rng);
    for (place, &at) in order.iter().enumerate() {
        let mut snapshot = if lags { rng.random_range(0..=place) } else { place };
        for index in 0..txns[at].len() {
            let Step::Read(key, _) = txns[at][index] else { continue };
            if rereads {
                snapshot = rng.random_range(0..=count);
            }
            let mut found = after(&states[snapshot], &txns[at][..index])[key].clone();
            if reorders && key == 0 {
                found = last[0][..rng.random_range(0..=last[0].len())].to_vec();
            }
            if garbles && rng.random_bool(0.3) {
                let place = rng.random_range(0..=found.len());
                match rng.random_range(0..3) {
                    0 => found.insert(place, rng.random_range(1..8)),
                    1 => found.truncate(place),
                    _ => found.shuffle(rng),
                }
            }
            txns[at][index] = Step::Read(key, found);
        }
    }
    (timings, txns)
}

/// Commits the transactions one at a time. The state is the lists after each commit so far.
fn oracle(timings: &[Timing], txns: &[Vec<Step>], level: Isolation) -> bool {
    let commit = |states: &Vec<Lists>, at: usize| {
        let (steps, now) = (&txns[at], states.last().unwrap());
        let finds = |index: usize, lists: &Lists| match &steps[index] {
            Step::Read(key, found) if timings[at].kind == Kind::Ok => {
                after(lists, &steps[..index])[*key] == *found
            }
            _ => true,
        };
        let all_find = |lists: &Lists| (0..steps.len()).all(|index| finds(index, lists));
        let is_legal = match level {
            // The first of two that overlap and append to one key wins.
            Isolation::SnapshotIsolation => states.iter().any(|snapshot| {
                let is_clear = |key| appended(steps, key).count() == 0 || snapshot[key] == now[key];
                all_find(snapshot) && (0..KEYS).all(is_clear)
            }),
            // An append locks its key until the commit.
            Isolation::ReadCommitted => (0..steps.len()).all(|index| {
                let (Step::Read(key, _) | Step::Append(key, _)) = steps[index];
                match appended(&steps[..index], key).count() {
                    0 => states.iter().any(|lists| finds(index, lists)),
                    _ => finds(index, now),
                }
            }),
            _ => all_find(now),
        };
        is_legal.then(|| [&states[..], &[after(now, steps)]].concat()).into_iter().collect()
    };
    let is_strict = level == Isolation::StrictSerializable;
    has_order(timings, &everything(timings), is_strict, &vec![Lists::default()], &commit)
}

/// The arrows must go round once, each must have its cause in the history, and they must fit the name.
fn verify_cycle(violation: &Violation, history: &History, txns: &[Vec<Step>]) {
    let arrows = &violation.conflict;
    let steps = |line| &txns[history.operation(line).unwrap().process() as usize];
    let reads = |line, writer, has: bool| {
        steps(line).iter().any(|step| {
            matches!(step, Step::Read(key, found)
                if appended(steps(writer), *key).any(|it| found.contains(&it) == has))
        })
    };
    let mut kinds = Vec::new();
    for (arrow, next) in arrows.iter().zip(arrows.iter().cycle().skip(1)) {
        let (from, to) = (arrow.before, arrow.after);
        let both_append = |key| [from, to].iter().all(|&it| appended(steps(it), key).count() > 0);
        assert!(to == next.before && arrows.iter().filter(|it| it.before == from).count() == 1);
        kinds.push(&arrow.reason[..2]);
        assert!(match &arrow.reason[..2] {
            "rt" => history.operation(from).unwrap().precedes(&history.operation(to).unwrap()),
            "wr" => reads(to, from, true),
            "rw" => reads(from, to, false),
            _ => (0..KEYS).any(both_append),
        });
    }
    let count = |kind| kinds.iter().filter(|it| **it == kind).count();
    let is_adjacent = kinds.repeat(2).windows(2).any(|pair| pair == ["rw", "rw"]);
    let name = match count("rw") {
        0 if count("wr") == 0 => "G0",
        0 => "G1c",
        1 => "G-single",
        _ if is_adjacent => "G2-item",
        _ => "G-nonadjacent",
    };
    let name = format!("{name}{}", if count("rt") > 0 { "-realtime" } else { "" });
    assert!(name == violation.property || violation.explanation.contains("every order closes"));
}

fn trial(rng: &mut ChaCha8Rng) -> Vec<String> {
    let (timings, txns) = generate(rng);
    let history = history(&timings, |at| {
        let step = |step: &Step, is_done: bool| match step {
            Step::Append(key, element) => json!(["append", key, element]),
            Step::Read(key, found) if is_done && (!found.is_empty() || at % 2 == 0) => {
                json!(["r", key, found])
            }
            Step::Read(key, _) => json!(["r", key, null]),
        };
        let steps = |is_done| txns[at].iter().map(|it| step(it, is_done)).collect::<Json>();
        ("txn", steps(false), steps(true))
    });
    if timings.iter().all(|timing| timing.kind != Kind::Ok) {
        return Vec::new();
    }
    let holds: Vec<_> =
        Isolation::ALL.iter().map(|&level| oracle(&timings, &txns, level)).collect();
    let strongest = holds.iter().position(|&holds| holds).map(|at| Isolation::ALL[at]);
    let mut labels = vec![strongest.map_or("none", Isolation::name).to_owned()];
    for (&level, holds) in Isolation::ALL.iter().zip(holds) {
        let judgement = Checker::new(Model::ListAppend).isolation(level).check(&history).unwrap();
        let expected = (if holds { Verdict::Valid } else { Verdict::Invalid }, strongest);
        let found = (judgement.verdict, judgement.strongest_not_refuted);
        assert_eq!(found, expected, "{level}\n{}{judgement:#?}", listing(&history));
        for violation in judgement.violations.iter().filter(|_| level == Isolation::default()) {
            if !violation.conflict.is_empty() {
                verify_cycle(violation, &history, &txns);
            }
            let is_by_choice = violation.explanation.contains("every order closes");
            labels.push(if is_by_choice { "by choice".into() } else { violation.property.clone() });
        }
    }
    labels
}

const COMMON: [&str; 17] = [
    "strict-serializable",
    "serializable",
    "snapshot-isolation",
    "read-committed",
    "G0",
    "G1a",
    "G1b",
    "G1c",
    "G-single",
    "G2-item",
    "G0-realtime",
    "G1c-realtime",
    "G-single-realtime",
    "internal",
    "incompatible-order",
    "duplicate-elements",
    "garbage-read",
];

#[test]
fn list_append_agrees_with_brute_force_at_every_level() {
    tally(QUICK, &COMMON, trial);
}

#[test]
#[ignore = "takes some seconds"]
fn list_append_agrees_with_brute_force_on_the_full_count() {
    let rare = ["G-nonadjacent", "G-nonadjacent-realtime", "G2-item-realtime", "by choice"];
    tally(FULL, &[&COMMON[..], &rare].concat(), trial);
}
