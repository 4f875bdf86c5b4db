//! What does it cost to run the nodes on other hosts? `cargo bench -p quorate --bench hosts`
//!
//! The hosts are network namespaces of this machine, each with an sshd, so both ways share the same
//! cores. It needs OpenSSH, `ip` and etcd. The two ways take turns, and each figure is a median.

use std::io::Write;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::Value as Json;

const SECONDS: f64 = 5.0;
const TURNS: usize = 3;
const CASES: [(&str, &str); 3] = [
    ("vmwabd --nodes 3", "h1,h2,h3"),
    ("etcd --nodes 3", "h1,h2,h3"),
    ("vmwabd --nodes 15", "h1,h2,h3,h4,h5"),
];

fn main() -> Result<()> {
    let home = tempfile::tempdir()?;
    std::fs::write(home.path().join("network.sh"), include_str!("../tests/cli/stores/network.sh"))?;
    std::fs::copy(env!("CARGO_BIN_EXE_quorate"), home.path().join("quorate"))?;
    let mut shell = Command::new("sh");
    shell.args(["network.sh", "5"]).current_dir(&home).stdin(Stdio::piped()).stdout(Stdio::null());
    let mut shell = shell.spawn()?;
    let input = shell.stdin.as_mut().context("the shell has no input")?;
    for turn in 0..TURNS {
        for (case, (backend, hosts)) in CASES.iter().enumerate() {
            for (way, flags) in [("here", String::new()), ("there", format!("--hosts {hosts}"))] {
                let load =
                    format!("--nemesis none --rate 0 --concurrency 24 --time-limit {SECONDS}");
                let run = format!("plain ./quorate run --backend {backend} {flags} {load}");
                writeln!(input, "{run} --out {way}-{case}-{turn} </dev/null 2>/dev/null")?;
            }
        }
    }
    shell.wait()?;

    let median = |way: &str, case: usize| {
        let rate = |turn| {
            let out = home.path().join(format!("{way}-{case}-{turn}/results.json"));
            let results: Json = serde_json::from_slice(&std::fs::read(out)?)?;
            ensure!(results["verdict"] == "valid", "a run was not valid: {}", results["error"]);
            Ok(results["statistics"]["operations"]["ok"].as_f64().unwrap_or_default() / SECONDS)
        };
        let mut rates = (0..TURNS).map(rate).collect::<Result<Vec<_>>>()?;
        rates.sort_by(f64::total_cmp);
        anyhow::Ok(rates[TURNS / 2])
    };
    println!("| Operations a second | Hosts | Local | Remote | Ratio |\n|---|---:|---:|---:|---:|");
    for (case, (backend, hosts)) in CASES.iter().enumerate() {
        let (here, there, hosts) =
            (median("here", case)?, median("there", case)?, hosts.split(',').count());
        println!("| `{backend}` | {hosts} | {here:.0} | {there:.0} | {:.2} |", there / here);
    }
    Ok(())
}
