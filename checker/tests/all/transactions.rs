//! What is said of transactions: each anomaly by its name, long histories, and odd files.

use quorate_checker::Isolation::{
    ReadCommitted, Serializable, SnapshotIsolation, StrictSerializable,
};
use quorate_checker::Verdict::{Invalid, Unknown, Valid};
use quorate_checker::{Checker, Isolation, Judgement, Model, check};
use quorate_history::{Error, History};

use crate::database::Database;
use crate::real_files::log;

/// Transactions that all overlap, one on each line, set apart by `|`.
fn overlapping(txns: &str) -> History {
    let event = |txn: &str| match txn.trim().split_once("! ") {
        Some((kind, txn)) => format!("{{:process 0 :type :{kind} :value [{txn}]}}\n"),
        None => format!("{{:process 0 :type :ok :value [{txn}]}}\n"),
    };
    txns.split('|').map(event).collect::<String>().parse().unwrap()
}

fn judge(text: &str) -> Result<Judgement, Error> {
    let history: History = log(text).parse()?;
    check(&history, Model::try_infer(&history)?)
}

fn generated(database: Database) -> History {
    let mut events = Vec::new();
    database.run(|event| events.push(event));
    History::from_events(events).unwrap()
}

#[test]
fn each_anomaly_has_its_name_its_transactions_and_its_level() {
    let cases: [(&str, &[usize], _, &str); _] = [
        (
            "G0",
            &[1, 2],
            None,
            "[:append :x 1] [:append :y 1] | [:append :x 2] [:append :y 2] | [:r :x [1 2]] [:r :y [2 1]]",
        ),
        ("G1a", &[1, 2], None, "fail! [:append :x 1] | [:r :x [1]]"),
        ("G1b", &[1, 2], None, "[:append :x 1] [:append :x 2] | [:r :x [1]]"),
        ("G1c", &[1, 2], None, "[:append :x 1] [:r :y [1]] | [:append :y 1] [:r :x [1]]"),
        ("internal", &[1], None, "[:append :x 1] [:r :x nil]"),
        ("internal", &[1], None, "[:r :x [1]] [:append :x 1]"),
        ("duplicate-elements", &[1, 2], None, "[:append :x 1] | [:r :x [1 1]]"),
        ("garbage-read", &[1], None, "[:r :x [9]]"),
        (
            "incompatible-order",
            &[3, 4],
            None,
            "[:append :x 1] | [:append :x 2] | [:r :x [1]] | [:r :x [2]]",
        ),
        (
            "G-single",
            &[1, 2],
            Some(ReadCommitted),
            "[:append :x 1] [:append :y 1] | [:r :x nil] [:r :y [1]]",
        ),
        (
            "G-single",
            &[1, 2],
            Some(ReadCommitted),
            "[:r :x []] [:append :x 1] | [:r :x []] [:append :x 2]",
        ),
        (
            "G-nonadjacent",
            &[1, 2, 3, 4],
            Some(ReadCommitted),
            "[:append :x 1] | [:append :y 1] | [:r :x [1]] [:r :y nil] | [:r :x nil] [:r :y [1]]",
        ),
        (
            "G2-item",
            &[1, 2],
            Some(SnapshotIsolation),
            "[:r :x nil] [:append :y 1] | [:r :y nil] [:append :x 1]",
        ),
        // No read shows which append to z came first, and either way one missed the other.
        (
            "G-single",
            &[1, 2],
            Some(ReadCommitted),
            "[:r :x nil] [:append :y 1] [:append :z 1] | [:r :y nil] [:append :x 1] [:append :z 2]",
        ),
    ];
    for (name, lines, strongest, txns) in cases {
        let judgement = check(&overlapping(txns), Model::ListAppend).unwrap();
        let first = &judgement.violations[0];
        assert_eq!((&*first.property, &first.lines[..]), (name, lines), "{judgement:#?}");
        assert_eq!(judgement.strongest_not_refuted, strongest, "{txns}");
    }
}

#[test]
fn a_cycle_is_told_edge_by_edge() {
    let judgement = judge("txn [[:append :x 1]] | txn [[:r :x nil]]").unwrap();
    let violation = &judgement.violations[0];
    assert_eq!(violation.property, "G-single-realtime");
    assert_eq!(
        violation.explanation,
        "Line 1 finished before line 3 began; line 3 read key \"x\" as null, without the 1 that \
         line 1 appended. So each comes before the other."
    );
    assert!(judgement.notes[0].starts_with("the strongest level not refuted is serializable;"));
    assert!(judgement.notes.iter().any(|note| note.contains("line 1 appended 1 to key \"x\"")));
}

#[test]
fn the_shortest_cycle_is_shown_wherever_it_is() {
    let ring = |keys: std::ops::Range<usize>| {
        let next = |key| if key + 1 == keys.end { keys.start } else { key + 1 };
        let txn = |key| format!("[:append {key} 1] [:r {} [1]]", next(key));
        keys.clone().map(txn).collect::<Vec<_>>().join("|")
    };
    let history = overlapping(&[ring(0..9), ring(9..12), ring(12..17)].join("|"));
    assert_eq!(check(&history, Model::ListAppend).unwrap().violations[0].lines, [10, 11, 12]);
}

#[test]
fn a_long_run_of_appends_to_one_list_is_one_edge() {
    let appends: String = (1..30).map(|element| format!("[:append :x {element}] |")).collect();
    let all: String = (1..=30).map(|element| format!("{element} ")).collect();
    let last = "[:append :x 30] [:append :y 1] | [:r :x nil] [:r :y [1]]";
    let history = overlapping(&format!("{appends} {last} | [:r :x [{all}]]"));
    assert_eq!(check(&history, Model::ListAppend).unwrap().violations[0].lines, [30, 31]);
}

