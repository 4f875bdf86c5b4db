//! The page of one run.

use quorate_checker::{Judgement, Violation};
use quorate_history::History;
use quorate_history::Kind::{Fail, Info, Invoke, Ok};
use quorate_reports::fault_log::FaultAttempt;
use quorate_reports::{Report, Results, Trace, counterexample, summary};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use crate::script::{HOSTILE, Script, assert_holds, assert_no_controls, checked};

/// A write that never ends, a read that sees it, and a later read that does not.
fn inversion() -> (History, Violation) {
    let mut script = Script::default();
    script.event(0, 1, Invoke, "write", json!({"key": "a", "value": 7, "node": "n1"}));
    script.op((1, 2), Ok, "read", json!({"key": "a", "value": 7}));
    script.op((3, 4), Ok, "read", json!({"key": "a"}));
    let violation = Violation::new("atomicity", vec![1, 2, 4], "The value went back.");
    (script.history(), violation.ordering(1, 2, "wrote it").ordering(2, 4, "ended first"))
}

fn page(history: &History, violation: Violation) -> String {
    let results = Results::new("h", Judgement::new("atomic", vec![violation]), history);
    Report::new(&results, history).html()
}

#[test]
fn the_terminal_draws_the_operations_in_real_time_order() {
    let (history, violation) = inversion();
    let expected = r#"atomicity: The value went back.

  key "a"                  time -->
  line 1  client 1 via n1  [..............?  write 7 (outcome unknown)
  line 2  client 0            [==]           read → 7
  line 4  client 0                  [==]     read → null

  line 1 before line 2: wrote it
  line 2 before line 4: ended first
"#;
    assert_eq!(counterexample(&history, &violation), expected);
}

#[test]
fn the_page_speaks_of_a_circle_only_when_the_arrows_make_one() {
    let (history, violation) = inversion();
    assert!(!page(&history, violation.clone()).contains("in a circle"));
    assert!(page(&history, violation.ordering(4, 1, "missed it")).contains("in a circle"));
}

#[test]
fn a_violation_that_names_no_operation_still_has_its_sentence() {
    let violation = Violation::new("liveness", vec![99], "It hung.").ordering(98, 99, "so");
    assert_eq!(counterexample(&History::default(), &violation), "liveness: It hung.\n");
    assert_holds(&page(&History::default(), violation), &["Invalid", "It hung."]);
}

#[test]
fn the_headline_names_the_property_that_broke_and_not_the_model() {
    let html = page(&History::default(), Violation::new("liveness", vec![], "It hung."));
    assert_holds(&html, &["<h1>Invalid: h breaks liveness</h1>", "Checked as atomic"]);
}

/// Times that go backwards, versions that revise themselves, and evidence that names nothing.
#[test]
fn no_history_violation_or_trace_is_too_odd_to_draw() {
    for seed in 0..300 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut below = |limit: usize| random.random_range(0..limit);
        let (mut script, mut open) = (Script::default(), [false; 4]);
        let mut trace = Trace::new(["a", "b"]);
        let mut violation = Violation::new("odd", vec![], "");
        for _ in 0..below(40) {
            let (time, client) = ([0, 1, 7, 1 << 40][below(4)], below(4));
            let kind = if open[client] { [Ok, Ok, Fail, Info][below(4)] } else { Invoke };
            open[client] ^= true;
            let fields =
                json!({"value": client, "revises": client, "version": below(5), "changed": true});
            script.event(time, client as i64, kind, "cvr-write", fields);
            if below(4) == 0 {
                let f = ["kill", "restart", "partition", "heal", "start", "stop"][below(6)];
                script.nemesis(
                    below(9) as u64,
                    f,
                    json!([["n1"], null, {"cut": {"n1": 1}}])[below(3)].take(),
                );
            }
            violation = violation.ordering(below(40), below(40), "why");
            trace.message(
                below(3),
                below(3),
                "m",
                below(9) as u64,
                (below(2) == 0).then_some(time),
            );
            trace.operation(below(3), below(40), time, Some(below(9) as u64));
            trace.crash(below(3), time);
        }
        let history = script.history();
        assert!(counterexample(&history, &violation).starts_with("odd: "));
        let results = Results::new("h", Judgement::new("atomic", vec![violation]), &history);
        let html = Report::new(&results, &history).with_trace(&trace).html();
        assert!(html.ends_with("</html>") && !html.contains("NaN"), "seed {seed}");
    }
}

#[test]
fn a_run_that_failed_is_never_shown_as_valid() {
    let history = Script::default().read((0, 1), Ok, "n1").history();
    let mut results = checked(&history);
    assert_holds(&Report::new(&results, &history).html(), &["<h1>Valid"]);
    results.error = Some("n2 died".to_owned());
    assert_holds(&Report::new(&results, &history).html(), &["<h1>Error", "n2 died"]);
}

