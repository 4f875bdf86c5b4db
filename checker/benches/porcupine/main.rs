//! Times beside `porcupine-rs` and `wc -l`: `cargo bench -p quorate-checker --bench porcupine [-- WORD...]`.
//!
//! Only the cases whose names hold every WORD are run. The sections `grid`, `hard` and `public` time
//! the check alone. `from-file` has the cases of `grid`, and it and `reading` time a whole process;
//! ours is the binary that `QUORATE` names, if any. `--alone` leaves Porcupine out. `public` needs
//! `QUORATE_HISTORIES`, a folder with a `verdicts.tsv` of file, model and verdict.

#[path = "../../tests/all/generate.rs"]
mod generate;
mod measure;
mod peer;
mod process;
mod reading;

use std::path::PathBuf;
use std::time::Duration;

use quorate_checker::{Model, Verdict};
use quorate_history::History;

use crate::generate::{Flaw, Shape};
use crate::measure::{Timing, ours, porcupine};

const FROM_FILE: &str = "from-file";

/// A history, and the verdict that it must get.
struct Case {
    name: String,
    source: Source,
    model: Model,
    expected: String,
}

enum Source {
    Generated(Shape),
    File(PathBuf),
}

impl Case {
    fn generated(section: &str, shape: Shape) -> Case {
        let Shape { operations, clients, values, cas, unknown, flaw, .. } = shape;
        let values = if values == 0 { "unique".to_owned() } else { format!("{values}-values") };
        let (cas, flaw) = (if cas > 0.0 { "+cas" } else { "" }, format!("{flaw:?}").to_lowercase());
        let (flaw, expected) =
            if flaw == "none" { ("valid", "valid") } else { (&*flaw, "invalid") };
        let unknown = unknown * 100.0;
        Case {
            name: format!(
                "{section}/{values}{cas}/{operations}-ops/{clients}-clients/{unknown}%/{flaw}"
            ),
            source: Source::Generated(shape),
            model: Model::Atomic,
            expected: expected.to_owned(),
        }
    }

    fn history(&self) -> History {
        match &self.source {
            Source::Generated(shape) => History::from_events(shape.events()).unwrap(),
            Source::File(path) => History::open(path).unwrap(),
        }
    }

    /// Whether this is `other` with no fewer operations, clients or unknown outcomes.
    fn includes(&self, other: &Case) -> bool {
        let (Source::Generated(ours), Source::Generated(theirs)) = (&self.source, &other.source)
        else {
            return false;
        };
        (ours.values, ours.cas, ours.flaw) == (theirs.values, theirs.cas, theirs.flaw)
            && ours.operations >= theirs.operations
            && ours.clients >= theirs.clients
            && ours.unknown >= theirs.unknown
    }
}

fn grid(section: &str) -> Vec<Case> {
    let mut cases = Vec::new();
    for (values, cas) in [(0, 0.0), (5, 0.3)] {
        for operations in [1_000, 10_000, 100_000, 1_000_000] {
            let clients: &[usize] =
                if operations < 100_000 { &[5, 10, 20, 100] } else { &[5, 100] };
            for &clients in clients {
                for unknown in [0.0, 0.02, 0.05] {
                    for flaw in [Flaw::None, Flaw::Stale] {
                        let shape =
                            Shape { operations, clients, values, cas, unknown, flaw, seed: 1 };
                        cases.push(Case::generated(section, shape));
                    }
                }
            }
        }
    }
    cases
}

/// Cases meant to hurt our own search: a flaw that no rule about one read finds, and values that
/// repeat but are too many for a spare write of each to be at hand.
fn hard() -> Vec<Case> {
    let mut cases = Vec::new();
    for (values, flaw) in
        [(5, Flaw::Flicker), (50, Flaw::None), (50, Flaw::Flicker), (1000, Flaw::None)]
    {
        for clients in [5, 20, 100, 300] {
            for unknown in [0.0, 0.02] {
                let shape =
                    Shape { operations: 10_000, clients, values, cas: 0.3, unknown, flaw, seed: 1 };
                cases.push(Case::generated("hard", shape));
            }
        }
    }
    cases
}

fn public() -> Vec<Case> {
    let Some(folder) = std::env::var_os("QUORATE_HISTORIES").map(PathBuf::from) else {
        return Vec::new();
    };
    let table = std::fs::read_to_string(folder.join("verdicts.tsv")).unwrap();
    let rows = table.lines().skip(1).map(|row| row.split('\t').collect::<Vec<_>>());
    rows.map(|row| Case {
        name: format!("public/{}", row[0]),
        source: Source::File(folder.join(row[0])),
        model: row[1].parse().unwrap(),
        expected: row[2].to_owned(),
    })
    .collect()
}

/// Our time for a case, and Porcupine's unless ours `is_alone`.
fn in_memory(case: &Case, is_alone: bool) -> (Timing, Timing) {
    let ours = ours(&case.history(), case.model);
    (ours, if is_alone { Timing::Skipped } else { porcupine(&case.name) })
}

