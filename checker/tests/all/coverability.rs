//! Each property of a coverable register, broken with as little else as can be.

use std::time::Duration;

use quorate_checker::Model::{Atomic, StrongCoverable as Strong, WeakCoverable as Weak};
use quorate_checker::{Checker, Verdict, check};
use quorate_history::{History, Kind};

use crate::sketch::{Sketch, verified};

trait Versioned {
    fn finds(self, value: i64, version: i64) -> Self;
    fn revise_in_doubt(self, value: i64, revises: i64) -> Self;
}

impl Versioned for Sketch {
    fn finds(self, value: i64, version: i64) -> Self {
        self.read(value).with("version", version)
    }

    fn revise_in_doubt(self, value: i64, revises: i64) -> Self {
        self.begin_revising(9, value, revises).end(9, Kind::Info)
    }
}

/// The write of 1 makes version 10. Then those of 2 and 3 both revise it, to 21 and 22.
fn fork() -> Sketch {
    let root = Sketch::new().revise(1, 0, 10);
    root.begin_revising(0, 2, 10).begin_revising(1, 3, 10).produces(0, 21).produces(1, 22)
}

#[test]
fn a_chain_of_versions_satisfies_every_model() {
    let chain = Sketch::new().revise(1, 0, 10).refused(0, 1, 10).revise(2, 10, 20).finds(2, 20);
    for model in [Weak, Strong, Atomic] {
        assert_eq!(chain.verdict(model), Verdict::Valid);
    }
}

#[test]
fn siblings_are_weakly_coverable_in_either_order() {
    assert_eq!(fork().finds(2, 21).verdict(Weak), Verdict::Valid);
    assert_eq!(fork().finds(3, 22).verdict(Weak), Verdict::Valid);
}

#[test]
fn a_fork_breaks_only_strong_coverability_and_is_shown() {
    assert_eq!(fork().breaks(Strong), ["strong-coverability"]);
    let violation = fork().violation(Strong);
    assert_eq!(violation.lines, [1, 3, 4]);
    assert!(violation.explanation.starts_with("The versions fork at 10"), "{violation:?}");
    assert!(["21", "22"].iter().all(|version| violation.explanation.contains(version)));
}

#[test]
fn a_stale_read_breaks_only_atomicity() {
    let stale = Sketch::new().revise(1, 0, 10).revise(2, 10, 20).finds(1, 10);
    assert_eq!(stale.breaks(Weak), ["atomicity"]);
    assert_eq!(stale.breaks(Strong), ["atomicity"]);
}

#[test]
fn a_value_with_the_version_of_another_breaks_only_atomicity() {
    let mixed = Sketch::new().revise(1, 0, 10).revise(2, 10, 20).finds(2, 10);
    assert_eq!(mixed.breaks(Weak), ["atomicity"]);
    assert_eq!(mixed.verdict(Atomic), Verdict::Valid);
}

#[test]
fn revising_a_version_already_replaced_breaks_only_consolidation() {
    let blind = Sketch::new().revise(1, 0, 10).revise(2, 0, 11);
    assert_eq!(blind.breaks(Weak), ["consolidation"]);
    assert_eq!(blind.violation(Weak).lines, [1, 3]);
}

#[test]
fn a_child_that_ends_before_its_parent_begins_breaks_continuity() {
    // The parent then revises a version below one that had completed, so consolidation goes too.
    let early = Sketch::new().revise(2, 10, 20).revise(1, 0, 10);
    assert_eq!(early.breaks(Weak), ["consolidation", "continuity"]);
}

#[test]
fn reads_that_put_a_child_before_its_parent_break_only_continuity() {
    let both = Sketch::new().begin_revising(0, 1, 0).begin_revising(1, 2, 10);
    let seen = both.finds(2, 20).finds(1, 10).produces(0, 10).produces(1, 20);
    assert_eq!(seen.breaks(Weak), ["continuity"]);
    assert_eq!(seen.breaks(Strong), ["strong-coverability"]);
    assert_eq!(seen.violation(Weak).lines, [1, 2, 3, 5]);
}

#[test]
fn a_shallow_version_above_a_deeper_one_breaks_only_evolution() {
    let slow = Sketch::new().begin_revising(0, 9, 0);
    let tree = slow.revise(1, 0, 10).revise(2, 10, 20).produces(0, 30);
    assert_eq!(tree.breaks(Weak), ["evolution"]);
    assert_eq!(tree.violation(Weak).lines, [1, 4]);
}

#[test]
fn one_version_produced_twice_breaks_only_validity() {
    let both = Sketch::new().begin_revising(0, 1, 0).begin_revising(1, 2, 0);
    assert_eq!(both.produces(0, 10).produces(1, 10).breaks(Weak), ["validity"]);
}

#[test]
fn a_version_that_falls_breaks_validity_and_so_evolution() {
    assert_eq!(Sketch::new().revise(1, 0, -5).breaks(Strong), ["validity"]);
    assert_eq!(Sketch::new().revise(1, 0, -5).breaks(Weak), ["validity", "evolution"]);
}

#[test]
fn revising_a_version_that_nobody_produced_breaks_validity_and_continuity() {
    assert_eq!(Sketch::new().revise(1, 10, 20).breaks(Weak), ["validity", "continuity"]);
}

#[test]
fn refusing_the_very_version_asked_for_breaks_only_non_triviality() {
    let refusal = Sketch::new().revise(1, 0, 10).refused(10, 1, 10);
    assert_eq!(refusal.breaks(Weak), ["non-triviality"]);
    assert_eq!(refusal.breaks(Strong), ["non-triviality"]);
}

