//! The checker against a plain search, on histories that are long and dense enough for its
//! pruning to matter. Each counterexample must have no legal order, and each sentence be true.
//!
//! `QUORATE_DENSE` sets how many histories each test tries.

mod objects;
mod plain;
pub(crate) mod sentences;
mod shortcuts;

use quorate_checker::{Checker, Judgement, Model, Verdict, Violation};
use quorate_history::{Event, History, Kind, Version};
use rayon::prelude::*;
use serde_json::json;

use self::plain::Search;
use crate::oracle::{self, Act, Op};
use crate::sketch::verified;
use crate::small;

const SEEDS: u64 = 3000;

/// Runs `case` on each seed. It returns the verdict, and both of those must be common.
fn sample(seeds: u64, case: impl Fn(u64) -> Verdict + Sync) {
    let seeds = std::env::var("QUORATE_DENSE").map_or(seeds, |count| count.parse().unwrap());
    let run = |seed| {
        let verdict = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| case(seed)));
        verdict.unwrap_or_else(|_| panic!("seed {seed}"))
    };
    let verdicts: Vec<Verdict> = (0..seeds).into_par_iter().map(run).collect();
    let counts = [Verdict::Valid, Verdict::Invalid, Verdict::Unknown]
        .map(|verdict| verdicts.iter().filter(|&&found| found == verdict).count() as u64);
    println!("valid, invalid, unknown: {counts:?}");
    assert!(counts[0] > seeds / 10 && counts[1] > seeds / 10, "{counts:?}");
}

fn expected(ops: &[Op], model: Model, is_opaque: bool) -> Verdict {
    let has_order = |model| Search { is_opaque, ..Search::new(ops, model) }.succeeds();
    let is_valid = match model {
        _ if ops.iter().all(|op| op.end.is_none()) => return Verdict::Unknown,
        Model::Safe | Model::Regular => {
            let done =
                || ops.iter().filter(|op| matches!(op.act, Act::Write(_)) && op.end.is_some());
            let overlap = done().any(|a| done().any(|b| a.start != b.start && a.overlaps(b)));
            let is_recent = oracle::lamport(ops, model);
            if is_recent && overlap && !has_order(Model::Atomic) {
                return Verdict::Unknown;
            }
            is_recent
        }
        _ => has_order(model),
    };
    if is_valid { Verdict::Valid } else { Verdict::Invalid }
}

/// Whether `violation` stands without the reads that it does not name. In a plain register, the
/// updates that it does not name may also be left out.
fn stands_alone(ops: &[Op], model: Model, is_opaque: bool, violation: &Violation) -> bool {
    let is_named = |op: &Op| violation.lines.contains(&op.start);
    let kept: Vec<Op> =
        ops.iter().filter(|op| is_named(op) || !op.act.is_read()).cloned().collect();
    match model {
        _ if violation.explanation.contains("earlier operations") => true,
        Model::Atomic | Model::Kv => !Search::new(&kept, model).requiring(is_named).succeeds(),
        Model::Safe | Model::Regular => !oracle::lamport(&kept, model),
        // Other reads may be what shows that a write of unknown outcome was spent elsewhere.
        _ if ops.iter().any(|op| op.end.is_none()) => true,
        _ => !Search { is_opaque, ..Search::new(&kept, model) }.succeeds(),
    }
}

fn compare(events: Vec<Event>, ops: &[Op], model: Model, is_opaque: bool) -> Verdict {
    let history = History::from_events(events).unwrap();
    let judgement = verified(&history, Checker::new(model));
    confirm(&history, ops, model, is_opaque, expected(ops, model, is_opaque), &judgement);
    judgement.verdict
}

/// Checks that `judgement` has the `verdict` of the plain search, and that all it says is true.
fn confirm(
    history: &History,
    ops: &[Op],
    model: Model,
    is_opaque: bool,
    verdict: Verdict,
    judgement: &Judgement,
) {
    let listing = || history.operations().map(|call| format!("{call:?}\n")).collect::<String>();
    assert_eq!(judgement.verdict, verdict, "{}{judgement:#?}", listing());
    for violation in &judgement.violations {
        assert!(stands_alone(ops, model, is_opaque, violation), "{}{violation:#?}", listing());
        sentences::check(history, ops, model, violation);
    }
}

fn agrees(model: Model) {
    // The search has the most rules for appends, and the rarest cases.
    sample(if model == Model::Kv { 10 * SEEDS } else { SEEDS }, |seed| {
        let (events, ops) = small::dense(model, seed);
        compare(events, &ops, model, false)
    });
}

#[test]
fn safe() {
    agrees(Model::Safe);
}

#[test]
fn regular() {
    agrees(Model::Regular);
}

#[test]
fn atomic() {
    agrees(Model::Atomic);
}

#[test]
fn kv() {
    agrees(Model::Kv);
}

#[test]
fn weak_coverable() {
    agrees(Model::WeakCoverable);
}

#[test]
fn strong_coverable() {
    agrees(Model::StrongCoverable);
}

#[test]
fn coverable_with_opaque_versions() {
    sample(SEEDS, |seed| {
        let model = [Model::WeakCoverable, Model::StrongCoverable][seed as usize % 2];
        let (mut events, ops) = small::dense(model, seed);
        if versions_may_be_hashes(&ops) {
            return Verdict::Unknown;
        }
        for (name, version) in events.iter_mut().flat_map(|event| &mut event.fields) {
            if name != "changed" && *version != 0 {
                *version = json!(format!("v{version}"));
            }
        }
        let is_opaque = events.iter().flat_map(|event| &event.fields).any(|it| it.1.is_string());
        compare(events, &ops, model, is_opaque)
    });
}

/// Whether values and versions match one to one. The next test is of those histories.
fn versions_may_be_hashes(ops: &[Op]) -> bool {
    let pairs = ops.iter().filter(|op| op.end.is_some()).filter_map(|op| match &op.act {
        Act::Find { value, version, .. } | Act::Revise { value, version, .. } => {
            Some((&**value, *version))
        }
        _ => None,
    });
    let pairs: Vec<_> = pairs.chain([("", 0)]).collect();
    pairs.iter().all(|a| pairs.iter().all(|b| (a.0 == b.0) == (a.1 == b.1)))
}

/// Where a version is the hash of its value, a strong cvr-write is a cas.
#[test]
fn strong_coverable_with_hashes_for_versions() {
    sample(SEEDS, |seed| {
        let (events, ops) = small::dense_cas(seed);
        let hash =
            |value: &serde_json::Value| json!(format!("h{}", value.as_str().unwrap_or_default()));
        let revise = |mut event: Event| {
            let is_ok = event.kind == Kind::Ok;
            if event.f == "cas" {
                let [expected, new] = [0, 1].map(|half| event.value[half].clone());
                (event.f, event.value) = ("cvr-write".to_owned(), new);
                event = event.with("revises", hash(&expected)).with("changed", true);
            }
            let version = hash(&event.value);
            if is_ok { event.with("version", version) } else { event }
        };
        let history = History::from_events(events.into_iter().map(revise)).unwrap();
        let checker = Checker::new(Model::StrongCoverable).initial_version(Version::opaque("h"));
        let verdict = verified(&history, checker).verdict;
        assert!(
            [Verdict::Unknown, expected(&ops, Model::Atomic, false)].contains(&verdict),
            "{ops:#?}"
        );
        verdict
    });
}
