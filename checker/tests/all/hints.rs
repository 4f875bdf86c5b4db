//! A value that nothing wrote comes with the likely mistake, and a verdict with what it rests on.

use quorate_checker::Model::Atomic;
use quorate_checker::{Checker, Model, Verdict, check};
use quorate_history::{History, Kind};
use serde_json::{Value as Json, json};

use crate::sketch::{Sketch, verified};

/// The explanation for a read of `found`, with the zones and with the sweep alike.
#[track_caller]
fn explanation(before: Sketch, found: Json) -> String {
    let [unique, repeated] = [before.clone(), before.write(-1).write(-1)]
        .map(|sketch| sketch.read(found.clone()).violation(Atomic).explanation);
    let hint = |text: &str| text.split_once("nothing wrote that.").unwrap().1.trim().to_owned();
    assert_eq!(hint(&unique), hint(&repeated));
    hint(&unique)
}

#[test]
fn a_write_that_was_recorded_as_failed_is_named_with_its_error() {
    let failed =
        Sketch::new().write(6).begin(0, "write", 7).end(0, Kind::Fail).with("error", "timeout");
    let hint = explanation(failed, json!(7));
    assert!(hint.starts_with(r#"The write of 7 on line 3 would have, but is recorded as failed on line 4 ("timeout")"#), "{hint}");
    let appends = Sketch::new().run("append", "a").begin(0, "append", "b").end(0, Kind::Fail);
    let violation = appends.begin(0, "get", ()).returns(0, "ab").violation(Model::Kv);
    assert!(violation.explanation.contains("failed on line 4"), "{violation:?}");
}

#[test]
fn the_same_value_in_another_type_or_shape_is_named() {
    for (written, found, words) in [
        (json!(7), json!("7"), "has it as a number, where this has a string"),
        (json!("true"), json!(true), "has it as a string, where this has a boolean"),
        (json!({"a": 1}), json!(r#"{"a": 1}"#), "has it as an object"),
        (json!("hi"), json!([104, 105]), "has it as a string, where this has an array"),
        (json!("pear"), json!("Pear\n"), "spelt another way"),
        (json!(7), json!([7]), "wrapped in an array"),
        (json!(7), json!({"kv": {"value": "7"}}), "wrapped in an object"),
        (json!({"value": 7}), json!(7), "has it wrapped in an object"),
    ] {
        let hint = explanation(Sketch::new().write(written), found);
        assert!(hint.contains("on line 1") && hint.contains(words), "{hint}");
    }
    assert_eq!(explanation(Sketch::new().write(7), json!(8)), "");
}

#[test]
fn a_value_found_before_any_update_may_be_the_initial_one() {
    for (found, flag) in [(json!(0), "--initial 0"), (json!("it's"), r#"--initial '"it'\''s"'"#)] {
        let violation = Sketch::new().read(found).write(7).violation(Atomic);
        assert!(violation.explanation.ends_with(&format!("check with {flag}.")), "{violation:?}");
    }
    assert!(Sketch::new().read(0).write(0).violation(Atomic).explanation.ends_with("--initial 0."));
    let violation = Sketch::new().read("a").with("version", 7).violation(Model::WeakCoverable);
    assert!(
        violation.explanation.contains(r#"--initial '"a"' --initial-version 7"#),
        "{violation:?}"
    );
}

#[test]
fn a_write_to_another_key_is_named() {
    let events = Sketch::new().write(1).write(2).read(2).events.into_iter();
    let history = History::from_events(
        events.zip(["a", "a", "b", "b", "a", "a"]).map(|(it, key)| it.on(key)),
    );
    let violation = &check(&history.unwrap(), Atomic).unwrap().violations[0];
    assert!(violation.explanation.contains(r#"on line 3 has that value, but has the key "b""#));
}

#[test]
fn a_field_that_may_be_the_key_and_a_delete_that_may_be_lost_are_noted() {
    let items = Sketch::new().begin(0, "write", 1).with("item", "a").ok(0).read(2);
    assert!(items.check(Atomic).notes[0].contains("if `item` names the register"));
    let history = Sketch::new().run("delete", ()).read(5).history();
    assert!(verified(&history, Checker::new(Atomic).initial(5)).notes[0].contains("a lost delete"));
}

#[test]
fn knossos_is_mentioned_only_where_reads_of_nil_alone_are_at_fault() {
    let mentions = |sketch: Sketch| {
        let judgement = sketch.check(Atomic);
        assert_eq!(judgement.verdict, Verdict::Invalid);
        judgement.notes.iter().any(|note| note.contains("Knossos"))
    };
    assert!(mentions(Sketch::new().write(1).read(())));
    assert!(!mentions(Sketch::new().write(1).read(()).write(2).read(1)));
}

#[test]
fn what_never_succeeded_is_said_beside_the_verdict() {
    let notes = |sketch: Sketch| {
        let notes = sketch.check(Atomic).notes;
        notes
            .iter()
            .map(|note| note.split(" succeeded").next().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(notes(Sketch::new().write(1).timeout("read", ())), ["no read"]);
    assert_eq!(notes(Sketch::new().timeout("write", 1).read(())), ["no update"]);
    assert_eq!(notes(Sketch::new().write(1).timeout("cas", json!([1, 2])).read(1)), ["no cas"]);
    assert_eq!(notes(Sketch::new().write(1).read(1)), [""; 0]);
}

#[test]
fn a_write_that_began_after_the_read_is_not_blamed() {
    let late = Sketch::new().revise(1, 0, 1).read(2).with("version", 1).begin_revising(0, 2, 1);
    for violation in late.check(Model::WeakCoverable).violations {
        assert!(
            violation.lines == [3] && !violation.explanation.contains("did take"),
            "{violation:?}"
        );
    }
}

#[test]
fn one_lost_append_among_many_is_named_although_its_text_is_part_of_others() {
    let sketch =
        (0..300).fold(Sketch::new().timeout("put", "x"), |it, n| it.run("append", format!("{n} ")));
    let found: String = (0..300).filter(|&n| n != 5).map(|n| format!("{n} ")).collect();
    let violation = sketch.begin(0, "get", ()).returns(0, found).violation(Model::Kv);
    assert!(
        violation.explanation.contains(r#"lacks the append of "5 " on line 13"#),
        "{violation:?}"
    );
}

#[test]
fn equal_appends_that_overlap_a_put_are_not_interchangeable() {
    let get = |sketch: Sketch| sketch.begin(2, "get", ()).returns(2, "ab");
    let both = Sketch::new().begin(0, "append", "b").run("put", "a").begin(1, "append", "b");
    let history = get(get(both).ok(0).ok(1)).history();
    assert_eq!(verified(&history, Checker::new(Model::Kv)).verdict, Verdict::Valid);
}
