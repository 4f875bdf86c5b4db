//! `quorate check`.

use std::fs::File;

use serde_json::{Value as Json, json};

use crate::binary::{Ended, Scratch};

const VALID: &str = r#"{"process":0,"type":"invoke","f":"write","value":1}
{"process":0,"type":"ok","f":"write","value":1}
{"process":1,"type":"invoke","f":"read","value":null}
{"process":1,"type":"ok","f":"read","value":1}
"#;

const STALE: &str = "[{:process 0, :type :invoke, :f :write, :value 1}
 {:process 0, :type :ok, :f :write, :value 1}
 {:process 1, :type :invoke, :f :read, :value nil}
 {:process 1, :type :ok, :f :read, :value nil}]
";

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("valid.jsonl", VALID);
    scratch.write("stale.edn", STALE);
    scratch.write("empty.jsonl", "");
    scratch.write("bad.jsonl", VALID.replacen("invoke", "ok", 1));
    scratch
}

#[test]
fn the_exit_code_is_the_verdict_with_either_engine() {
    let scratch = scratch();
    for engine in ["quorate", "porcupine"] {
        let check = |file| scratch.quorate(&format!("check --engine {engine} {file}"));
        check("valid.jsonl").exits(0).says("valid (model atomic, picked from the history");
        check("stale.edn").exits(1).says("atomicity");
        check("empty.jsonl").exits(2).says("nothing to judge");
    }
}

#[test]
fn json_has_a_line_for_each_file_and_the_worst_sets_the_exit_code() {
    let scratch = scratch();
    scratch.quorate("check valid.jsonl empty.jsonl").exits(2);
    scratch.quorate("check stale.edn empty.jsonl").exits(1);
    let ended = scratch.quorate("check --json bad.jsonl valid.jsonl stale.edn").exits(254);
    let lines: Vec<Json> =
        ended.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let verdicts: Vec<_> =
        lines.iter().map(|line| json!([line["file"], line["verdict"]])).collect();
    let expected =
        json!([["bad.jsonl", "unknown"], ["valid.jsonl", "valid"], ["stale.edn", "invalid"]]);
    assert_eq!(json!(verdicts), expected);
    assert!(lines[0]["error"].as_str().unwrap().starts_with("bad.jsonl: line 1: "));
    assert_eq!(lines[2]["model"], "atomic");
    assert_eq!(lines[2]["violations"][0]["property"], "atomicity");
    assert_eq!(lines[2]["violations"][0]["lines"], json!([1, 3]));
}

#[test]
fn standard_input_and_the_directory_of_a_run_are_read() {
    let scratch = scratch();
    let stdin = File::open(scratch.path("stale.edn")).unwrap();
    Ended::from(scratch.command("check -").stdin(stdin).output().unwrap()).exits(1);
    scratch.write("history.jsonl", VALID);
    scratch.quorate("check .").exits(0).says("history.jsonl");
}

#[test]
fn bad_input_exits_254_with_file_line_and_cause() {
    let scratch = scratch();
    scratch.write("odd.jsonl", VALID.replace("read", "peek"));
    let refuses =
        |args: &str, words| scratch.quorate(&format!("check {args}")).exits(254).says(words);
    refuses(
        "bad.jsonl",
        "bad.jsonl: line 1: process 0 completes an operation that it did not invoke",
    );
    refuses("odd.jsonl", "odd.jsonl: line 3: the model atomic knows");
    refuses("missing.jsonl", "missing.jsonl: cannot open it");
    refuses("--model serial valid.jsonl", "the models are safe, regular, atomic");
    refuses("--model safe --engine porcupine valid.jsonl", "atomic and kv");
    refuses("--max-size 100 valid.jsonl", "over the limit of 100 bytes");
    refuses("--report r.html valid.jsonl stale.edn", "one history at a time");
}

#[test]
fn a_torn_last_line_is_a_warning() {
    let scratch = scratch();
    scratch.write("torn.jsonl", &VALID[..VALID.len() - 9]);
    scratch.quorate("check torn.jsonl").exits(0).says("warning: torn.jsonl: line 4");
}

