//! How time and memory grow where a search is needed: `cargo bench -p quorate-checker --bench growth`.
//!
//! Words after `--` pick the cases whose names hold them all, and `--seed=N` gives other histories.
//! It fails if a verdict is wrong or unknown.

#[path = "../tests/all/generate.rs"]
mod generate;
#[path = "../tests/all/timeouts.rs"]
mod timeouts;

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use quorate_checker::{Checker, Model, Verdict};
use quorate_history::{Event, History};
use serde::{Deserialize, Serialize};

use crate::generate::{Flaw, Shape};
use crate::timeouts::{Damage, Load, Mix};

const CHILD_FLAG: &str = "--be-measured";
const SIZES: [usize; 3] = [10_000, 100_000, 1_000_000];
/// The sizes take turns this often, so that a slow spell of the machine strikes them alike.
const TURNS: usize = 5;

#[derive(Clone, Copy)]
enum Case {
    /// 30% of the operations are cas, which expect any of the values.
    Register { clients: usize, values: i64, unknown: f64, flaw: Flaw },
    /// 8 clients and 6 values. 15% of the operations time out, and most of those take effect.
    ManyTimeouts,
    /// 10 clients and 10 gets. 2% of the appends time out.
    Appends(Option<Damage>),
}

fn cases() -> Vec<(&'static str, Case)> {
    let sparse = |flaw| Case::Register { clients: 10, values: 1000, unknown: 0.05, flaw };
    let crowded = |flaw| Case::Register { clients: 300, values: 50, unknown: 0.02, flaw };
    vec![
        ("1000-values/valid", sparse(Flaw::None)),
        ("1000-values/stale", sparse(Flaw::Stale)),
        ("1000-values/flicker", sparse(Flaw::Flicker)),
        ("300-clients/valid", crowded(Flaw::None)),
        ("300-clients/flicker", crowded(Flaw::Flicker)),
        ("many-timeouts/valid", Case::ManyTimeouts),
        ("appends/valid", Case::Appends(None)),
        ("appends/lost", Case::Appends(Some(Damage::Lost))),
        ("appends/repeated", Case::Appends(Some(Damage::Repeated))),
        ("appends/swapped", Case::Appends(Some(Damage::Swapped))),
    ]
}

impl Case {
    fn events(self, operations: usize, seed: u64) -> Box<dyn Iterator<Item = Event>> {
        let load = |mix, clients, unknown, applied| {
            Load { mix, operations, clients, unknown, applied, seed }.events()
        };
        match self {
            Case::Register { clients, values, unknown, flaw } => Box::new(
                Shape { operations, clients, values, cas: 0.3, unknown, flaw, seed }.events(),
            ),
            Case::ManyTimeouts => {
                Box::new(load(Mix::Swaps { values: 6 }, 8, 0.15, 0.8).into_iter())
            }
            Case::Appends(damage) => {
                let mut events = load(Mix::Appends { gets: 10, puts: 0.0 }, 10, 0.02, 0.5);
                if let Some(damage) = damage {
                    damage.inflict(&mut events);
                }
                Box::new(events.into_iter())
            }
        }
    }

    fn model(self) -> Model {
        if matches!(self, Case::Appends(_)) { Model::Kv } else { Model::Atomic }
    }
}

/// What one new process took.
#[derive(Serialize, Deserialize)]
struct Run {
    verdict: Verdict,
    /// The seconds to check, the seconds to read and check, and the peak memory in megabytes.
    figures: [f64; 3],
}

/// The CPU time of this process so far. Elsewhere than on Linux, the time since `begun`.
fn clock(begun: Instant) -> Duration {
    #[cfg(target_os = "linux")]
    if let Ok(usage) = nix::sys::resource::getrusage(nix::sys::resource::UsageWho::RUSAGE_SELF) {
        let time = usage.user_time() + usage.system_time();
        return Duration::new(time.tv_sec() as u64, time.tv_usec() as u32 * 1000);
    }
    begun.elapsed()
}

