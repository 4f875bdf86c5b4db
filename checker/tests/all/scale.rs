//! Long histories get the verdict that they were built to have.

use quorate_checker::{Checker, Model, Probe, Shortcut, Verdict};
use quorate_history::{Event, History, Kind, Process};
use serde_json::json;

use crate::generate::{Flaw, Shape};
use crate::sketch::{Sketch, verified};
use crate::small;
use crate::timeouts::{Damage, Load, Mix};

fn gets_its_verdicts(shape: Shape, flaws: &[Flaw]) {
    for &flaw in flaws {
        let shape = Shape { flaw, ..shape };
        let history = History::from_events(shape.events()).unwrap();
        let judgement = verified(&history, Checker::new(Model::Atomic));
        let expected = if flaw == Flaw::None { Verdict::Valid } else { Verdict::Invalid };
        assert_eq!(judgement.verdict, expected, "{shape:?}: {judgement:?}");
        for violation in judgement.violations.iter().take(1) {
            let is_planted = |&line: &usize| history.operation(line).unwrap().process() < 0;
            assert!(violation.lines.iter().any(is_planted), "{shape:?}: {violation:?}");
            assert!(violation.lines.len() <= 8, "{shape:?}: {violation:?}");
        }
    }
}

const ALL: &[Flaw] = &[Flaw::None, Flaw::Stale, Flaw::Flicker];

#[test]
fn unique_values_from_a_hundred_clients() {
    for cas in [0.0, 0.3] {
        let shape = Shape {
            operations: 50_000,
            clients: 100,
            values: 0,
            cas,
            unknown: 0.05,
            flaw: Flaw::None,
            seed: 1,
        };
        gets_its_verdicts(shape, ALL);
    }
}

#[test]
fn five_values_with_cas_and_timeouts() {
    for (seed, unknown) in (0..12).zip([0.0, 0.02, 0.05].into_iter().cycle()) {
        let shape = Shape {
            operations: 10_000,
            clients: 10,
            values: 5,
            cas: 0.3,
            unknown,
            flaw: Flaw::None,
            seed,
        };
        gets_its_verdicts(shape, ALL);
    }
}

#[test]
fn values_that_repeat_now_and_then_with_cas_and_timeouts() {
    let cases = [(40_000, 10, 1000, 0.05), (10_000, 300, 50, 0.02), (10_000, 30, 200, 0.2)];
    for ((operations, clients, values, unknown), seed) in cases.into_iter().zip(1..) {
        let flaw = Flaw::None;
        gets_its_verdicts(
            Shape { operations, clients, values, cas: 0.3, unknown, flaw, seed },
            ALL,
        );
    }
}

/// The complete search stalls long before this flaw, and no count of writes gives it away.
#[test]
fn two_cas_that_only_feed_each_other_are_found_where_the_beam_stalls() {
    let flaw = Flaw::None;
    let shape = Shape {
        operations: 10_000,
        clients: 300,
        values: 50,
        cas: 0.3,
        unknown: 0.005,
        flaw,
        seed: 1,
    };
    let ring = Sketch::new().begin(-1, "cas", json!([-5, -6])).begin(-2, "cas", json!([-6, -5]));
    let mut events: Vec<_> = shape.events().collect();
    for mut event in ring.ok(-1).ok(-2).events {
        event.key.clone_from(&events[0].key);
        events.push(event);
    }
    let history = History::from_events(events).unwrap();
    let judgement = verified(&history, Checker::new(Model::Atomic).memory_limit(6 << 20));
    assert_eq!(judgement.verdict, Verdict::Invalid, "{judgement:?}");
}

/// Here the last cas that can write a value is easily used too soon, long before that shows.
#[test]
fn hundreds_of_clients_with_hardly_a_timeout() {
    for (values, cas, unknown) in [(20, 0.7, 0.0), (50, 0.3, 0.005)] {
        let flaw = Flaw::None;
        let shape = Shape { operations: 15_000, clients: 300, values, cas, unknown, flaw, seed: 3 };
        gets_its_verdicts(shape, &[Flaw::None]);
    }
}

