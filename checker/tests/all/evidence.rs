//! What each model allows, and that a violation names the few operations that matter.

use quorate_checker::Model::{Atomic, Kv, Regular, Safe};
use quorate_checker::{Checker, Model, Verdict, check};
use quorate_history::{History, Kind};

use crate::sketch::{Sketch, verified};

/// Each test that takes this runs once without a search, and once with one.
const VALUES: [i64; 2] = [1000, 3];

#[test]
fn thirty_overlapping_writes_do_not_hide_a_read_of_a_value_never_written() {
    for values in VALUES {
        let open = (0..30).fold(Sketch::new(), |sketch, n| sketch.begin(n, "write", n % values));
        let violation = (0..30).fold(open, Sketch::ok).read(-1).violation(Atomic);
        assert_eq!(violation.lines, [61]);
        assert!(violation.explanation.contains("nothing wrote that"), "{violation:?}");
    }
}

#[test]
fn fifty_timed_out_writes_neither_break_a_history_nor_hide_a_stale_read() {
    for values in VALUES {
        let doubts = (0..50).fold(Sketch::new(), |sketch, n| sketch.timeout("write", n % values));
        let writes = doubts.write(-1).write(-2);
        assert_eq!(writes.clone().read(-2).verdict(Atomic), Verdict::Valid);
        assert_eq!(writes.read(-1).violation(Atomic).lines, [101, 103, 105]);
    }
}

#[test]
fn an_impossible_cas_among_sound_reads_is_the_one_named() {
    for values in VALUES {
        let sound =
            (0..6).fold(Sketch::new(), |sketch, n| sketch.write(n % values).read(n % values));
        for expected in [1, -1] {
            for found_after in [5 % values, 77] {
                let history = sound.clone().cas(expected, 77).read(found_after).read(found_after);
                let violation = history.violation(Atomic);
                assert!(violation.explanation.starts_with("The cas"), "{violation:?}");
                assert_eq!(violation.lines.last(), Some(&25));
                assert!(violation.lines.len() <= 3, "{violation:?}");
            }
        }
    }
}

#[test]
fn a_violation_that_takes_a_search_is_cut_down_too() {
    let before = (0..200).fold(Sketch::new(), |sketch, n| sketch.write(n % 3).read(n % 3));
    let writes = before.begin(0, "write", 0).begin(1, "write", 1);
    let flicker = writes.read(0).read(0).read(1).read(1).read(0).ok(0).ok(1).write(2).read(2);
    let violation = flicker.violation(Atomic);
    assert!(violation.lines.len() <= 8 && violation.lines.contains(&811), "{violation:?}");
    assert!(violation.lines.iter().all(|line| (790..=811).contains(line)), "{violation:?}");
}

#[test]
fn a_timed_out_write_takes_effect_once_at_most() {
    let once = Sketch::new().write(1).timeout("write", 1).write(2).read(1).write(2);
    assert_eq!(once.verdict(Atomic), Verdict::Valid);
    assert_eq!(once.read(1).verdict(Atomic), Verdict::Invalid);
}

#[test]
fn a_failed_write_cannot_be_read() {
    let failed = Sketch::new().begin(0, "write", 1).end(0, Kind::Fail).read(1);
    assert_eq!(failed.breaks(Atomic), ["atomicity"]);
}

#[test]
fn safe_regular_and_atomic_each_allow_more_than_the_next() {
    let verdicts = |sketch: Sketch| [Safe, Regular, Atomic].map(|model| sketch.verdict(model));
    let (valid, invalid) = (Verdict::Valid, Verdict::Invalid);
    let writing = || Sketch::new().write(1).begin(0, "write", 2);
    assert_eq!(verdicts(writing().read(1).read(2).ok(0)), [valid, valid, valid]);
    assert_eq!(verdicts(writing().read(2).read(1).ok(0)), [valid, valid, invalid]);
    assert_eq!(verdicts(writing().read(9).ok(0)), [valid, invalid, invalid]);
    assert_eq!(verdicts(writing().ok(0).read(1)), [invalid, invalid, invalid]);
}

#[test]
fn a_writer_may_go_on_after_a_timeout() {
    let went_on = Sketch::new().write(1).timeout("write", 2).write(3);
    assert_eq!(went_on.clone().read(2).read(3).verdict(Regular), Verdict::Valid);
    let stale = went_on.read(1);
    assert_eq!(stale.breaks(Regular), ["regularity"]);
    let safe = stale.check(Safe);
    assert_eq!(safe.verdict, Verdict::Valid);
    assert!(safe.notes[0].contains("unknown outcome"), "{safe:?}");
}