/// Only Linux tells this. Elsewhere it is 0.
fn peak_megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mut words = status.split_whitespace().skip_while(|&word| word != "VmHWM:");
    words.nth(1).map_or(0.0, |kibibytes| kibibytes.parse::<f64>().unwrap() * 1024.0 / 1e6)
}

fn be_measured(path: &str, model: Model) {
    let begun = Instant::now();
    let (started, history) = (clock(begun), History::open(path).unwrap());
    let (read, checker) = (clock(begun), Checker::new(model).time_limit(Duration::from_secs(60)));
    let verdict = checker.check(&history).unwrap().verdict;
    let [check, whole] = [read, started].map(|since| (clock(begun) - since).as_secs_f64());
    let run = Run { verdict, figures: [check, whole, peak_megabytes()] };
    println!("{}", serde_json::to_string(&run).unwrap());
}

/// For each of `paths`, the least of each figure over new processes, which must all give `verdict`.
fn measure(paths: &[PathBuf; 3], model: Model, verdict: Verdict) -> [[f64; 3]; 3] {
    let mut least = [[f64::INFINITY; 3]; 3];
    for _ in 0..TURNS {
        for (path, best) in paths.iter().zip(&mut least) {
            let mut child = Command::new(std::env::current_exe().unwrap());
            let output = child.arg(CHILD_FLAG).arg(path).arg(model.to_string()).output().unwrap();
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            let run: Run = serde_json::from_slice(&output.stdout).unwrap();
            assert_eq!(run.verdict, verdict);
            *best = std::array::from_fn(|which| best[which].min(run.figures[which]));
        }
    }
    least
}

fn write(path: &Path, events: impl Iterator<Item = Event>) {
    let mut file = BufWriter::new(File::create(path).unwrap());
    for event in events {
        serde_json::to_writer(&mut file, &event).unwrap();
        writeln!(file).unwrap();
    }
    file.flush().unwrap();
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match &arguments[..] {
        [flag, path, model] if flag == CHILD_FLAG => {
            return be_measured(path, model.parse().unwrap());
        }
        // `cargo test --benches` runs this without the flag.
        _ if !arguments.iter().any(|argument| argument == "--bench") => return,
        _ => {}
    }
    let seed = arguments.iter().find_map(|argument| argument.strip_prefix("--seed="));
    let seed = seed.map_or(1, |seed| seed.parse().expect("--seed takes a whole number"));
    let words = || arguments.iter().filter(|argument| !argument.starts_with("--"));
    let folder = tempfile::tempdir().unwrap();
    let paths = SIZES.map(|operations| folder.path().join(format!("{operations}.jsonl")));
    let mut worst = [0.0_f64; 3];

    let titles =
        ["check", "read+check", "peak memory"].map(|it| format!("{it:>13}{:>8}", "growth"));
    println!("{:<22}{:>10}{}", "CPU time", "operations", titles.concat());
    for (name, case) in cases().into_iter().filter(|it| words().all(|word| it.0.contains(word))) {
        let verdict = if name.ends_with("/valid") { Verdict::Valid } else { Verdict::Invalid };
        let mut previous: Option<[f64; 3]> = None;
        for (path, operations) in paths.iter().zip(SIZES) {
            write(path, case.events(operations, seed));
        }
        for (operations, figures) in SIZES.iter().zip(measure(&paths, case.model(), verdict)) {
            print!("{name:<22}{operations:>10}");
            for (which, (scale, unit)) in [(1e3, "ms"), (1e3, "ms"), (1.0, "MB")].iter().enumerate()
            {
                let growth = previous.map(|previous| figures[which] / previous[which]);
                worst[which] = worst[which].max(growth.unwrap_or_default());
                let growth = growth.map_or(String::new(), |growth| format!("{growth:.1}x"));
                print!("{:>10.1} {unit}{growth:>8}", figures[which] * scale);
            }
            println!();
            previous = Some(figures);
        }
    }
    println!("{:<32}{}", "the most growth", worst.map(|it| format!("{it:>20.1}x")).concat());
}
