//! Does the harness hold up? `cargo bench -p quorate --bench soak [-- leaks | alarms]`
//!
//! `leaks` samples the harness over ten minutes of every fault, and needs Linux. `alarms` makes 200
//! short runs of the sound backends on a machine kept busy.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use quorate_backends::registry::BACKENDS;
use quorate_nemesis::Process;
use rayon::prelude::*;

const MINUTES: usize = 10;
const RUNS: usize = 200;
const SIDE_BY_SIDE: usize = 4;

fn main() -> Result<()> {
    let chosen = std::env::args().skip(1).find(|arg| !arg.starts_with('-'));
    // Kept if anything fails, for the reports in it.
    let dir = tempfile::Builder::new().tempdir_in(env!("CARGO_TARGET_TMPDIR"))?.keep();
    if chosen.as_deref() != Some("alarms") {
        leaks(&dir)?;
    }
    if chosen.as_deref() != Some("leaks") {
        alarms(&dir)?;
    }
    Ok(std::fs::remove_dir_all(dir)?)
}

fn run(dir: &Path, args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_quorate"));
    command.args(["run", "--nemesis", "all"]).args(args.split(' ')).current_dir(dir);
    command.stdout(Stdio::null()).stderr(Stdio::null());
    command
}

fn leaks(dir: &Path) -> Result<()> {
    let mut harness =
        Process::spawn(&mut run(dir, &format!("--time-limit {}s", MINUTES * 60 + 5)))?;
    let process = Path::new("/proc").join(harness.child().id().to_string());
    let sample = || -> Result<[usize; 3]> {
        let status = std::fs::read_to_string(process.join("status"))?;
        let field = |name| status.split_once(name)?.1.split_whitespace().next()?.parse().ok();
        let descriptors = process.join("fd").read_dir()?.count();
        Ok([
            field("VmRSS:").context("the harness ended")?,
            descriptors,
            field("Threads:").unwrap_or(0),
        ])
    };
    println!(
        "| Minute | Most memory, KiB | Most descriptors | Most threads |\n|---:|---:|---:|---:|"
    );
    for minute in 1..=MINUTES {
        let mut most = [0; 3];
        for _ in 0..60 {
            std::thread::sleep(Duration::from_secs(1));
            most.iter_mut().zip(sample()?).for_each(|(most, now)| *most = now.max(*most));
        }
        println!("| {minute} | {} | {} | {} |", most[0], most[1], most[2]);
    }
    ensure!(harness.child().wait()?.success(), "the run was not valid; see {}", dir.display());
    Ok(())
}

fn alarms(dir: &Path) -> Result<()> {
    let sound: Vec<_> = BACKENDS.iter().filter(|backend| !backend.broken).collect();
    let one = |seed: usize| {
        let backend = sound[seed % sound.len()].name;
        let args =
            format!("--backend {backend} --time-limit 3 --seed {seed} --out {backend}-{seed}");
        run(dir, &args).status().ok().and_then(|status| status.code())
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(SIDE_BY_SIDE).build()?;
    let (cores, done) = (std::thread::available_parallelism()?.get(), AtomicBool::new(false));
    let codes: Vec<_> = std::thread::scope(|scope| {
        for _ in 0..cores {
            scope.spawn(|| {
                while !done.load(Ordering::Relaxed) {
                    std::hint::spin_loop();
                }
            });
        }
        let codes = pool.install(|| (0..RUNS).into_par_iter().with_max_len(1).map(one).collect());
        done.store(true, Ordering::Relaxed);
        codes
    });
    let mut counts = BTreeMap::new();
    for code in &codes {
        *counts.entry(code.unwrap_or(-1)).or_insert(0) += 1;
    }
    println!("Runs by exit code, beside {cores} spinning threads: {counts:?}");
    ensure!(counts.keys().all(|&code| code == 0), "not every run was valid; see {}", dir.display());
    Ok(())
}
