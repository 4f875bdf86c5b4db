//! How the time to read and judge a file of transactions grows, each time in a new process.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;

use quorate_checker::Isolation::{
    ReadCommitted, Serializable, SnapshotIsolation, StrictSerializable,
};
use quorate_checker::{Checker, Isolation, Model, Verdict};
use quorate_history::History;
use serde_json::json;

use crate::clocks::Times;
use crate::database::Database;

pub(crate) const CHILD_FLAG: &str = "--be-measured";

pub(crate) fn run(is_wanted: &dyn Fn(&str) -> bool) {
    let lists = |level| Database::new(0, level);
    let registers = |level| Database { has_lists: false, ..lists(level) };
    let strict = lists(StrictSerializable);
    // Each with the level that it is judged at.
    let cases = [
        ("lists/valid/json", strict, StrictSerializable),
        ("lists/valid/edn", strict, StrictSerializable),
        ("lists/valid/100-clients", Database { clients: 100, ..strict }, StrictSerializable),
        ("lists/valid/256-a-key", Database { writes_per_key: 256, ..strict }, StrictSerializable),
        ("lists/valid/snapshots", lists(SnapshotIsolation), SnapshotIsolation),
        ("lists/invalid/stale-reads", lists(Serializable), StrictSerializable),
        ("lists/invalid/read-committed", lists(ReadCommitted), StrictSerializable),
        ("registers/valid", registers(StrictSerializable), StrictSerializable),
        ("registers/invalid", registers(SnapshotIsolation), StrictSerializable),
    ];
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("history");
    let cases =
        cases.map(|(name, database, level)| (format!("transactions/{name}"), database, level));
    for (name, database, level) in cases.into_iter().filter(|case| is_wanted(&case.0)) {
        println!("\n{name:<45}{:>8}{:>22}{:>15}{:>9}", "file", "wall (CPU)", "growth", "memory");
        let mut previous = None;
        for transactions in [10_000, 100_000, 1_000_000] {
            write(&path, Database { transactions, ..database }, name.ends_with("edn"));
            let runs = (0..if transactions < 1_000_000 { 5 } else { 3 }).map(|_| {
                let mut child = Command::new(std::env::current_exe().unwrap());
                let output = child.arg(CHILD_FLAG).arg(&path).arg(level.name()).output().unwrap();
                let (times, verdict, memory): (Times, Verdict, String) =
                    serde_json::from_slice(&output.stdout).unwrap();
                let is_sound = level == database.level;
                assert_eq!(verdict, if is_sound { Verdict::Valid } else { Verdict::Invalid });
                (times, memory)
            });
            let (times, memory) = runs.reduce(|best, run| (best.0.least(run.0), run.1)).unwrap();
            let growth = previous.replace(times).map(|before| times.ratios(before));
            let growth =
                growth.map_or(String::new(), |[wall, cpu]| format!("{wall:.1}x ({cpu:.1}x)"));
            let size = path.metadata().unwrap().len() / 1_000_000;
            println!("{transactions:>45}{size:>5} MB{times:>22}{growth:>15}{memory:>9}");
        }
    }
}

fn write(path: &Path, database: Database, is_edn: bool) {
    let (mut file, mut index) = (BufWriter::new(File::create(path).unwrap()), 0..);
    database.run(|event| {
        let index = index.next().unwrap();
        let written = if is_edn {
            let keywords = |json: String| json.replace("[\"", "[:").replace('"', "");
            let value = keywords(event.value.to_string()).replace(',', " ").replace("null", "nil");
            let (time, kind) = (event.time.unwrap(), keywords(json!(event.kind).to_string()));
            let start = format!(":index {index}, :time {time}, :type :{kind}");
            writeln!(
                file,
                "{{{start}, :process {}, :f :txn, :value {value}}}",
                json!(event.process)
            )
        } else {
            writeln!(file, "{}", serde_json::to_string(&event.with("index", index)).unwrap())
        };
        written.unwrap();
    });
    file.flush().unwrap();
}

/// The child's side of [`run`]. Only Linux tells the peak memory.
pub(crate) fn be_measured(path: &str, level: &str) {
    let level: Isolation = level.parse().unwrap();
    let (times, verdict) = Times::of(1, || {
        let history = History::open(path).unwrap();
        Checker::new(Model::infer(&history)).isolation(level).check(&history).unwrap().verdict
    });
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    let memory = peak.and_then(|peak| peak.trim().parse::<u64>().ok());
    println!(
        "{}",
        json!([times, verdict, memory.map_or("-".into(), |it| format!("{} MiB", it >> 10))])
    );
}
