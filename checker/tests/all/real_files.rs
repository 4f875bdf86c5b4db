//! Histories in the shapes that people really have get the right verdict, each beside a twin with
//! a real fault in it.

use quorate_checker::Verdict::{Invalid, Unknown, Valid};
use quorate_checker::{Checker, Judgement, Model, Verdict};
use quorate_history::{History, Order, Reader};

use crate::sketch::verified;

/// One client's operations, written `f invoked -> completed` and set apart by `|`. A completion
/// of `?` is a timeout, and none is an echo.
pub(crate) fn log(operations: &str) -> String {
    let lines = operations.split('|').zip(0..).map(|(operation, process)| {
        let (f, values) = operation.trim().split_once(' ').unwrap();
        let (invoked, completed) = values.split_once(" -> ").unwrap_or((values, values));
        let (kind, completed) =
            if completed == "?" { ("info", invoked) } else { ("ok", completed) };
        format!("{process}\t:invoke\t:{f}\t{invoked}\n{process}\t:{kind}\t:{f}\t{completed}\n")
    });
    lines.collect()
}

fn judge(text: &str) -> Judgement {
    let history: History = text.parse().unwrap();
    verified(&history, Checker::new(Model::infer(&history)))
}

#[track_caller]
fn verdicts(cases: &[(&str, Verdict)]) {
    for (operations, verdict) in cases {
        let judgement = judge(&log(operations));
        assert_eq!(judgement.verdict, *verdict, "{operations}: {judgement:#?}");
    }
}

#[test]
fn a_completion_counts_where_it_holds_what_was_stored() {
    verdicts(&[
        ("write nil -> 2 | read nil -> 2", Valid),
        ("write nil -> 2 | read nil -> nil", Invalid),
        ("write nil -> [:k 2] | read [:k nil] -> [:k nil]", Invalid),
        ("append nil -> \"a\" | append nil -> \"b\" | get nil -> \"b\"", Invalid),
        ("write 1 | cas nil -> [1 2] | read nil -> 2", Valid),
        ("write 1 -> [1 :a] | write 2 -> [2 :b] | read nil -> [2 :b]", Valid),
        (
            "write 1 -> {:v 1} | write 2 -> {:v 2} | read nil -> {:v 2} | read nil -> {:v 1}",
            Invalid,
        ),
        ("write 1 | cas [1 2] -> [1 3] | read nil -> 3", Valid),
    ]);
}

#[test]
fn an_acknowledgement_does_not() {
    verdicts(&[
        ("write 7 -> true | write nil -> true | read nil -> nil", Valid),
        ("write nil -> \"OK\" | read nil -> nil", Valid),
        ("write 7 -> true | write 8 -> true | read nil -> true", Invalid),
        // Versions, and the value before.
        ("write 2 -> 1 | write 1 -> 2 | read nil -> 1", Valid),
        ("write 2 -> 1 | write 1 -> 2 | read nil -> 2", Invalid),
        ("write 1 -> nil | write 2 -> 1 | read nil -> 1", Invalid),
        // Go's empty output, when every put is lost.
        ("put \"a\" -> \"\" | get nil -> \"\"", Invalid),
        ("append \"a\" | append \"b\" -> \"ab\" | get nil -> \"ab\"", Valid),
        ("write 1 | cas [1 2] -> [2 2] | read nil -> 2", Valid),
    ]);
    for (reads_first, verdict) in [("read nil -> 5 | ", Invalid), ("", Unknown)] {
        let history = log(&format!("{reads_first}write 7 -> 5 | read nil -> 5")).parse().unwrap();
        assert_eq!(verified(&history, Checker::new(Model::Atomic).initial(5)).verdict, verdict);
    }
    let changed: History = log("write 1 | cas [1 2] -> [2 2]").parse().unwrap();
    assert_eq!(changed.warnings(), ["line 4: a cas invoked with [1,2] completes with [2,2]"]);
}

#[test]
fn no_violation_rests_on_what_an_update_without_a_completion_stored() {
    verdicts(&[
        ("write 1 -> {:v 1} | read nil -> {:v 1} | cas [1 2] | read nil -> {:v 2}", Unknown),
        ("write nil -> 1 | write nil -> ? | read nil -> 5", Valid),
        ("write nil -> ? | write nil -> 1 | write nil -> 2 | read nil -> 1", Unknown),
        ("write 1 -> {:v 1} | read nil -> {:v 1} | write 2 -> ? | read nil -> {:v 2}", Valid),
        ("write 3 -> ? | write 1 -> {:v 1} | write 2 -> {:v 2} | read nil -> {:v 1}", Invalid),
    ]);
}

#[test]
fn versions_in_values_are_judged_with_and_without_a_key() {
    let sound = "write [nil 7] -> [1 7] | cas [nil [7 8]] -> [2 [7 8]] | write [nil 7] -> [3 7]";
    for (more, verdict) in [
        ("read [nil nil] -> [3 7]", Valid),
        ("read [nil nil] -> [2 8]", Invalid),
        ("read [nil nil] -> [1 7]", Invalid),
        ("read [nil nil] -> [4 7]", Invalid),
        ("write [nil 7] -> ? | read [nil nil] -> [4 7]", Valid),
        ("write [nil 9] -> [3 9]", Invalid),
    ] {
        let bare = log(&format!("{sound} | {more}"));
        let keyed = bare.replace("\t[", "\t[5 [").replace("]\n", "]]\n");
        assert_eq!([judge(&bare).verdict, judge(&keyed).verdict], [verdict; 2], "{more}");
    }
    verdicts(&[
        ("write 3 -> [1 3] | cas [3 4] -> [2 [3 4]] | read nil -> [2 4]", Valid),
        ("write 3 -> [1 3] | cas [3 4] -> [2 [3 4]] | read nil -> [1 3]", Invalid),
    ]);
    verdicts(&[("cas [nil 1] | read nil -> 1", Valid), ("cas [nil 1] | read nil -> 2", Invalid)]);
}