/// How the beam ranks its moves changes no verdict, only the work, so that is counted.
#[test]
fn the_beam_seldom_goes_back_and_tries_few_bridges() {
    let count = |values, cas, unknown, shortcut| {
        let probe = Probe::default();
        for seed in 1..5 {
            let flaw = Flaw::None;
            let shape =
                Shape { operations: 10_000, clients: 300, values, cas, unknown, flaw, seed };
            let history = History::from_events(shape.events()).unwrap();
            let judgement = verified(&history, Checker::new(Model::Atomic).probe(probe.clone()));
            assert_eq!(judgement.verdict, Verdict::Valid);
        }
        probe.count(shortcut)
    };
    let counts =
        [count(20, 0.7, 0.0, Shortcut::Retry), count(50, 0.3, 0.005, Shortcut::LongBridge)];
    assert!(counts[0] < 15 && counts[1] < 50, "{counts:?}");
}

fn swaps(values: u32, clients: usize, seed: u64) -> Vec<Event> {
    let mix = Mix::Swaps { values };
    Load { mix, operations: 3000, clients, unknown: 0.15, applied: 1.0, seed }.events()
}

#[test]
fn many_timeouts_that_all_took_effect() {
    for (seed, values) in (0..12).zip([3, 6, 20, 100].into_iter().cycle()) {
        let history = History::from_events(swaps(values, [3, 8, 30][seed as usize % 3], seed));
        let judgement = verified(&history.unwrap(), Checker::new(Model::Atomic));
        assert_eq!(judgement.verdict, Verdict::Valid, "{seed}");
    }
}

#[test]
fn a_write_that_timed_out_cannot_take_effect_twice_however_far_apart() {
    let mut events = swaps(6, 8, 1);
    for from in [2000, 5000] {
        let is_answer = |event: &&mut Event| event.f == "read" && event.kind == Kind::Ok;
        events[from..].iter_mut().find(is_answer).unwrap().value = 99.into();
    }
    events.insert(0, Event::new(Process::Client(0), Kind::Invoke, "write", 99));
    let history = History::from_events(events).unwrap();
    let judgement = verified(&history, Checker::new(Model::Atomic));
    let lines = &judgement.violations[0].lines;
    let finds_it = |line: &&usize| {
        history.operation(**line).unwrap().result().is_some_and(|it| it.as_json() == "99")
    };
    assert!(lines.len() <= 8 && lines.iter().filter(finds_it).count() == 2, "{judgement:?}");
}

#[test]
fn unique_appends_with_timeouts_and_few_gets() {
    let cases = [(10, 3, 0.0, 0.02), (5, 1, 0.001, 0.2), (50, 20, 0.0, 0.1)];
    for ((clients, gets, puts, unknown), seed) in cases.into_iter().zip(1..) {
        let mix = Mix::Appends { gets, puts };
        let events =
            Load { mix, operations: 10_000, clients, unknown, applied: 0.5, seed }.events();
        let check =
            |events| verified(&History::from_events(events).unwrap(), Checker::new(Model::Kv));
        assert_eq!(check(events.clone()).verdict, Verdict::Valid, "{seed}");
        for (damage, words) in
            [(Damage::Lost, "lacks"), (Damage::Repeated, "twice"), (Damage::Swapped, "ahead of")]
        {
            let mut events = events.clone();
            let get = damage.inflict(&mut events);
            let violation = &check(events).violations[0];
            let is_named = violation.lines.contains(&get) && violation.lines.len() <= 3;
            assert!(is_named && violation.explanation.contains(words), "{seed}: {violation:?}");
        }
    }
}

#[test]
fn unique_appends_among_frequent_puts_from_a_hundred_clients() {
    let mix = Mix::Appends { gets: 100, puts: 0.05 };
    let load = Load { mix, operations: 10_000, clients: 100, unknown: 0.02, applied: 0.5, seed: 2 };
    let history = History::from_events(load.events()).unwrap();
    assert_eq!(verified(&history, Checker::new(Model::Kv)).verdict, Verdict::Valid);
}

#[test]
fn ten_thousand_puts_gets_and_appends_of_two_letters() {
    for seed in 0..6 {
        let history = History::from_events(small::long(Model::Kv, 10_000, seed)).unwrap();
        assert_eq!(verified(&history, Checker::new(Model::Kv)).verdict, Verdict::Valid, "{seed}");
    }
}
