//! The checker, the brute-force oracle and Porcupine give the same verdicts.

use std::collections::BTreeMap;

use quorate_checker::{Checker, Engine, Model, Verdict};
use quorate_history::{Event, History, Kind};

use crate::differential::sentences;
use crate::generate::{Flaw, Shape};
use crate::oracle::{self, Act, Op};
use crate::sketch::verified;
use crate::small;

/// `QUORATE_SEEDS` asks for a longer run.
fn seeds() -> u64 {
    std::env::var("QUORATE_SEEDS").map_or(100_000, |count| count.parse().unwrap())
}

fn porcupine(history: &History, model: Model) -> Verdict {
    Checker::new(model).engine(Engine::Porcupine).check(history).unwrap().verdict
}

/// Compares verdicts on histories made for `made_for`, and confirms that a violation stands
/// without the reads that it does not name. Returns how often each property broke.
fn agree(model: Model, made_for: Model, seeds: u64) -> BTreeMap<String, u64> {
    let mut counts = BTreeMap::new();
    for seed in 0..seeds {
        let (events, ops) = small::history(made_for, 8, seed);
        let history = History::from_events(events).unwrap();
        let judgement = verified(&history, Checker::new(model));
        let expected = oracle::verdict(&ops, model);
        assert_eq!(judgement.verdict, expected, "seed {seed}: {ops:#?}\n{judgement:#?}");
        if matches!(model, Model::Atomic | Model::Kv) {
            assert_eq!(porcupine(&history, model), expected, "seed {seed}: {ops:#?}");
        }
        if !matches!(made_for, Model::WeakCoverable | Model::StrongCoverable) {
            for violation in &judgement.violations {
                let is_kept = |op: &&Op| {
                    !matches!(op.act, Act::Read(_)) || violation.lines.contains(&op.start)
                };
                let named: Vec<Op> = ops.iter().filter(is_kept).cloned().collect();
                let verdict = oracle::verdict(&named, model);
                assert_eq!(
                    verdict,
                    Verdict::Invalid,
                    "seed {seed} needs more reads: {ops:#?}\n{violation:#?}"
                );
            }
        }
        if seed % 5 == 0 {
            judgement.violations.iter().for_each(|it| sentences::check(&history, &ops, model, it));
        }
        let has_unknown = ops.iter().any(|op: &Op| op.end.is_none());
        let mut names: Vec<_> = judgement.violations.into_iter().map(|v| v.property).collect();
        names.dedup();
        names.push(expected.to_string());
        names.extend(has_unknown.then(|| format!("{expected} with unknown outcomes")));
        names.into_iter().for_each(|name| *counts.entry(name).or_insert(0) += 1);
    }
    println!("{model}: {counts:?}");
    for kind in ["valid", "invalid", "valid with unknown outcomes", "invalid with unknown outcomes"]
    {
        assert!(counts[kind] > seeds / 200, "too few histories are {kind}: {counts:?}");
    }
    counts
}

#[test]
fn safe_agrees_with_the_oracle() {
    agree(Model::Safe, Model::Safe, seeds());
}

#[test]
fn regular_agrees_with_the_oracle() {
    agree(Model::Regular, Model::Regular, seeds());
}

#[test]
fn atomic_agrees_with_the_oracle_and_porcupine() {
    agree(Model::Atomic, Model::Atomic, seeds());
}

#[test]
fn atomic_agrees_with_them_on_histories_with_versions() {
    agree(Model::Atomic, Model::WeakCoverable, seeds() / 10);
}

#[test]
fn kv_agrees_with_the_oracle_and_porcupine() {
    agree(Model::Kv, Model::Kv, seeds());
}

#[test]
fn weak_coverable_agrees_with_the_oracle() {
    let counts = agree(Model::WeakCoverable, Model::WeakCoverable, seeds());
    for property in
        ["atomicity", "validity", "consolidation", "continuity", "evolution", "non-triviality"]
    {
        assert!(counts[property] > 100, "{counts:?}");
    }
}

#[test]
fn strong_coverable_agrees_with_the_oracle() {
    let counts = agree(Model::StrongCoverable, Model::StrongCoverable, seeds());
    assert!(counts["strong-coverability"] > 100, "{counts:?}");
}

/// Too long for the oracle, and long enough for the search's pruning to matter.
#[test]
fn the_engines_agree_on_longer_histories() {
    for (model, most) in [(Model::Atomic, 24), (Model::Kv, 14)] {
        let mut invalid = 0;
        let seeds = seeds() / 10;
        for seed in 0..seeds {
            let (events, ops) = small::history(model, most, seed);
            let history = History::from_events(events).unwrap();
            let verdict = verified(&history, Checker::new(model)).verdict;
            assert_eq!(verdict, porcupine(&history, model), "{model}, seed {seed}: {ops:#?}");
            invalid += u64::from(verdict == Verdict::Invalid);
        }
        assert!((seeds / 10..seeds * 9 / 10).contains(&invalid), "{invalid} invalid");
    }
}

/// One read of a sound history gets another's result, which may or may not break it.
#[test]
fn the_engines_agree_on_hundreds_of_operations_with_one_read_changed() {
    let (seeds, mut invalid) = (seeds() / 100, 0);
    for seed in 0..seeds {
        let (clients, values) = (3 + seed as usize % 5, [2, 4, 10, 0][seed as usize % 4]);
        let (cas, unknown) = ([0.0, 0.3, 0.6][seed as usize % 3], 0.02);
        let shape =
            Shape { operations: 200, clients, values, cas, unknown, flaw: Flaw::None, seed };
        let mut events: Vec<Event> = shape.events().collect();
        let is_answer = |event: &&mut Event| event.f == "read" && event.kind == Kind::Ok;
        let mut answers = events.iter_mut().filter(is_answer).skip(15);
        let (first, second) = (answers.next().unwrap(), answers.nth(1).unwrap());
        second.value = first.value.clone();
        let history = History::from_events(events).unwrap();
        let verdict = verified(&history, Checker::new(Model::Atomic)).verdict;
        assert_eq!(verdict, porcupine(&history, Model::Atomic), "{shape:?}");
        invalid += u64::from(verdict == Verdict::Invalid);
    }
    assert!((seeds / 10..seeds * 9 / 10).contains(&invalid), "{invalid} invalid");
}
