//! How soon do `hunt` and `run --nemesis all` catch a known bug?
//! `cargo build --release && cargo bench -p quorate --bench hunting -- --help`
//!
//! The whole takes hours, so each measurement is a file. Those that exist are not made again, and
//! the files of several machines can be put in one directory.

mod measure;
mod table;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::Parser;

const QUORATE: &str = env!("CARGO_BIN_EXE_quorate");
const HUNT_SEEDS: [u64; 3] = [1, 2, 3];
const BROKEN_BACKENDS: [&str; 6] = [
    "broken-no-writeback",
    "broken-volatile",
    "broken-no-fsync",
    "broken-small-quorum",
    "broken-blind-write",
    "broken-traceless-read",
];

#[derive(Parser)]
struct Args {
    /// Keep the bugs whose name or set holds this, such as held-out
    #[arg(default_value = "")]
    word: String,
    /// Where the measurements are kept [default: hunting/ beside the binary]
    #[arg(long, value_name = "DIR")]
    results: Option<PathBuf>,
    /// Measure only every Nth bug, starting with the Ith
    #[arg(long, num_args = 2, value_names = ["I", "N"], default_values_t = [1, 1])]
    part: Vec<usize>,
    /// Measure only this command
    #[arg(long, value_parser = ["hunt", "run"])]
    only: Option<String>,
    /// Measure nothing, and print what there is
    #[arg(long)]
    table: bool,
    /// When a bug counts as missed
    #[arg(long, default_value = "3m", value_parser = humantime::parse_duration)]
    limit: Duration,
    /// How long the first seed's finding is shrunk, before its recipe is replayed; 0s: neither
    #[arg(long, default_value = "2m", value_parser = humantime::parse_duration)]
    shrink_limit: Duration,
    /// `cargo bench` passes it.
    #[arg(long, hide = true)]
    bench: bool,
}

/// A store with a known bug.
struct Bug {
    name: String,
    /// `tuning`, `held-out` or `backends`.
    set: String,
    /// The flags that choose it.
    flags: Vec<String>,
}

impl Bug {
    fn file(&self, results: &Path, command: &str, seed: u64) -> PathBuf {
        results.join(format!("{}.{command}.{seed}.json", self.name))
    }
}

fn bugs() -> Result<Vec<Bug>> {
    let program = Path::new(QUORATE).with_file_name("quorate-raft");
    let listed = Command::new(&program).arg("mutants").output();
    let listed = listed.with_context(|| format!("`cargo build --release` makes {program:?}"))?;
    let store = concat!(env!("CARGO_MANIFEST_DIR"), "/../raft/raft.toml");
    let mut bugs = Vec::new();
    for line in String::from_utf8(listed.stdout)?.lines() {
        let mut fields = line.split('\t').map(str::to_owned);
        let (name, set) = fields.next().zip(fields.next()).context("a mutant has no set")?;
        let [program, mutant] =
            [format!("program={}", program.display()), format!("mutant={name}")];
        let flags = ["--store", store, "--option", &program, "--option", &mutant];
        bugs.push(Bug { name, set, flags: flags.map(str::to_owned).into() });
    }
    bugs.extend(BROKEN_BACKENDS.map(|name| Bug {
        name: name.to_owned(),
        set: "backends".to_owned(),
        flags: vec!["--backend".to_owned(), name.to_owned()],
    }));
    Ok(bugs)
}

fn main() -> Result<()> {
    let args = Args::parse();
    ensure!((1..=args.part[1]).contains(&args.part[0]), "--part takes I from 1 to N");
    let results = args.results.unwrap_or_else(|| Path::new(QUORATE).with_file_name("hunting"));
    std::fs::create_dir_all(&results)?;
    let mut bugs = bugs()?;
    bugs.retain(|bug| bug.name.contains(&args.word) || bug.set.contains(&args.word));

    let ours = bugs.iter().skip(args.part[0] - 1).step_by(args.part[1]).filter(|_| !args.table);
    for bug in ours {
        for (command, seed) in HUNT_SEEDS.map(|seed| ("hunt", seed)).into_iter().chain([("run", 1)])
        {
            let file = bug.file(&results, command, seed);
            if file.exists() || args.only.as_ref().is_some_and(|only| only != command) {
                continue;
            }
            let shrink_limit =
                if seed == HUNT_SEEDS[0] { args.shrink_limit } else { Duration::ZERO };
            let measured = match command {
                "hunt" => measure::hunt(&bug.flags, seed, args.limit, shrink_limit),
                _ => measure::run(&bug.flags, seed, args.limit),
            };
            let measured = serde_json::to_string(&measured.context(bug.name.clone())?)?;
            eprintln!("{} {command} {seed}: {measured}", bug.name);
            std::fs::write(file, measured + "\n")?;
        }
    }
    table::print(&bugs, &results)
}