#[test]
fn transactions_are_never_read_as_one_register() {
    for operations in [
        "write [[:w 40 1]] | read [[:r 40 nil] [:r 41 nil]] -> [[:r 40 1] [:r 41 nil]]",
        "write [[:w 1 1] [:w 2 2]] | read nil -> [[:r 1 1]]",
        "txn [[:append 1 1]]",
        "write [3 [[:write :x 1]]]",
        "write {:x 1, :y 2} | read {:x nil, :y nil} -> {:x 1, :y 2}",
        "write [[:x 1]] | read [[:x nil] [:y nil]] -> [[:x 1] [:y nil]]",
    ] {
        let error =
            quorate_checker::check(&log(operations).parse().unwrap(), Model::Atomic).unwrap_err();
        assert!(error.cause().contains("transaction"), "{operations}: {error}");
    }
    verdicts(&[("write [[:w 1 1]] | read nil -> [[:w 1 1]]", Valid)]);
}

#[test]
fn keys_are_found_in_every_kind_of_tuple() {
    verdicts(&[
        ("write [:a 1] | write [:b 5] | cas [:a 1 2] | read [:a nil] -> [:a 2]", Valid),
        ("write [:a 1] | cas [:a 1 2] | read [:a nil] -> [:a 1]", Invalid),
        ("write [:a 1] | cas [:a [1 2]] | write [:b 5] | read nil -> [:a 2]", Valid),
        ("write [:a 1] | read nil -> [:b nil] | read nil -> [:a 1]", Valid),
        (
            "write [:a 1] | read nil -> nil | read [:a nil] -> [:a 1] | delete :a | read [:a nil]",
            Valid,
        ),
        ("write [:a 5] | write [:b 6] | read [:a] -> [:a 5] | read :b -> [:b 6]", Valid),
        ("write [:k 1] | delete [:k] | read [:k nil] -> [:k 1]", Invalid),
        // Keys, or a stale read of a register of pairs?
        ("write [1 5] | write [2 6] | read nil -> [1 5]", Unknown),
        ("write [1 5] | write [1 6] | read nil -> [1 5]", Invalid),
    ]);
}

#[test]
fn get_put_read_write_cas_and_delete_mix_with_values_of_any_type() {
    verdicts(&[
        ("put 1 | get nil -> 1 | write {:a 2} | cas [{:a 2} \"x\"] | read nil -> \"x\"", Valid),
        ("put 1 | compare-and-set [1 2] | get nil -> 2", Valid),
        ("put 1 | put 2 | get nil -> 1", Invalid),
        ("get nil -> \"\" | put \"x\" | cas [\"x\" \"y\"] | get nil -> \"y\"", Valid),
        ("write \"a\" | append \"b\" | read nil -> \"ab\" | delete nil | get nil -> \"\"", Valid),
        ("write 7 | delete nil | read nil -> nil", Valid),
        ("write 7 | delete nil | read nil -> 7", Invalid),
    ]);
    for (found, verdict) in [("0", Valid), ("nil", Valid), ("7", Invalid)] {
        let history = log(&format!("write 7 | delete nil | read nil -> {found}")).parse().unwrap();
        assert_eq!(verified(&history, Checker::new(Model::Atomic).initial(0)).verdict, verdict);
    }
}

#[test]
fn an_initial_value_keeps_all_its_digits() {
    let history: History = log("read nil -> 123456789012345678901234567890N").parse().unwrap();
    let from = |text| verified(&history, Checker::new(Model::Atomic).initial_text(text)).verdict;
    let texts = ["123456789012345678901234567890", "1.2345678901234567890123456789e29M"];
    assert_eq!(texts.map(from), [Valid; 2]);
    assert_eq!(from("123456789012345678901234567891"), Invalid);
}

#[test]
fn by_time_a_violation_still_names_the_lines_of_the_file() {
    let text = "{:process :b :type :invoke :f :read :time 50}
                {:process :b :type :ok :f :read :value 1 :time 60}
                {:process :a :type :invoke :f :write :value 1 :time 10}
                {:process :a :type :ok :f :write :value 1 :time 20}
                {:process :a :type :invoke :f :write :value 2 :time 30}
                {:process :a :type :ok :f :write :value 2 :time 40}";
    let by_time = |text: &str| {
        let history = Reader::new().order(Order::Time).read(text.as_bytes()).unwrap();
        verified(&history, Checker::new(Model::Atomic))
    };
    let violation = &by_time(text).violations[0];
    assert_eq!(violation.lines, [1, 3, 5]);
    assert!(
        violation
            .explanation
            .starts_with("The read of 1 on line 1 comes too late to find 1, which only line 3")
    );
    assert_eq!(by_time(&text.replace("50", "40")).witness.unwrap().order, [3, 1, 5]);
}