/// The same as [`in_memory`], for new processes that read a file.
fn from_file(case: &Case, is_alone: bool) -> (Timing, Timing) {
    const WINDOW: Duration = Duration::from_millis(150);
    let Source::Generated(shape) = case.source else { unreachable!("only the grid is written") };
    let file = tempfile::NamedTempFile::new().unwrap();
    process::write(file.path(), shape, process::json);
    let ours = process::best(WINDOW, &mut process::ours(file.path()));
    let peer = &mut process::child(process::PEER_FLAG, file.path());
    (ours, if is_alone { Timing::Skipped } else { process::best(WINDOW, peer) })
}

/// Runs `cases`, and returns the two times of each that both engines decided.
fn compare(section: &str, cases: &[&Case], alone: bool) -> Vec<(Option<Duration>, Duration)> {
    let (mut beyond, mut times, mut undecided): (Vec<&Case>, _, _) = (Vec::new(), Vec::new(), 0);
    let mut left_out = 0;
    for &case in cases {
        let is_beyond = !alone && beyond.iter().any(|smaller| case.includes(smaller));
        let (ours, theirs) = match section {
            // There is nothing to compare, and the largest files take long to write.
            FROM_FILE if is_beyond => {
                left_out += 1;
                continue;
            }
            FROM_FILE => from_file(case, alone),
            _ => in_memory(case, alone || is_beyond),
        };
        let time = |timing: &Timing| match timing {
            Timing::Done(time, verdict) if verdict.to_string() == case.expected => Some(*time),
            Timing::Done(_, Verdict::Unknown) => None,
            Timing::Done(_, verdict) => panic!("{} is not {verdict}", case.name),
            _ => None,
        };
        let ratio =
            time(&ours).zip(time(&theirs)).map(|(ours, theirs)| theirs.div_duration_f64(ours));
        let ratio = ratio.map_or(String::new(), |ratio| format!("{ratio:.1}x"));
        println!("{:<63} {ours:>18} {theirs:>18} {ratio:>10}", case.name);
        undecided += usize::from(time(&ours).is_none());
        match time(&theirs) {
            Some(theirs) => times.push((time(&ours), theirs)),
            None => beyond.push(case),
        }
    }
    println!(
        "of {} cases, quorate decided {} and porcupine {}",
        cases.len() - left_out,
        cases.len() - left_out - undecided,
        times.len()
    );
    if left_out > 0 {
        println!(
            "{left_out} more were left out, since each includes one that porcupine did not decide"
        );
    }
    times
}

fn summarise(section: &str, times: &[(Option<Duration>, Duration)]) {
    // A case that we do not decide counts at the full time limit.
    let times = times.iter().map(|&(ours, theirs)| (ours.unwrap_or(measure::TIME_LIMIT), theirs));
    let slower = times.clone().filter(|(ours, theirs)| ours > theirs).count();
    println!("quorate is slower on {slower} of those that porcupine decided");
    if section == "public" {
        let (ours, theirs): (Duration, Duration) =
            (times.clone().map(|t| t.0).sum(), times.map(|t| t.1).sum());
        println!(
            "together: {ours:.2?} against {theirs:.2?}, {:.1}x",
            theirs.div_duration_f64(ours)
        );
        return;
    }
    let floor = Duration::from_millis(if section == FROM_FILE { 100 } else { 10 });
    let counted = times.filter(|&(_, theirs)| theirs >= floor);
    let ratios: Vec<f64> = counted.map(|(ours, theirs)| theirs.div_duration_f64(ours)).collect();
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    let least = ratios.iter().copied().fold(f64::INFINITY, f64::min);
    println!(
        "on the {} that take porcupine {floor:?} to 10 s: geometric mean {mean:.0}x, least {least:.1}x",
        ratios.len()
    );
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let sections = || {
        [
            ("grid", grid("grid")),
            ("hard", hard()),
            ("public", public()),
            (FROM_FILE, grid(FROM_FILE)),
        ]
    };
    match &arguments[..] {
        [flag, path] if flag == process::OURS_FLAG => process::be_ours(path),
        [flag, path] if flag == process::PEER_FLAG => process::be_peer(path),
        [flag, name] if flag == measure::PORCUPINE_FLAG => {
            let mut cases = sections().into_iter().flat_map(|(_, cases)| cases);
            let case = cases.find(|case| case.name == *name).unwrap();
            return measure::be_porcupine(&case.history(), case.model);
        }
        // `cargo test --benches` runs this without the flag.
        _ if !arguments.iter().any(|argument| argument == "--bench") => return,
        _ => {}
    }
    let alone = arguments.iter().any(|argument| argument == "--alone");
    let words = || arguments.iter().filter(|argument| !argument.starts_with("--"));
    let is_wanted = |name: &str| words().all(|word| name.contains(word));
    for (section, cases) in &sections() {
        let cases: Vec<_> = cases.iter().filter(|case| is_wanted(&case.name)).collect();
        if !cases.is_empty() {
            let ours = if *section == FROM_FILE { process::our_name() } else { "quorate" };
            println!("\n{section:<63} {ours:>18} {:>18}", "porcupine-rs");
            let times = compare(section, &cases, alone);
            if !times.is_empty() {
                summarise(section, &times);
            }
        } else if is_wanted(section) {
            println!("\n{section}: not run; set QUORATE_HISTORIES to the folder of verdicts.tsv");
        }
    }
    if is_wanted("reading") {
        reading::run();
    }
}
