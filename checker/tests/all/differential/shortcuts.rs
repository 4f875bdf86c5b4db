//! The parts of the search that only long histories need, on short ones with many timeouts.
//!
//! A probe makes the search count as stalled at once, and counts the shortcuts that it takes. Each
//! must be taken in many histories, or agreeing with the plain search would say nothing about it.

use std::collections::BTreeMap;
use std::sync::Mutex;

use quorate_checker::{Checker, Model, Probe, Shortcut, Verdict};
use quorate_history::{Event, History};
use rand::seq::IteratorRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{confirm, expected, sample};
use crate::oracle::{Act, Op};
use crate::sketch::verified;
use crate::small;

/// The fewest histories in which each shortcut must be taken, and each wording be used.
const ENOUGH: usize = 10;

/// Judges `seeds` histories with a probe and without. Enough must take each of `shortcuts` on the
/// way to its verdict, and enough explanations must hold each of `wordings`.
fn reaches(model: Model, seeds: u64, shortcuts: &[(Shortcut, Verdict)], wordings: &[&str]) {
    let names = shortcuts.iter().map(|pair| format!("{pair:?}"));
    let names = names.chain(wordings.iter().map(|words| words.to_string()));
    let tally = Mutex::new(names.map(|name| (name, 0)).collect::<BTreeMap<_, _>>());
    let count = |name: &str| *tally.lock().unwrap().get_mut(name).unwrap() += 1;
    sample(seeds, |seed| {
        let (mut events, mut ops) = small::timed_out(model, seed);
        if model == Model::Kv && seed % 2 == 0 {
            garble(&mut events, &mut ops, seed);
        }
        let history = History::from_events(events).unwrap();
        let verdict = expected(&ops, model, false);
        let mut probe = Probe::default();
        probe.only_projections = seed % 4 != 0;
        let usual = verified(&history, Checker::new(model));
        let probed = verified(&history, Checker::new(model).probe(probe.clone()));
        confirm(&history, &ops, model, false, verdict, &probed);
        if usual.verdict != probed.verdict || usual.violations != probed.violations {
            confirm(&history, &ops, model, false, verdict, &usual);
        }

        // What the beam search did counts only if it went on to find an order.
        let counts =
            verdict == Verdict::Invalid || model == Model::Kv || probe.count(Shortcut::Beam) > 0;
        let taken =
            shortcuts.iter().filter(|it| counts && it.1 == verdict && probe.count(it.0) > 0);
        taken.for_each(|pair| count(&format!("{pair:?}")));
        for violation in &probed.violations {
            let used = wordings.iter().filter(|words| violation.explanation.contains(*words));
            used.for_each(|words| count(words));
        }
        verdict
    });
    let tally = tally.into_inner().unwrap();
    println!("{tally:#?}");
    assert!(tally.values().all(|&histories| histories >= ENOUGH), "{tally:#?}");
}

/// Repeats, drops or swaps characters in what one get returns.
fn garble(events: &mut [Event], ops: &mut [Op], seed: u64) {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let results = ops.iter_mut().filter_map(|op| match &mut op.act {
        Act::Read(found) if found.len() > 1 => Some((found, op.end?)),
        _ => None,
    });
    let Some((found, line)) = results.choose(&mut rng) else { return };
    let (mut bytes, at) = (found.clone().into_bytes(), rng.random_range(1..found.len()));
    match rng.random_range(0..3) {
        0 => bytes.insert(at, bytes[at]),
        1 => drop(bytes.remove(at)),
        _ => bytes.swap(at - 1, at),
    }
    *found = String::from_utf8(bytes).unwrap();
    events[line - 1].value = found.as_str().into();
}

#[test]
fn of_registers() {
    let shortcuts = [
        (Shortcut::ExpiredCas, Verdict::Valid),
        (Shortcut::ExpiredCas, Verdict::Invalid),
        (Shortcut::Beam, Verdict::Valid),
        (Shortcut::LongBridge, Verdict::Valid),
        (Shortcut::Retry, Verdict::Valid),
        (Shortcut::Surcharge, Verdict::Valid),
        (Shortcut::Overuse, Verdict::Invalid),
        (Shortcut::Projection, Verdict::Invalid),
        (Shortcut::Reuse, Verdict::Invalid),
    ];
    reaches(Model::Atomic, 20_000, &shortcuts, &[]);
}

#[test]
fn of_strings() {
    let rules = [
        Shortcut::ExpiredPut,
        Shortcut::NoSequel,
        Shortcut::NextGet,
        Shortcut::Holder,
        Shortcut::Heir,
    ];
    let shortcuts = rules.map(|rule| [(rule, Verdict::Valid), (rule, Verdict::Invalid)]);
    let wordings = ["was lost", "applied twice", "ahead of", "does not start with"];
    reaches(Model::Kv, 5000, shortcuts.as_flattened(), &wordings);
}
