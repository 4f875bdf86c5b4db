//! `quorate replay`: a saved schedule, played and judged again.

use std::path::PathBuf;

use anyhow::Result;
use quorate_simulator::{Finding, SavedSchedule};

use super::sim;
use crate::exit::{self, Exit};
use crate::{input, out};

const MAX_MEBIBYTES: u64 = 8;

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
    let name = file.display().to_string();
    let schedule = input::read(&file, MAX_MEBIBYTES)
        .and_then(|text| SavedSchedule::parse(&text, &name))
        .map_err(|error| exit::bad_input(error.in_file(&name)))?;
    let finding = Finding::replay(&schedule)?;
    let out = args.out.as_deref().map(out::given).transpose()?;
    sim::print(&finding)?;
    sim::save(&finding, out.as_deref(), &["replay".to_owned(), name])
}