#[test]
fn an_unknown_write_may_be_seen_in_a_read_a_refusal_a_child_or_never() {
    let doubt = || Sketch::new().revise_in_doubt(1, 0);
    let sightings = [
        doubt().finds(1, 10),
        doubt().refused(0, 1, 10),
        doubt().revise(2, 10, 20),
        doubt().revise(2, 0, 10),
    ];
    for sketch in sightings {
        assert_eq!([sketch.verdict(Weak), sketch.verdict(Strong)], [Verdict::Valid; 2]);
    }
}

#[test]
fn an_unknown_write_produces_one_version_at_most() {
    let twice = Sketch::new().revise_in_doubt(1, 0).finds(1, 10).finds(1, 11);
    assert_eq!(twice.breaks(Weak), ["atomicity"]);
    let parent_too = Sketch::new().revise_in_doubt(1, 0).finds(1, 10).revise(2, 11, 20);
    assert_eq!(parent_too.breaks(Weak), ["validity", "continuity"]);
}

#[test]
fn an_unknown_write_that_is_seen_is_held_to_the_properties() {
    let blind = Sketch::new().revise(1, 0, 10).revise_in_doubt(2, 0);
    assert_eq!(blind.verdict(Weak), Verdict::Valid);
    let seen = blind.finds(2, 11);
    assert_eq!(seen.breaks(Weak), ["consolidation"]);
    assert_eq!(seen.violation(Weak).lines, [1, 3, 5]);
}

#[test]
fn many_unknown_writes_of_one_value_are_matched_to_their_versions() {
    let step = |sketch: Sketch, n: i64| sketch.revise_in_doubt(7, n).finds(7, n + 1);
    let chain = (0..300).fold(Sketch::new(), step);
    assert_eq!(chain.verdict(Strong), Verdict::Valid);
    assert_eq!(chain.clone().finds(7, 5).breaks(Weak), ["atomicity"]);
}

#[test]
fn thousands_of_versions_seen_only_as_parents_are_matched_to_unknown_writes() {
    let step = |sketch: Sketch, n: i64| {
        let doubts = sketch.revise_in_doubt(3 * n, 2 * n).revise_in_doubt(3 * n + 1, 2 * n);
        doubts.revise(3 * n + 2, 2 * n + 1, 2 * n + 2)
    };
    assert_eq!((0..5000).fold(Sketch::new(), step).verdict(Strong), Verdict::Valid);
}

#[test]
fn choices_that_are_forced_are_made_even_with_no_time_left() {
    let step = |sketch: Sketch, n: i64| sketch.revise(n + 1, n, n + 1);
    let chain = (0..6000).fold(Sketch::new(), step).revise_in_doubt(-7, 6000).finds(-7, 6001);
    let checker = Checker::new(Strong).time_limit(Duration::ZERO);
    assert_eq!(verified(&chain.history(), checker).verdict, Verdict::Valid);
}

#[test]
fn a_search_through_too_many_choices_gives_up_without_a_time_limit() {
    // One version more than writes: each of the ways to match them fails only at its last step.
    let doubts = (0..14).fold(Sketch::new(), |sketch, _| sketch.revise_in_doubt(7, 0));
    let judgement = (1..=15).fold(doubts, |sketch, version| sketch.finds(7, version)).check(Weak);
    assert_eq!(judgement.verdict, Verdict::Unknown);
    assert!(judgement.reason.unwrap().contains("too many choices"));
}

#[test]
fn a_missing_version_is_an_error_with_its_line() {
    let error = check(&Sketch::new().revise(1, 0, 10).read(1).history(), Weak).unwrap_err();
    assert_eq!(error.line(), Some(4));
    assert!(error.cause().contains("`version`"), "{error}");
}

/// The key `a` is written plainly and read as `found`. On `cvr_key`, 7 revises `revises`.
fn beside_a_plain_key(found: i64, cvr_key: &str, revises: i64) -> History {
    let events = format!(
        "{{:process 0 :type :invoke :f :write :key :a :value 1}}
         {{:process 0 :type :ok :f :write :value 1}}
         {{:process 0 :type :invoke :f :cvr-write :key :{cvr_key} :value 7 :revises {revises}}}
         {{:process 0 :type :ok :f :cvr-write :value 7 :changed true :version 5}}
         {{:process 0 :type :invoke :f :read :key :a}}
         {{:process 0 :type :ok :f :read :value {found}}}"
    );
    events.parse().unwrap()
}

#[test]
fn a_key_without_versions_is_judged_as_atomic_beside_keys_with_them() {
    for model in [Weak, Strong] {
        let judge = |history| verified(&history, Checker::new(model));
        let sound = judge(beside_a_plain_key(1, "b", 0));
        assert_eq!(sound.verdict, Verdict::Valid);
        assert!(sound.notes[0].ends_with("judged as atomic: 1"));
        assert_eq!(judge(beside_a_plain_key(2, "b", 0)).violations[0].property, "atomicity");
        assert_eq!(judge(beside_a_plain_key(1, "b", 3)).violations[0].property, "validity");
        assert!(sound.witness.unwrap().verify(&beside_a_plain_key(1, "b", 3)).is_err());
    }
}

#[test]
fn a_plain_write_to_a_key_with_versions_or_in_a_history_with_none_is_refused() {
    for history in [beside_a_plain_key(7, "a", 0), Sketch::new().write(1).history()] {
        let error = check(&history, Weak).unwrap_err();
        assert!(error.line() == Some(1) && error.cause().contains("but not `write`"), "{error}");
    }
}
