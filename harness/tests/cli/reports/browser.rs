//! Makes pages with the binary, for `reports/browser/pages.test.mjs` to open in Chromium.

use std::fmt::Write;
use std::process::Command;

use serde_json::json;

use super::repository;
use crate::binary::{Ended, Scratch};

/// Ten clients, each on a key of its own, take turns to write and read. With `stale`, the
/// operation of that number reads a value that was overwritten.
fn history(operations: u64, stale: Option<u64>) -> String {
    let mut text = String::new();
    for number in 0..operations {
        let (client, time) = (number % 10, number * 1_000_000);
        let (f, asked, found) = match number / 10 % 2 {
            0 => ("write", number.to_string(), number),
            _ => ("read", "null".to_owned(), number - if stale == Some(number) { 30 } else { 10 }),
        };
        let both =
            format!(r#""process":{client},"f":"{f}","key":"k{client}","node":"n{}""#, client % 3);
        let end = time + 100_000 + number * 7919 % 800_000;
        writeln!(text, r#"{{"time":{time},"type":"invoke",{both},"value":{asked}}}"#).unwrap();
        writeln!(text, r#"{{"time":{end},"type":"ok",{both},"value":{found}}}"#).unwrap();
    }
    let nemesis = |time: u64, f| json!({"time": time, "process": "nemesis", "type": "info", "f": f, "value": ["n1"]});
    format!("{}\n{text}{}\n", nemesis(0, "pause"), nemesis(operations * 1_000_000, "resume"))
}

fn hostile_history() -> String {
    let text = "</script><img src=x onerror=\"document.title='owned'\"><!--\u{1b}'";
    let event = |kind, f| json!({"process": 0, "type": kind, "f": f, "key": text, "value": text, "error": text});
    format!("{}\n{}\n", event("invoke", "read"), event("ok", "read"))
}

#[test]
#[ignore = "needs Node.js, Chromium and `npm ci` in reports/browser"]
fn the_pages_work_in_a_browser() {
    let scratch = Scratch::new();
    let histories = [
        ("valid", history(400, None), 0),
        ("invalid", history(400, Some(313)), 1),
        ("unknown", r#"{"process":0,"type":"invoke","f":"read"}"#.to_owned(), 2),
        ("hostile", hostile_history(), 1),
        ("million", history(1_000_000, Some(777_713)), 1),
    ];
    for (name, text, code) in histories {
        scratch.write(&format!("{name}.jsonl"), text);
        scratch.quorate(&format!("check {name}.jsonl --report {name}.html")).exits(code);
    }
    let suite = |backend| {
        format!(
            "[[run]]\nname = 'real'\nnodes = 3\nnemesis = 'none'\nrate = 100\ntime-limit = 1\n\
             [[sim]]\nname = 'regressed'\nbackend = '{backend}'\nschedules = 300\n\
             [[sim]]\nname = 'lost'\nschedules = 20"
        )
    };
    scratch.write("s.toml", suite("vmwabd"));
    scratch.quorate("suite s.toml --night 2026-01-01 --out nights/1").exits(0);
    scratch.write("s.toml", suite("broken-blind-write"));
    for shard in [1, 2] {
        let args =
            format!("suite s.toml --night 2026-01-02 --shard {shard}/3 --out nights/2-{shard}");
        scratch.quorate(&args).exits(shard - 1);
    }
    scratch.quorate("report nights").exits(0);

    let mut node = Command::new("node");
    node.args(["--test", "--test-reporter=spec", "pages.test.mjs"]).env("PAGES", scratch.path(""));
    let ended = Ended::from(node.current_dir(repository("reports/browser")).output().unwrap());
    print!("{}", ended.exits(0).says("fail 0").stdout);
}
