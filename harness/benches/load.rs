//! Is the harness or the node a bottleneck? `cargo bench -p quorate --bench load`
//!
//! Needs `wrk` and `etcd` on the PATH. The contenders take turns, and each figure is a median.

use std::net::TcpListener;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use quorate_nemesis::Process;
use quorate_reports::Results;
use tempfile::TempDir;

const NODES: usize = 3;
const SECONDS: u32 = 4;
const TURNS: usize = 5;

fn main() -> Result<()> {
    println!("| Operations a second, {NODES} nodes | 12 clients | 48 clients |\n|---|---:|---:|");
    type Contender = (&'static str, fn(usize) -> Result<f64>);
    let contenders: [Contender; 5] = [
        ("`mwabd`, `quorate run`", |clients| harness("mwabd", clients)),
        ("`mwabd`, `wrk` on a run's cluster", wrk_on_a_run),
        ("`mwabd`, `wrk` on bare nodes", wrk_on_bare_nodes),
        ("`vmwabd`, `quorate run`", |clients| harness("vmwabd", clients)),
        ("etcd, `quorate run`", |clients| harness("etcd", clients)),
    ];
    let mut samples = contenders.map(|_| [Vec::new(), Vec::new()]);
    for _ in 0..TURNS {
        for ((_, measure), samples) in contenders.iter().zip(&mut samples) {
            samples[0].push(measure(12)?);
            samples[1].push(measure(48)?);
        }
    }
    samples.iter_mut().flatten().for_each(|turns| turns.sort_by(f64::total_cmp));
    let median = |row: usize, column: usize| samples[row][column][TURNS / 2];
    for (row, (name, _)) in contenders.iter().enumerate() {
        let [few, many] = [0, 1].map(|column| {
            let turns = &samples[row][column];
            format!("{:.0} ({:.0} to {:.0})", median(row, column), turns[0], turns[TURNS - 1])
        });
        println!("| {name} | {few} | {many} |");
    }
    for (name, ours, theirs) in [
        ("Harness ÷ `wrk` on a run's cluster", 0, 1),
        ("Harness ÷ `wrk` on bare nodes", 0, 2),
        ("`vmwabd` ÷ etcd", 3, 4),
    ] {
        let [few, many] = [0, 1].map(|column| median(ours, column) / median(theirs, column));
        println!("| {name} | {few:.2} | {many:.2} |");
    }

    let (scratch, began) = (scratch()?, Instant::now());
    ensure!(quorate(scratch.path(), "run").status()?.success(), "the default run failed");
    println!(
        "\nThe default run took {:.2?} beyond its 10 s.",
        began.elapsed() - Duration::from_secs(10)
    );
    Ok(())
}

/// On the checkout's disk, since the temporary directory may be memory, where a sync is free.
fn scratch() -> Result<TempDir> {
    Ok(TempDir::new_in(env!("CARGO_TARGET_TMPDIR"))?)
}

fn quorate(dir: &Path, args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_quorate"));
    command.args(args.split(' ')).current_dir(dir).stdout(Stdio::null()).stderr(Stdio::null());
    command
}

fn harness(backend: &str, clients: usize) -> Result<f64> {
    let scratch = scratch()?;
    let args = format!(
        "run --backend {backend} --nodes {NODES} --nemesis none --rate 0 --concurrency {clients} \
         --time-limit {SECONDS} --out run"
    );
    ensure!(quorate(scratch.path(), &args).status()?.success(), "quorate {args} failed");
    let results = Results::read(scratch.path().join("run/results.json"))?;
    Ok(results.statistics.operations.ok as f64 / f64::from(SECONDS))
}

/// The nodes and links of a run whose own single client is idle.
fn wrk_on_a_run(clients: usize) -> Result<f64> {
    let scratch = scratch()?;
    let args = format!(
        "run --backend mwabd --nodes {NODES} --nemesis none --rate 0.001 --concurrency 1 \
         --time-limit 1h --out run"
    );
    let _run = Process::spawn(&mut quorate(scratch.path(), &args))?;
    wrk(&scratch.path().join("run"), clients)
}

/// Nodes that dial one another directly, with no proxies between them.
fn wrk_on_bare_nodes(clients: usize) -> Result<f64> {
    let scratch = scratch()?;
    let ports: Vec<_> = (0..NODES).map(|_| TcpListener::bind("127.0.0.1:0")).collect();
    let peers = ports.into_iter().map(|port| Ok(port?.local_addr()?.to_string()));
    let peers = peers.collect::<Result<Vec<_>>>()?.join(",");
    let node = |id| {
        let args = format!("node --backend mwabd --id {id} --peers {peers}");
        let log = scratch.path().join(format!("n{id}.log"));
        Process::spawn_logged(&mut quorate(scratch.path(), &args), &log)
    };
    let _nodes = (1..=NODES).map(node).collect::<Result<Vec<_>, _>>()?;
    wrk(scratch.path(), clients)
}

/// Loads the nodes whose logs are in `dir`, with one `wrk` for each.
fn wrk(dir: &Path, clients: usize) -> Result<f64> {
    let addresses = (1..=NODES).map(|id| address(&dir.join(format!("n{id}.log"))));
    let mut tools = Vec::new();
    for (seed, address) in addresses.collect::<Result<Vec<_>>>()?.iter().enumerate() {
        let mut wrk = Command::new("wrk");
        wrk.args(["-t1", &format!("-c{}", clients / NODES), &format!("-d{SECONDS}s")]);
        wrk.args(["-s", concat!(env!("CARGO_MANIFEST_DIR"), "/benches/mix.lua")]);
        wrk.args([&format!("http://{address}"), "--", &seed.to_string()]);
        let wrk = wrk.stdout(Stdio::piped()).spawn();
        tools.push(wrk.context("cannot start wrk")?);
    }
    let rate = |tool: std::process::Child| {
        let report = String::from_utf8(tool.wait_with_output()?.stdout)?;
        ensure!(!report.contains("Non-2xx"), "wrk was refused: {report}");
        Ok(word_after(&report, "Requests/sec:").context("wrk gave no rate")?.parse::<f64>()?)
    };
    tools.into_iter().map(rate).sum()
}

fn address(log: &Path) -> Result<String> {
    let deadline = Instant::now() + Duration::from_secs(30);
    loop {
        let text = std::fs::read_to_string(log).unwrap_or_default();
        if let Some(address) = word_after(&text, " at ").filter(|_| text.contains("incarnation")) {
            return Ok(address.to_owned());
        }
        ensure!(Instant::now() < deadline, "no address in {}: {text}", log.display());
        std::thread::sleep(Duration::from_millis(10));
    }
}

fn word_after<'a>(text: &'a str, label: &str) -> Option<&'a str> {
    text.split_once(label)?.1.split_whitespace().next()
}