#[test]
fn the_initial_value_and_the_place_of_keys_can_be_given() {
    let scratch = scratch();
    scratch.write("start.txt", "0 :invoke :read nil\n0 :ok :read -1\n");
    scratch.quorate("check start.txt").exits(1);
    scratch.quorate("check --initial -1 start.txt").exits(0);
    let pairs =
        ["[1 5]", "[2 6]"].map(|pair| format!("0 :invoke :write {pair}\n0 :ok :write {pair}\n"));
    scratch.write("pairs.txt", pairs.concat() + "0 :invoke :read nil\n0 :ok :read [1 5]\n");
    scratch.quorate("check pairs.txt").exits(2).says("--keys tuples");
    scratch.quorate("check --keys field pairs.txt").exits(1);
    scratch.quorate("check --keys tuples pairs.txt").exits(0).says("2 keys");
}

#[test]
fn a_key_can_start_at_a_large_value_and_at_any_version() {
    let scratch = scratch();
    for (version, flag) in [("18446744073709551615", "18446744073709551615"), ("\"3f-1\"", "3f-1")]
    {
        let read = format!(":process 0 :f :read :value 99999999999999999999 :version {version}");
        scratch.write("old.edn", format!("{{:type :invoke {read}}}\n{{:type :ok {read}}}\n"));
        let check = "check old.edn --model strong-coverable --initial 99999999999999999999";
        scratch.quorate(check).exits(1).says("--initial-version");
        scratch.quorate(&format!("{check} --initial-version {flag} --witness w.json")).exits(0);
        scratch.quorate("check old.edn --verify w.json").exits(0);
    }
}

#[test]
fn logs_of_several_clients_are_pointed_to_the_order_by_time() {
    let scratch = scratch();
    scratch.write(
        "logs.edn",
        "{:client :reader :type :invoke :f :read :time 50}
         {:client :reader :type :ok :f :read :value nil :time 60}
         {:client :writer :type :invoke :f :write :value 7 :time 10}
         {:client :writer :type :ok :f :write :value 7 :time 20}",
    );
    scratch.quorate("check logs.edn").exits(0).says("--order time");
    let ended = scratch.quorate("check logs.edn --order time --report r.html").exits(1);
    let rows: Vec<_> = ended.stdout.lines().filter(|line| line.contains("client")).collect();
    assert!(
        rows[0].starts_with("  line 3  client writer  [") && rows[1].starts_with("  line 1"),
        "{rows:?}"
    );
    assert!(scratch.read("r.html").contains("--order=time"));
}

#[test]
fn a_witness_is_written_for_a_valid_history_and_fits_no_other() {
    let scratch = scratch();
    scratch.quorate("check stale.edn --witness w.json").exits(1).says("no witness");
    assert!(!scratch.path("w.json").exists());
    scratch.quorate("check valid.jsonl --witness w.json").exits(0);
    assert_eq!(scratch.json("w.json")["order"], json!([1, 3]));
    scratch.quorate("check valid.jsonl --verify w.json").exits(0);
    scratch.quorate("check stale.edn --verify w.json").exits(2).says("line 3 finds another value");
}

#[test]
fn output_replaces_only_its_own_kind() {
    let scratch = scratch();
    for _ in 0..2 {
        scratch.quorate("check stale.edn --report r.html").exits(1);
        scratch.quorate("check valid.jsonl --witness w.json").exits(0);
    }
    assert!(scratch.read("r.html").contains("--model=atomic"));
    for flags in ["--report valid.jsonl", "--witness valid.jsonl", "--witness r.html"] {
        scratch.quorate(&format!("check stale.edn {flags}")).exits(254).says("exists");
    }
    assert_eq!(scratch.read("valid.jsonl"), VALID);
}

#[test]
#[cfg(target_os = "linux")]
fn porcupine_stops_at_either_limit_where_our_engine_needs_no_search() {
    let scratch = Scratch::new();
    let writes = |kind| (0..40).map(|n| format!("{n} :{kind} :write {n}\n")).collect::<String>();
    scratch
        .write("h.txt", writes("invoke") + &writes("ok") + "0 :invoke :read nil\n0 :ok :read 99\n");
    scratch.quorate("check h.txt").exits(1);
    scratch.quorate("check h.txt --engine porcupine --time-limit 50ms").exits(2).says("time limit");
    scratch
        .quorate("check h.txt --engine porcupine --memory-limit 2MB")
        .exits(2)
        .says("memory limit");
}
