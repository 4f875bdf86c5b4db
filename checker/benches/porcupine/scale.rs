//! How time and memory grow with unique values, and what reading the file costs.

use std::fs::File;
use std::hint::black_box;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use quorate_checker::{Model, Verdict, check};
use quorate_history::History;

use crate::generate::{Flaw, Shape};
use crate::measure::best;

pub(crate) const CHILD_FLAG: &str = "--be-measured";

pub(crate) fn run() {
    println!("\nscale: one key, unique values, 100 clients, 5% unknown, as JSON Lines");
    let titles = ["check", "growth", "read+check", "growth", "serde_json", "peak memory"];
    println!("{:>10}{}", "operations", titles.map(|title| format!("{title:>13}")).concat());
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("history.jsonl");
    let mut previous: Option<[Duration; 2]> = None;
    for operations in [10_000, 100_000, 1_000_000] {
        let shape = Shape {
            operations,
            clients: 100,
            values: 0,
            cas: 0.0,
            unknown: 0.05,
            flaw: Flaw::None,
            seed: 1,
        };
        let mut file = BufWriter::new(File::create(&path).unwrap());
        for event in shape.events() {
            writeln!(file, "{}", serde_json::to_string(&event).unwrap()).unwrap();
        }
        file.flush().unwrap();

        // The sizes would not compare in one process, where only a small one finds its memory warm.
        let runs: Vec<_> =
            (0..if operations < 1_000_000 { 15 } else { 5 }).map(|_| fresh_run(&path)).collect();
        let checking = runs.iter().map(|run| run.0).min().unwrap();
        let whole = runs.iter().map(|run| run.1).min().unwrap();
        let memory = &runs[0].2;
        let (parsing, ()) = best(Duration::from_secs(3), || parse_lines(&path));

        let times = [checking, whole];
        let growth = |which: usize| {
            previous.map_or(String::new(), |before| {
                format!("{:.1}x", times[which].div_duration_f64(before[which]))
            })
        };
        let (first, second) = (growth(0), growth(1));
        println!(
            "{operations:>10}{checking:>13.1?}{first:>13}{whole:>13.1?}{second:>13}{parsing:>13.1?}{memory:>13}"
        );
        previous = Some(times);
    }
}

/// The time to check `path`, the time to read and check it, and the peak memory of a new process.
fn fresh_run(path: &Path) -> (Duration, Duration, String) {
    let child = Command::new(std::env::current_exe().unwrap()).arg(CHILD_FLAG).arg(path).output();
    serde_json::from_slice(&child.unwrap().stdout).unwrap()
}

/// Parses each line into a `serde_json::Value`, and drops it at once.
fn parse_lines(path: &Path) {
    let (mut file, mut line) =
        (BufReader::with_capacity(1 << 17, File::open(path).unwrap()), String::new());
    while file.read_line(&mut line).unwrap() > 0 {
        black_box(serde_json::from_str::<serde_json::Value>(&line).unwrap());
        line.clear();
    }
}

/// The child's side of [`fresh_run`]. Only Linux tells the peak memory.
pub(crate) fn be_measured(path: &str) {
    let begun = Instant::now();
    let history = History::open(path).unwrap();
    let read = Instant::now();
    assert_eq!(check(&history, Model::Atomic).unwrap().verdict, Verdict::Valid);
    let (checking, whole) = (read.elapsed(), begun.elapsed());
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
    let kibibytes = peak.and_then(|peak| peak.parse::<f64>().ok());
    let memory = kibibytes.map_or("-".to_owned(), |peak| format!("{:.0} MB", peak * 1024.0 / 1e6));
    println!("{}", serde_json::json!([checking, whole, memory]));
}
