//! What do faults of the disk catch, and what do they cost? `cargo bench -p quorate --bench disks [-- WORD]`
//!
//! Run it as an ordinary user, with the servers installed. `WORD` keeps the cases that hold it. The
//! cases of `etcd --nodes 1` tell versions apart, so put the one to be tested first on PATH.

use std::process::Command;

use anyhow::Result;
use serde_json::Value as Json;

const SEEDS: u64 = 10;
const TURNS: u64 = 5;

const CASES: &[&str] = &[
    "--backend vmwabd --nemesis power-loss-all,slow-disk",
    "--backend etcd --nemesis power-loss-all,slow-disk",
    "--backend redis --nemesis power-loss-all,slow-disk",
    "--store postgres/postgres.toml --nemesis power-loss-all,slow-disk",
    "--store python/kv.toml --nodes 1 --nemesis power-loss-all,slow-disk",
    "--backend broken-no-fsync --nemesis power-loss-all",
    "--backend broken-no-fsync --nemesis kill-all",
    "--backend redis --option appendfsync=no --nemesis power-loss-all",
    "--backend redis --option appendfsync=no --nemesis kill-all",
    "--store postgres/postgres.toml --option fsync=off --nemesis power-loss-all",
    "--store postgres/postgres.toml --option fsync=off --nemesis kill-all",
    "--backend etcd --nodes 1 --nemesis power-loss-all,slow-disk --time-limit 60",
    "--store nats/nats.toml --nemesis power-loss-all",
];

/// The exit code of one run, and its `results.json`.
fn run(flags: &str, seed: u64) -> Result<(Option<i32>, Json)> {
    let out = tempfile::tempdir()?;
    let mut command = Command::new(env!("CARGO_BIN_EXE_quorate"));
    command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../examples"));
    command.args(["run", "--seed", &seed.to_string()]).args(flags.split(' '));
    let ended = command.arg("--out").arg(out.path()).output()?;
    let said = String::from_utf8_lossy(&ended.stderr);
    let judged = matches!(ended.status.code(), Some(0..=2));
    anyhow::ensure!(judged || said.contains("after a power loss"), "{flags}: {said}");
    let results = serde_json::from_slice(&std::fs::read(out.path().join("results.json"))?)?;
    Ok((ended.status.code(), results))
}

/// A pace away from the first fault, the disk is watched and nothing is done to it.
fn throughput(nemesis: &str) -> Result<f64> {
    const SECONDS: f64 = 8.0;
    let store = tempfile::Builder::new().suffix(".toml").tempfile()?;
    std::fs::write(&store, format!("pace = \"1h\"\n{}", include_str!("../../examples/etcd.toml")))?;
    let load = format!("--rate 0 --time-limit {SECONDS} --nemesis {nemesis}");
    let (_, results) = run(&format!("--store {} {load}", store.path().display()), 1)?;
    Ok(results["statistics"]["operations"]["ok"].as_f64().unwrap_or_default() / SECONDS)
}

fn main() -> Result<()> {
    let word = std::env::args().skip(1).find(|arg| !arg.starts_with('-')).unwrap_or_default();
    println!(
        "| `quorate run` | Valid | Invalid | Unknown | Failed to start |\n|---|---:|---:|---:|---:|"
    );
    for case in CASES.iter().filter(|case| case.contains(&word)) {
        let codes = (1..=SEEDS).map(|seed| Ok(run(case, seed)?.0)).collect::<Result<Vec<_>>>()?;
        let count = |code| codes.iter().filter(|&&it| it == Some(code)).count().to_string();
        println!("| `{case}` | {} |", [0, 1, 2, 255].map(count).join(" | "));
    }
    if "throughput".contains(&word) {
        let mut turns = [Vec::new(), Vec::new()];
        for _ in 0..TURNS {
            turns[0].push(throughput("none")?);
            turns[1].push(throughput("power-loss")?);
        }
        println!("\n| etcd's disks | Operations a second: median (least to most) |\n|---|---:|");
        for (name, mut turns) in ["Not watched", "Watched"].into_iter().zip(turns) {
            turns.sort_by(f64::total_cmp);
            let (median, most) = (turns[turns.len() / 2], turns[turns.len() - 1]);
            println!("| {name} | {median:.0} ({:.0} to {most:.0}) |", turns[0]);
        }
    }
    Ok(())
}
