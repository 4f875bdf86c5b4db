//! The models whose properties are about two or three operations, against trying every such set.

use quorate_checker::{Model, Verdict, check};
use quorate_history::{Call, Event, History, Kind, Outcome};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use super::sentences::{forms, split};
use super::{SEEDS, expected, sample};
use crate::small;

/// The lines of some operations that break a property together.
type Breach = (&'static str, Vec<usize>);

/// The operations that happened, or may have.
fn calls(history: &History) -> Vec<Call<'_>> {
    history.operations().filter(|call| call.outcome() != Outcome::Fail).collect()
}

fn pairs<'a>(calls: &[Call<'a>]) -> impl Iterator<Item = (Call<'a>, Call<'a>)> {
    calls.iter().flat_map(|&a| calls.iter().map(move |&b| (a, b)))
}

fn field(call: &Call<'_>, name: &str) -> Option<i64> {
    let value = call.field(name).or(call.invocation_field(name))?;
    value.as_i64().or((value.as_json() == "true").then_some(1)).or(Some(0))
}

/// Asserts that the checker reports some of `breaches` if there are any, and nothing else.
fn compare(history: &History, model: Model, beneath: Verdict, breaches: &[Breach]) -> Verdict {
    let judgement = check(history, model).unwrap();
    let is_invalid = beneath == Verdict::Invalid || !breaches.is_empty();
    assert_eq!(judgement.verdict == Verdict::Invalid, is_invalid, "{breaches:?} {judgement:#?}");
    let of_register =
        check(history, if model == Model::WeakRmw { Model::WeakCoverable } else { Model::Atomic });
    let of_register = of_register.map_or(Vec::new(), |judgement| judgement.violations);
    for violation in judgement.violations.iter().filter(|it| !of_register.contains(it)) {
        let is_it = |(property, lines): &Breach| {
            *property == violation.property
                && lines.len() == violation.lines.len()
                && lines.iter().all(|line| violation.lines.contains(line))
        };
        assert!(breaches.iter().any(is_it), "{breaches:?} {violation:#?}");
        for sentence in split(history, &violation.explanation) {
            assert_eq!(is_true(history, &violation.lines, &sentence), Some(true), "{sentence}");
        }
    }
    judgement.verdict
}

/// Whether `sentence` gives the right figures for a breach by the operations on `lines`.
fn is_true(history: &History, lines: &[usize], sentence: &str) -> Option<bool> {
    let call = |name: &str| {
        let line = name.trim_start_matches('#').parse().ok().filter(|line| lines.contains(line));
        history.operation(line.expect(name)).unwrap()
    };
    let returns = |name, value| call(name).result().unwrap().as_json() == value;
    let has = |name, what, number: &str| field(&call(name), what) == number.parse().ok();
    let finds = |name, rank| call(name).version().unwrap().to_string() == rank;
    forms! { sentence;
        "the propose on line {} decided {}, which nobody had proposed", [a, value] => returns(a, value),
        "the propose on line {} decided {}, but the one on line {} decided {}", [a, one, b, other] => {
            returns(a, one) && returns(b, other)
        },
        "the rr-read on line {} found {} with rank {}, which nobody had written", [a, value, rank] => {
            returns(a, value) && finds(a, rank)
        },
        "the rr-write on line {} committed with rank {}, but the rr-read on line {}, with the higher \
         rank {}, found only rank {}", [a, low, b, high, found] => {
            has(a, "rank", low) && has(b, "rank", high) && finds(b, found)
        },
        "the rr-write on line {} aborted, though no operation had used a rank above its {}", [a, rank] => has(a, "rank", rank),
        "{} took {} rounds, where semifast allows {}", [a, rounds, most] => {
            has(a, "rounds", rounds) && (most == "1") == (call(a).f() == "write")
        },
        "{} finished before {} began, yet both took two rounds", [a, b] => call(a).precedes(&call(b)),
        "the read-modify-write on lines {} and {} failed, though no write that succeeded was under \
         way at any time during it", [a, b] => call(a).precedes(&call(b)),
    }
}

#[test]
fn consensus() {
    sample(SEEDS, |seed| {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (mut events, _) = small::dense(Model::Atomic, seed);
        let (decision, rate) = (rng.random_range(1..=3), [0.0, 0.05][seed as usize % 2]);
        for event in &mut events {
            let is_sound = event.kind == Kind::Ok && !rng.random_bool(rate);
            event.value = json!(if is_sound { decision } else { rng.random_range(1..=3) });
            "propose".clone_into(&mut event.f);
        }
        let history = History::from_events(events).unwrap();
        let (calls, mut breaches) = (calls(&history), Vec::new());
        for (a, b) in pairs(&calls).filter(|(a, b)| a.result().is_some() && b.result().is_some()) {
            breaches.extend(
                (a.result() != b.result()).then(|| ("agreement", vec![a.line(), b.line()])),
            );
        }
        for call in calls.iter().filter(|call| call.result().is_some()) {
            let is_proposed =
                calls.iter().any(|it| Some(it.argument()) == call.result() && !call.precedes(it));
            breaches.extend((!is_proposed).then(|| ("validity", vec![call.line()])));
        }
        compare(&history, Model::Consensus, Verdict::Valid, &breaches)
    });
}