#[test]
fn hostile_text_stays_text_in_the_page_and_the_terminal() {
    let mut script = Script::default();
    script.nemesis(0, HOSTILE, json!(HOSTILE)).nemesis(0, "kill", json!([HOSTILE]));
    let fields = json!({
        "key": HOSTILE, "value": HOSTILE, "node": HOSTILE, "error": HOSTILE, HOSTILE: 1,
        "revises": 0, "version": 1, "changed": true,
    });
    let history = script
        .op((1, 2), Ok, "cvr-write", fields.clone())
        .op((3, 4), Fail, HOSTILE, fields)
        .history();
    let violation = Violation::new(HOSTILE, vec![3, 5], HOSTILE).ordering(3, 5, HOSTILE);
    assert_no_controls(&counterexample(&history, &violation));

    let mut results = Results::new(HOSTILE, Judgement::new(HOSTILE, vec![violation]), &history);
    (results.command, results.error) = (Some(HOSTILE.into()), Some(HOSTILE.into()));
    results.settings.insert(HOSTILE.into(), HOSTILE.into());
    results.started = HOSTILE.into();
    let mut trace = Trace::new([HOSTILE, HOSTILE]);
    trace.message(0, 1, HOSTILE, 0, Some(1));
    trace.message(0, 1, HOSTILE, 0, None);
    trace.operation(0, 3, 0, None);
    let dir = tempfile::tempdir().unwrap();
    std::fs::write(dir.path().join("n1.log"), [HOSTILE.as_bytes(), b"\xff"].concat()).unwrap();
    Report::new(&results, &history).with_trace(&trace).write_run(&dir).unwrap();

    let html = std::fs::read_to_string(dir.path().join("report.html")).unwrap();
    assert_no_controls(&html);
    assert_eq!(html.matches("</script").count(), 2);
    assert!(["<b ", "<!--", "<img"].iter().all(|markup| !html.contains(markup)));
    assert_holds(&html, &["n1.log", "&lt;/script&gt;&lt;!--&lt;b id=&quot;x", "\\u001b[2J"]);
    assert_eq!(Results::read(dir.path().join("results.json")).unwrap(), results);
}

#[test]
fn a_long_log_gives_its_last_whole_lines() {
    let dir = tempfile::tempdir().unwrap();
    let log: String = (0..50_000).map(|line| format!("entry {line}.\n")).collect();
    std::fs::write(dir.path().join("n1.log"), log).unwrap();
    let history = History::default();
    Report::new(&checked(&history), &history).write_run(&dir).unwrap();
    let html = std::fs::read_to_string(dir.path().join("report.html")).unwrap();
    assert_holds(&html, &["n1.log", "last ", ">entry 4", "entry 49999."]);
    assert!(!html.contains("entry 0."));
}

#[test]
fn the_diagram_tells_a_schedule_in_order() {
    let (history, violation) = inversion();
    let results = Results::new("h", Judgement::new("atomic", vec![violation]), &history);
    let mut trace = Trace::new(["w", "s1", "s2"]);
    trace.restart(1, 9);
    trace.crash(1, 5);
    trace.message(0, 1, "store 7", 1, Some(3));
    trace.message(0, 2, "store 7", 1, None);
    trace.operation(0, 1, 1, None);
    let html = Report::new(&results, &history).with_trace(&trace).html();
    let story =
        ["▶ w begins write 7", "w × s2, never", "w → s1: store 7", "s1 crashes", "s1 restarts"];
    assert_holds(&html, &story);
}

#[test]
fn the_version_tree_marks_a_fork_and_folds_a_chain() {
    let mut script = Script::default();
    for (version, revises) in (1..=10).map(|version| (version, version - 1)).chain([(11, 9)]) {
        let fields =
            json!({"value": version, "revises": revises, "version": version, "changed": true});
        script.op((0, 1), Ok, "cvr-write", fields);
    }
    let html = page(&script.history(), Violation::new("other", vec![], ""));
    let parts = ["11 versions, 1 fork", ">v0<", ">+8<", "version fork", ">v9<", ">v10<", ">v11<"];
    assert_holds(&html, &parts);
}

#[test]
fn large_values_cannot_make_a_large_page() {
    let mut script = Script::default();
    let long = "<".repeat(300);
    for time in 0..8000 {
        script.op((time, time), Ok, "write", json!({"key": long, "value": long, "error": long}));
    }
    let html = page(&script.history(), Violation::new("atomicity", vec![15_001], "Here."));
    assert!(html.len() < 6_000_000, "{}", html.len());
    assert_holds(&html, &["line 15001", "\"gaps\":[{", "[15001,15002,"]);
}

#[test]
fn the_fault_log_and_the_errors_stay_text_on_the_page_and_the_terminal() {
    let error = json!({ "error": HOSTILE });
    let history = Script::default().op((0, 1), Fail, "read", error).history();
    let mut results = checked(&history);
    let skipped = FaultAttempt { skipped: Some(HOSTILE.to_owned()), ..FaultAttempt::default() };
    results.fault_log.entry(HOSTILE.to_owned()).or_default().add(skipped);
    let (page, text) = (Report::new(&results, &history).html(), summary(&results));
    assert_holds(&page, &["1 skipped: &lt;/script", "never began", "Commonest errors"]);
    assert!(!page.contains("<b id="));
    assert_no_controls(&text);
}

#[test]
fn a_cycle_of_transactions_is_drawn_with_their_steps_which_stay_text() {
    let mut script = Script::default();
    let read = json!({"value": [["r", HOSTILE, null], ["r", 2, null]]});
    script.op(
        (0, 1),
        Ok,
        "txn",
        json!({"value": [["append", HOSTILE, HOSTILE], ["append", 3, 4]]}),
    );
    script.op((2, 3), Ok, "txn", read);
    let history = script.history();
    let results = checked(&history);
    let html = Report::new(&results, &history).html();
    let cycle = html.split_once(r#"<svg class="cycle""#).unwrap().1.split_once("</svg>").unwrap().0;
    for text in [">rt<", ">rw<", "missed an append of the first", ">append 3 4<", ">r 2 → null<"]
    {
        assert!(cycle.contains(text), "{text} is not in {cycle}");
    }
    assert!(!html.contains(HOSTILE) && !cycle.contains("<script") && !cycle.contains("<img"));
    assert_no_controls(&counterexample(&history, &results.judgement.violations[0]));

    let (history, violation) = inversion();
    assert!(!page(&history, violation).contains(r#"<svg class="cycle""#));
}
