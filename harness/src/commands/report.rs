//! `quorate report`: one site from many runs.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::Result;
use quorate_reports::{Error, Site};

use crate::exit::{self, Exit};
use crate::suite;

/// Merge shards, nights and single runs into one static site
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  quorate report shard-1 shard-2 --out site      merge tonight's shards with the nights in site/
  quorate report runs                            every run and suite under runs/
  quorate report shards --keep 30 --strict       in CI: bound the size, and fail unless all is well")]
pub(crate) struct Args {
    /// Directories to search for suites, shards, runs and earlier sites
    #[arg(required = true, value_name = "DIR")]
    dirs: Vec<PathBuf>,
    /// Where to write; a site that is there already keeps its nights
    #[arg(long, value_name = "DIR", default_value = "site")]
    out: PathBuf,
    /// Keep only the last N nights of each suite, and the reports of passes only for the latest
    #[arg(long, value_name = "N")]
    keep: Option<NonZeroUsize>,
    /// Exit with 1 if a case of the latest night did not pass, or else 2 if one is missing
    #[arg(long)]
    strict: bool,
}

pub(crate) fn execute(args: Args) -> Result<Exit> {
    let mut site = Site::open(&args.out).map_err(classify)?;
    let empty = site.add(&args.dirs).map_err(classify)?;
    let empty: Vec<_> =
        empty.iter().map(|dir| format!("{} holds no results.json", dir.display())).collect();
    if empty.len() == args.dirs.len() {
        return Err(bad_input!("{}; give what `suite`, `run` or `sim` wrote", empty.join("; ")));
    }
    // A shard that died early leaves an empty directory, and the site shows it as missing.
    empty.iter().for_each(|warning| note!("warning: {warning}"));
    site.write(args.keep.map(NonZeroUsize::get)).map_err(classify)?;

    let latest = site.latest();
    for night in &latest {
        night.failures().for_each(|result| say!("{result}"));
        say!("{}, {}: {}", night.suite.escape_debug(), night.night.escape_debug(), night.tally());
    }
    say!("{}", args.out.join("index.html").display());
    Ok(Exit::worst(latest.into_iter().filter(|_| args.strict).map(suite::exit_for)))
}

fn classify(error: Error) -> anyhow::Error {
    if matches!(error, Error::Input { .. }) { exit::bad_input(error) } else { error.into() }
}
