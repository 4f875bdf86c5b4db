//! The store as real processes, under `quorate run`.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

#[test]
#[ignore = "needs the quorate binary, which a test of the whole workspace builds"]
fn the_sound_store_is_valid_under_faults() {
    let (program, scratch) = (env!("CARGO_BIN_EXE_quorate-raft"), tempfile::tempdir().unwrap());
    let out = scratch.path().join("out");
    let ended = Command::new(Path::new(program).with_file_name("quorate"))
        .args(["run", "--store", concat!(env!("CARGO_MANIFEST_DIR"), "/raft.toml")])
        .args(["--option", &format!("program={program}")])
        .args(["--nemesis", "kill-all,pause,partition", "--seed", "1", "--time-limit", "20"])
        .arg("--out")
        .arg(&out)
        .output()
        .expect("`cargo build` makes quorate");
    let said = String::from_utf8_lossy(&ended.stdout) + String::from_utf8_lossy(&ended.stderr);
    assert!(ended.status.success() && said.contains("valid as atomic"), "{said}");

    let read = |name| fs::read_to_string(out.join(name)).unwrap();
    let history = read("history.jsonl");
    let events: Vec<Value> = history.lines().map(|line| line.parse().unwrap()).collect();
    let happened = |f, kind| events.iter().any(|event| event["f"] == f && event["type"] == kind);
    assert!(["read", "write", "cas"].iter().all(|f| happened(*f, "ok")));
    assert!(["kill", "pause", "partition"].iter().all(|f| happened(*f, "info")));
    let logs = ["n1.log", "n2.log", "n3.log"].map(read).concat();
    assert!(logs.matches("leading from").count() > 1, "there was only one election");
}