#[test]
fn a_database_passes_at_its_level_and_is_caught_at_the_next() {
    for (level, next) in [
        (StrictSerializable, None),
        (Serializable, Some((StrictSerializable, "G-single-realtime"))),
        (SnapshotIsolation, Some((Serializable, "G2-item"))),
        (ReadCommitted, Some((SnapshotIsolation, "G-single"))),
    ] {
        let history = generated(Database::new(5000, level));
        let at = |level| Checker::new(Model::ListAppend).isolation(level).check(&history).unwrap();
        assert_eq!((at(level).verdict, at(level).strongest_not_refuted), (Valid, Some(level)));
        if let Some((next, name)) = next {
            let first = &at(next).violations[0];
            assert_eq!((&*first.property, first.lines.len()), (name, 2));
        }
    }
}

#[test]
fn long_histories_of_registers_are_decided_and_cut_down() {
    for &level in Isolation::ALL {
        for (clients, unknown) in [(5, 0.0), (30, 0.05)] {
            let database =
                Database { has_lists: false, clients, unknown, ..Database::new(5000, level) };
            let judgement = check(&generated(database), Model::RwRegister).unwrap();
            assert_eq!(
                judgement.verdict,
                if level == StrictSerializable { Valid } else { Invalid }
            );
            assert!(judgement.violations.iter().all(|it| it.lines.len() <= 8), "{judgement:#?}");
        }
    }
}

#[test]
fn steps_are_read_in_every_shape_and_pick_their_model() {
    for (model, update, read, fresh) in [
        ("list-append", "txn [[:append :x 1]]", "txn [[:r :x nil]]", "[[:r :x [1]]]"),
        (
            "list-append",
            r#"txn [["APPEND" [1 "]"] {:a ","}]]"#,
            r#"txn [[":r" [1 "]"] []]]"#,
            r#"[[:r [1 "]"] [{:a ","}]]]"#,
        ),
        (
            "list-append",
            "txn [[:append nil nil]] -> true | txn []",
            "txn [[:r nil]]",
            "[[:r nil [nil]]]",
        ),
        (
            "list-append",
            "txn [7 [[:append :x 1]]] | txn [8 [[:append :x 1]]]",
            "txn [7 [[:r :x nil]]]",
            "[7 [[:r :x [1]]]]",
        ),
        (
            "list-append",
            "txn [{:f :append :key 1 :value 2}]",
            "txn [{:f :r :key 1}]",
            "[{:f :r :key 1 :value [2]}]",
        ),
        ("list-append", "append 1", "read []", "[1]"),
        ("rw-register", "txn [[:w :x 1]]", "txn [[:r :x nil]]", "[[:r :x 1]]"),
        ("rw-register", "write [[:write 1 [2]]]", "read [[:read 1 nil]]", "[[:read 1 [2]]]"),
        ("rw-register", "write {:x 1, :y 2}", "read {:x nil, :y nil}", "{:x 1, :y 2}"),
        ("rw-register", "write [[:x 1]]", "read [[:x nil] [:y nil]]", "[[:x 1] [:y nil]]"),
        ("rw-register", "txn [:w :x 1]", "txn [:r :x nil]", "[:r :x 1]"),
    ] {
        for (ending, verdict) in [(format!(" -> {fresh}"), Valid), (String::new(), Invalid)] {
            let judgement = judge(&format!("{update} | {read}{ending}")).unwrap();
            assert_eq!(
                (&*judgement.model, judgement.verdict),
                (model, verdict),
                "{update}{ending}"
            );
        }
    }
}

#[test]
fn operations_on_one_register_are_transactions_of_one_step() {
    for (found, verdict) in [(2, Valid), (1, Invalid)] {
        let history = log(&format!("write 1 | cas [1 2] | read nil -> {found}")).parse().unwrap();
        assert_eq!(check(&history, Model::RwRegister).unwrap().verdict, verdict);
    }
}

#[test]
fn an_element_appended_twice_is_unknown_unless_the_first_try_failed() {
    let verdict = |txns| check(&overlapping(txns), Model::ListAppend).unwrap().verdict;
    assert_eq!(verdict("[:append :x 1] | [:append :x 1] | [:r :x [1 1]]"), Unknown);
    assert_eq!(verdict("fail! [:append :x 1] | [:append :x 1] | [:r :x [1]]"), Valid);
    assert_eq!(verdict("[:append :x 1] | fail! [:append :x 1] | [:r :x [1]]"), Valid);
    assert_eq!(verdict("[:append :x 1] | [:append :x 1] | [:r :y [1]]"), Invalid);
}

#[test]
fn what_is_no_transaction_of_the_model_is_refused_with_its_line() {
    for (text, line, cause) in [
        ("txn [[:append :x 1]] | txn [[:w :x 1]]", 3, "rw-register"),
        ("txn [[:append :x 1]] | txn [[:r :x nil]] -> [[:r :x 1]]", 4, "reads lists"),
        ("txn [[:append :x 1]] | txn [[:pop :x 1]]", 3, "pop"),
        ("txn [[:append :x 1] [:r :y nil]] -> [[:r :y nil]]", 2, "lacks the update"),
        ("txn [[:append :x 1] [:r :y nil]] -> nil", 2, "what each read found"),
        ("txn [[:cas :x 1]]", 1, "[expected new]"),
    ] {
        let error = judge(text).unwrap_err();
        assert!(error.line() == Some(line) && error.cause().contains(cause), "{text}: {error}");
    }
}

#[test]
fn only_list_append_has_weaker_levels() {
    for (model, why) in [(Model::RwRegister, "list-append"), (Model::Set, "no transactions")] {
        let error = Checker::new(model).isolation(Serializable).check(&History::default());
        assert!(error.unwrap_err().cause().contains(why));
    }
}
