//! `quorate replay`: a saved schedule, played and judged again.

use std::path::PathBuf;
use std::time::SystemTime;

use anyhow::Result;
use serde_json::Map;

use super::finding::Finding;
use super::schedule::Schedule;
use super::{judge, shrink};
use crate::exit::Exit;
use crate::out;

/// Play a saved schedule again, and judge it
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  quorate replay runs/found/schedule.json              print the violation again
  quorate replay runs/found/schedule.json --out again  and write the same history.jsonl")]
pub(crate) struct Args {
    /// A schedule.json, or the directory that holds one
    file: PathBuf,
    /// A new directory for the history and the report [default: write nothing]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub(crate) fn execute(args: Args) -> Result<Exit> {
    let file = if args.file.is_dir() { args.file.join("schedule.json") } else { args.file };
    let schedule = Schedule::open(&file)?;
    let run = schedule.play()?;
    let out = args.out.as_deref().map(out::given).transpose()?;
    let (ops, steps) = shrink::size(&run);
    say!("replayed {}: operations {ops}, steps {steps}", schedule.setup.describe());
    let finding = Finding {
        setup: &schedule.setup,
        seed: schedule.seed,
        command: vec!["replay".to_owned(), file.display().to_string()],
        started: SystemTime::now(),
        judgement: judge::judge(&run)?,
        run: Some(run),
        figures: Map::new(),
    };
    finding.print()?;
    out.map(|out| finding.save(&out)).transpose()?;
    Ok(finding.judgement.verdict.into())
}