#[test]
fn regular_is_unknown_where_definitions_for_many_writers_differ() {
    let both = || Sketch::new().begin(0, "write", 1).begin(1, "write", 2).ok(0).ok(1);
    assert_eq!(both().read(1).verdict(Regular), Verdict::Valid);
    assert_eq!(both().read(()).verdict(Regular), Verdict::Invalid);
    assert!(both().read(1).read(2).check(Regular).reason.unwrap().contains("one writer"));
}

#[test]
fn a_lost_append_is_named_with_the_get_that_misses_it() {
    let append = |sketch: Sketch, n: i64| sketch.run("append", format!("<{n}>"));
    let get = |sketch: Sketch, found: &str| sketch.begin(0, "get", ()).returns(0, found);
    let sound = get((0..3).fold(Sketch::new(), append), "<0><1><2>");
    assert_eq!(sound.verdict(Kv), Verdict::Valid);
    let violation = get((3..6).fold(sound, append), "<0><1><2><3><5>").violation(Kv);
    assert!(violation.lines.contains(&11) && violation.lines.contains(&15), "{violation:?}");
    assert!(violation.lines.len() <= 3, "{violation:?}");
}

#[test]
fn registers_can_start_elsewhere() {
    let history = Sketch::new().read(5).cas(5, 6).history();
    assert_eq!(verified(&history, Checker::new(Atomic)).verdict, Verdict::Invalid);
    assert_eq!(verified(&history, Checker::new(Atomic).initial(5)).verdict, Verdict::Valid);
    let history = Sketch::new().run("append", "b").begin(0, "get", ()).returns(0, "ab").history();
    assert_eq!(verified(&history, Checker::new(Kv).initial("a")).verdict, Verdict::Valid);
}

#[test]
fn a_get_of_null_found_the_initial_string() {
    let get = |sketch: Sketch| sketch.begin(0, "get", ()).returns(0, ());
    assert_eq!(get(Sketch::new()).run("append", "a").verdict(Kv), Verdict::Valid);
    assert_eq!(get(Sketch::new().run("append", "a")).verdict(Kv), Verdict::Invalid);
    assert_eq!(get(Sketch::new().run("put", "null")).verdict(Kv), Verdict::Invalid);
}

#[test]
fn keys_are_judged_apart_and_the_bad_one_is_named() {
    let on = |key: i64| {
        let found = if key == 4321 { 1 } else { 2 };
        Sketch::new()
            .write(1)
            .write(2)
            .read(found)
            .events
            .into_iter()
            .map(move |event| event.on(key))
    };
    let sound = History::from_events((0..4000).flat_map(on)).unwrap();
    assert_eq!(verified(&sound, Checker::new(Atomic)).verdict, Verdict::Valid);
    let judgement = check(&History::from_events((0..5000).flat_map(on)).unwrap(), Atomic).unwrap();
    assert_eq!(judgement.violations.len(), 1);
    assert!(judgement.violations[0].explanation.starts_with("On key 4321,"));
}

#[test]
fn a_history_in_which_nothing_succeeded_is_unknown() {
    for sketch in [Sketch::new(), Sketch::new().timeout("write", 1).timeout("read", ())] {
        let judgement = sketch.check(Atomic);
        assert_eq!(judgement.verdict, Verdict::Unknown);
        assert!(judgement.reason.unwrap().contains("nothing to judge"));
    }
}

#[test]
fn an_operation_that_the_model_does_not_know_is_an_error_with_its_line() {
    let error = check(&Sketch::new().write(1).cas(1, 2).history(), Regular).unwrap_err();
    assert_eq!(error.line(), Some(3));
    assert!(error.cause().contains("not `cas`, which belongs to atomic"), "{error}");
    assert_eq!(check(&Sketch::new().run("put", 1).history(), Kv).unwrap_err().line(), Some(1));
}

#[test]
fn a_model_is_found_by_name_or_by_the_operations() {
    for &model in Model::ALL {
        assert_eq!(model.name().to_uppercase().parse(), Ok(model));
    }
    assert_eq!(Model::infer(&Sketch::new().write(1).history()), Atomic);
    assert_eq!(Model::infer(&Sketch::new().run("put", "a").history()), Kv);
    assert_eq!(Model::infer(&Sketch::new().revise(1, 0, 1).history()), Model::WeakCoverable);
}
