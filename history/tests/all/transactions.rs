//! Transactions, as workloads record them and as other tools write them.

use quorate_history::{Failure, History, Kind, MicroOp, Operation, Outcome, Response, Value, raw};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value as Json, json};

use crate::samples::{outline, read, read_every_way};

#[test]
fn a_transaction_is_recorded_as_jepsen_has_it() {
    let read = |value| MicroOp::Read { key: 1.into(), value };
    let append = MicroOp::Append { key: "x".into(), value: 7.into() };
    let txn = Operation::Txn { value: vec![append.clone(), read(Value::NULL)] };
    let wire = json!({"f": "txn", "value": [["append", "x", 7], ["r", 1, null]]});
    assert_eq!(json!(txn), wire);
    assert_eq!(serde_json::from_value::<Operation>(wire).unwrap(), txn);

    let response = Response::of_transaction(&[append, read(json!([2, 3]).into())]);
    let done = txn.completion(0, &Ok(response));
    assert_eq!(done.value, json!([["append", "x", 7], ["r", 1, [2, 3]]]));

    let timeout = Err(Failure::Unknown("timeout".to_owned()));
    assert_eq!(txn.completion(0, &timeout).kind, Kind::Info);
    let only_reads = Operation::Txn { value: vec![read(Value::NULL)] };
    assert_eq!(only_reads.completion(0, &timeout).kind, Kind::Fail);
}

#[test]
fn sets_and_counters_differ_to_a_store_and_are_add_and_read_in_a_history() {
    let answer = Ok(Response::new(5.into()));
    for (operation, wire, f, value) in [
        (Operation::SetAdd { value: 3.into() }, "set-add", "add", 3),
        (Operation::SetRead, "set-read", "read", 5),
        (Operation::CounterAdd { value: -2 }, "counter-add", "add", -2),
        (Operation::CounterRead, "counter-read", "read", 5),
    ] {
        let event = operation.completion(0, &answer);
        assert_eq!(json!(operation)["f"], wire);
        assert_eq!((&*event.f, event.value), (f, json!(value)));
    }
}

#[test]
fn a_transaction_needs_no_f() {
    let with = "{:process 0, :type :invoke, :f :txn, :value [[:append :x 1] [:r 2 nil]]}
                {:process :c, :type :invoke, :f :txn, :value []}
                {:process :nemesis, :type :info, :f :kill, :value []}
                {:process 0, :type :ok, :f :txn, :value [[:append :x 1] [:r 2 [3]]]}
                {:process :c, :type :fail, :f :txn, :value nil}\n";
    for f in ["", ":f nil,"] {
        let without = read_every_way(&with.replace(":f :txn,", f));
        assert_eq!(outline(&without), outline(&read(with).unwrap()));
    }
    let other = "{:process 0, :type :invoke, :value [1 2]}".parse::<History>().unwrap_err();
    assert!(other.cause().contains("no `f`"), "{other}");
}

#[test]
fn transactions_that_are_never_invoked_all_overlap() {
    let text = "{:process 0, :type :ok, :value [[:append :x 1]]}
                {:process 0, :type :fail, :value [[:append :x 2]]}
                {:process 0, :type :ok, :value [[:r :x [1]]]}\n";
    let history = read(text).unwrap();
    let calls: Vec<_> = history.operations().collect();
    let seen: Vec<_> = calls.iter().map(|call| (call.line(), call.outcome())).collect();
    assert_eq!(seen, [(1, Outcome::Ok), (2, Outcome::Fail), (3, Outcome::Ok)]);
    assert!(!calls[0].precedes(&calls[2]) && history.warnings()[0].contains("overlap"));
    let mixed = read(format!("{text}{{:process 1, :type :invoke, :value []}}")).unwrap_err();
    assert_eq!(mixed.line(), Some(4));
}

fn nested(rng: &mut ChaCha8Rng, depth: u32) -> Json {
    match rng.random_range(0..if depth == 0 { 3 } else { 7 }) {
        0 => json!(rng.random_range(-2..120)),
        1 => json!(["r", "", "a]", "[,", "é", "\"]", "\\", "}:"].choose(rng)),
        2 => [json!(null), json!(true), json!(0.5), json!({"a": [1, "]"]})]
            .choose(rng)
            .unwrap()
            .clone(),
        _ => (0..rng.random_range(0..4)).map(|_| nested(rng, depth - 1)).collect(),
    }
}

#[test]
fn nested_lists_read_alike_however_they_are_spaced_and_split_into_their_items() {
    fn spell(value: &Json, comma: &str, is_edn: bool) -> String {
        match value {
            Json::Array(items) => {
                let items: Vec<_> = items.iter().map(|it| spell(it, comma, is_edn)).collect();
                format!("[{}]", items.join(comma))
            }
            Json::Null if is_edn => "nil".to_owned(),
            Json::Object(_) if is_edn => r#"{:a [1 "]"]}"#.to_owned(),
            _ if is_edn && value == "r" => ":r".to_owned(),
            _ => value.to_string(),
        }
    }
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..3000 {
        let items: Vec<_> = (0..rng.random_range(0..4)).map(|_| nested(&mut rng, 3)).collect();
        let (value, whole) = (json!(items), json!(items).to_string());
        let json = |comma| spell(&value, comma, false);
        let edn = |comma| spell(&value, comma, true);
        let lines = [",", ", ", " ,  "]
            .map(|it| format!(r#"{{"process":0,"type":"invoke","f":"x","value":{}}}"#, json(it)))
            .into_iter()
            .chain(
                [" ", ", ", "\t"]
                    .map(|it| format!("{{:process 0 :type :invoke :f :x :value {}}}", edn(it))),
            );
        for line in lines {
            let history = read(&line).unwrap();
            assert_eq!(history.operations().next().unwrap().argument().as_json(), whole, "{line}");
        }
        let split: Vec<_> = raw::elements(&whole).unwrap().collect();
        assert_eq!(split, items.iter().map(Json::to_string).collect::<Vec<_>>());
    }
}

#[test]
fn a_list_that_is_not_well_formed_is_refused() {
    for value in ["[1,]", "[,1]", "[[1][2]]", "[1 2]", "[01]", "[1]]", "[nullx]", "[[],]", "[1, ]"]
    {
        let line = format!(r#"{{"process":0,"type":"invoke","f":"txn","value":{value}}}"#);
        assert!(read(format!("{line}\n{line}\n")).unwrap_err().cause().contains("JSON"), "{value}");
    }
}
