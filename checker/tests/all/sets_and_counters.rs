//! What is said of sets, counters and locks.

use quorate_checker::Verdict::{Invalid, Unknown, Valid};
use quorate_checker::{Checker, Judgement, Model, check};
use quorate_history::History;

use crate::real_files::log;

/// One operation after another, with a second between two events. `final` is a final read.
fn timed(operations: &str) -> History {
    let event = |(line, seconds): (&str, u64)| {
        let [process, kind, f, value] = line.split('\t').collect::<Vec<_>>()[..] else { panic!() };
        let (f, time) = (f.replace(":final", ":read :final? true"), seconds * 1_000_000_000);
        format!("{{:process {process} :type {kind} :f {f} :value {value} :time {time}}}\n")
    };
    log(operations).lines().zip(0..).map(event).collect::<String>().parse().unwrap()
}

fn judge(operations: &str) -> Judgement {
    let history = timed(operations);
    check(&history, Model::try_infer(&history).unwrap()).unwrap()
}

#[test]
fn the_operations_pick_the_model_and_a_flaw_is_caught() {
    for (model, start, sound, flawed) in [
        ("set", "add 1 | add 2 | read nil ->", "#{2 1}", "#{2}"),
        ("set", "add [:k 1] | add [:j 2] | read [:k nil] ->", "[:k [1]]", "[:k [1 2]]"),
        ("set", "add {:a [1]} | add \"b,\" -> ? | read nil ->", "[\"b,\" {:a [1]}]", "nil"),
        ("set", "broadcast 1 | read nil ->", "[1]", "[]"),
        ("counter", "add 2 | add 3 -> ? | read nil ->", "5", "6"),
        ("counter", "add -2 | add -3 -> ? | read nil ->", "\"-5\"", "-1"),
        ("counter", "inc nil | inc 5 | dec nil | read nil ->", "5", "nil"),
        ("mutex", "acquire nil | release nil -> ? | acquire nil |", "release nil", "acquire nil"),
        ("mutex", "lock [:a nil] |", "lock [:b nil]", "unlock [:b nil]"),
    ] {
        for (ending, verdict) in [(sound, Valid), (flawed, Invalid)] {
            let judgement = judge(&format!("{start} {ending}"));
            assert_eq!(
                (&*judgement.model, judgement.verdict),
                (model, verdict),
                "{start} {ending}"
            );
        }
    }
}

#[test]
fn adds_that_no_read_shows_may_be_to_a_set_or_a_counter() {
    let history = timed("add 1 | add 2 | read nil -> ?");
    assert!(Model::try_infer(&history).unwrap_err().cause().contains("--model"));
    assert_eq!(check(&history, Model::Set).unwrap().verdict, Unknown);
    assert!(check(&history, Model::Counter).unwrap().notes[0].contains("no read"));
}

#[test]
fn each_element_at_fault_is_named_with_how_long_it_was_missing() {
    let judgement = judge("add 1 | add 2 | read nil -> [1] | read nil -> [] | read nil -> [2 7]");
    let told: Vec<_> =
        judgement.violations.iter().map(|it| (&*it.property, &*it.explanation)).collect();
    let lost = "The add of 1 on line 1 succeeded, but the read on line 9, which began later, lacks \
                it. It was missing from 2 reads, until 7.0s after that, and never came back.";
    let stale = "The add of 2 on line 3 succeeded, but the read on line 7, which began later, lacks \
                 it. It was missing from 2 reads, until 3.0s after that, and is back in the read on \
                 line 9.";
    let unexpected = "The read on line 9 found 7, which nobody added.";
    assert_eq!(told, [("lost", lost), ("stale", stale), ("unexpected", unexpected)]);
    assert_eq!(judgement.notes[2], "1 stale element: 2 (missing for 3.0s)");
}

#[test]
fn a_counter_says_how_many_stale_reads_it_allowed() {
    let notes =
        |found| judge(&format!("add 1 | read nil -> {found} | final nil -> 1")).notes.concat();
    assert!(notes(0).contains("1 stale read;"), "{}", notes(0));
    assert!(!notes(1).contains("stale"), "{}", notes(1));
}

#[test]
fn reads_may_lag_only_where_the_history_or_the_user_says_so() {
    for (model, start, end) in [
        (Model::Set, "add 1 | read nil -> [] |", ["[1]", "[]"]),
        (Model::Counter, "add 1 | read nil -> 0 |", ["1", "0"]),
    ] {
        let verdict = |last: &str, found: usize, allowed: Option<bool>| {
            let checker = Checker::new(model);
            let checker = allowed.map_or(checker.clone(), |allowed| checker.stale_reads(allowed));
            checker.check(&timed(&format!("{start} {last} nil -> {}", end[found]))).unwrap().verdict
        };
        assert_eq!([None, Some(true)].map(|it| verdict("read", 0, it)), [Invalid, Valid]);
        assert_eq!([None, Some(false)].map(|it| verdict("final", 0, it)), [Valid, Invalid]);
        assert_eq!(["read", "final"].map(|last| verdict(last, 1, Some(true))), [Invalid; 2]);
    }
    assert_eq!(judge("add 1 | read nil -> 0 | final nil -> ?").verdict, Unknown);
    assert_eq!(judge("add 1 | read nil -> 2 | final nil -> 1").verdict, Invalid);
}

#[test]
fn values_that_may_name_locks_are_pointed_out_only_beside_a_violation() {
    let is_noted = |operations| judge(operations).notes.concat().contains("values are not judged");
    assert!(is_noted("acquire :a | acquire :b"));
    assert!(!is_noted("acquire :a | release :a"));
    assert!(!is_noted("acquire nil | acquire nil"));
}

#[test]
fn a_lock_taken_twice_is_told_by_those_two_acquires() {
    let turns = "acquire nil | release nil |".repeat(500);
    let violation =
        &judge(&format!("{turns} acquire nil | acquire nil | release nil")).violations[0];
    assert_eq!(violation.lines, [2001, 2003]);
    assert!(
        violation.explanation.ends_with("no release can have come between them."),
        "{violation:?}"
    );
}

#[test]
fn values_that_do_not_fit_the_model_are_refused_with_their_line() {
    for (model, operations, line) in [
        (Model::Set, "add 1 | read nil -> 1", 4),
        (Model::Counter, "add 1 | read nil -> [1]", 4),
        (Model::Counter, "add 0.5", 1),
        (Model::Mutex, "acquire nil -> false", 1),
        (Model::Mutex, "acquire nil | read nil", 3),
    ] {
        assert_eq!(
            check(&timed(operations), model).unwrap_err().line(),
            Some(line),
            "{operations}"
        );
    }
}
