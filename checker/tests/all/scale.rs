//! Long histories get the verdict that they were built to have.

use quorate_checker::{Checker, Model, Verdict};
use quorate_history::History;

use crate::generate::{Flaw, Shape};
use crate::sketch::verified;
use crate::small;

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
fn ten_thousand_puts_gets_and_appends_of_two_letters() {
    for seed in 0..6 {
        let history = History::from_events(small::long(Model::Kv, 10_000, seed)).unwrap();
        assert_eq!(verified(&history, Checker::new(Model::Kv)).verdict, Verdict::Valid, "{seed}");
    }
}
