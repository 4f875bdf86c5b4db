//! `quorate check` on transactions, sets and counters.

use crate::binary::Scratch;

/// Write skew, as elle-cli has it: no `f`.
const SKEW: &str = r#"[{"index":0,"process":0,"type":"invoke","value":[["r","x",null],["append","y",1]]},
{"index":1,"process":1,"type":"invoke","value":[["r","y",null],["append","x",1]]},
{"index":2,"process":0,"type":"ok","value":[["r","x",[]],["append","y",1]]},
{"index":3,"process":1,"type":"ok","value":[["r","y",null],["append","x",1]]}]
"#;

#[test]
fn transactions_are_judged_at_the_level_that_is_asked() {
    let scratch = Scratch::new();
    scratch.write("skew.json", SKEW);
    let ended =
        scratch.quorate("check skew.json --isolation serializable --report r.html").exits(1);
    let ended = ended.says("list-append at serializable").says("on 2 keys").says("G2-item: ");
    ended.says(r#"line 2 before line 1: rw: its read of key "y" missed the append of 1"#);
    let page = scratch.read("r.html");
    assert!(page.contains(r#"<svg class="cycle""#) && page.contains("--isolation=serializable"));

    let ended = scratch.quorate("check skew.json --isolation Snapshot_Isolation --json").exits(0);
    ended.says(r#""strongest_not_refuted":"snapshot-isolation""#);
    scratch
        .quorate("check skew.json --isolation repeatable-read")
        .exits(254)
        .says("read-committed");
    scratch.quorate("check skew.json --model atomic").exits(254).says("list-append, rw-register");

    scratch.write("registers.json", SKEW.replace("append", "w").replace("[]", "null"));
    scratch.quorate("check registers.json").exits(1).says("model rw-register");
    scratch.quorate("check registers.json --isolation serializable").exits(254).says("real time");
}

#[test]
fn a_set_is_told_from_a_counter_or_the_model_is_asked_for() {
    let scratch = Scratch::new();
    let add = "0 :invoke :add 1\n0 :ok :add 1\n";
    let read = |value| format!("0 :invoke :read nil\n0 :ok :read {value}\n");
    scratch.write("adds.txt", add);
    scratch.quorate("check adds.txt").exits(254).says("--model set or --model counter");
    scratch.quorate("check adds.txt --model counter").exits(0).says("no read");
    scratch.write("set.txt", [add, &read("#{}"), &read("#{1}")].concat());
    scratch.quorate("check set.txt").exits(1).says("model set").says("stale: ");
    scratch.quorate("check set.txt --stale-reads allow").exits(0).says("1 stale element");
    scratch.write("counter.txt", [add, &read("8")].concat());
    scratch.quorate("check counter.txt").exits(1).says("model counter").says("at most 1");
    scratch.quorate("check counter.txt --initial 7").exits(0);
}