/// The timing of a register's history, with the answers of a ranked register that now and then errs.
fn ranked_events(seed: u64) -> Vec<Event> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let rate = [0.0, 0.05][seed as usize % 2];
    let (mut open, mut highest, mut held) = ([(0, 0); 6], 0, (0, json!(null)));
    let answer = |(event, line): (Event, i64)| {
        let quorate_history::Process::Client(process) = event.process else { unreachable!() };
        let (is_read, open) = (event.f == "read", &mut open[process as usize]);
        if event.kind == Kind::Invoke {
            *open = (line + 200 * rng.random_range(0..2), rng.random_range(1..=3));
        }
        let ((rank, value), errs) = (*open, rng.random_bool(rate));
        let f = if is_read { "rr-read" } else { "rr-write" };
        let mut event = Event::new(event.process, event.kind, f, value).with("rank", rank);
        if event.kind == Kind::Ok && is_read {
            event.value = held.1.clone();
            event = event.with("version", if errs { 0 } else { held.0 });
        } else if event.kind == Kind::Ok {
            let commits = (rank > highest) != errs;
            held = if commits { (rank, json!(value)) } else { held.clone() };
            event = event.with("committed", commits);
        }
        highest = if event.kind == Kind::Ok { highest.max(rank) } else { highest };
        event
    };
    small::dense(Model::Atomic, seed).0.into_iter().zip(1..).map(answer).collect()
}

#[test]
fn ranked() {
    sample(SEEDS, |seed| {
        let history = History::from_events(ranked_events(seed)).unwrap();
        let (calls, mut breaches) = (calls(&history), Vec::new());
        let rank = |call: &Call<'_>| field(call, "rank").unwrap();
        let found =
            |call: &Call<'_>| call.version().map(|it| it.parts().first().copied().unwrap_or(0));
        for (write, read) in pairs(&calls).filter(|(write, _)| field(write, "committed") == Some(1))
        {
            let misses =
                rank(&write) < rank(&read) && found(&read).is_some_and(|it| it < rank(&write));
            breaches.extend(misses.then(|| ("safety", vec![write.line(), read.line()])));
        }
        for call in &calls {
            let mut begun = calls.iter().filter(|other| !call.precedes(other));
            if let (Some(at), Some(value)) = (found(call), call.result()) {
                let is_written = at == 0 && value.is_null()
                    || begun
                        .any(|it| it.f() == "rr-write" && (rank(it), it.argument()) == (at, value));
                breaches.extend((!is_written).then(|| ("safety", vec![call.line()])));
            } else if field(call, "committed") == Some(0) && begun.all(|it| rank(it) <= rank(call))
            {
                breaches.push(("non-triviality", vec![call.line()]));
            }
        }
        compare(&history, Model::Ranked, Verdict::Valid, &breaches)
    });
}

#[test]
fn semifast() {
    sample(SEEDS, |seed| {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (events, ops) = small::dense(Model::Regular, seed);
        let rate = [0.0, 0.02, 0.2][seed as usize % 3];
        let timed = events.into_iter().map(|event| {
            let slow = if event.f == "read" { rate } else { rate / 20.0 };
            event.with(
                "rounds",
                1 + u64::from(rng.random_bool(slow)) + u64::from(rng.random_bool(rate / 40.0)),
            )
        });
        let history = History::from_events(timed).unwrap();
        let (calls, mut breaches) = (calls(&history), Vec::new());
        let rounds = |call: &Call<'_>| call.result().and(field(call, "rounds")).unwrap_or(0);
        let too_slow = calls.iter().filter(|call| rounds(call) > 1 + i64::from(call.f() == "read"));
        breaches.extend(too_slow.map(|call| ("rounds", vec![call.line()])));
        for (a, b) in pairs(&calls).filter(|(a, b)| a.precedes(b) && a.result() == b.result()) {
            let writes =
                calls.iter().filter(|it| it.f() == "write" && Some(it.argument()) == a.result());
            let is_once = writes.count() + usize::from(a.result().unwrap().is_null()) <= 1;
            let are_slow = [a, b].iter().all(|call| call.f() == "read" && rounds(call) == 2);
            breaches.extend((are_slow && is_once).then(|| ("semifast", vec![a.line(), b.line()])));
        }
        compare(&history, Model::Semifast, expected(&ops, Model::Atomic, false), &breaches)
    });
}

#[test]
fn weak_rmw() {
    sample(SEEDS, |seed| {
        let (events, ops) = small::dense(Model::WeakCoverable, seed);
        let history = History::from_events(events).unwrap();
        let (calls, mut breaches) = (calls(&history), Vec::new());
        for write in calls.iter().filter(|call| call.changed() == Some(false)) {
            let last =
                calls.iter().rfind(|it| it.process() == write.process() && it.precedes(write));
            let Some(read) = last.filter(|it| it.f() == "read" && it.version() == write.revises())
            else {
                continue;
            };
            let is_rival = |it: &Call<'_>| {
                it.f() != "read"
                    && it.changed() != Some(false)
                    && !it.precedes(read)
                    && !write.precedes(it)
            };
            if !calls.iter().any(is_rival) {
                breaches.push(("rmw-progress", vec![read.line(), write.line()]));
            }
        }
        compare(&history, Model::WeakRmw, expected(&ops, Model::WeakCoverable, false), &breaches)
    });
}
