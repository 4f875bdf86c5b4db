//! How often does one run show a known bug? `cargo bench -p quorate --bench detection [-- WORD]`
//!
//! What real processes hit depends on timing, so this is a rate and not a test. `WORD` keeps the
//! cases that hold it. The other stores must be installed.

use std::process::Command;

use anyhow::{Context, Result};
use serde_json::Value as Json;

const SEEDS: u64 = 10;

const BUGS: &[&str] = &[
    "broken-no-writeback",
    "broken-volatile",
    "broken-small-quorum",
    "abd-regular --model atomic --nodes 3 --keys 16 --nemesis partition",
    "w1r1 --writers 4 --nemesis none --time-limit 3",
    "w1r2 --writers 4 --nemesis none --time-limit 3",
    "vmwabd --workload consensus --nemesis none --time-limit 3",
    "etcd --option reads=serializable --nemesis partition,delay --time-limit 4",
    "zookeeper --option reads=local --nemesis partition,delay --time-limit 6",
    "redis-sentinel --nemesis isolate-leader",
];

/// The `results.json` of one run.
fn run(case: &str, seed: u64) -> Result<Json> {
    let out = tempfile::tempdir()?;
    let mut command = Command::new(env!("CARGO_BIN_EXE_quorate"));
    command.args(["run", "--seed", &seed.to_string(), "--backend"]).args(case.split(' '));
    let ended = command.arg("--out").arg(out.path()).output()?;
    let judged = matches!(ended.status.code(), Some(0..=2));
    anyhow::ensure!(judged, "{case}: {}", String::from_utf8_lossy(&ended.stderr));
    Ok(serde_json::from_slice(&std::fs::read(out.path().join("results.json"))?)?)
}

fn main() -> Result<()> {
    let word = std::env::args().skip(1).find(|arg| !arg.starts_with('-')).unwrap_or_default();
    println!("| `--backend` | Caught |\n|---|---:|");
    for case in BUGS.iter().filter(|case| case.contains(&word)) {
        let runs = (1..=SEEDS).map(|seed| run(case, seed)).collect::<Result<Vec<_>>>()?;
        let caught = runs.iter().filter(|results| results["verdict"] == "invalid").count();
        println!("| `{case}` | {caught} of {SEEDS} |");
    }
    // A replica that is slow to answer makes a read of vLDR ask the others too, so this varies.
    println!("\n| `--backend` | Bytes between nodes for each operation on 1 MiB |\n|---|---:|");
    for backend in ["vmwabd", "vldr"].into_iter().filter(|backend| backend.contains(&word)) {
        let flags = "--workload file --nemesis none --keys 1 --rate 8";
        let statistics = &run(&format!("{backend} {flags}"), 1)?["statistics"];
        let count = |path| statistics.pointer(path).and_then(Json::as_u64).context(path);
        let each = count("/figures/bytes_between_nodes")? / count("/operations/ok")?;
        println!("| `{backend}` | {each} |");
    }
    Ok(())
}
